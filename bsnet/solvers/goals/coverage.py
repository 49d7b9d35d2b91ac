"""Coverage: which users to leave without their groups.

Those whose groups have the highest prices are released first, a few at a time, and swaps follow.
Under LDM a released user hears the groups as noise, so each candidate is judged by a solve.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Real
from bsnet.problem import Choice, Problem, pose
from bsnet.problem.schemes.tdm import share_range
from bsnet.solvers.beams import Candidate, Failure
from bsnet.solvers.bounds.choices import any_split, releases
from bsnet.solvers.bounds.solution import TooLarge
from bsnet.solvers.goals.designer import Designer, Done, NoDesign
from bsnet.solvers.goals.rate_split import movable
from bsnet.solvers.min_power.penalty import OVER_LIMITS
from bsnet.solvers.min_power.sca import Solution
from bsnet.solvers.min_power.solve import WarmStart
from bsnet.solvers.task import Task, sums

STAGES = 12
"""Users are released in at most this many batches."""

TRIALS, FEWEST = 12, 2
"""How many releases are tried in all stages together, and at least in each."""

SWAPS = 3
"""How often another ``TRIALS`` swaps are tried, for as long as they gain."""

TRIAL_TOLERANCE = 1e-3

SMALL = 16
"""Up to this audience one user changes the best beams so much that each trial searches anew."""

Users = tuple[int, ...]


def out_of_reach(problem: Problem) -> Users:
    """Return the users that one of their groups cannot reach, if the coverage can spare them all.

    This needs the channels, and so is settled before the nodes begin.
    """
    if not problem.most_uncovered:
        return ()
    linked = np.asarray(problem.h.any(axis=2))
    no_signal = [g.users & ~linked[:, g.stations].any(axis=1) for g in problem.groups if g.rate]
    users = np.flatnonzero(np.any(no_signal, axis=0))
    return tuple(users.tolist()) if len(users) <= problem.most_uncovered else ()


def cover(designer: Designer, serve: Callable[[Designer], Done | NoDesign]) -> Done | NoDesign:
    """Serve everyone, choose whom to release at that design's targets, and serve the others."""
    problem, watch = designer.problem, designer.watch
    direct = problem.scheme == "ldm" and problem.goal.objective == "least-power"
    outcomes = {} if direct else {designer.uncovered: serve(designer)}
    choice = Choice() if watch.best is None else watch.best.choice
    if problem.scheme == "tdm" and choice.unicast_share is None:
        choice = Choice(problem.unicast_share or sum(share_range(problem)) / 2)
    release = _Release(designer, choice, direct)
    users = release.search()
    if direct:
        outcomes = release.outcomes
    elif users not in outcomes:
        outcomes[users] = serve(replace(designer, uncovered=users))
    if watch.best is not None:
        outcome = outcomes[watch.best.choice.uncovered_users]
        return outcome if isinstance(outcome, Done) else Done(None)
    outcome = outcomes[designer.uncovered]
    assert isinstance(outcome, NoDesign)
    failure = outcome.failure
    if _bears_on_groups(failure):
        reason = f"{failure.reason}, also with up to {problem.most_uncovered} uncovered"
        failure = failure._replace(reason=reason)
    return NoDesign(failure, _suspects(designer))


def _bears_on_groups(failure: Failure) -> bool:
    structure = failure.task.structure
    return bool(failure.task.targets[structure.stream >= structure.unicast].any())


def _suspects(designer: Designer) -> tuple[Task, ...]:
    """Return the task of every release if those are few, or else what all of them have to do."""
    problem = designer.problem
    if problem.goal.objective != "least-power":
        return ()
    # Under TDM each part of the slot is easiest with all the time that it can have.
    share = (problem.unicast_share or 1.0) if problem.scheme == "tdm" else None
    sets = [tuple(np.flatnonzero(problem.audience).tolist())]
    if share is None:
        with contextlib.suppress(TooLarge):
            sets = releases(problem)
    choices = [Choice(share, uncovered_users=users) for users in sets]
    forms = (
        any_split(problem, c) if problem.scheme == "rsma" else pose(problem, c)[0] for c in choices
    )
    tasks = tuple(map(designer.network.task, forms))
    return tasks if all(len(task.targets) for task in tasks) else ()


class _Trial(NamedTuple):
    """What was found with some users released."""

    users: Users
    cost: tuple[bool, float]
    """Whether the limits are broken, and the power."""
    worth: Real
    """[U]: what each user's groups cost, or how much they are to blame for a failure."""
    solution: Solution | None


