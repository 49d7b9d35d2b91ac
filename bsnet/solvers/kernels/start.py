"""The compiled start: the unicast layer's usual case, and the first design and prices."""

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.compiled.jit import kernel
from bsnet.solvers.compiled.linalg import squared
from bsnet.solvers.kernels import perfect, robust
from bsnet.solvers.kernels.perfect import Groups
from bsnet.solvers.kernels.repair import keep, repair, solve_coupled
from bsnet.solvers.kernels.robust import Errors
from bsnet.solvers.step import Broadcast, Streams


@kernel
def settle_uplink(
    h: Complex | None, errors: Errors | None, groups: Groups, streams: Streams,
    broadcast: Broadcast, gamma: Real, mu: Real, pulls: Real, tolerance: float, rounds: int,
) -> bool:  # fmt: skip
    """Answer the prices μ, then move them toward μ = T(μ). Return whether they got there.

    Newton's method takes over from the plain iteration once the beams admit any powers. Targets
    for which that is slow to happen are left to ``solvers.uplink``, which can disprove them.
    """
    users, stations, _ = streams.w.shape
    prices, pull = np.zeros(2 * users + stations), np.zeros(2 * users, np.complex128)
    needs, better = np.empty(users), np.empty(users)
    for v in range(users):
        prices[v], pull[v] = mu[v], pulls[v]
    for _ in range(rounds):
        if h is not None:
            perfect.best_streams(h, groups, prices, pull, streams)
        if errors is not None:
            robust.best_beams(errors, groups, prices, pull, streams, broadcast)
        for v in range(users):
            if gamma[v] > 0 and not streams.signal[v] > 0:
                return False
            better[v] = 0.0
            for i in range(stations):
                better[v] += streams.sent[v, i]
            noise = better[v]
            for u in range(users):
                noise += prices[u] * streams.beta[u, v] ** 2 if u != v else 0.0
            needs[v] = gamma[v] * noise / streams.signal[v] ** 2 if gamma[v] > 0 else 0.0
        feasible = solve_coupled(streams, gamma, better, np.bool_(True))
        before = after = 0.0
        for v in range(users):
            before += prices[v]
            prices[v] = better[v] if feasible else needs[v]
            pull[v] = prices[v] / np.sqrt(gamma[v]) if gamma[v] > 0 else 0.0
            after += prices[v]
        if feasible and abs(before - after) <= tolerance * after:
            return True
    return False


@kernel
def begin(
    streams: Streams, broadcast: Broadcast, gamma: Real, gamma_b: float
) -> tuple[Real, float, Complex, Real, Complex, Real]:
    """Return ``step.begin``'s prices, then its design in the form that ``ascend`` gives."""
    users, stations, antennas = streams.w.shape
    powers, noise, load = np.empty(users + 1), np.empty(users), np.empty(stations)
    w = np.empty((users + 1, stations, antennas), np.complex128)
    anchor, prices = np.empty(2 * users, np.complex128), np.zeros(2 * users + stations)
    if not repair(streams, broadcast, gamma, gamma_b, powers, noise, load):
        return prices, np.inf, w, load, anchor, noise
    keep(streams, broadcast, gamma_b, powers, noise, w, anchor)
    power = broadcast_power = shares = 0.0
    for i in range(stations):
        power += load[i]
        for m in range(antennas):
            broadcast_power += squared(w[users, i, m])
    if gamma_b > 0:
        for u in range(users):
            signal = np.sqrt(squared(broadcast.heard[u])) - broadcast.reach[u]
            prices[users + u] = (gamma_b * noise[u] / (powers[users] * signal * signal)) ** 4
            shares += prices[users + u]
        for u in range(users):
            prices[users + u] *= broadcast_power / (shares * noise[u])
    for v in range(users):
        for i in range(stations):
            prices[v] += streams.sent[v, i]
        for u in range(users):
            prices[v] += prices[users + u] * streams.beta[u, v] ** 2
    solve_coupled(streams, gamma, prices, np.bool_(True))
    return prices, power, w, load, anchor, noise
