"""Max-min with rate splitting: LDM's factor, then a descent over splits, each a warm climb."""

import math
from dataclasses import replace

import numpy as np

from bsnet.arrays import Real
from bsnet.problem import Choice, Goal
from bsnet.solvers.goals.climb import CHALLENGE, CHALLENGES, Climb
from bsnet.solvers.goals.designer import Designer, Done, NoDesign
from bsnet.solvers.goals.exact_climb import ExactClimb
from bsnet.solvers.goals.max_min import FACTOR_TOLERANCE, MaxMin
from bsnet.solvers.goals.rate_split import (
    EDGE,
    Cost,
    RateSplit,
    best_split,
    movable,
    snapped,
    split_slope,
)
from bsnet.solvers.goals.relay import Plan, relay
from bsnet.solvers.goals.stretch import Rung
from bsnet.solvers.task import Task
from bsnet.solvers.watch import Unfinished

TRIAL_TOLERANCE, TRIAL_PRECISION = 3e-4, 0.01
"""How nearly a climb on the way reaches its top, and how near it is taken to begin."""


class SplitMaxMin:
    """The largest factor over all splits. A split is the fraction of each rate that moves."""

    def __init__(self, designer: Designer) -> None:
        self._designer, self._free = designer, movable(designer)
        self._factor = 0.0
        self._near: Climb | None = None
        """The highest climb of the current descent, which the next one starts from."""

    def solve(self) -> Done | NoDesign:
        """Alternate searches for a split that beats the factor with descents from there."""
        designer, plain = self._designer, MaxMin(self._designer)
        outcome = plain.solve()
        if not self._free.any():
            return outcome
        if (top := plain.climbs[0].best) is not None:
            self._factor = top.factor
        elif isinstance(outcome, NoDesign) and designer.problem.goal.grow == "broadcast":
            # The rates that are held may need a split themselves.
            outcome = self._least_power(0.0)[0]
            if isinstance(outcome, NoDesign):
                return outcome
        for _ in range(CHALLENGES):
            factor = self._factor * (1 + CHALLENGE) or TRIAL_TOLERANCE
            if (plan := self._least_power(factor)[1]) is None:
                break
            outcome = Done(self._descend(factor, plan))
        return outcome

    def _least_power(self, factor: float) -> tuple[Done | NoDesign, Plan | None]:
        """Search all splits at one factor. Return the plan with the least power as well."""
        designer, problem, plans = self._designer, self._designer.problem, []
        unicast, rates = Choice(rate_factor=factor).rates(problem)
        groups = tuple(replace(g, rate=r) for g, r in zip(problem.groups, rates, strict=True))

        def take(plan: Plan) -> None:
            power = designer.keep(replace(plan.choice, rate_factor=factor), plan.parts, -factor)
            plans.append((power, plan))
            self._factor = max(self._factor, factor)

        fixed = replace(problem, unicast_rate=unicast, groups=groups, goal=Goal())
        outcome = RateSplit(relay(designer, fixed, take)).solve()
        return outcome, min(plans, key=lambda kept: kept[0])[1] if plans else None

    def _descend(self, factor: float, plan: Plan) -> Unfinished | None:
        """Follow the slope of the factor from a plan's split, and climb exactly at the best."""
        rates = Choice(rate_factor=factor).rates(self._designer.problem)[0]
        common = 0 * rates if plan.choice.common_rate is None else plan.choice.common_rate
        start = np.divide(common, rates, out=0 * rates, where=self._free)
        self._near = first = self._climb(start)
        if not first.resume(factor, plan.parts[0][1].w):
            return None
        ends = [(first, self._finish(first))]
        inside = start.clip(EDGE / len(start), 1 - EDGE) * self._free
        split = best_split(self._cost, inside, self._free)
        for last in [] if split is None else [split, snapped(split)]:
            if (climb := self._started(last)) is not None:
                ends.append((climb, self._finish(climb)))
        return max(ends, key=lambda end: _height(end[0]))[1]

    def _finish(self, climb: Climb) -> Unfinished | None:
        tolerance = FACTOR_TOLERANCE * self._designer.settings.tolerance
        return climb.finish(tolerance) if self._designer.network.exact else climb.press(tolerance)

    def _cost(self, split: Real) -> Cost | None:
        """A rate that moves costs as much of the factor as frees the same weighted power."""
        if (climb := self._started(split)) is not None:
            climb.press(TRIAL_TOLERANCE, TRIAL_PRECISION)
        if climb is None or climb.best is None:
            return None
        self._near = max(self._near or climb, climb, key=_height)
        factor, task, design = climb.at
        worth = climb.prices.decodings * design.noise
        growth = np.log(self._task(split, factor * (1 + 1e-6)).targets / task.targets) * 1e6
        rates = Choice(rate_factor=factor).rates(self._designer.problem)[0]
        slope = split_slope(self._designer, task, worth) * rates / np.nansum(worth * growth)
        return Cost(-math.log(climb.best.factor), np.nan_to_num(slope))

    def _started(self, split: Real) -> Climb | None:
        """Begin from the highest climb, unless the split turns a stream on or off."""
        climb, near = self._climb(split), self._near
        if near is not None:
            factor, task, design = near.best or near.at
            if np.array_equal(task.structure.label, self._task(split, factor).structure.label):
                return climb if climb.resume(factor, design.w, near.prices) else None
        return climb if climb.begin(self._factor) is None else None

    def _climb(self, split: Real) -> Climb:
        def offer(rung: Rung) -> None:
            choice = self._choice(split, rung.factor)
            self._designer.keep(choice, [(rung.task, rung.design)], -rung.factor)
            self._factor = max(self._factor, rung.factor)

        kind = ExactClimb if self._designer.network.exact else Climb
        return kind(self._designer, lambda factor: self._task(split, factor), offer)

    def _task(self, split: Real, factor: float) -> Task:
        return self._designer.tasks(self._choice(split, factor))[0]

    def _choice(self, split: Real, factor: float) -> Choice:
        choice = Choice(rate_factor=factor)
        return replace(choice, common_rate=split * choice.rates(self._designer.problem)[0])


def _height(climb: Climb) -> float:
    return 0.0 if climb.best is None else climb.best.factor
