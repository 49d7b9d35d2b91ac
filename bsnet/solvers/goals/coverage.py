"""Coverage: which users to leave without their groups.

Those whose groups have the largest dual variables are released first, a few at a time, and swaps
follow. Under LDM a released user hears the groups as noise, so each candidate is judged by a solve.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Real
from bsnet.problem import Choice, Problem, pose, scheme_of
from bsnet.problem.schemes.tdm import share_range
from bsnet.solvers.beams import Failure, Solution
from bsnet.solvers.bounds.choices import any_split, releases
from bsnet.solvers.bounds.solution import TooLarge
from bsnet.solvers.goals.context import Context, Ending, NoDesign
from bsnet.solvers.goals.least_power import least_power
from bsnet.solvers.goals.part import fits_papers_loop, least_power_of_rates
from bsnet.solvers.min_power.penalty import OVER_LIMITS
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
    linked = problem.link_gains > 0
    cut_off = [g.users & ~linked[:, g.stations].any(axis=1) for g in problem.groups if g.rate]
    users = np.flatnonzero(np.any(cut_off, axis=0)).tolist()
    return tuple(users) if problem.may_uncover(users) else ()


def cover(context: Context, serve: Callable[[Context], Ending]) -> Ending:
    """Serve everyone, choose whom to release at that design's targets, and serve the others."""
    problem, incumbent, scheme = (
        context.problem,
        context.monitor.incumbent,
        scheme_of(context.problem),
    )
    context.monitor.notes += _shared_users(problem)
    direct = problem.objective.fixed_rates and not (scheme.shares_time or scheme.splits_rates)
    endings = {} if direct else {context.uncovered: serve(context)}
    choice = Choice() if incumbent.best is None else incumbent.best.choice
    if scheme.shares_time and choice.unicast_share is None:
        choice = Choice(problem.unicast_share or sum(share_range(problem)) / 2)
    release = _Release(context, choice, direct)
    users = release.search()
    if direct:
        endings = release.endings
    elif users not in endings:
        endings[users] = serve(replace(context, uncovered=users))
    if incumbent.best is not None:
        ending = endings[incumbent.best.choice.uncovered_users]
        return None if isinstance(ending, NoDesign) else ending
    ending = endings[context.uncovered]
    assert isinstance(ending, NoDesign)
    failure = ending.failure
    if _bears_on_groups(failure):
        reason = f"{failure.reason}, also with up to {problem.most_uncovered} uncovered"
        failure = failure._replace(reason=reason)
    return NoDesign(failure, _suspects(context))


def _shared_users(problem: Problem) -> list[str]:
    """Name the groups whose coverage counts for little, since their users are in a stricter one."""
    sent = [(g, group) for g, group in enumerate(problem.groups) if group.rate]
    shares = {
        g: problem.coverage if group.coverage is None else group.coverage for g, group in sent
    }
    return [
        "A user that is left out loses all its groups. So the coverage of "
        f"{problem.group_label(g)} saves no more than that of {problem.group_label(other)} allows."
        for g, group in sent
        for other, wider in sent
        if shares[g] < shares[other] and (group.users == wider.users).all()
    ]


def _bears_on_groups(failure: Failure) -> bool:
    structure = failure.task.structure
    return bool(failure.task.targets[structure.stream >= structure.unicast].any())


def _suspects(context: Context) -> tuple[Task, ...]:
    """Return the task of every release if those are few, or else what all of them have to do."""
    problem, scheme = context.problem, scheme_of(context.problem)
    if not (problem.objective.fixed_rates and problem.miso):
        return ()
    # Under TDM each part of the slot is easiest with all the time that it can have.
    share = (problem.unicast_share or 1.0) if scheme.shares_time else None
    sets = [tuple(np.flatnonzero(problem.audience).tolist())]
    if share is None:
        with contextlib.suppress(TooLarge):
            sets = releases(problem)
    choices = [Choice(share, uncovered_users=users) for users in sets]
    forms = (any_split(problem, c) if scheme.splits_rates else pose(problem, c)[0] for c in choices)
    tasks = tuple(map(context.network.task, forms))
    return tasks if all(len(task.targets) for task in tasks) else ()


class _Trial(NamedTuple):
    """What was found with some users released."""

    users: Users
    cost: tuple[bool, float]
    """Whether the limits are broken, and the power."""
    sensitivity: Real
    """[U]: what each user's groups cost, or how much they are to blame for a failure."""
    solution: Solution | None


