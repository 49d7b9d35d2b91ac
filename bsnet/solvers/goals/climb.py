"""The largest factor on some targets that the power limits allow, for one part of the slot.

Two moves alternate. At a fixed factor, a descent lowers the power under the limits that bind. Its
beams are then stretched: to the limits, which gives a design, and to their sum at the descent's
prices, which is Newton's estimate of the top. So every factor that is tried has beams that meet its
targets, however much the streams interfere.
"""

import math
from collections.abc import Callable

import numpy as np

from bsnet.arrays import Complex
from bsnet.solvers.beams import Candidate, Duals, Failure, Iterate
from bsnet.solvers.goals.designer import Designer
from bsnet.solvers.goals.stretch import Rung, Stretch
from bsnet.solvers.min_power.penalty import within
from bsnet.solvers.min_power.sca import Sca
from bsnet.solvers.min_power.step import Step
from bsnet.solvers.task import Task
from bsnet.solvers.watch import Unfinished

SMALLEST = 1e-9
"""No first beams are sought below this part of the first factor."""

MOVES = 100
"""The most solves or descents in each stage of a climb."""

NEAR = 0.05
"""Beams are found afresh until stretching them changes the factor by less than this."""

CHALLENGES, CHALLENGE = 3, 2e-3
"""How often a fresh search may try to beat the factor, and by what fraction."""

FIRST_PRECISION, FIRST_MARGIN = 0.1, 0.5
PENALTY, DESCENT_TOLERANCE = 0.3, 0.02
"""Exceeding a limit by the precision costs this part of the power, and a descent ends at gains
below this part. So the loads are settled to a fraction of the precision."""