class _Release:
    """The search for the users to release, at fixed rates, in the part that carries the groups."""

    def __init__(self, designer: Designer, choice: Choice, direct: bool) -> None:
        """``direct`` says that a trial is a design for the whole problem."""
        self._designer, self._choice, self._direct = designer, choice, direct
        self._warm = int(designer.problem.audience.sum()) > SMALL
        self.outcomes: dict[Users, Done | NoDesign] = {}
        self._best = self._at(designer.uncovered, None, designer.settings.tolerance)

    def search(self) -> Users:
        """Release as many as allowed, since one may gain only with another, and then swap."""
        here, most = self._best, self._designer.problem.most_uncovered
        stages = min(most - len(here.users), STAGES)
        first = self.outcomes[here.users]
        if isinstance(first, NoDesign) and not _bears_on_groups(first.failure):
            return here.users
        for left in range(stages, 0, -1):
            ranked, batch = self._covered(here), math.ceil((most - len(here.users)) / left)
            # The last of a batch is chosen by trial.
            sure, last = ranked[: batch - 1], ranked[batch - 1 :][: max(TRIALS // stages, FEWEST)]
            here = self._try(((*here.users, *sure, user) for user in last), here) or here
        for _ in range(SWAPS if stages > 1 else 0):
            best = self._best
            if self._try(self._swaps(best), best) is None or self._best is best:
                break
        best = self._best
        if self._direct and best.users != self._designer.uncovered and not best.cost[0]:
            self._finish(best)
        return best.users

    def _finish(self, best: _Trial) -> None:
        """Take the best trial to the full tolerance."""
        designer = replace(self._designer, uncovered=best.users)
        (task,) = designer.tasks(self._choice)

        def offer(design: Candidate) -> None:
            designer.keep(self._choice, [(task, design)])

        # Other beams, from which the trial began, may have led into a worse valley than a search.
        starts = [WarmStart.carried(best.solution, task), *[None] * self._warm]
        solved = [
            s for start in starts if isinstance(s := designer.solve(task, offer, start), Solution)
        ]
        if solved:
            self.outcomes[best.users] = Done(min(solved, key=lambda s: s.design.power).unfinished)

    def _covered(self, trial: _Trial) -> list[int]:
        """Rank the users that still get their groups, the costliest first."""
        covered = self._designer.problem.audience
        covered[list(trial.users)] = False
        order = np.argsort(-trial.worth, kind="stable")
        return list(order[covered[order]].tolist())

    def _swaps(self, trial: _Trial) -> Iterable[Users]:
        """Yield releases with one user covered again, and a costly one or none in its place."""
        swaps = (
            (*(user for user in trial.users if user != back), *out)
            for out in [*((user,) for user in self._covered(trial)), ()]
            for back in trial.users
            if back not in self._designer.uncovered
        )
        return islice((users for users in swaps if _sorted(users) not in self.outcomes), TRIALS)

    def _try(self, sets: Iterable[Users], near: _Trial) -> _Trial | None:
        rough = max(self._designer.settings.tolerance, TRIAL_TOLERANCE)
        trials = (self._at(_sorted(users), near, rough) for users in sets)
        found = min(trials, key=lambda trial: trial.cost, default=None)
        if found is not None:
            self._keep(found)
        return found

    def _keep(self, trial: _Trial) -> None:
        self._best = min(self._best, trial, key=lambda trial: trial.cost)

    def _at(self, users: Users, near: _Trial | None, tolerance: float) -> _Trial:
        """Design for a release. If the limits allow no design, one without them ranks it."""
        settings, choice = replace(self._designer.settings, tolerance=tolerance), self._choice
        designer = replace(self._designer, settings=settings, uncovered=users)
        if choice.common_rate is not None:
            choice = replace(choice, common_rate=choice.common_rate * movable(designer))
        task = designer.tasks(choice)[-1]
        if designer.problem.goal.objective != "least-power":
            # These rates already use up the limits.
            task = task.unlimited()
        start = WarmStart.carried(near.solution, task) if near and self._warm else None

        def offer(design: Candidate) -> None:
            if self._direct:
                designer.keep(choice, [(task, design)])

        @functools.cache
        def unlimited() -> Solution | Failure:
            return designer.solve(task.unlimited(), lambda _: None, start)

        found: Solution | Failure
        free = unlimited() if near and near.cost[0] and len(task.limits.cap) else None
        if isinstance(free, Solution) and free.design.power > task.limits.most_power:
            found = Failure(OVER_LIMITS, task, free.worth)
        else:
            found = designer.solve(task, offer, start)
        if isinstance(found, Solution):
            self.outcomes[users] = Done(found.unfinished)
            worth = self._by_user(found.task, found.worth)
            return _Trial(users, (False, found.design.power), worth, found)
        self.outcomes.setdefault(users, NoDesign(found, ()))
        blame = self._by_user(found.task, found.blame)
        if found.reason == OVER_LIMITS and isinstance(free := unlimited(), Solution):
            return _Trial(users, (True, free.design.power), blame, free)
        return _Trial(users, (True, math.inf), blame, None)

    def _by_user(self, task: Task, worth: Real) -> Real:
        shared = task.structure.stream >= task.structure.unicast
        return sums(task.user, np.nan_to_num(worth) * shared, len(self._designer.problem.h))


def _sorted(users: Users) -> Users:
    return tuple(sorted(users))
