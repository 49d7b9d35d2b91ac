"""Lower bounds on the power of a problem, for either scheme and any error set."""

import functools
import heapq
import logging
import math

import numpy as np

from bsnet.arrays import Real
from bsnet.problem import Problem
from bsnet.solvers.network import Network, Targets, layered
from bsnet.solvers.relaxation import Relaxed, relax_nominal
from bsnet.solvers.schemes import share_range

log = logging.getLogger("bsnet")

MAX_BYTES = 4e9
MAX_SECONDS = 1800.0
"""A relaxation that is expected to need more memory or time than this is not started."""

ALWAYS_CHEAP = 100
"""With perfect CSI and this few coefficients, the estimate would be a tenth of the work."""

SHARE_TOLERANCE = 1e-3


class TooLarge(Exception):
    """A relaxation is past the limits. The text says what it would take."""


class Relaxations:
    """Solves the relaxations of one network, and says beforehand when they are costly."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.loose = False
        """Whether a solver stopped short, so that a bound is valid but may be low."""
        self._announced = False

    def solve(self, targets: Targets, repeats: int = 1) -> Relaxed:
        """Solve one of about ``repeats`` like relaxations, or raise ``TooLarge``."""
        if self.network.roots is not None or self.network.h.size > ALWAYS_CHEAP:
            self._admit(targets, repeats)
        if self.network.roots is None:
            relaxed = relax_nominal(self.network, targets)
        else:
            from bsnet.solvers.s_procedure import relax_robust

            seconds = expected_cost(self.network, targets)[0]
            relaxed = relax_robust(self.network, targets, max(60.0, 3 * seconds))
        self.loose |= not relaxed.tight
        return relaxed

    def _admit(self, targets: Targets, repeats: int) -> None:
        seconds, size = expected_cost(self.network, targets)
        seconds *= repeats
        cost = f"roughly {seconds / 60:.0f} min and {size / 1e9:.1f} GB"
        if seconds > MAX_SECONDS or size > MAX_BYTES:
            limits = f"{MAX_SECONDS / 60:.0f} min and {MAX_BYTES / 1e9:.0f} GB"
            raise TooLarge(f"the relaxation would take {cost}, and the limits are {limits}")
        if (seconds > 40 or size > 1e9) and not self._announced:
            self._announced = True
            log.warning("The relaxation will take %s. Ctrl-C keeps any design found.", cost)


def expected_cost(network: Network, targets: Targets) -> tuple[float, float]:
    """Return the seconds and bytes of a relaxation, to a factor of a few, from operation counts."""
    users, stations, antennas = network.h.shape
    side = stations * antennas
    sides = antennas * network.clusters[targets.unicast > 0].sum(axis=1).astype(float)
    if targets.broadcast:
        sides = np.append(sides, side)
    if network.roots is None:
        rows = users + (sides if network.limit is not None else 0)
        work = (sides * (rows + 4 * sides) * (rows + sides)).sum()
        return float(4e-8 * work), float(100 * sides.sum() * min(side, sides.mean() + 256))
    inequalities = np.count_nonzero(targets.unicast) + users * bool(targets.broadcast)
    entries = inequalities * float((sides**2).sum())
    return float(2e-5 * inequalities * (side + 1) ** 3 + 1e-4 * entries), 2e3 * entries


def lower_bound(problem: Problem, relaxations: Relaxations, share: float | None) -> float:
    """Return a power, in scaled units, that no design can undercut.

    ``share`` is that of the design in hand. Where the problem leaves the share free, the bound
    holds for all shares.
    """
    full = layered(problem)
    if not (full.broadcast or full.unicast.any()):
        return 0.0
    if share is None:
        return relaxations.solve(full).bound
    parts = _Parts(problem, relaxations)
    if problem.unicast_share is None and full.broadcast and full.unicast.any():
        return _over_shares(problem, parts, share)
    return parts.total(share)


class _Parts:
    """Bounds on the two parts of a TDM slot."""

    def __init__(self, problem: Problem, relaxations: Relaxations) -> None:
        self._problem, self._relaxations = problem, relaxations
        self.unicast = functools.cache(self._unicast)
        self.broadcast = functools.cache(self._broadcast)
        self.budget = 60 if relaxations.network.roots is None else 6
        self.repeats = 1
        """At about how many shares each part will be bounded."""

    def total(self, share: float) -> float:
        weights = [self._problem.power_weight(time) for time in (share, 1 - share)]
        return weights[0] * self.unicast(share) + weights[1] * self.broadcast(share)

    def _unicast(self, share: float) -> float:
        targets = layered(self._problem, share, 0.0)
        if not targets.unicast.any():
            return 0.0
        return self._relaxations.solve(targets, self.repeats).bound

    def _broadcast(self, share: float) -> float:
        targets = layered(self._problem, 0.0, 1 - share)
        if not targets.broadcast:
            return 0.0
        scales = self._relaxations.network.limit is None
        if share and scales:
            return self.broadcast(0.0) * targets.broadcast / layered(self._problem).broadcast
        return self._relaxations.solve(targets, 1 if scales else self.repeats).bound


def _over_shares(problem: Problem, parts: _Parts, share: float) -> float:
    """Bound the power at every share, by halving the interval with the lowest bound.

    Raising all of a layer's targets c-fold raises its power at least c-fold. So the bounds at an
    interval's ends, each for the layer that has the most time there, extend across it.
    """
    parts.repeats = min(parts.budget + 2, 20)
    slowest = problem.unicast_rate[problem.unicast_rate > 0].min()

    def growth(rate: float, shares: Real) -> Real:
        gamma = np.expm1(np.minimum(math.log(2) * rate / shares, 600))
        weights = shares if problem.tdm_power == "average" else 1.0
        return np.asarray(weights * gamma / gamma.min())

    def interval(low: float, high: float) -> tuple[float, float, float]:
        shares = np.linspace(low, high, 1025).clip(1e-9, 1 - 1e-9)
        unicast = parts.unicast(high) * growth(slowest, shares)
        broadcast = parts.broadcast(low) * growth(problem.groups[0].rate, 1 - shares)
        return float((unicast[1:] + broadcast[:-1]).min()), low, high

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
