"""What all semidefinite relaxations share: their solution, and the scale of a task's power."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.beams import Duals
from bsnet.solvers.starts.uplink import CEILING
from bsnet.solvers.task import Task


class TooLarge(Exception):
    """A relaxation is past the limits. The text says what it would take."""


class SdrSolution(NamedTuple):
    """The answer of a relaxation, in which each w w^H is a matrix of any rank."""

    bound: float
    """Proven by feasible prices, however accurate the solver was. Infinite if infeasible."""
    tight: bool
    """Whether the bound is also close to the relaxation's optimum."""
    matrices: Callable[[], list[Complex]]
    """Gives, for each stream, an F with F F^H as its matrix, the strongest column last. The list
    is empty if there is no solution."""
    prices: Duals
    """Those that prove the bound. An infinite one is proven by all their large multiples."""

    @classmethod
    def infeasible(cls, prices: Duals) -> "SdrSolution":
        """Return the answer without matrices, for prices that prove an infinite bound."""
        return cls(math.inf, True, list, prices)

    @classmethod
    def unreachable(cls, task: Task, isolated: Real) -> "SdrSolution":
        """Return the answer where some decodings have no channel or no time."""
        return cls.infeasible(Duals(1.0 * np.isinf(isolated), 0 * task.limits.cap))


@np.errstate(divide="ignore", invalid="ignore")
def isolated_powers(h: Complex, task: Task) -> Real:
    """Return the power that each decoding would need alone, given the receivers' channels."""
    structure = task.structure
    gains = np.vecdot(h, h).real
    reached = np.vecdot(gains[structure.receiver], task.senders[structure.stream])
    # No target on no channel is 0 / 0, and needs no power.
    return np.asarray(np.fmax(task.targets / reached, 0.0))


def ceiling(task: Task, isolated: Real) -> float:
    """Return the power past which a bound is not pursued. With limits, no design exceeds it."""
    if len(task.limits.cap):
        return task.limits.most_power * (1 + 1e-6)
    # Each layer's power multiplies that of the layers below it.
    layers = task.structure.before(np.log1p(task.targets)).max()
    return CEILING * math.exp(min(layers, 400.0)) * float(isolated.sum())


def factor(matrix: Complex) -> Complex:
    """Return a Hermitian matrix's eigenvectors, each with the root of its value."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0.0)))
