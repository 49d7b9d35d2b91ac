"""What every goal works with: the tasks of a choice, their solutions, and the best design."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from bsnet.problem import Choice, Design, Problem, pose
from bsnet.solvers.robust.cuts import Known
from bsnet.solvers.robust.exact import Exact
from bsnet.solvers.robust.worst import Adversary, Probe, Search, Worst
from bsnet.solvers.sca.loop import Loop, Solution
from bsnet.solvers.sca.method import Method
from bsnet.solvers.sca.solve import Warm, from_cold, from_earlier, from_warm
from bsnet.solvers.sca.step import Beams, Candidate, Failure
from bsnet.solvers.scaling import Network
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
    known: Known = field(default_factory=Known, kw_only=True)
    search: Search | None = field(default=None, kw_only=True)
    """For the exact worst case: the errors met so far, and who finds them, if not this process."""

    def tasks(self, choice: Choice) -> list[Task]:
        """Return the task of each part of the slot."""
        return [self.network.task(form) for form in pose(self.problem, self._whole(choice))]

    def solve(
        self, task: Task, offer: Callable[[Candidate], None], start: Warm | None = None
    ) -> Solution | Failure:
        """Find the least power for a task. Each valid design that improves is offered at once.

        A start only saves work: if it leads to no design, the usual search follows.
        """
        self.watch.check_time()
        found = self._descend(Loop(self.method, task, self.settings, self.watch, offer), start)
        if self.network.exact and len(task.targets):
            if start is None and self.earlier is not None:
                start = Warm(self.network.beams(self.earlier, task))
            exact = Exact(
                self.method, self.settings, self.watch, self.worst, self.known, task, offer
            )
            found = exact.solve(found, None if start is None else start.w)
        best = self.watch.best
        if isinstance(found, Solution) and best is not None and best.parts[0][1] is found.design.w:
            self.watch.prices = found.prices
        return found

    def _descend(self, loop: Loop, start: Warm | None) -> Solution | Failure:
        task, earlier, network = loop.task, self.earlier, self.network
        if not len(task.targets):
            return from_cold(loop)
        if start is None and earlier is not None:
            return from_earlier(
                loop, Warm(network.beams(earlier, task), network.prices(earlier, task))
            )
        # Private streams alone are a convex problem, which needs no particular start.
        if start is None and self.starter and not task.structure.private.all():
            beams = self.starter(task)
            start = None if beams is None else Warm(beams.w)
        found = None if start is None else from_warm(loop, start)
        return found if isinstance(found, Solution) else from_cold(loop)

    def worst(self, probe: Probe) -> Worst:
        """Find the channel errors that hurt some beams most."""
        return (self.search or Adversary.of(self.network).worst)(probe)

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
