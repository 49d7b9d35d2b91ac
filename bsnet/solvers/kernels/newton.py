"""One SCA step by projected Newton on the prices. ``solvers.step`` states the step.

Kernels take the channels as ``h`` with perfect CSI and as ``errors`` otherwise. The other one is
None, so that only the code for the model in use is compiled.
"""

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.kernels import perfect, robust
from bsnet.solvers.kernels.jit import inner, kernel
from bsnet.solvers.kernels.linalg import squared
from bsnet.solvers.kernels.perfect import Groups
from bsnet.solvers.kernels.quadratic import maximise_in_box
from bsnet.solvers.kernels.robust import Errors
from bsnet.solvers.step import SUFFICIENT_GAIN, Broadcast, Streams

EVALUATIONS = 200


@kernel
def respond(
    h: Complex | None, errors: Errors | None, groups: Groups, prices: Real, pull: Complex,
    streams: Streams, broadcast: Broadcast,
) -> None:  # fmt: skip
    """Overwrite the beams with the best ones at these prices."""
    if h is not None:
        perfect.best_streams(h, groups, prices, pull, streams)
        perfect.best_broadcast(h, prices, pull, broadcast)
    if errors is not None:
        robust.best_beams(errors, groups, prices, pull, streams, broadcast)


@inner
def dual_value(
    streams: Streams, broadcast: Broadcast, anchor: Complex, slope: Complex, prices: Real,
    caps: Real, limit: Real, gradient: Real,
) -> float:  # fmt: skip
    """Return the Lagrangian at the best beams, and fill in by how much each constraint is missed."""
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


@inner
def stream_powers(streams: Streams, gamma: Real, powers: Real) -> bool:
    """Fill in the powers that meet every unicast target exactly, if there are any.

    Such powers exist exactly when elimination without pivoting meets positive pivots only.
    """
    users = len(gamma)
    matrix = np.empty((users, users))
    for u in range(users):
        on = gamma[u] > 0
        if on and not streams.signal[u] > 0:
            return False
        for v in range(users):
            matrix[u, v] = -(streams.beta[u, v] ** 2) if on else 0.0
        matrix[u, u] = streams.signal[u] ** 2 / gamma[u] if on else 1.0
        powers[u] = 1.0 if on else 0.0
    for k in range(users):
        if not matrix[k, k] > 0:
            return False
        for u in range(k + 1, users):
            factor = matrix[u, k] / matrix[k, k]
            for v in range(users - k - 1):
                matrix[u, k + 1 + v] -= factor * matrix[k, k + 1 + v]
            powers[u] -= factor * powers[k]
    for u in range(users - 1, -1, -1):
        for v in range(u + 1, users):
            powers[u] -= matrix[u, v] * powers[v]
        powers[u] /= matrix[u, u]
    return True


@inner
def repair(
    streams: Streams, broadcast: Broadcast, gamma: Real, gamma_b: float,
    powers: Real, noise: Real, load: Real,
) -> bool:  # fmt: skip
    """Find the powers that meet every target, with the broadcast's last, and their effects."""
    users, stations, antennas = streams.w.shape
    if not stream_powers(streams, gamma, powers):
        return False
    powers[users] = 0.0
    for u in range(users):
        noise[u] = 1.0
        for v in range(users):
            noise[u] += powers[v] * streams.beta[u, v] ** 2
        if gamma_b > 0:
            signal = np.sqrt(squared(broadcast.heard[u])) - broadcast.reach[u]
            if not signal > 0:
                return False
            powers[users] = max(powers[users], gamma_b * noise[u] / signal**2)
    for i in range(stations):
        load[i] = 0.0
        for v in range(users):
            load[i] += powers[v] * streams.sent[v, i]
        for m in range(antennas):
            load[i] += powers[users] * squared(broadcast.w[i, m])
    return True


@inner
def keep(
    streams: Streams, broadcast: Broadcast, gamma_b: float, powers: Real, noise: Real,
    w: Complex, anchor: Complex,
) -> None:  # fmt: skip
    """Store the repaired beams, the broadcast last, and the anchor that they give."""
    users, stations, antennas = streams.w.shape
    for v in range(users + 1):
        scale = np.sqrt(powers[v])
        for i in range(stations):
            for m in range(antennas):
                w[v, i, m] = scale * (broadcast.w[i, m] if v == users else streams.w[v, i, m])
        if v < users:
            anchor[v] = scale * streams.signal[v]
            size = squared(broadcast.heard[v])
            anchor[users + v] = broadcast.heard[v] * np.sqrt(
                gamma_b * noise[v] / size if size else 0
            )


@kernel
def ascend(
    h: Complex | None, errors: Errors | None, groups: Groups, streams: Streams, broadcast: Broadcast,
    gamma: Real, gamma_b: float, anchor: Complex, start: Real, caps: Real, limit: Real,
    penalty: float, incumbent: float, tolerance: float,
) -> tuple[float, Real, float, Complex, Real, Complex, Real]:  # fmt: skip
    """Raise the prices until the step has gained enough, or is shown unable to.

    Return the dual value, the prices, and the best repaired design: its power (infinite if there
    is none), beams, load, anchor and noise.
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

    for _ in range(EVALUATIONS):
        for k in range(count):
            trial[k] = min(max(prices[k] + length * move[k], 0.0), caps[k])
        for k in range(2 * users):
            pull[k] = trial[k] * slope[k]
        respond(h, errors, groups, trial, pull, streams, broadcast)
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
        hessian = np.zeros((count, count))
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
        length, rise = 1.0, maximise_in_box(hessian, gradient, prices, caps, move)
    return value, prices, best_power, best_w, best_load, best_anchor, best_noise
