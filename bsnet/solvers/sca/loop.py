"""The one outer loop of every solver, scheme and error model."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.sca.limits import OVER_LIMITS, PENALTIES, Penalty, hopeless, within
from bsnet.solvers.sca.method import Method, Outset
from bsnet.solvers.sca.repair import Coupling
from bsnet.solvers.sca.step import (
    Beams,
    Candidate,
    Failure,
    Outcome,
    Point,
    Prices,
    Step,
    duality_gap,
)
from bsnet.solvers.settings import Settings
from bsnet.solvers.task import Task
from bsnet.solvers.watch import Unfinished, Watch

CAPPED_STEPS = 14
"""How many steps may look for a first design, where no powers suit the start's beams."""

FIRST_CAP, CAP_GROWTH = 10.0, 3.0
"""In those steps, missing a target by all of its noise first costs this many times the power."""

RACE_TOLERANCE = 3e-3
STALLS = 3


class Solution(NamedTuple):
    """The best design for a task."""

    task: Task
    design: Candidate
    prices: Prices
    unfinished: Unfinished | None = None
    """Why SCA did not converge, if it did not."""

    @property
    def worth(self) -> Real:
        """[C]: the slope of the power in the logarithm of each target."""
        return self.prices.decodings * self.design.noise


class Loop:
    """Takes SCA steps on one task with one method, and hands on each valid design at once."""

    def __init__(
        self,
        method: Method,
        task: Task,
        settings: Settings,
        watch: Watch,
        offer: Callable[[Candidate], None],
    ) -> None:
        self.method, self.task, self.settings = method, task, settings
        self.best: Candidate | None = None
        self.prices = Prices.zeros(task)
        self._watch, self._pass_on = watch, offer
        self._steps_left = settings.max_steps
        self._uncapped = np.where(task.targets > 0, np.inf, 0)

    def offer(self, candidate: Candidate) -> None:
        """Keep a design if it is within the limits and the best so far."""
        better = self.best is None or candidate.power < self.best.power
        if better and within(self.task, candidate):
            self.best = candidate
            self._pass_on(candidate)

    def request(self, penalty: Penalty, tolerance: float) -> Step:
        """Return the terms of a descent."""
        highest, aim = penalty.terms(self.task)
        caps = Prices(self._uncapped, highest)
        return Step(self.task, caps, aim, max(tolerance, penalty.blur), self.offer)

    def shortcut(
        self, beams: Beams | Complex, prices: Prices, search: tuple[int, int] | None
    ) -> Point | None:
        """Let the method reach a design in its own way, unless the paper's was asked for."""
        settings = self.settings
        papers = settings.start != "search" or settings.ascent == "gradient" or settings.step_size
        if papers or not settings.turns:
            return None
        step = self.request(PENALTIES[0], settings.tolerance)
        return self.method.shortcut(step, Outset(beams, prices, search, self._count))

    def race(self, starts: list[Beams]) -> Point | None:
        """Follow each start for a few steps, and return the best."""
        step = self.request(PENALTIES[0], RACE_TOLERANCE)
        runners: list[Point] = []
        for beams in starts:
            point = self.method.begin(self.task, beams)
            if point is None and not runners:
                point = self.first_design(beams)
            if point is not None:
                self.offer(point.design)
                if len(starts) > 1:
                    point = self.descend(point, step, confirm=False)[0]
                runners.append(point)
        return min(runners, key=lambda runner: step.merit(runner.design), default=None)

    def finish(self, point: Point) -> Solution | Failure:
        """Descend, and raise the penalty for as long as the end point breaks a limit."""
        task = self.task
        self.offer(point.design)
        for penalty in PENALTIES:
            step = self.request(penalty, self.settings.tolerance)
            point, unfinished = self.descend(point, step)
            if within(task, point.design) or hopeless(step, point.design):
                break
        if self.best is None:
            return Failure(OVER_LIMITS, task, point.prices.decodings * point.design.noise)
        return Solution(task, self.best, point.prices, unfinished)

    def descend(
        self, start: Point, step: Step, confirm: bool = True
    ) -> tuple[Point, Unfinished | None]:
        """Take SCA steps until one at the best design's own anchor cannot gain.

        Without ``confirm``, end at the first step that gains less than the tolerance.
        """
        design, self.prices = start
        merit, anchor, streak, stalls = step.merit(design), design.anchor, 0, 0
        while self._steps_left > 0:
            plain, before = anchor is design.anchor, design.anchor
            found, value = self._take(step, anchor, merit)[:2]
            reached = math.inf if found is None else step.merit(found)
            exhausted = value >= merit * (1 - step.tolerance)
            gained = reached < merit * (1 - step.tolerance / 4)
            slowed = reached > merit * (1 - step.tolerance)
            if found is not None and reached < merit:
                design, merit = found, reached
            if (exhausted and plain) if confirm else slowed:
                return Point(design, self.prices), None
            stalls = 0 if gained else stalls + plain
            if stalls == STALLS:
                unfinished = Unfinished("numerics", "the last SCA step did not converge")
                return Point(design, self.prices), unfinished

            streak = streak + 1 if gained and not exhausted else 0
            if not streak:
                anchor = design.anchor
            elif self.settings.step_size is None:
                anchor = design.anchor + streak / (streak + 3) * (design.anchor - before)
            else:
                anchor = anchor + self.settings.step_size * (design.anchor - anchor)
        reason = f"the limit of {self.settings.max_steps} SCA steps was reached"
        return Point(design, self.prices), Unfinished("limit", reason)

    def first_design(self, beams: Beams) -> Point | None:
        """Look for a design where streams interfere too much, or errors can cancel them.

        Capped prices keep a step bounded even if it has no solution. Its beams then meet most
        targets, and give the anchor of the next try, with higher caps for those that they miss.
        """
        task, step = self.task, self.request(Penalty(0.0, 0.0), self.settings.tolerance)
        coupling, sent = Coupling(task, beams), task.sent(beams.w)
        noise = coupling.noise(np.ones(len(sent)))
        anchor = coupling.anchor(noise)
        caps: Real = coupling.asked * FIRST_CAP * sent.sum() / noise
        shares = sent / np.diff(task.structure.first_listener)
        self.prices = Prices.zeros(task)._replace(decodings=shares[task.structure.stream] / noise)
        for _ in range(min(CAPPED_STEPS, self._steps_left)):
            capped = step._replace(caps=step.caps._replace(decodings=caps))
            design, value, _, anchor = self._take(capped, anchor, math.inf)
            if design is not None:
                return Point(design, self.prices)
            if not math.isfinite(value):
                break
            caps = np.where(self.prices.decodings > 0.9 * caps, CAP_GROWTH * caps, caps)
        return None

    def _count(self) -> bool:
        """Begin a step, and return whether another may follow."""
        self._watch.check_time()
        self._watch.steps += 1
        self._steps_left -= 1
        return self._steps_left > 0

    def _take(self, step: Step, anchor: Complex, merit: float) -> Outcome:
        watch = self._watch
        self._count()
        outcome = self.method.step(step, anchor, self.prices, merit)
        # A step from an anchor that overshot may have driven its prices anywhere.
        if outcome.value < 1.01 * merit:
            self.prices = outcome.prices
        if not watch.per_round:
            found = math.inf if outcome.candidate is None else step.merit(outcome.candidate)
            watch.report(duality_gap(outcome.value, min(merit, found)))
        return outcome
