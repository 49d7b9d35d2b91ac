"""One SCA step: what is asked, what the beams answer, and the design that is made of them.

Around a complex anchor t_c for each decoding, a step minimises the power subject to

    1 + Σ_j β_cj² ≤ (2 |t_c| s_c − |t_c|²) / γ_c        price λ_c
    power of a set of antennas ≤ its limit              price ν

β_cj is the worst amplitude of a stream j that the decoding hears as noise, and s_c the worst
amplitude of its own stream along the anchor's phase. Every anchor gives a step whose solutions
meet the true targets.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.task import Task

SUFFICIENT_GAIN = 0.5
"""A step ends once its design has won this part of what the dual value still allows."""

ROUGH_GAP = 0.02
"""A step that has no design yet ends once its penalised beams are this near its dual value."""


class Prices(NamedTuple):
    """The multipliers of a step, or their caps."""

    decodings: Real
    """[C]: λ."""
    limits: Real
    """[L]: ν."""

    @classmethod
    def zeros(cls, task: Task) -> "Prices":
        """Return a price of nothing for everything."""
        return cls(np.zeros(len(task.targets)), np.zeros(len(task.limits.cap)))

    @classmethod
    def split(cls, task: Task, vector: Real) -> "Prices":
        """Name the parts of a vector."""
        return cls(vector[: len(task.targets)], vector[len(task.targets) :])

    def vector(self) -> Real:
        """Join the parts, for an ascent that treats all prices alike."""
        return np.concatenate(self)


class Beams(NamedTuple):
    """A beam for each stream, and what they cause."""

    w: Complex
    """[links, M]."""
    leak: Real
    """[S, R]: β² at the receivers that never decode the stream, and zero at those that do."""
    heard: Complex
    """[C]: h^H w."""
    reach: Real
    """[C]: the most that a channel error changes that amplitude."""

    @classmethod
    def silent(cls, task: Task) -> "Beams":
        """Return beams of no power, to be filled in."""
        structure, count = task.structure, len(task.targets)
        return cls(
            np.zeros((len(structure.station), task.limits.member.shape[2]), complex),
            np.zeros((len(structure.label), len(structure.first) - 1)),
            np.zeros(count, complex),
            np.zeros(count),
        )

    def copy(self) -> "Beams":
        """Return beams that share no array with these."""
        return Beams(self.w.copy(), self.leak.copy(), self.heard.copy(), self.reach.copy())


class Candidate(NamedTuple):
    """Beams that meet every SINR target, though perhaps not the power limits."""

    w: Complex
    power: float
    used: Real
    """[L]: the power under each limit."""
    anchor: Complex
    """[C]: the amplitude that each decoding needs, at the phase that it gets."""
    noise: Real
    """[C]: its interference, plus 1."""

    @classmethod
    def silent(cls, task: Task) -> "Candidate":
        """Return the design for a task that asks for nothing."""
        return cls(Beams.silent(task).w, 0.0, 0 * task.limits.cap, task.targets + 0j, task.targets)


class Point(NamedTuple):
    """Where SCA is."""

    design: Candidate
    prices: Prices


class Step(NamedTuple):
    """What the SCA steps of one descent have in common."""

    task: Task
    caps: Prices
    """The highest prices. Zero removes a constraint, and a finite cap makes it a penalty."""
    aim: Real
    """[L]: the limits, less a margin."""
    tolerance: float
    offer: Callable[[Candidate], None]
    """Takes designs as they are found, in case the solve is stopped within the step."""

    def merit(self, candidate: Candidate) -> float:
        """Return the power, plus the penalty for what exceeds the limits."""
        if not len(self.aim):
            return candidate.power
        return candidate.power + float(self.caps.limits @ np.maximum(candidate.used - self.aim, 0))


class Outcome(NamedTuple):
    """The end of a step."""

    candidate: Candidate | None
    value: float
    """A lower bound on the merit within this step."""
    prices: Prices
    lead: Complex
    """An anchor to go on from: the candidate's, or else what the last beams would need."""


class Failure(NamedTuple):
    """Why a task has no design."""

    reason: str
    task: Task
    blame: Real
    """[C]: how much each decoding's target contributes."""
    proven: bool = False


def slopes(task: Task, anchor: Complex) -> Complex:
    """Return t / γ for each decoding: what a unit of its price pulls its beam with."""
    return np.asarray(anchor / np.where(task.targets > 0, task.targets, np.inf))


def duality_gap(value: float, merit: float) -> float | None:
    """Return how far a merit lies above a dual value, as a fraction, if both are known."""
    return max(1 - value / merit, 0.0) if math.isfinite(value) and math.isfinite(merit) else None


def phase(values: Complex) -> Complex:
    """Return values / |values|, and 1 for zeros."""
    return np.asarray(np.exp(1j * np.angle(values)))
