"""Single-group multicast beamforming by ADMM, from many random phases at the users.

The problem is min ‖w‖² with |h_u^H w| ≥ τ_u. ADMM alternates between the amplitudes y that a beam
of low power gives, and the nearest amplitudes z that are large enough. It works in the users'
space, so all starts advance in one matrix product. Three quarters are dropped after the first
stage.
"""

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from bsnet.arrays import Complex, Real

STAGES = ((1.3, 16), (3.0, 24))
"""Each stage's ADMM penalty ρ and iterations. Well below 1, all starts fall into one cycle."""

AdmmKernel: TypeAlias = Callable[
    [Complex, Real, Complex, Complex, float, int], tuple[Complex, Real]
]


def admm(
    gram: Complex, tau: Real, z: Complex, u: Complex, rho: float, iterations: int
) -> tuple[Complex, Real]:
    """Advance the amplitudes z and their scaled multipliers u, both [user, start], in place.

    Return each beam as weights on the users' channels, and its augmented Lagrangian, which
    estimates the power that it will end at.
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


def search(
    h: Complex, amplitude: Real, starts: int, seed: int, iterate: AdmmKernel
) -> tuple[Complex, Real]:
    """Return the beams of the starts that are kept, and their powers up to a common factor."""
    lengths = np.sqrt(np.vecdot(h, h).real)
    h, tau = h / lengths[:, None], amplitude / lengths
    size = tau.max()
    gram, tau = h.conj() @ h.T, tau / size
    z: Complex = tau[:, None] * _phases(len(h), starts, seed)
    patience = min(1 + len(h) // 40, 8)
    (first, early), (second, late) = STAGES

    u: Complex = np.zeros(z.shape, dtype=complex)
    power = iterate(gram, tau, z, u, first, patience * early)[1]
    kept = power.argsort(kind="stable")[: max(starts // 4, 3)]
    z, u = z.take(kept, axis=1), u.take(kept, axis=1) * (first / second)
    weights, power = iterate(gram, tau, z, u, second, patience * late)

    return (second * size) * weights.T @ h, power


@functools.lru_cache(maxsize=8)
def _phases(users: int, starts: int, seed: int) -> Complex:
    return np.asarray(np.exp(2j * np.pi * np.random.default_rng(seed).random((users, starts))))
