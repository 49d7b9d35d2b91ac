"""Along fixed directions, the powers alone reach some largest factor on the targets."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Real
from bsnet.solvers.sca.method import Method
from bsnet.solvers.sca.step import Candidate
from bsnet.solvers.task import Task

FARTHEST = 40.0
"""A stretch changes the factor's logarithm by about this much at most."""

HIGHEST_SINR = 1e100
"""Beyond this, products of targets overflow."""


class Rung(NamedTuple):
    """A design that meets the targets of a factor, though perhaps not the limits."""

    factor: float
    task: Task
    design: Candidate

    def load(self, weights: Real | None = None) -> float:
        """Return the largest fraction of a limit that is used, or that of their weighted sum."""
        used, cap = self.design.used, self.task.limits.cap
        return float((used / cap).max() if weights is None else weights @ used / (weights @ cap))


class Stretch:
    """The designs along one design's beams. It needs their gains, and no channel."""

    def __init__(self, method: Method, pose: Callable[[float], Task], start: Rung) -> None:
        self._method, self._pose, self._start = method, pose, start
        self._beams = method.measure(start.task, start.design.w)
        self._rungs: dict[float, Rung | None] = {0.0: start}

    def at(self, move: float) -> Rung | None:
        """Return the design for e^move times the factor, unless no powers reach that."""
        if move not in self._rungs:
            factor = self._start.factor * math.exp(move)
            task = self._pose(factor)
            sane = task.targets.max() < HIGHEST_SINR
            point = self._method.begin(task, self._beams) if sane else None
            self._rungs[move] = None if point is None else Rung(factor, task, point.design)
        return self._rungs[move]

    def to_limits(self, weights: Real | None = None) -> Rung | None:
        """Return the design whose load is 1, unless even the lowest factor has a higher one."""
        spares: dict[float, float] = {}

        def spare(move: float) -> float:
            """The inverse load is nearly linear, even where the powers grow without bound."""
            if move not in spares:
                rung = self.at(move)
                spares[move] = -1.0 if rung is None else 1 / rung.load(weights) - 1
            return spares[move]

        first = spare(0.0)
        near, far = 0.0, math.copysign(min(max(abs(math.log1p(first)), 1e-9), 1.0), first)
        while spare(far) * first > 0 and abs(far) < FARTHEST:
            near, far = far, 3 * far
        if spare(far) * first < 0:
            from scipy.optimize import brentq

            brentq(spare, near, far, xtol=1e-7, rtol=3e-3, disp=False)
        fitting = [move for move, left in spares.items() if left >= 0 and np.isfinite(left)]
        return self._rungs[max(fitting)] if fitting else None
