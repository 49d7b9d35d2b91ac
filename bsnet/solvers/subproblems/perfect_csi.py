"""The cluster's subproblem (55b) and the broadcast beam (55a), with perfect CSI.

At given dual variables each beam minimises its part of the Lagrangian,

    Σ_m weight_m |w_m|² + Σ_r λ_r |h_r^H w|² − 2 Re Σ_r conj(c_r) h_r^H w

so that w = A⁻¹ Σ_r c_r h_r, with A = diag(weights) + Σ_r λ_r h_r h_r^H. λ_r adds up the dual
variables of receiver r's decodings that hear the stream as interference. The linear coefficient
c_r = λ t / γ comes from the decoding that wants the stream, and a weight is 1 + ν.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index, Real

RIDGE = 1e-15
"""Keeps A from being singular after rounding, where the λ_r dwarf the weights."""


class Terms(NamedTuple):
    """The coefficients of one subproblem: a weight for each antenna, and λ_r and c_r."""

    weights: Real
    interference: Real
    linear: Complex


class BeamMatrix:
    """The matrix A = diag(weights) + Σ_r λ_r h_r h_r^H.

    With far more antennas than receivers, Woodbury's identity leaves a matrix of their number.
    """

    def __init__(self, h: Complex, weights: Real, prices: Real) -> None:
        self._h, self._weights = h, weights if weights.size else np.ones(h.shape[1])
        self._matrix: Complex | None = None
        self._rows: Complex | None = None
        if prices.any() and h.shape[1] > max(2 * len(h), 64):
            self._rows = h.conj() * np.sqrt(prices)[:, None]
            self._matrix = np.eye(len(h)) + (self._rows / self._weights) @ self._rows.conj().T
        elif prices.any():
            self._matrix = np.dot(h.T * prices, h.conj())
            diagonal = self._matrix.reshape(-1)[:: h.shape[1] + 1]
            diagonal *= 1 + RIDGE
            diagonal += self._weights

    def solve(self, right: Complex) -> Complex:
        """Return A⁻¹ right."""
        if self._matrix is not None and self._rows is None:
            return np.asarray(np.linalg.solve(self._matrix, right))
        if self._matrix is not None and self._rows is not None:
            inner = np.linalg.solve(self._matrix, self._rows @ (right.T / self._weights).T)
            right = right - self._rows.conj().T @ inner
        return np.asarray((right.T / self._weights).T)

    @cached_property
    def gains(self) -> Real:
        """[R]: h_r^H A⁻¹ h_r."""
        h = self._h
        if self._matrix is None:
            parts = h.view(float)
            return np.asarray(np.einsum("rn,rn,n->r", parts, parts, 1 / self._weights.repeat(2)))
        if self._rows is not None:
            return np.asarray(abs(np.vecdot(h, self.solve(h.T).T)))
        return np.asarray(abs(np.vecdot(h, h @ np.linalg.inv(self._matrix).T)))


class Minimiser(NamedTuple):
    """The best beam, and the inverse of its matrix as ``matrix``⁻¹ + correction · v v^H."""

    w: Complex
    matrix: BeamMatrix
    v: Complex | None = None
    correction: float = 0.0


def broadcast_beam(h: Complex, terms: Terms) -> Minimiser:
    """Return w = A⁻¹ Σ_r c_r h_r for a stream that any number of receivers decode.

    Every user removes the paper's broadcast first. All its λ_r are then zero, and A is diagonal.
    This general form also serves a unicast stream where ``cluster_beam`` returns None.
    """
    matrix = BeamMatrix(h, terms.weights, terms.interference)
    return Minimiser(matrix.solve(terms.linear @ h), matrix)


def cluster_beam(shared: BeamMatrix, h: Complex, own_price: float, c: complex) -> Minimiser | None:
    """Return w = c (A − own_price · h h^H)⁻¹ h for the stream of the one user with the channel h.

    The ``shared`` matrix A holds every λ_r in full, so all streams on the same stations use one
    factorisation. ``own_price`` is the part of the user's λ_r that does not see its own stream as
    interference, and the Sherman–Morrison formula takes it out. Return None at an SINR so high
    that this would cancel most digits.
    """
    v = shared.solve(h)
    scale = 1 / (1 - own_price * np.vdot(h, v).real)
    return Minimiser(v * (scale * c), shared, v, own_price * scale) if 0 < scale < 1e4 else None


def dual_curvature(h: Complex, best: Minimiser, listeners: Index, limited: Complex) -> Real:
    """Return a beam's share of the diagonal of the dual function's negated Hessian.

    It is 2 g^H A⁻¹ g for the gradient g of each receiver's interference, of each listener's signal,
    and of each limit. The rows of ``limited`` are the parts of the beam under those limits.
    """
    gains, limits = best.matrix.gains, np.zeros(0)
    if len(limited):
        limits = np.vecdot(limited, best.matrix.solve(limited.T).T).real
    if best.v is not None:
        gains = gains + best.correction * abs(h @ best.v.conj()) ** 2
        limits = limits + best.correction * abs(limited @ best.v.conj()) ** 2
    power = abs(h @ best.w.conj()) ** 2
    return 2 * np.concatenate([power * gains, gains[listeners], limits])
