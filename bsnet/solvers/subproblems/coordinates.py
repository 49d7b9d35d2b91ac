"""Coordinates in which L-BFGS moves the multicast beams, as arrays [batch, G, ...]."""

from typing import Protocol

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.stopping import check_time
from bsnet.solvers.threads import one_blas_thread

GRAM_RIDGE = 1e-6
"""Keeps the Gram matrix positive definite in single precision."""


class Space(Protocol):
    """Coordinates x of beams, in which the weighted power is x · dual(x)."""

    def enter(self, w: Complex, coefficients: Complex) -> Complex:
        """Return the coordinates of beams w, which are about Σ_r coefficients_r h_r."""

    def beams(self, x: Complex) -> Complex:
        """Return the beams."""

    def effective_gain(self, x: Complex) -> Complex:
        """Return h_r^H w."""

    def lift(self, coefficients: Complex) -> Complex:
        """Return the gradient of Re Σ_r conj(coefficients_r) h_r^H w."""

    def dual(self, x: Real) -> Real:
        """Return what to multiply with for inner products. Both are flat and real."""


class Antennas(Space):
    """The beams themselves, times the root of each antenna's weight."""

    def __init__(self, h: Complex, weights: Real) -> None:
        self._h, self._root = h, np.sqrt(weights)
        self.scale = np.where(weights > 0, weights, np.inf) ** -0.5

    def enter(self, w: Complex, coefficients: Complex) -> Complex:
        return w * self._root

    def beams(self, x: Complex) -> Complex:
        return x * self.scale

    def effective_gain(self, x: Complex) -> Complex:
        w = (x * self.scale).reshape(-1, x.shape[2])
        return np.asarray((w.conj() @ self._h.T).conj().reshape(*x.shape[:2], -1))

    def lift(self, coefficients: Complex) -> Complex:
        w = coefficients.reshape(-1, coefficients.shape[2]) @ self._h
        return np.asarray(w.reshape(*coefficients.shape[:2], -1) * self.scale)

    def dual(self, x: Real) -> Real:
        return x


class Receivers(Space):
    """A beam w = Σ_r c_r h_r as its coefficients c, followed by its amplitudes a = G c.

    Inner products are Re(c^H a), so an iteration needs one product with the Gram matrix G. Memory
    bandwidth limits that product, and half of G in single precision is far smaller than h.
    """

    def __init__(self, h: Complex) -> None:
        from scipy.linalg import blas

        self._h, self._hemv = h, blas.chemv
        self._lengths = np.sqrt(np.maximum(np.vecdot(h, h).real, 1e-300))
        self._gram = np.zeros((len(h), len(h)), np.complex64, order="F")
        with one_blas_thread(h.size, with_scipy=True):
            for first in range(0, h.shape[1], 128):
                check_time()
                part = (h[:, first : first + 128] / self._lengths[:, None]).astype(np.complex64)
                blas.cherk(1.0, part.T, 1.0, self._gram, trans=2, overwrite_c=True)
        np.fill_diagonal(self._gram, 1 + GRAM_RIDGE)

    def enter(self, w: Complex, coefficients: Complex) -> Complex:
        return self.lift(coefficients)

    def beams(self, x: Complex) -> Complex:
        return np.asarray(x[:, 0, : len(self._h)] @ self._h)[:, None]

    def effective_gain(self, x: Complex) -> Complex:
        return x[..., len(self._h) :]

    def lift(self, coefficients: Complex) -> Complex:
        rows = (coefficients[:, 0] * self._lengths).astype(np.complex64)
        with one_blas_thread(self._h.size, with_scipy=True):
            effective_gain = self._lengths * np.array(
                [self._hemv(1.0, self._gram, row) for row in rows]
            )
        return np.concatenate([coefficients, effective_gain[:, None]], axis=2)

    def dual(self, x: Real) -> Real:
        return np.roll(x, x.shape[1] // 2, axis=1) / 2
