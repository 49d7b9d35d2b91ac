"""What every goal works with: the tasks of a choice, their solutions, and the best design."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from bsnet.problem import Choice, Design, Problem, pose
from bsnet.solvers.beams import Beams, Candidate, Failure
from bsnet.solvers.min_power.method import Method
from bsnet.solvers.min_power.sca import Sca, Solution
from bsnet.solvers.min_power.solve import WarmStart, solve_cold, solve_from_earlier, solve_warm
from bsnet.solvers.network import Network
from bsnet.solvers.robust.cuts import CutCache
from bsnet.solvers.robust.min_power import Exact
from bsnet.solvers.robust.worst_errors import ErrorSearch, MarginQuery, Search, WorstCase
from bsnet.solvers.settings import Settings
from bsnet.solvers.task import Task
from bsnet.solvers.watch import Best, Unfinished, Watch


class Done(NamedTuple):
    """A goal is reached. The watch holds the design."""

    unfinished: Unfinished | None


class NoDesign(NamedTuple):
    """A goal's search has failed."""

    failure: Failure
    suspects: tuple[Task, ...]
    """The problem is infeasible if there are any and each of them is."""


@dataclass(frozen=True, eq=False)
class Designer:
    """Designs for one problem with one method."""

    problem: Problem
    network: Network
    method: Method
    settings: Settings
    watch: Watch
    starter: Callable[[Task], Beams | None] | None = None
    """Gives other first beams than the search's, where it has any."""
    earlier: Design | None = None
    """The user's own start."""
    uncovered: tuple[int, ...] = ()
    """The users that every choice leaves without their groups."""
    known: CutCache = field(default_factory=CutCache, kw_only=True)
    search: Search | None = field(default=None, kw_only=True)
    """For the exact worst case: the errors met so far, and who finds them, if not this process."""

    def tasks(self, choice: Choice) -> list[Task]:
        """Return the task of each part of the slot."""
        return [self.network.task(form) for form in pose(self.problem, self._whole(choice))]

    def solve(
        self, task: Task, offer: Callable[[Candidate], None], start: WarmStart | None = None
    ) -> Solution | Failure:
        """Find the least power for a task. Each valid design that improves is offered at once.

        A start only saves work: if it leads to no design, the usual search follows.
        """
        self.watch.check_time()
        found = self._descend(Sca(self.method, task, self.settings, self.watch, offer), start)
        if self.network.exact and len(task.targets):
            if start is None and self.earlier is not None:
                start = WarmStart(self.network.beams(self.earlier, task))
            exact = Exact(
                self.method, self.settings, self.watch, self.worst, self.known, task, offer
            )
            found = exact.solve(found, None if start is None else start.w)
        best = self.watch.best
        if isinstance(found, Solution) and best is not None and best.parts[0][1] is found.design.w:
            self.watch.prices = found.prices
        return found

    def _descend(self, loop: Sca, start: WarmStart | None) -> Solution | Failure:
        task, earlier, network = loop.task, self.earlier, self.network
        if not len(task.targets):
            return solve_cold(loop)
        if start is None and earlier is not None:
            return solve_from_earlier(
                loop, WarmStart(network.beams(earlier, task), network.prices(earlier, task))
            )
        # Private streams alone are a convex problem, which needs no particular start.
        if start is None and self.starter and not task.structure.private.all():
            beams = self.starter(task)
            start = None if beams is None else WarmStart(beams.w)
        found = None if start is None else solve_warm(loop, start)
        return found if isinstance(found, Solution) else solve_cold(loop)

    def worst(self, query: MarginQuery) -> WorstCase:
        """Find the channel errors that hurt some beams most."""
        return (self.search or ErrorSearch.of(self.network).worst)(query)

    def keep(
        self, choice: Choice, parts: Sequence[tuple[Task, Candidate]], score: float | None = None
    ) -> float:
        """Hand the watch a design for each part of the slot, and return their power.

        The watch keeps the lowest score, which is the power unless another is given.
        """
        share, choice = choice.unicast_share, self._whole(choice)
        power = parts[0][1].power
        if share is not None:
            weight = self.problem.power_weight
            power = weight(share) * power + weight(1 - share) * parts[1][1].power
        beams = [(task, design.w) for task, design in parts]
        self.watch.keep(Best(power if score is None else score, power, beams, choice))
        return power

    def _whole(self, choice: Choice) -> Choice:
        return replace(choice, uncovered_users=self.uncovered) if self.uncovered else choice
