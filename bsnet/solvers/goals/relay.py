"""One goal's search in the service of another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

from bsnet.problem import Choice, Problem
from bsnet.solvers.beams import Candidate
from bsnet.solvers.goals.designer import Designer
from bsnet.solvers.task import Task


class Plan(NamedTuple):
    """A design for each part of the slot, and the choice that goes with them."""

    choice: Choice
    parts: Sequence[tuple[Task, Candidate]]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Relay(Designer):
    """A designer whose designs answer another problem, and so must not reach the watch."""

    take: Callable[[Plan], None]

    def keep(
        self, choice: Choice, parts: Sequence[tuple[Task, Candidate]], score: float | None = None
    ) -> float:
        self.take(Plan(choice, parts))
        return sum(design.power for _, design in parts)


def relay(designer: Designer, problem: Problem, take: Callable[[Plan], None]) -> Designer:
    """Return a designer for another problem on the same network, whose designs go to ``take``."""
    same = {field.name: getattr(designer, field.name) for field in fields(Designer)}
    return replace(_Relay(**same, take=take), problem=problem)
