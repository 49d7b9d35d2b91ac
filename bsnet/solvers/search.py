"""The broadcast's start: many random phases, each improved by ADMM against fixed interference.

The problem is min ‖w‖² with |h_u^H w| ≥ τ_u. ADMM alternates between the received amplitudes y
that a cheap beam gives, and the nearest ones z that are large enough. It works in the users' space,
so all starts advance in one matrix product. Most are dropped after the first stage.
"""

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.local import Subproblem
from bsnet.solvers.step import Broadcast

STAGES = ((1.3, 16), (3.0, 24))
"""Each stage's ADMM penalty ρ and iterations. Well below 1, all starts fall into one cycle."""

FINALISTS = 3
WINDOW = 1.04
"""Beams within this factor of the best power may still win once the unicast beams adapt."""

ALIKE = 0.9
"""Beams that correlate more than this lead SCA to the same design."""

Iterate: TypeAlias = Callable[[Complex, Real, Complex, Complex, float, int], tuple[Complex, Real]]


def admm(
    gram: Complex, tau: Real, z: Complex, u: Complex, rho: float, iterations: int
) -> tuple[Complex, Real]:
    """Advance the amplitudes z and their scaled multipliers u, both [user, start], in place.

    Return each beam as weights on the users' channels, and an estimate of the power that it is
    heading for: the augmented Lagrangian.
    """
    inverse = np.linalg.inv(np.eye(len(gram)) + rho * gram)
    for _ in range(iterations):
        weights = inverse @ (z - u)
        y = z - u - weights
        wanted = y + u
        z[:] = wanted * np.maximum(1, tau[:, None] / np.maximum(abs(wanted), 1e-150))
        u[:] = wanted - z
    costs = (weights.conj() * y).real + 2 * abs(u) * (tau[:, None] - abs(y)) + abs(y - z) ** 2
    return weights, rho * costs.sum(axis=0)


def search_broadcast(
    everyone: Subproblem, need: Real, weights: Real, starts: int, seed: int, iterate: Iterate = admm
) -> list[Broadcast]:
    """Return a few unlike beams, the best first, that give each user about the power it needs."""
    scale = (weights**-0.5).repeat(everyone.antennas)
    h, amplitude = everyone.h * scale, np.sqrt(need)
    beams = _search(h, amplitude, starts, seed, iterate) * scale
    if everyone.roots is not None:
        # Search again with room for the errors that a beam like the first would suffer.
        at = everyone.measure(beams[0] * (amplitude / abs(everyone.h.conj() @ beams[0])).max())
        margin = max(((at.size - at.reach) / amplitude).min(), 0.1)
        beams = _search(h, amplitude + at.reach / margin, starts, seed, iterate) * scale
    found = []
    for w in beams:
        at = everyone.measure(w)
        found.append(Broadcast(w.reshape(everyone.stations, -1), at.heard, at.reach))
    return found


def _search(h: Complex, amplitude: Real, starts: int, seed: int, iterate: Iterate) -> Complex:
    lengths = np.sqrt(np.vecdot(h, h).real)
    h, tau = h / lengths[:, None], amplitude / lengths
    size = tau.max()
    gram, tau = h.conj() @ h.T, tau / size
    z: Complex = tau[:, None] * _phases(len(h), starts, seed)
    patience = min(1 + len(h) // 40, 8)
    (first, early), (second, late) = STAGES

    u: Complex = np.zeros(z.shape, dtype=complex)
    power = iterate(gram, tau, z, u, first, patience * early)[1]
    kept = power.argsort(kind="stable")[: max(starts // 4, FINALISTS)]
    z, u = z.take(kept, axis=1), u.take(kept, axis=1) * (first / second)
    weights, power = iterate(gram, tau, z, u, second, patience * late)

    beams = (second * size) * weights.T @ h
    # Rounded, so that starts that have met are ranked alike whatever the channels' scale.
    least = min(powers := power.tolist())
    order = sorted((round(value / least, 6), k) for k, value in enumerate(powers))
    close = beams.take([k for ratio, k in order if not ratio > WINDOW], axis=0)
    products = abs(close.conj() @ close.T).tolist()
    chosen: list[int] = []
    for k, row in enumerate(products):
        if all(row[j] ** 2 < ALIKE**2 * row[k] * products[j][j] for j in chosen):
            chosen.append(k)
    return np.asarray(close.take(chosen[:FINALISTS], axis=0))


@functools.lru_cache(maxsize=8)
def _phases(users: int, starts: int, seed: int) -> Complex:
    return np.asarray(np.exp(2j * np.pi * np.random.default_rng(seed).random((users, starts))))
