"""What a solver must provide for the loop."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from bsnet.arrays import Complex
from bsnet.solvers.sca.repair import begin
from bsnet.solvers.sca.step import Beams, Failure, Outcome, Point, Prices, Step
from bsnet.solvers.starts.groups import Demand, Found
from bsnet.solvers.task import Task


class Outset(NamedTuple):
    """Where a shortcut begins."""

    beams: Beams | Complex
    """At the powers of their design, or packed ones that have yet to be measured."""
    prices: Prices
    search: tuple[int, int] | None
    """Where only the private beams are given: how many starts to try for the others, and a seed."""
    begin_step: Callable[[], bool]
    """To be called for each iteration. It says whether another may follow."""


class Method(Protocol):
    """The things in which the solvers differ. A method serves any task on one network."""

    def start_unicast(self, task: Task, tolerance: float) -> Beams | Failure:
        """Return the best directions for a task whose only targets are those of private streams.

        Power limits are left aside.
        """

    def search(self, task: Task, demand: Demand, starts: int, seed: int) -> list[Found]:
        """Return a few sets of beams for the shared streams, the most promising first."""

    def measure(self, task: Task, w: Complex) -> Beams:
        """Return what some packed beams cause."""

    def begin(self, task: Task, beams: Beams) -> Point | None:
        """Return the first design and prices, unless no powers make these beams feasible."""
        return begin(task, beams)

    def shortcut(self, step: Step, outset: Outset) -> Point | None:
        """Reach a good design more quickly than by steps, if the method has a way."""
        return None

    def step(self, step: Step, anchor: Complex, prices: Prices, incumbent: float) -> Outcome:
        """Solve a step, from these prices, until it gains enough on a merit or is shown not to.

        With an infinite merit, any design will do.
        """
