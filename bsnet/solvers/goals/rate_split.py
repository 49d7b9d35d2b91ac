"""Rate splitting: how much of each unicast rate the first group's stream should carry.

A split is given as the fraction of each user's rate that moves. The prices of a solution give the
slope of the power in every rate, so the search over splits is a short descent over warm solves.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Index, Mask, Real
from bsnet.problem import MAX_SLOT_RATE, Choice
from bsnet.solvers.beams import Candidate, Failure
from bsnet.solvers.bounds.choices import any_split
from bsnet.solvers.goals.designer import Designer, Done, NoDesign
from bsnet.solvers.min_power.sca import Solution
from bsnet.solvers.min_power.solve import WarmStart
from bsnet.solvers.task import Task, sums

EDGE = 4e-3
"""A stream that is off has no price, so the descent leaves every stream this part of its rate."""

TRIALS = 25
"""The most splits in one descent."""

RESCUES = 8
"""How often a split without a design is moved away from the targets that are to blame."""

JUMPS = 3
"""How often moves of a user's whole rate are tried, for as long as they gain."""

CANDIDATES, TAKEN_BACK = 5, 2
"""How many users are tried for that, and how many others' rates are taken back in turn."""

FOLLOWED, PROMISING = 2, 1.6
"""A descent follows this many such moves, if they need less than this times the best power."""

FIRST_COMMON_RATE = 1.0


class Cost(NamedTuple):
    """What a split costs: the logarithm of a power, or any value of that scale."""

    value: float
    slope: Real
    """[U]: its derivative by each fraction."""


def best_split(cost: Callable[[Real], Cost | None], start: Real, free: Mask) -> Real | None:
    """Descend from a split, moving the fractions of some users. Return the best that has a cost."""
    from scipy.optimize import minimize

    tried: list[tuple[Cost, Real]] = []

    def objective(moved: Real) -> tuple[float, Real]:
        split = start.copy()
        split[free] = moved
        if (found := cost(split)) is not None:
            tried.append((found, split))
            return found.value, found.slope[free]
        if not tried:
            return 0.0, 0 * moved
        # A wall that rises from the best split, so that the line search steps back.
        best, at = min(tried, key=lambda trial: trial[0].value)
        away = moved - at[free]
        rise = max(abs(float(best.slope[free] @ away)), 1e-9)
        return best.value + rise, 3 * rise * away / max(float(away @ away), 1e-18)

    count = int(free.sum())
    minimize(
        objective,
        start[free],
        jac=True,
        method="L-BFGS-B",
        bounds=[(EDGE / count, 1 - EDGE)] * count,
        options={"maxfun": TRIALS, "maxls": 6, "ftol": 1e-5, "gtol": 1e-4},
    )
    return min(tried, key=lambda trial: trial[0].value)[1] if tried else None


def snapped(split: Real) -> Real:
    """Return a split with the fractions that the descent held off 0 and 1 set to those."""
    return np.where(split <= EDGE, 0.0, np.where(split >= 1 - EDGE, 1.0, split))


def split_slope(designer: Designer, task: Task, worth: Real) -> Real:
    """Return the change in power for each bit/s/Hz that a user moves to the first group's stream.

    ``worth`` is each decoding's price times its noise: the slope in the logarithm of its target.
    """
    problem, users = designer.problem, len(designer.problem.h)
    label = task.structure.label[task.structure.stream]
    gap = np.where(label < users, problem.unicast_gap, problem.broadcast_gap)
    per_bit = worth * math.log(2) * (1 + gap / np.where(task.targets > 0, task.targets, np.inf))
    by_stream = sums(label, per_bit, users + len(problem.groups))
    return np.asarray(by_stream[users] - by_stream[:users])


def movable(designer: Designer) -> Mask:
    """Return the users that have a rate to split, and decode the stream that would carry it."""
    problem = designer.problem
    members = Choice(uncovered_users=designer.uncovered).members(problem)[0]
    return np.asarray(members & (problem.unicast_rate > 0))


