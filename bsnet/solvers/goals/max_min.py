"""Max-min: the largest common factor on some rates that the power limits allow."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

from bsnet.problem import Choice, Problem
from bsnet.solvers.beams import Candidate, Failure
from bsnet.solvers.goals.climb import Climb
from bsnet.solvers.goals.designer import Designer, Done, NoDesign
from bsnet.solvers.goals.exact_climb import ExactClimb
from bsnet.solvers.goals.stretch import Rung
from bsnet.solvers.min_power.solve import WarmStart
from bsnet.solvers.task import Task

FACTOR_TOLERANCE = 3.0
"""The factor's tolerance, in units of that of the power."""


class Slot:
    """The parts of the slot, and the choice that the factors which they reach alone allow.

    Under TDM the parts share nothing but time, and a part's rates are in proportion to its time.
    So where the share is free, each part is given the whole slot, and the best share follows.
    """

    def __init__(self, problem: Problem, tasks: Callable[[Problem, Choice], list[Task]]) -> None:
        self._problem, self._tasks = problem, tasks
        on = bool(problem.unicast_rate.any()), problem.broadcasting
        grow = problem.goal.grow
        self._grows = [on[0] and grow != "broadcast", on[1] and grow != "unicast"]
        self._shares: list[float | None] = [problem.unicast_share] * 2
        self._free = problem.scheme == "tdm" and problem.unicast_share is None and all(on)
        if problem.scheme != "tdm":
            self._grows, self._shares = [True], [None]
        elif self._free:
            self._shares = [1.0, 0.0]
        elif problem.unicast_share is None:
            self._shares = [float(on[0])] * 2
        self.parts = range(len(self._shares))
        self.climbing = [part for part in self.parts if self._free or self._grows[part]]
        """The parts whose largest factor matters."""

    def held(self, part: int) -> Task:
        """Return what a part has to deliver at any factor."""
        return self._tasks(self._problem, Choice(self._shares[part], 0.0))[part]

    def task(self, part: int, factor: float) -> Task:
        """Return a climbing part's task."""
        problem = self._problem
        if self._free:
            problem = replace(problem, goal=replace(problem.goal, grow="both"))
        return self._tasks(problem, Choice(self._shares[part], factor))[part]

    def needed(self, part: int, choice: Choice) -> float:
        """Return the factor that a climbing part has to reach for a choice."""
        factor = (choice.rate_factor or 0.0) if self._grows[part] else 1.0
        if not (self._free and factor):
            return factor
        return factor / abs(part - (choice.unicast_share or 0.0))

    def choice(self, reached: Sequence[float]) -> Choice:
        """Return the best choice, given the factor of each climbing part."""
        if not self._free:
            return Choice(self._shares[0], min(reached))
        unicast, groups = reached
        if all(self._grows):
            share = groups / (unicast + groups) if unicast or groups else 0.5
        elif self._grows[0]:
            share = 1 - 1 / max(groups, 1.0)
        else:
            share = 1 / max(unicast, 1.0)
        return Choice(share, share * unicast if self._grows[0] else (1 - share) * groups)


class MaxMin:
    """Serves the rates that are held, and then climbs with each part of the slot."""

    def __init__(self, designer: Designer) -> None:
        self._designer = designer
        self._slot = slot = Slot(designer.problem, self._tasks)
        self._designs: dict[int, tuple[Task, Candidate]] = {}
        self._reached = dict.fromkeys(slot.climbing, 0.0)
        self.climbs = {
            part: (ExactClimb if designer.network.exact else Climb)(
                designer, functools.partial(slot.task, part), functools.partial(self._offer, part)
            )
            for part in slot.climbing
        }

    def solve(self) -> Done | NoDesign:
        """Return how the search ended. The watch holds the design with the largest factor."""
        designer, slot, unfinished = self._designer, self._slot, None
        for part in slot.parts:
            task = slot.held(part)
            found = designer.solve(task, functools.partial(self._hold, part, task))
            if isinstance(found, Failure):
                return NoDesign(found, (task,))
            unfinished = unfinished or (None if part in self.climbs else found.unfinished)
        for climb in self.climbs.values():
            if (failure := climb.begin(1.0)) is not None:
                return NoDesign(failure, (failure.task,))
        for climb in self.climbs.values():
            unfinished = climb.finish(FACTOR_TOLERANCE * designer.settings.tolerance) or unfinished
        if len(self.climbs) > 1:
            self._spare_power()
        return Done(unfinished)

    def _tasks(self, problem: Problem, choice: Choice) -> list[Task]:
        designer = self._designer
        same = problem is designer.problem
        return (designer if same else replace(designer, problem=problem)).tasks(choice)

    def _hold(self, part: int, task: Task, design: Candidate) -> None:
        self._designs[part] = task, design
        self._keep()

    def _offer(self, part: int, rung: Rung) -> None:
        self._reached[part] = rung.factor
        self._hold(part, rung.task, rung.design)

    def _keep(self) -> None:
        choice = self._slot.choice(list(self._reached.values()))
        if len(self._designs) == len(self._slot.parts):
            parts = [self._designs[part] for part in self._slot.parts]
            self._designer.keep(choice, parts, -(choice.rate_factor or 0.0))

    def _spare_power(self) -> None:
        """Under TDM at a given share, one part reaches more than the other can match."""
        choice = self._slot.choice(list(self._reached.values()))
        part = max(self._reached, key=self._reached.__getitem__)
        if self._designer.problem.unicast_share is not None and choice.rate_factor:
            task = self._designer.tasks(choice)[part]
            start = WarmStart(self._designs[part][1].w)
            self._designer.solve(task, functools.partial(self._hold, part, task), start)
