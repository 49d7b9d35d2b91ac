"""What dual ascent believes about the dual's curvature, and the move that follows from it."""

from typing import Protocol

import numpy as np

from bsnet.arrays import Real
from bsnet.solvers.methods.lbfgs import Memory
from bsnet.solvers.methods.quadratic import maximise_in_box


class Model(Protocol):
    """A model of the negated Hessian."""

    def move(self, gradient: Real, low: Real, high: Real) -> Real:
        """Return a move of the prices between two bounds."""

    def learn(self, moved: Real, fall: Real, accepted: bool) -> None:
        """Take in one move, and the fall of the gradient along it."""


class Dense(Model):
    """BFGS on the whole matrix."""

    def __init__(self, hessian: Real) -> None:
        self.hessian = hessian

    def move(self, gradient: Real, low: Real, high: Real) -> Real:
        return maximise_in_box(self.hessian, gradient, low, high)

    def learn(self, moved: Real, fall: Real, accepted: bool) -> None:
        expected = self.hessian @ moved
        bend, modelled = float(moved @ fall), float(moved @ expected)
        if not modelled > 0:
            return
        if bend < 0.1 * modelled:
            # Powell's damping keeps the matrix positive definite where the dual is flat.
            fall = expected + 0.9 * modelled / (modelled - bend) * (fall - expected)
            bend = 0.1 * modelled
        self.hessian += np.outer(fall, fall / bend) - np.outer(expected, expected / modelled)


class Limited(Model):
    """L-BFGS from the diagonal, for more prices than a matrix can be factorised for."""

    def __init__(self, diagonal: Real) -> None:
        self._scale = (diagonal + 1e-100) ** -0.5
        self._memory = Memory(1, len(diagonal), lambda x: x)
        self._free = np.ones(len(diagonal), bool)

    def move(self, gradient: Real, low: Real, high: Real) -> Real:
        self._free = np.where(gradient > 0, high > 0, low < 0)
        scale = self._scale * self._free
        move = -scale * self._memory.direction((scale * gradient)[None], np.ones(1))[0]
        move = move.clip(low, high)
        return np.asarray(move if move @ gradient > 0 else (scale**2 * gradient).clip(low, high))

    def learn(self, moved: Real, fall: Real, accepted: bool) -> None:
        self._memory.learn((moved / self._scale)[None], (fall * self._scale * self._free)[None])


class Gradient(Model):
    """The paper's rule. One step size for all prices grows while steps succeed, and else halves."""

    def __init__(self, diagonal: Real) -> None:
        self._size = 1 / diagonal.max()

    def move(self, gradient: Real, low: Real, high: Real) -> Real:
        return np.asarray((self._size * gradient).clip(low, high))

    def learn(self, moved: Real, fall: Real, accepted: bool) -> None:
        self._size /= 0.9 if accepted else 2.0