class RateSplit:
    """The least power over all splits. The first that it tries is LDM's."""

    def __init__(self, designer: Designer) -> None:
        self._designer, self._free = designer, movable(designer)
        self._rates = designer.problem.unicast_rate * self._free
        self._best: tuple[Real, Solution] | None = None
        self._near: Solution | None = None
        """The best solution of the current descent, which the next solve starts from."""
        self._solved: dict[tuple[bytes, bool], Solution | Failure] = {}

    def solve(self) -> Done | NoDesign:
        """Descend from a split that has a design, and then from those in other valleys."""
        problem, none = self._designer.problem, 0 * self._rates
        plain = self._at(none)
        if not self._free.any():
            if isinstance(plain, Failure):
                return NoDesign(plain, (plain.task,))
            return Done(plain.unfinished)
        if isinstance(plain, Failure):
            self._descend(self._workable())
        else:
            # A stream that is off has no price, so without a broadcast some rate moves at once.
            self._descend(none if problem.groups[0].rate else self._even(FIRST_COMMON_RATE))
        for _ in range(JUMPS):
            if not self._jump():
                break
        if self._best is not None:
            return Done(self._best[1].unfinished)
        assert isinstance(plain, Failure)
        relaxed = any_split(problem, Choice(uncovered_users=self._designer.uncovered))
        reason = "no split of the rates was found that has a design"
        reason += " within the power limits" if problem.limited else ""
        failure = plain._replace(reason=reason, proven=False)
        return NoDesign(failure, (self._designer.network.task(relaxed),))

    def _even(self, common_rate: float) -> Real:
        return np.asarray(min(common_rate / self._rates.sum(), 0.2) * self._free)

    def _jump(self) -> bool:
        """Try moving all of a costly user's rate, which frees a dimension. Say if that gained."""
        if self._best is None:
            return False
        split, best = self._best
        trials = []
        for trial in self._neighbours(split, best):
            self._near = None
            if isinstance(found := self._at(trial), Solution):
                trials.append((trial, found))
        trials.sort(key=lambda tried: tried[1].design.power)
        for trial, found in trials[:FOLLOWED]:
            if found.design.power < PROMISING * best.design.power:
                self._near = found
                self._descend(trial)
        return self._best[1].design.power < 0.999 * best.design.power

    def _neighbours(self, split: Real, best: Solution) -> Iterator[Real]:
        """Yield splits with all of a costly user's rate moved, beside the others' or for one."""
        moved = [u for u in (-split * self._rates).argsort()[:TAKEN_BACK] if split[u] > 0.1]
        for user in self._costliest(split, best.task, best.worth)[:CANDIDATES]:
            for back in [user, *moved]:
                trial = np.clip(split, EDGE / len(split), 1 - EDGE) * self._free
                trial[back], trial[user] = EDGE / len(split), 1 - EDGE
                yield trial

    def _costliest(self, split: Real, task: Task, worth: Real) -> Index:
        """Rank the users that still have a stream of their own by what its rate costs."""
        order = split_slope(self._designer, task, worth).argsort(kind="stable")
        return np.asarray(order[(self._free & (split < 1 - EDGE))[order]])

    def _workable(self) -> Real | None:
        """Find a split that has a design: first at any power, and then within the limits."""
        limited, split = self._designer.problem.limited, self._even(EDGE)
        while isinstance(found := self._at(split, limited), Failure):
            blamed = self._costliest(split, found.task, found.blame)
            if not len(blamed) or split @ self._rates > MAX_SLOT_RATE:
                # Even the remnants of the users' own streams may be too much.
                self._at(1.0 * self._free)
                return None
            split = split.copy()
            split[blamed[: 1 + int(split.sum()) // 2]] = 1 - EDGE
        if not limited:
            return split
        start = best_split(lambda split: self._cost(split, True), split, self._free)
        return self._within_limits(split if start is None else start)

    def _within_limits(self, split: Real) -> Real | None:
        """Move the best split without limits away from the targets that break them."""
        assert self._near is not None
        if self._near.design.power > 2 * self._designer.network.limits.most_power:
            return None
        self._at(snapped(split))
        for attempt in range(RESCUES):
            found = self._at(split)
            if isinstance(found, Solution):
                return split
            slope = split_slope(self._designer, found.task, found.blame) * self._rates
            slope[((split <= EDGE) & (slope > 0)) | ((split >= 1 - EDGE) & (slope < 0))] = 0.0
            if not 0 < abs(slope).max() < math.inf:
                break
            step = 0.3 * 0.7**attempt * slope / abs(slope).max()
            split = np.clip(split - step, EDGE / len(split), 1 - EDGE) * self._free
        return None

    def _descend(self, start: Real | None) -> None:
        if start is not None and (split := best_split(self._cost, start, self._free)) is not None:
            self._at(snapped(split))

    def _cost(self, split: Real, unlimited: bool = False) -> Cost | None:
        found = self._at(split, unlimited)
        if isinstance(found, Failure):
            return None
        slope, power = split_slope(self._designer, found.task, found.worth), found.design.power
        return Cost(math.log(power), slope * self._rates / power)

    def _at(self, split: Real, unlimited: bool = False) -> Solution | Failure:
        """Design for a split. A design that leaves the limits aside is not kept."""
        if (key := (split.tobytes(), unlimited)) in self._solved:
            return self._solved[key]
        designer, choice = self._designer, Choice(common_rate=split * self._rates)
        (task,) = designer.tasks(choice)
        if split @ self._rates > MAX_SLOT_RATE:
            return Failure("the common rate is too high", task, 0 * task.targets)

        def offer(design: Candidate) -> None:
            if not unlimited:
                designer.keep(choice, [(task, design)])

        posed = task.unlimited() if unlimited else task
        found = self._solved[key] = designer.solve(
            posed, offer, WarmStart.carried(self._near, posed)
        )
        if isinstance(found, Solution):
            power = found.design.power
            if self._near is None or power < self._near.design.power:
                self._near = found
            if not unlimited and (self._best is None or power < self._best[1].design.power):
                self._best = split, found
        return found
