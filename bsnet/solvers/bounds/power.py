"""Lower bounds on the power of a problem, for any scheme and any error set."""

import functools
import heapq
import math
from dataclasses import replace

import numpy as np

from bsnet.arrays import Real
from bsnet.problem import Choice, Problem, pose
from bsnet.problem.schemes.tdm import share_range
from bsnet.solvers.beams import Duals
from bsnet.solvers.bounds.sdr import Sdr
from bsnet.solvers.task import Task

SHARE_TOLERANCE = 1e-3


def lower_bound(problem: Problem, sdr: Sdr, choice: Choice, warm: Duals | None = None) -> float:
    """Return a power, in scaled units, that no design with this choice can undercut.

    Where the problem leaves the TDM share free, the bound holds for all shares. ``warm`` are the
    dual variables of a design with this choice.
    """
    share = choice.unicast_share
    if share is None:
        (form,) = pose(problem, choice)
        return sdr.solve(sdr.network.task(form), warm=warm).bound
    parts = _Parts(problem, sdr, choice)
    if problem.unicast_share is None and all(rates.any() for rates in choice.rates(problem)):
        return _over_shares(problem, parts, choice, share)
    return parts.total(share)


class _Parts:
    """Bounds on the two parts of a TDM slot."""

    def __init__(self, problem: Problem, sdr: Sdr, choice: Choice) -> None:
        self._problem, self._sdr, self._choice = problem, sdr, choice
        self.unicast = functools.cache(self._unicast)
        self.broadcast = functools.cache(self._broadcast)
        network = sdr.network
        self.budget = 60 if network.roots is None else 16 if network.exact else 6
        self.repeats = 1
        """At about how many shares each part will be bounded."""

    def total(self, share: float) -> float:
        weights = [self._problem.power_weight(time) for time in (share, 1 - share)]
        return weights[0] * self.unicast(share) + weights[1] * self.broadcast(share)

    def _task(self, share: float, part: int) -> Task:
        forms = pose(self._problem, replace(self._choice, unicast_share=share))
        return self._sdr.network.task(forms[part])

    def _unicast(self, share: float) -> float:
        return self._sdr.solve(self._task(share, 0), self.repeats).bound

    def _broadcast(self, share: float) -> float:
        task = self._task(share, 1)
        scales = len(task.structure.label) == 1 and not self._problem.limited
        if share and scales:
            return self.broadcast(0.0) * float(task.targets[0] / self._task(0.0, 1).targets[0])
        return self._sdr.solve(task, 1 if scales else self.repeats).bound


def _over_shares(problem: Problem, parts: _Parts, choice: Choice, share: float) -> float:
    """Bound the power at every share, by halving the interval with the lowest bound.

    Raising all of a part's targets c-fold raises its power at least c-fold. So the bounds at an
    interval's ends, each for the part that has the most time there, extend across it.
    """
    parts.repeats = min(parts.budget + 2, 20)
    users, groups = choice.rates(problem)
    fixed = any(group.as_sinr and group.rate for group in problem.groups)

    def growth(rates: Real, constant: bool, shares: Real) -> Real:
        """The lowest rate's target grows least, and one given as an SINR not at all."""
        exponent = math.log(2) * rates[rates > 0].min() / shares
        gamma = np.ones_like(shares) if constant else np.expm1(np.minimum(exponent, 600))
        return np.asarray(gamma / gamma.min())

    def interval(low: float, high: float) -> tuple[float, float, float]:
        shares = np.linspace(low, high, 1025).clip(1e-9, 1 - 1e-9)
        unicast = parts.unicast(high) * growth(users, problem.unicast_as_sinr, shares)
        broadcast = parts.broadcast(low) * growth(groups, fixed, 1 - shares)
        if problem.tdm_power == "average":
            unicast, broadcast = shares * unicast, (1 - shares) * broadcast
        least = np.minimum(unicast[1:], unicast[:-1]) + np.minimum(broadcast[1:], broadcast[:-1])
        return float(least.min()), low, high

    lowest, highest = share_range(problem)
    heap, least = sorted([interval(0.0, share), interval(share, 1.0)]), parts.total(share)
    for _ in range(parts.budget):
        value, low, high = heap[0]
        middle = (low + high) / 2
        if value >= (1 - SHARE_TOLERANCE) * least or not lowest < middle < highest:
            break
        least = min(least, parts.total(middle))
        heapq.heapreplace(heap, interval(low, middle))
        heapq.heappush(heap, interval(middle, high))
    return heap[0][0]
