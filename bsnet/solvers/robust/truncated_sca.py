"""Truncated SCA: a few steps at a time, on a task whose sampled errors change in between.

Run to convergence, SCA would fit the beams to the few errors in hand, and leave others far worse.
"""

from dataclasses import replace

from bsnet.arrays import Complex, Real
from bsnet.solvers.beams import Failure, Iterate, Solution
from bsnet.solvers.min_power.method import Method
from bsnet.solvers.min_power.penalty import PENALTIES, beyond_limits, within
from bsnet.solvers.min_power.sca import Sca
from bsnet.solvers.min_power.solve import solve_cold
from bsnet.solvers.monitor import Monitor
from bsnet.solvers.robust.cuts import own_decodings
from bsnet.solvers.settings import Settings
from bsnet.solvers.task import Task

SHORTEST, TRUSTED = 2, 0.01
"""A run has ``SHORTEST`` steps. Their number doubles while no margin is more than ``TRUSTED``
below 1."""

ROUGH = 3e-3
"""The tolerance while some margin is far below 1."""


class TruncatedSca:
    """The length, tolerance and penalty that carry over from one run to the next."""

    def __init__(self, method: Method, settings: Settings, monitor: Monitor, finest: float) -> None:
        self._method, self._settings, self._monitor = method, settings, monitor
        self._finest = max(settings.tolerance, finest)
        self._steps, self._tolerance, self._level = SHORTEST, max(ROUGH, self._finest), 0
        self._limit_prices: Real | None = None
        self.converged = False
        """Whether the last run ended within the limits, where no step gains the tolerance."""

    def adapt(self, lack: float) -> None:
        """Take note of how far the lowest margin of the last beams lies below 1."""
        self._steps = 2 * self._steps if lack < TRUSTED else SHORTEST
        self._tolerance = max(min(ROUGH, lack / 50), self._finest)

    def take(self, task: Task, w: Complex | None, prices: Real) -> Solution | Failure:
        """Go on from some beams and the cuts' prices. The result may yet exceed a limit."""
        point = None if w is None else self._resume(task, w, prices)
        if point is not None:
            loop = self._loop(task, self._steps)
            step = loop.request(PENALTIES[self._level], self._tolerance)
            point, unfinished = loop.descend(point, step)
            ended = unfinished is None or unfinished.cause != "limit"
            fits = within(task, point.design)
            self.converged = unfinished is None and fits and self._tolerance == self._finest
            self._limit_prices = point.prices.limits
            if fits or not ended:
                return Solution(task, *point)
            if self._level + 1 < len(PENALTIES) and not beyond_limits(step, point.design):
                self._level += 1
                return Solution(task, *point)
        found = solve_cold(self._loop(task))
        solved = isinstance(found, Solution) and found.unfinished is None
        self.converged = solved and self._tolerance == self._finest
        return found

    def _resume(self, task: Task, w: Complex, prices: Real) -> Iterate | None:
        # Private streams without limits are solved by their start, in fewer rounds than by steps.
        if task.structure.private.all() and not len(task.limits.cap):
            return None
        beams = self._method.measure(task, w)
        point = self._method.begin(task, beams) or self._loop(task).first_design(beams)
        if point is not None and prices.any():
            point.prices.decodings[own_decodings(task)] = prices
        if point is not None and self._limit_prices is not None:
            point = point._replace(prices=point.prices._replace(limits=self._limit_prices))
        return point

    def _loop(self, task: Task, steps: int | None = None) -> Sca:
        most = self._settings.max_steps
        settings = replace(
            self._settings, tolerance=self._tolerance, max_steps=min(steps or most, most)
        )
        return Sca(self._method, task, settings, self._monitor)