class Climb:
    """Raises the factor, and hands on each better design at once."""

    def __init__(
        self, designer: Designer, pose: Callable[[float], Task], offer: Callable[[Rung], None]
    ) -> None:
        """``pose`` gives the task of a factor. Its decodings must not depend on the factor."""
        self._designer, self._pose, self._pass_on = designer, pose, offer
        self._slope = 1.0
        self.best: Rung | None = None
        self.at: Rung
        """The design of the last solve or descent, and its prices."""
        self.prices: Duals

    def begin(self, factor: float) -> Failure | None:
        """Find first beams, at this factor or the first lower one that has any."""
        lowest, drop = factor * SMALLEST, 3.0
        while (failure := self._afresh(factor)) is not None and factor > lowest:
            factor, drop = factor / drop, drop * 2
        return failure

    def resume(self, factor: float, w: Complex, prices: Duals | None = None) -> bool:
        """Begin along given beams, at this factor or a lower one. Say if they reach any."""
        method, lowest, drop = self._designer.method, factor * SMALLEST, 0.01
        beams = method.measure(self._pose(factor), w)
        while factor > lowest:
            task = self._pose(factor)
            if (point := method.begin(task, beams)) is not None:
                self.at, self.prices = Rung(factor, task, point.design), prices or point.prices
                self._stretch()
                self.at = self.best or self.at
                return True
            factor, drop = factor / (1 + drop), 3 * drop
        return self._afresh(lowest / SMALLEST / 2) is None

    def finish(self, tolerance: float) -> Unfinished | None:
        """Climb from the first beams until the factor is this near the top."""
        task = self.at.task
        convex, single = task.structure.private.all(), len(task.limits.cap) == 1
        # Under one limit, the least power is also the least load.
        if self._approach(tolerance if convex and single else NEAR) and convex and single:
            return None
        unfinished = self.press(tolerance)
        for _ in range(0 if convex or (single and self.best) else CHALLENGES):
            if not self._challenge():
                break
            unfinished = self.press(tolerance)
        return unfinished

    def _approach(self, near: float) -> bool:
        """Solve afresh, without the limits, until the design just fills one. Say if it does."""
        before, high = None, math.inf
        for _ in range(MOVES):
            if self.best is None:
                break
            at, trial = self.at, self.best.factor
            apart, fill = _apart(self.best, at), math.log(at.load())
            if apart < near / 30 or (apart < near and abs(fill) < 0.5):
                return True
            high = min(high, at.factor) if fill > 0 else high
            # A stretch gains little where beams only just avoid each other. A secant sees further.
            if before is not None and (rise := fill - math.log(before.load())) > 0 > fill:
                secant = at.factor - fill / rise * (at.factor - before.factor)
                trial = max(trial, min(secant, 3 * trial, (trial + high) / 2))
            if self._afresh(trial) is None:
                before = at
            elif trial > self.best.factor:
                before, high = None, trial
            else:
                self.at = self.best
                break
        return False

    def _challenge(self) -> bool:
        """Search anew, within the limits, for a higher factor in another valley."""
        if self.best is not None:
            return self._afresh(self.best.factor * (1 + CHALLENGE), limited=True) is None
        return any(self._afresh(10.0**-k, limited=True) is None for k in range(0, 7, 2))

    def _keep(self, rung: Rung | None) -> None:
        if rung is not None and (self.best is None or rung.factor >= self.best.factor):
            self.best = rung
            self._pass_on(rung)

    def _stretch(self) -> Stretch:
        stretch = Stretch(self._designer.method, self._pose, self.at, self._slope)
        self._keep(stretch.to_limits(precision=0.03))
        self._slope = stretch.slope
        return stretch

    def _afresh(self, factor: float, limited: bool = False) -> Failure | None:
        """Find the least power for a factor, and stretch that design."""
        task = self._pose(factor)

        def rung(design: Candidate) -> Rung:
            return Rung(factor, task, design._replace(used=task.used(design.w)))

        def offer(design: Candidate) -> None:
            if within(task, rung(design).design):
                self._keep(rung(design))

        found = self._designer.solve(task if limited else task.unlimited(), offer)
        if isinstance(found, Failure):
            return found
        self.at, self.prices = rung(found.design), found.prices._replace(limits=0 * task.limits.cap)
        self._stretch()
        return None

    def press(self, tolerance: float, precision: float = FIRST_PRECISION) -> Unfinished | None:
        """Alternate descents and stretches, ever more precisely.

        Prices tell of the top only if the descent's aim is out of reach. So it aims a margin below
        the limits: a small one, since what exceeds the aim gathers under the cheapest limits.
        """
        margin, finest = FIRST_MARGIN * precision / FIRST_PRECISION, 3 * tolerance
        for _ in range(MOVES):
            pressed, unfinished = self._descend(precision, margin)
            stretch = self._stretch()
            ahead = stretch.to_limits(self.prices.limits) if pressed else self.best
            if unfinished is not None and unfinished.cause == "limit":
                return unfinished
            if ahead is None or self.best is None:
                # The targets that are held still break a limit along these beams.
                precision = max(precision / 5, tolerance)
                margin = precision if pressed else min(2 * margin, FIRST_MARGIN)
                self.at = ahead or stretch.at(-1.0) or self.at
                if self.at.factor < SMALLEST * tolerance:
                    return None
                continue
            gap, moved = max(ahead.factor / self.best.factor - 1, 0), _apart(ahead, self.at)
            if not pressed:
                margin = min(8 * margin, FIRST_MARGIN)
            elif gap < tolerance and moved < 30 * tolerance and precision <= finest:
                return unfinished
            else:
                precision = max(min(precision, max(moved, precision / 100)), finest)
                margin = max(
                    min(margin, 0.03 * gap + 0.1 * moved), tolerance / 3 * (gap < tolerance)
                )
            self.at = ahead
        return Unfinished("numerics", "the search for the rate factor did not converge")

    def _descend(self, precision: float, margin: float) -> tuple[bool, Unfinished | None]:
        """Lower the loads at the current factor. Say whether the aim stayed out of reach."""
        designer, at = self._designer, self.at
        task, cap = at.task, at.task.limits.cap
        highest = PENALTY / precision * at.design.power / cap
        aim = cap * min(at.load(), 1.0) * (1 - margin)

        def offer(design: Candidate) -> None:
            self._keep(at._replace(design=design))

        loop = Sca(designer.method, task, designer.settings, designer.watch, offer)
        caps = Duals(np.where(task.targets > 0, np.inf, 0), highest)
        step = Step(task, caps, aim, DESCENT_TOLERANCE, loop.offer)
        (design, self.prices), unfinished = loop.descend(Iterate(at.design, self.prices), step)
        self.at = at._replace(design=design)
        return bool((self.prices.limits > highest / 2).any()), unfinished


def _apart(one: Rung, other: Rung) -> float:
    return abs(math.log(one.factor / other.factor))
