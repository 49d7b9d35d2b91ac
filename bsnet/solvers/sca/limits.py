"""Power limits as exact penalties: what a descent aims at, and what it pays for missing that."""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Real
from bsnet.solvers.sca.step import Candidate, Step
from bsnet.solvers.task import Task

OVER_LIMITS = "no design was found within the power limits"


class Penalty(NamedTuple):
    """The terms on which a descent may exceed the limits."""

    price: float
    """What a unit of power above the aim costs."""
    margin: float
    """How far below the limits it aims, since repaired designs scatter around what is aimed at."""

    @property
    def blur(self) -> float:
        """The fraction of the merit that rounding in the limits' use accounts for."""
        return 3e-8 * self.price

    def terms(self, task: Task) -> tuple[Real, Real]:
        """Return the highest price of each limit, and the aim.

        A limit far below the others is charged more, so that each counts by its fraction.
        """
        cap = task.limits.cap
        if not len(cap):
            return cap, cap
        return self.price * np.maximum(cap.mean() / cap, 1), cap * (1 - self.margin)


PENALTIES = tuple(Penalty(3.0 * 10**level, 2e-5 / 10**level) for level in range(6))
"""Tried in turn until the limits hold. A limit that lies a fraction ε above the least possible
has a price near 1/√ε and leaves no room for a margin above ε. The scatter falls as the price
rises, so the margin can fall with it."""


def within(task: Task, candidate: Candidate) -> bool:
    """Return whether a design keeps every limit, up to rounding."""
    cap = task.limits.cap
    return not len(cap) or bool((candidate.used <= cap * (1 + 1e-7)).all())


def hopeless(step: Step, end: Candidate) -> bool:
    """Return whether a descent has ended at a higher merit than any valid design has."""
    limits = step.task.limits
    valid = limits.most_power + float(step.caps.limits @ (limits.cap - step.aim))
    return step.merit(end) * (1 - 10 * step.tolerance) > valid
