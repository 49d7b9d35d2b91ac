"""From any beams to a design that meets every target: the compiled form of ``step.repair``."""

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.compiled.jit import inner, leaf
from bsnet.solvers.compiled.linalg import squared
from bsnet.solvers.step import Broadcast, Streams


@inner
def solve_coupled(streams: Streams, gamma: Real, powers: Real, uplink: np.bool_) -> bool:
    """Overwrite each stream's noise with the power at which all meet their targets, if any.

    Such powers exist exactly when elimination without pivoting meets positive pivots only.
    The flag is NumPy's, since Numba would compile this once for each literal.
    """
    users = len(gamma)
    matrix = np.empty((users, users))
    for u in range(users):
        on = gamma[u] > 0
        if on and not streams.signal[u] > 0:
            return False
        for v in range(users):
            beta = streams.beta[v, u] if uplink else streams.beta[u, v]
            matrix[u, v] = -beta * beta if on else 0.0
        matrix[u, u] = streams.signal[u] ** 2 / gamma[u] if on else 1.0
        powers[u] *= on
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
    for u in range(users):
        powers[u] = 1.0
    if not solve_coupled(streams, gamma, powers, np.bool_(False)):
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


@leaf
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
