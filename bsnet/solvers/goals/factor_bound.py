"""A rate factor that no design exceeds: the lowest at which a relaxation is proven infeasible."""

import math
from collections.abc import Callable
from dataclasses import replace

from bsnet.problem import Choice, Problem, pose
from bsnet.solvers.bounds.choices import any_split, releases
from bsnet.solvers.bounds.sdr import Sdr
from bsnet.solvers.goals.max_min import Slot
from bsnet.solvers.task import Task

NEAREST = 1e-4
"""The first trial lies this far above the design's factor, which suits an exact relaxation."""

RESOLUTION = 0.05
"""Bisection ends within this part of the bound's distance from the design, and within 0.1 %."""

LEAST = 1e-6
"""Where the design's factor is 0, the search begins here."""

FARTHEST = 40.0
"""The search gives up at e to this power times the design's factor."""


def factor_bound(problem: Problem, sdr: Sdr, choice: Choice) -> float | None:
    """Return a bound for every choice, if one is proven. ``choice`` is the best known."""
    bound = max(_bound(problem, sdr, choice, users) for users in releases(problem))
    return bound if math.isfinite(bound) else None


def _bound(problem: Problem, sdr: Sdr, choice: Choice, uncovered: tuple[int, ...]) -> float:
    def tasks(posed: Problem, trial: Choice) -> list[Task]:
        trial = replace(trial, uncovered_users=uncovered)
        splits = problem.scheme == "rsma" and problem.unicast_rate.any()
        forms = [any_split(posed, trial)] if splits else pose(posed, trial)
        return [sdr.network.task(form) for form in forms]

    def bound(part: int) -> float:
        def impossible(factor: float) -> bool:
            return math.isinf(sdr.solve(slot.task(part, factor), repeats=10).bound)

        return _lowest(impossible, slot.needed(part, choice) or LEAST)

    slot = Slot(problem, tasks)
    bounds = [bound(part) for part in slot.climbing]
    return (slot.choice(bounds).rate_factor or 0.0) if math.isfinite(sum(bounds)) else math.inf


def _lowest(impossible: Callable[[float], bool], possible: float) -> float:
    """Search over the logarithm of the ratio to a possible factor. Only proofs are returned."""
    low, high = 0.0, NEAREST
    while not impossible(possible * math.exp(high)):
        low, high = high, min(10 * high, high + 2)
        if high > FARTHEST:
            return math.inf
    while high - low > max(NEAREST, RESOLUTION * min(high, 0.02)):
        middle = (low + high) / 2
        low, high = (low, middle) if impossible(possible * math.exp(middle)) else (middle, high)
    return possible * math.exp(high)
