"""One SCA step: the convex problem (51), with the paper's variables t and β eliminated.

Around a linearisation point t_c for each decoding c, a step minimises the power subject to

    1 + Σ_j β_cj² ≤ (2 |t_c| s_c − |t_c|²) / γ_c        dual variable λ_c, (51c) and (51e)
    power of a set of antennas ≤ its limit              dual variable ν

β_cj = |h^H w_j| + ‖Q^(-1/2) w_j‖ is the worst amplitude of an interfering stream j, as in (51b).
s_c is the worst amplitude of the wanted stream along the phase of t_c, as in (51d) and (51f). The
right side is a tangent below s_c² / γ_c, so the solutions of any step meet the true targets.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.beams import Candidate, Duals
from bsnet.solvers.task import Task

SUFFICIENT_GAIN = 0.5
"""A step ends once it has lowered the merit by this part of the most that duality allows."""

ROUGH_GAP = 0.02
"""A step without a design ends once its penalised power is this near its dual value."""


class Step(NamedTuple):
    """What the SCA steps of one descent have in common."""

    task: Task
    caps: Duals
    """Upper bounds on the dual variables. Zero removes a constraint, and a finite cap turns it
    into an exact penalty."""
    aim: Real
    """[L]: the right sides of the power constraints, which are the limits less a margin."""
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
    """The dual value: a lower bound on the merit within this step."""
    prices: Duals
    next_linearisation: Complex
    """The candidate's linearisation point, or without one that of the last beams."""


def signal_slopes(task: Task, linearisation: Complex) -> Complex:
    """Return t / γ for each decoding. Times λ, it is the linear coefficient c of its subproblem."""
    return np.asarray(linearisation / np.where(task.targets > 0, task.targets, np.inf))


def duality_gap(value: float, merit: float) -> float | None:
    """Return how far a merit lies above a dual value, as a fraction, if both are known."""
    return max(1 - value / merit, 0.0) if math.isfinite(value) and math.isfinite(merit) else None
