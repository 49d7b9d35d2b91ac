"""The largest weighted sum of the unicast rates, while every floor and group is met.

The least-power search first shows that the floors and groups can be met. Ascents then race from the
most promising sets of streams. Rate splitting goes on from LDM's design, and so is never worse.
"""

import contextlib
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from bsnet.problem import Choice, Goal, pose
from bsnet.solvers.beams import Candidate, Failure
from bsnet.solvers.goals.ascent import RateAscent, Start
from bsnet.solvers.goals.designer import Designer, Done, NoDesign
from bsnet.solvers.goals.fill import Filled
from bsnet.solvers.goals.openings import Openings
from bsnet.solvers.goals.relay import Plan, relay
from bsnet.solvers.goals.worth import Worth
from bsnet.solvers.min_power.decomposition import DualDecomposition
from bsnet.solvers.min_power.in_process import InProcess
from bsnet.solvers.watch import Unfinished

COMPARISON_TOLERANCE = 1e-3

Serve = Callable[[Designer], Done | NoDesign]


def sum_rate(designer: Designer, serve: Serve) -> Done | NoDesign:
    """Maximise the sum. ``serve`` answers the problems with other goals on the way."""
    problem, unfinished = designer.problem, None
    plan = _first_plan(designer, serve)
    if isinstance(plan, NoDesign):
        return plan
    if problem.scheme == "tdm" and problem.unicast_share is None and problem.broadcasting:
        plan, unfinished = _most_time(designer, serve, plan)
    plain, split = _Race(designer, plan, False), None
    if (failure := plain.blind()) is not None:
        return NoDesign(failure, ())
    if plan.choice.common_rate is None or not plan.choice.common_rate.any():
        plain.run(plain.openings.plain())
    if problem.scheme == "rsma":
        split = _Race(designer, plan, True)
        split.run(split.openings.split(plain.task, plain.best))
    winner = plain if split is None or (plain.best and plain.value >= split.value) else split
    return Done(winner.unfinished or unfinished)


class _Race:
    """Ascents in the unicast streams' part of the slot. Any other part stays as planned."""

    def __init__(self, designer: Designer, plan: Plan, split: bool) -> None:
        problem, network, method = designer.problem, designer.network, designer.method
        self._designer, self._others = designer, plan.parts[1:]
        self._choice = Choice(plan.choice.unicast_share)
        self._worth = Worth.of(problem, network, pose(problem, self._choice)[0], split)
        self.task = self._worth.task
        if not isinstance(method, DualDecomposition):
            method = InProcess(network, designer.settings, designer.watch)
        self._method = method
        first, design = plan.parts[0]
        self.openings = Openings(self._worth, designer, method, first, design.w)
        self.best: Filled | None = None
        self.unfinished: Unfinished | None = None

    @property
    def value(self) -> float:
        """The sum of the best design."""
        return -math.inf if self.best is None else self.best.value

    def blind(self) -> Failure | None:
        """Say if a baseline has no direction for some user, which would else just be left off."""
        own = self.task.unicast_only()
        if self._designer.settings.beams == "optimised":
            return None
        found = self._method.start_unicast(own._replace(targets=1e-12 * own.targets), 1.0)
        return found if isinstance(found, Failure) else None

    def run(self, starts: Iterable[Start]) -> None:
        """Follow each start while it gains quickly, and then the best one to its end."""
        runners = [self._follow(start) for start in starts]
        if self.best is None:
            runners.append(self._follow(self.openings.safe()))
        runners += map(self._follow, self.openings.earlier())
        winner = max(runners, key=lambda runner: runner.value)
        self.unfinished = winner.run(self._designer.settings.tolerance)

    def _follow(self, start: Start) -> RateAscent:
        designer = self._designer
        runner = RateAscent(
            self._worth, start, self._method, designer.settings, designer.watch, self._keep
        )
        runner.run(COMPARISON_TOLERANCE, rival=self.value)
        return runner

    def _keep(self, design: Filled) -> None:
        if design.value <= self.value:
            return
        task, choice, self.best = self.task, self._choice, design
        if self._designer.problem.scheme == "rsma":
            common, own = np.zeros(len(self._designer.problem.clusters)), task.structure.unicast
            common[task.structure.label[:own]] = self._worth.common(design.sinr)[:own] / math.log(2)
            # Rounded up, or a stream that is off might still owe the last digit of its floor.
            choice = replace(choice, common_rate=common * (1 + 1e-12))
        power = float(np.vdot(design.w, design.w).real)
        part = Candidate(design.w, power, task.used(design.w), design.slope, design.noise)
        self._designer.keep(choice, [(task, part), *self._others], -design.value)


def _first_plan(designer: Designer, serve: Serve) -> Plan | NoDesign:
    """Meet the floors and groups. Any design will do, unless its groups' part is to stay."""
    problem, plans = designer.problem, []

    def take(plan: Plan) -> None:
        plans.append((designer.keep(*plan), plan))
        if problem.unicast_share is None:
            raise _Enough

    with contextlib.suppress(_Enough):
        outcome = serve(relay(designer, replace(problem, goal=Goal()), take))
        if isinstance(outcome, NoDesign):
            return outcome
    return min(plans, key=lambda kept: kept[0])[1]


def _most_time(designer: Designer, serve: Serve, first: Plan) -> tuple[Plan, Unfinished | None]:
    """Under TDM, send the groups as fast as the limits allow, and leave the rest of the slot."""
    problem, plans = designer.problem, [first]

    def take(faster: Plan) -> None:
        share = 1 - 1 / max(faster.choice.rate_factor or 1.0, 1.0)
        if share > (plans[-1].choice.unicast_share or 0.0):
            plans.append(Plan(Choice(share), [first.parts[0], *faster.parts]))

    groups_alone = replace(
        problem,
        scheme="ldm",
        unicast_rate=0 * problem.unicast_rate,
        goal=Goal("max-min", grow="broadcast"),
    )
    outcome = serve(relay(designer, groups_alone, take))
    return plans[-1], outcome.unfinished if isinstance(outcome, Done) else None


class _Enough(Exception):
    """Ends a search on the way."""
