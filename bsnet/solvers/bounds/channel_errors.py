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
from bsnet.solvers.robust.cuts import CutCache, Cuts, own_decodings
from bsnet.solvers.robust.worst_errors import ErrorSearch, MarginQuery, WorstCase
from bsnet.solvers.task import Task

PASSES = 30

TOLERANCE = 3e-3
"""The passes end once the errors that are left would raise the bound by about this part."""

FAINT = 1e-4
"""A matrix's columns are left out of the search below this part of its power."""


def relax_by_cuts(
    error_search: ErrorSearch, task: Task, known: CutCache, solve: Callable[[Task], SdrSolution]
) -> SdrSolution:
    """Solve the relaxation for more and more errors, beginning with those that are known."""
    cuts, best = known.get(task) or Cuts.nominal(task), None
    for done in range(PASSES):
        posed = cuts.posed(task)
        try:
            relaxed = solve(posed)
        except TooLarge:
            if best is None:
                raise
            break
        prices = cuts.by_decoding(task, relaxed.prices.decodings[own_decodings(posed)])
        if best is None or relaxed.bound > best.bound:
            best = relaxed._replace(prices=relaxed.prices._replace(decodings=prices))
        if math.isinf(relaxed.bound):
            return best
        if not (factors := relaxed.matrices()):
            break
        powers = [np.linalg.norm(columns, axis=0) ** 2 for columns in factors]
        strong = [f[:, p >= FAINT * p[-1]] for f, p in zip(factors, powers, strict=True)]
        worst = error_search.worst(MarginQuery.of(task, strong))
        if _gain(task, worst, prices) <= TOLERANCE * relaxed.bound:
            return best
        cuts = cuts.priced(task, posed, relaxed.prices.decodings, done)
        cuts = cuts.extended(task, worst, 1 - 1e-3)
    assert best is not None
    return best._replace(tight=False)


def _gain(task: Task, worst: WorstCase, prices: Real) -> float:
    """Estimate how much the new errors would raise the bound, at each stream's largest λ."""
    structure, asked = task.structure, task.targets > 0
    lack, noise = np.zeros(len(prices)), np.ones(len(prices))
    lack[asked] = np.maximum(1 - worst.margin[:, 0], 0.0)
    noise[asked] += worst.signal - worst.margin[:, 0]
    price, worth = structure.most_by_stream(np.array([prices, prices * noise]))[:, structure.stream]
    return float(np.minimum(price, worth / noise) @ lack)