class _Release:
    """The search for the users to release, at fixed rates, in the part that carries the groups."""

    def __init__(self, context: Context, choice: Choice, direct: bool) -> None:
        """``direct`` says that a trial is a design for the whole problem."""
        self._context, self._choice, self._direct = context, choice, direct
        self._warm = int(context.problem.audience.sum()) > SMALL
        self.endings: dict[Users, Ending] = {}
        self._best = self._at(context.uncovered, None, context.settings.tolerance)

    def search(self) -> Users:
        """Release as many as allowed, since one may gain only with another, and then swap."""
        here, most = self._best, self._context.problem.most_uncovered
        stages = min(most - len(here.users), STAGES)
        first = self.endings[here.users]
        if isinstance(first, NoDesign) and not _bears_on_groups(first.failure):
            return here.users
        for left in range(stages, 0, -1):
            # All but the last of a batch are taken by rank, and that one by trial.
            sure = here.users
            for _ in range(math.ceil((most - len(here.users)) / left) - 1):
                sure += tuple(islice(self._releasable(here, sure), 1))
            last = islice(self._releasable(here, sure), max(TRIALS // stages, FEWEST))
            here = self._try(((*sure, user) for user in last), here) or here
        for _ in range(SWAPS if stages > 1 else 0):
            best = self._best
            if self._try(self._swaps(best), best) is None or self._best is best:
                break
        best = self._best
        if self._direct and best.users != self._context.uncovered and not best.cost[0]:
            self._finish(best)
        return best.users

    def _finish(self, best: _Trial) -> None:
        """Take the best trial to the full tolerance. If it began warm, search afresh as well."""
        context = replace(self._context, uncovered=best.users)
        found = [
            self._solve(context, True, start) for start in (best.solution, *[None] * self._warm)
        ]
        if solved := [each for each in found if isinstance(each, Solution)]:
            self.endings[best.users] = min(solved, key=lambda s: s.design.power).unfinished

    def _releasable(self, trial: _Trial, released: Users) -> Iterator[int]:
        """Yield the users that the coverage can spare beside some others, the costliest first."""
        problem = self._context.problem
        order = np.argsort(-trial.sensitivity, kind="stable")
        for user in order[problem.audience[order]].tolist():
            if user not in released and problem.may_uncover((*released, user)):
                yield user

    def _swaps(self, trial: _Trial) -> Iterable[Users]:
        """Yield releases with one user covered again, and a costly one or none in its place."""
        covered = [user for user in self._releasable(trial, ()) if user not in trial.users]
        swaps = (
            _sorted((*(user for user in trial.users if user != back), *out))
            for out in [*((user,) for user in covered), ()]
            for back in trial.users
            if back not in self._context.uncovered
        )
        allowed = filter(self._context.problem.may_uncover, swaps)
        return islice((users for users in allowed if users not in self.endings), TRIALS)

    def _try(self, sets: Iterable[Users], near: _Trial) -> _Trial | None:
        rough = max(self._context.settings.tolerance, TRIAL_TOLERANCE)
        trials = (self._at(_sorted(users), near, rough) for users in sets)
        found = min(trials, key=lambda trial: trial.cost, default=None)
        if found is not None and found.cost < self._best.cost:
            self._best = found
        return found

    def _at(self, users: Users, near: _Trial | None, tolerance: float) -> _Trial:
        """Design for a release. If the limits allow no design, one without them ranks it."""
        settings, limits = (
            replace(self._context.settings, tolerance=tolerance),
            self._context.network.limits,
        )
        context = replace(self._context, settings=settings, uncovered=users)
        start = near.solution if near and self._warm else None
        # The rates of any other goal already use up the limits.
        limited = context.problem.objective.fixed_rates and context.problem.limited
        unlimited = functools.cache(lambda: self._solve(context, False, start))
        found: Solution | Failure
        free = unlimited() if near and near.cost[0] and limited else None
        if isinstance(free, Solution) and free.design.power > limits.most_power:
            found = Failure(OVER_LIMITS, free.task, free.sensitivity)
        else:
            found = self._solve(context, limited, start)
        if isinstance(found, Solution):
            self.endings[users] = found.unfinished
            return _Trial(
                users,
                (False, found.design.power),
                self._by_user(found.task, found.sensitivity),
                found,
            )
        self.endings.setdefault(users, NoDesign(found, ()))
        blame = self._by_user(found.task, found.blame)
        if limited and isinstance(free := unlimited(), Solution):
            return _Trial(users, (True, free.design.power), blame, free)
        return _Trial(users, (True, math.inf), blame, None)

    def _solve(self, context: Context, limited: bool, start: Solution | None) -> Solution | Failure:
        """Find the least power for the targets of the choice, within the limits or without them."""
        choice = self._choice
        if choice.common_rate is not None:
            choice = replace(
                choice,
                common_rate=choice.common_rate * context.demand().carried[: context.problem.users],
            )
        task = context.task(choice, int(choice.unicast_share is not None))
        task = task if limited else task.unlimited()
        task = task if self._direct else task._replace(choice=None)
        if not fits_papers_loop(context):
            return least_power_of_rates(context, task, choice)
        useful = start is not None and not task.structure.private.all()
        return least_power(
            context, task, task.repack(start.task, start.design.w) if start and useful else None
        )

    def _by_user(self, task: Task, values: Real) -> Real:
        of_groups = task.structure.stream >= task.structure.unicast
        return sums(task.user, np.nan_to_num(values) * of_groups, self._context.problem.users)


def _sorted(users: Users) -> Users:
    return tuple(sorted(users))
