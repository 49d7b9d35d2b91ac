"""The SDR under channel errors, by cutting sets.

A design for the whole set withstands any few errors from it. So the SDR with perfect CSI for those
errors is a bound, and where it is infeasible no design exists. Each pass adds the errors that hurt
the relaxed matrices most.
"""

import math
from collections.abc import Callable

import numpy as np

from bsnet.arrays import Real
from bsnet.solvers.bounds.solution import SdrSolution, TooLarge
from bsnet.solvers.robust.cuts import CutCache, Cuts, Master, cutting_set, own_decodings
from bsnet.solvers.subproblems.worst_errors import ErrorSearch, MarginQuery, WorstCase
from bsnet.solvers.task import Task

PASSES = 30

TOLERANCE = 3e-3
"""The passes end once the errors that are left would raise the bound by about this part."""

FAINT = 1e-4
"""A matrix's columns are left out of the search below this part of its power."""


def relax_by_cuts(
    search: ErrorSearch, task: Task, known: CutCache, solve: Callable[[Task], SdrSolution]
) -> SdrSolution:
    """Solve the relaxation for more and more errors, beginning with those that are known."""
    master, cuts = _Relaxation(task, solve), known.get(task) or Cuts.nominal(task)
    settled = cutting_set(task, master, search.worst, cuts, PASSES, 1 - 1e-3)[1]
    assert master.best is not None
    complete = settled or math.isinf(master.best.bound)
    return master.best if complete else master.best._replace(tight=False)


class _Relaxation(Master):
    """The SDR with perfect CSI for the cuts in hand."""

    def __init__(self, task: Task, solve: Callable[[Task], SdrSolution]) -> None:
        self._task, self._solve = task, solve
        self.best: SdrSolution | None = None
        self._last: SdrSolution

    def solve(self, cuts: Cuts) -> tuple[MarginQuery, Real] | None:
        posed = cuts.posed(self._task)
        try:
            relaxed = self._solve(posed)
        except TooLarge:
            if self.best is None:
                raise
            return None
        price = relaxed.prices.decodings[own_decodings(posed)]
        prices = relaxed.prices._replace(decodings=cuts.by_decoding(self._task, price))
        self._last = relaxed._replace(prices=prices)
        if self.best is None or relaxed.bound > self.best.bound:
            self.best = self._last
        if math.isinf(relaxed.bound) or not (factors := relaxed.matrices()):
            return None
        powers = [np.linalg.norm(columns, axis=0) ** 2 for columns in factors]
        strong = [f[:, p >= FAINT * p[-1]] for f, p in zip(factors, powers, strict=True)]
        return MarginQuery.of(self._task, strong), price

    def settled(self, worst: WorstCase, cuts: Cuts) -> bool:
        return _gain(self._task, worst, self._last.prices.decodings) <= TOLERANCE * self._last.bound


def _gain(task: Task, worst: WorstCase, prices: Real) -> float:
    """Estimate how much the new errors would raise the bound, at each stream's largest λ."""
    structure, asked = task.structure, task.targets > 0
    lack, noise = np.zeros(len(prices)), np.ones(len(prices))
    lack[asked] = np.maximum(1 - worst.margin[:, 0], 0.0)
    noise[asked] += worst.signal - worst.margin[:, 0]
    price, sensitivity = structure.most_by_stream(np.array([prices, prices * noise]))[
        :, structure.stream
    ]
    return float(np.minimum(price, sensitivity / noise) @ lack)
