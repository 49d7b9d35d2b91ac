"""What a solver provides for the SCA loop. Dual decomposition, Newton and CVXPY each do."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from bsnet.arrays import Complex
from bsnet.solvers.beams import Beams, Duals, Failure, Iterate
from bsnet.solvers.min_power.step import Outcome, Step
from bsnet.solvers.power_control import begin
from bsnet.solvers.subproblems.multicast import MulticastBeams, MulticastDemand
from bsnet.solvers.task import Task


class InitialPoint(NamedTuple):
    """Where the alternating optimisation begins."""

    beams: Beams | Complex
    """Beams after power control, or packed ones whose gains have yet to be measured."""
    prices: Duals
    search: tuple[int, int] | None
    """Where only the private beams are given: how many starts to try for the others, and a seed."""
    begin_step: Callable[[], bool]
    """To be called for each iteration. It says whether another may follow."""


class Method(Protocol):
    """The things in which the solvers differ. A method serves any task on one network."""

    reports_rounds: bool = False
    """Whether it reports progress after each round, so that the loop need not after each step."""

    def start_unicast(self, task: Task, tolerance: float) -> Beams | Failure:
        """Return the optimal directions for the private streams alone, without power limits."""

    def search(
        self, task: Task, demand: MulticastDemand, starts: int, seed: int
    ) -> list[MulticastBeams]:
        """Return a few sets of multicast beams to start from, the most promising first."""

    def measure(self, task: Task, w: Complex) -> Beams:
        """Return what the receivers get of some packed beams."""

    def begin(self, task: Task, beams: Beams) -> Iterate | None:
        """Return SCA's first iterate: the beams after power control, and a guess of λ.

        Return None if no powers meet the targets.
        """
        return begin(task, beams)

    def alternate(self, step: Step, initial_point: InitialPoint) -> Iterate | None:
        """Run the alternating optimisation, if this method has it."""
        return None

    def step(self, step: Step, linearisation: Complex, prices: Duals, incumbent: float) -> Outcome:
        """Solve (51) from these duals, until it improves enough on a merit or is shown unable to.

        With an infinite ``incumbent`` merit, the first feasible design ends the step.
        """
