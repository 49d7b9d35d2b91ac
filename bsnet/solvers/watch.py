"""Follows a solve: keeps its best design, reports progress, and stops it on time."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from bsnet.arrays import Complex
from bsnet.problem import Choice
from bsnet.solvers.beams import Duals
from bsnet.solvers.settings import Progress
from bsnet.solvers.stopping import Stop, clock
from bsnet.solvers.task import Task


class Unfinished(NamedTuple):
    """Why SCA ended before it had converged."""

    cause: Literal["limit", "numerics"]
    reason: str


class Best(NamedTuple):
    """A design that meets all targets and limits, in scaled units."""

    score: float
    """The lower the better: the power, unless the goal is another."""
    power: float
    parts: list[tuple[Task, Complex]]
    """The packed beams of each part of the slot."""
    choice: Choice


class Watch:
    """The state of a solve that outlives an interruption."""

    def __init__(
        self,
        unit_w: float = 1.0,
        time_limit_s: float | None = None,
        on_progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self.per_round = False
        """Set by a method that reports each round itself, in place of each step."""
        self._unit_w, self._on_progress = unit_w, on_progress
        self._time_limit_s = time_limit_s
        self.reset()

    def reset(self) -> None:
        """Begin a solve."""
        self.best: Best | None = None
        self.prices: Duals | None = None
        """Those of the best design, if it is one task's solution."""
        self.steps = 0
        self.history: list[Progress] = []
        self._began = clock()

    @property
    def seconds(self) -> float:
        """How long the solve has run, not counting compilation."""
        return clock() - self._began

    @property
    def power_w(self) -> float | None:
        """The power of the best design so far."""
        best = self.best
        return None if best is None else best.power * self._unit_w

    def keep(self, design: Best) -> None:
        """Keep a design if it is the best so far. Among equal scores, less power is better."""
        if self.best is None or design[:2] < self.best[:2]:
            self.best, self.prices = design, None

    def report(
        self, gap: float | None, rounds: int | None = None, backhaul_ms: float | None = None
    ) -> Progress:
        """Record the state of the solve."""
        progress = Progress(self.steps, rounds, self.power_w, gap, backhaul_ms)
        self.history.append(progress)
        if self._on_progress is not None:
            self._on_progress(progress)
        return progress

    def check_time(self) -> None:
        """Raise ``Stop`` once the time limit has passed."""
        if self._time_limit_s is not None and self.seconds > self._time_limit_s:
            raise Stop("limit", f"the time limit of {self._time_limit_s:g} s was reached")
