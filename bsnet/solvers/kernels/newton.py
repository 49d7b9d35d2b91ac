"""One SCA step by projected Newton on the prices. ``solvers.step`` states the step.

Kernels take the channels as ``h`` with perfect CSI and as ``errors`` otherwise. The other one is
None, so that only the code for the model in use is compiled.
"""

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.compiled.jit import kernel, leaf
from bsnet.solvers.compiled.linalg import squared
from bsnet.solvers.kernels import perfect, robust
from bsnet.solvers.kernels.perfect import Groups
from bsnet.solvers.kernels.quadratic import maximise_in_box
from bsnet.solvers.kernels.repair import keep, repair
from bsnet.solvers.kernels.robust import Errors
from bsnet.solvers.step import SUFFICIENT_GAIN, Broadcast, Streams

EVALUATIONS = 200


@leaf
def dual_value(
    streams: Streams, broadcast: Broadcast, anchor: Complex, slope: Complex, prices: Real,
    caps: Real, limit: Real, gradient: Real,
) -> float:  # fmt: skip
    """Return the Lagrangian at the best beams, and fill in how far each constraint is missed."""
    users, stations, antennas = streams.w.shape
    value = 0.0
    for u in range(users):
        noise = 1.0
        for v in range(users):
            if v != u:
                noise += streams.beta[u, v] ** 2
        gradient[u] = noise - slope[u].real * (2 * streams.signal[u] - anchor[u].real)
        along = slope[users + u].conjugate() * (2 * broadcast.heard[u] - anchor[users + u])
        lost = 2 * np.sqrt(squared(slope[users + u])) * broadcast.reach[u]
        gradient[users + u] = noise + streams.beta[u, u] ** 2 - along.real + lost
    for i in range(stations):
        load = 0.0
        for v in range(users):
            load += streams.sent[v, i]
        for m in range(antennas):
            load += squared(broadcast.w[i, m])
        gradient[2 * users + i] = load - limit[i]
        value += load
    for k in range(len(prices)):
        if caps[k] > 0:
            value += prices[k] * gradient[k]
        else:
            gradient[k] = 0.0
    return value


@kernel
def ascend(
    h: Complex | None, errors: Errors | None, groups: Groups, streams: Streams,
    broadcast: Broadcast, gamma: Real, gamma_b: float, anchor: Complex, start: Real, caps: Real,
    limit: Real, penalty: float, incumbent: float, tolerance: float, hessian: Real,
) -> tuple[float, Real, float, Complex, Real, Complex, Real]:  # fmt: skip
    """Raise the prices until the step has gained enough, or is shown unable to.

    Return the dual value, the prices, and the best repaired design: its power (infinite if there
    is none), beams, load, anchor and noise. ``hessian`` lasts from step to step, and serves the
    first move of the next unless its first entry is zero.
    """
    users, stations, antennas = streams.w.shape
    count = len(start)
    slope, pull = np.zeros(2 * users, np.complex128), np.empty(2 * users, np.complex128)
    for k in range(2 * users):
        if caps[k] > 0:
            slope[k] = anchor[k] * (1 / (gamma[k] if k < users else gamma_b))
    prices, trial, move, gradient = (
        np.zeros(count),
        np.empty(count),
        np.zeros(count),
        np.empty(count),
    )
    for k in range(count):
        prices[k] = min(start[k], caps[k])
    powers, noise, load = np.empty(users + 1), np.empty(users), np.empty(stations)
    best_w = np.empty((users + 1, stations, antennas), np.complex128)
    best_anchor = np.empty(2 * users, np.complex128)
    best_noise, best_load = np.empty(users), np.empty(stations)
    value, best_merit, best_power = -np.inf, np.inf, np.inf
    length, rise, damping, flat = 1.0, 0.0, 1e-6, 0
    inherited = hessian[0, 0] > 0

    for _ in range(EVALUATIONS):
        for k in range(count):
            trial[k] = min(max(prices[k] + length * move[k], 0.0), caps[k])
        for k in range(2 * users):
            pull[k] = trial[k] * slope[k]
        if h is not None:
            perfect.best_streams(h, groups, trial, pull, streams)
            perfect.best_broadcast(h, trial, pull, broadcast)
        if errors is not None:
            robust.best_beams(errors, groups, trial, pull, streams, broadcast)
        reached = dual_value(streams, broadcast, anchor, slope, trial, caps, limit, gradient)

        if repair(streams, broadcast, gamma, gamma_b, powers, noise, load):
            power = merit = 0.0
            for i in range(stations):
                power += load[i]
                merit += load[i] + penalty * max(load[i] - limit[i], 0.0)
            if merit < best_merit:
                best_merit, best_power = merit, power
                keep(streams, broadcast, gamma_b, powers, noise, best_w, best_anchor)
                best_noise, noise, best_load, load = noise, best_noise, load, best_load

        accepted = reached >= value + 1e-4 * length * rise - 1e-12 * abs(value)
        if accepted:
            flat = flat + 1 if reached - value <= 1e-12 * abs(reached) else 0
            value, prices, trial = reached, trial, prices
        if best_merit < np.inf and incumbent == np.inf:
            break
        gained = incumbent - best_merit >= SUFFICIENT_GAIN * (incumbent - value)
        if gained or value >= incumbent * (1 - tolerance) or flat == 4 or length < 1e-14:
            break
        if not accepted:
            peak = 0.5 * length * rise / (value + length * rise - reached)
            length *= min(peak, 0.5) if peak > 0.1 else 0.1
            continue

        damping = max(damping / 10, 1e-10) if length == 1 else min(damping * 10, 1e-2)
        if not inherited:
            for k in range(count):
                for j in range(count):
                    hessian[k, j] = 0.0
            if h is not None:
                perfect.add_stream_curvature(h, groups, prices, slope, penalty > 0, hessian)
                perfect.add_broadcast_curvature(h, broadcast.w, prices, slope, caps, hessian)
            if errors is not None:
                for k in range(2 * users):
                    pull[k] = prices[k] * slope[k]
                robust.add_curvature(
                    errors, groups, prices, pull, slope, caps, streams, broadcast, hessian
                )
            for k in range(count):
                hessian[k, k] = hessian[k, k] * (1 + damping) + 1e-100
        inherited = False
        length, rise = 1.0, maximise_in_box(hessian, gradient, prices, caps, move)
    return value, prices, best_power, best_w, best_load, best_anchor, best_noise
