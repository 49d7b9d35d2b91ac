"""The memory of L-BFGS, for a batch of problems that advance together."""

from collections.abc import Callable

import numpy as np

from bsnet.arrays import Real

PAIRS = 10


class Memory:
    """The last moves s and changes y of the gradient, in the compact form of the inverse Hessian.

    That form needs a few matrix products, where the usual two loops need forty small ones.
    """

    def __init__(self, batch: int, size: int, dual: Callable[[Real], Real]) -> None:
        """The inner product of x and y is x · dual(y)."""
        self._dual = dual
        self._pairs = np.zeros((batch, 2 * PAIRS, size))
        """All s, then all y, each in a ring."""
        self._triangle = np.tile(np.eye(PAIRS), (batch, 1, 1))
        """s_i · y_j, where pair i is not the newer."""
        self._changes = np.zeros((batch, PAIRS, PAIRS))
        """y_i · y_j."""
        self._scale = np.zeros((batch, 1, 1))
        self._count = 0

    def direction(self, gradient: Real, first_scale: Real) -> Real:
        """Return the quasi-Newton moves, [batch, size]. The first is a multiple of the gradient."""
        scale = np.where(self._scale > 0, self._scale, first_scale[:, None, None])
        products = self._pairs @ self._dual(gradient)[:, :, None]
        inverse = np.linalg.inv(self._triangle)
        on_y = inverse @ products[:, :PAIRS]
        bends = self._triangle.diagonal(axis1=1, axis2=2)[:, :, None]
        on_s = inverse.mT @ (bends * on_y + scale * (self._changes @ on_y - products[:, PAIRS:]))
        mixed = np.concatenate([on_s, -scale * on_y], axis=1).mT @ self._pairs
        return np.asarray(-(scale[:, 0] * gradient + mixed[:, 0]))

    def learn(self, move: Real, change: Real) -> None:
        """Add a pair, unless the function curved downward along the move."""
        k, self._count = self._count % PAIRS, self._count + 1
        dual = self._dual(change)
        bend, length = np.vecdot(move, dual), np.vecdot(change, dual)
        good = (bend > 1e-6 * length * self._scale[:, 0, 0]) & (length > 0)
        self._pairs[:, k], self._pairs[:, PAIRS + k] = move * good[:, None], change * good[:, None]
        products = (self._pairs @ (dual * good[:, None])[:, :, None])[:, :, 0]
        self._triangle[:, k] = 0.0
        self._triangle[:, :, k] = products[:, :PAIRS]
        self._triangle[:, k, k] = np.where(good, bend, 1.0)
        self._changes[:, k] = self._changes[:, :, k] = products[:, PAIRS:]
        np.divide(bend, length, out=self._scale[:, 0, 0], where=good)
