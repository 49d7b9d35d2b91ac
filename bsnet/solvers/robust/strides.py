"""SCA in short strides, on a task whose receivers change between them.

Left to converge, beams would learn to dodge the few errors in hand, and end far from any design.
"""

from dataclasses import replace

from bsnet.arrays import Complex, Real
from bsnet.solvers.robust.cuts import own_decodings
from bsnet.solvers.sca.limits import PENALTIES, hopeless, within
from bsnet.solvers.sca.loop import Loop, Solution
from bsnet.solvers.sca.method import Method
from bsnet.solvers.sca.solve import from_cold
from bsnet.solvers.sca.step import Failure, Point
from bsnet.solvers.settings import Settings
from bsnet.solvers.task import Task
from bsnet.solvers.watch import Watch

SHORTEST, TRUSTED = 2, 0.01
"""The steps of a stride. They double for as long as no margin then lacks more than this."""

ROUGH = 3e-3
"""The tolerance while the margins lack much."""


class Strides:
    """What carries over from one stride to the next."""

    def __init__(self, method: Method, settings: Settings, watch: Watch, finest: float) -> None:
        self._method, self._settings, self._watch = method, settings, watch
        self._finest = max(settings.tolerance, finest)
        self._steps, self._tolerance, self._level = SHORTEST, max(ROUGH, self._finest), 0
        self._limit_prices: Real | None = None
        self.converged = False
        """Whether the last stride ended within the limits, where no step gains the tolerance."""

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
            ended, fits = (
                unfinished is None or unfinished.cause != "limit",
                within(task, point.design),
            )
            self.converged = unfinished is None and fits and self._tolerance == self._finest
            self._limit_prices = point.prices.limits
            if fits or not ended:
                return Solution(task, *point)
            if self._level + 1 < len(PENALTIES) and not hopeless(step, point.design):
                self._level += 1
                return Solution(task, *point)
        found = from_cold(self._loop(task))
        solved = isinstance(found, Solution) and found.unfinished is None
        self.converged = solved and self._tolerance == self._finest
        return found

    def _resume(self, task: Task, w: Complex, prices: Real) -> Point | None:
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

    def _loop(self, task: Task, steps: int | None = None) -> Loop:
        most = self._settings.max_steps
        settings = replace(
            self._settings, tolerance=self._tolerance, max_steps=min(steps or most, most)
        )
        return Loop(self._method, task, settings, self._watch, lambda _: None)
