"""Along fixed directions, the powers alone reach some largest factor on the targets."""

import math
from collections.abc import Callable
from typing import NamedTuple

from bsnet.arrays import Real
from bsnet.solvers.beams import Candidate
from bsnet.solvers.min_power.method import Method
from bsnet.solvers.task import Task

FARTHEST = 40.0
"""A stretch changes the factor's logarithm by about this much at most."""

TRIALS = 60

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

    def __init__(
        self, method: Method, pose: Callable[[float], Task], start: Rung, slope: float
    ) -> None:
        self.slope = slope
        """The last known slope of the load in the factor, both as logarithms."""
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

    def to_limits(self, weights: Real | None = None, precision: float = 3e-3) -> Rung | None:
        """Return a design whose load is just below 1, unless even the lowest factor's is higher.

        Secants on the logarithms, within a bracket, go all but ``precision`` of the way there.
        """
        move, excess = 0.0, math.log(self._start.load(weights))
        slack = precision * min(abs(excess), 1.0) + 1e-7
        low, high = -math.inf, math.inf
        for _ in range(TRIALS):
            low, high = (move, high) if excess <= 0 else (low, move)
            if -slack <= excess <= 0 or high - low < precision * abs(move) + 1e-7:
                break
            farthest = 1 + 2 * abs(move)
            trial = move + min(max(-(excess + slack / 2) / self.slope, -farthest), farthest)
            if not low < trial < high or (math.isinf(excess) and low > -math.inf):
                trial = (low + high) / 2
            if not abs(trial) < FARTHEST:
                break
            rung = self.at(trial)
            reached = math.inf if rung is None else math.log(rung.load(weights))
            if 0 < (slope := (reached - excess) / (trial - move)) < math.inf:
                self.slope = slope
            move, excess = trial, reached
        return self._rungs.get(low)
