"""LDM as one problem of two layers, and TDM as two problems of one layer and a time share."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from bsnet.arrays import Real
from bsnet.problem import MAX_SLOT_RATE, Problem
from bsnet.solvers.layers import OVER_LIMITS, Layers, Solution, within
from bsnet.solvers.network import Targets, layered
from bsnet.solvers.settings import Settings
from bsnet.solvers.step import Broadcast, Candidate, Failure, Method, Streams, silent_candidate
from bsnet.solvers.watch import Best, Unfinished, Watch

Starter: TypeAlias = Callable[[Targets], tuple[Streams, Broadcast] | None]

SHARE_RESOLUTION = 1e-4

MAX_BROADCAST_SLOT_RATE = 300.0
"""The broadcast beam is only scaled, so the search may leave it as little time as floats allow."""


class Done(NamedTuple):
    """The watch holds the design."""

    unfinished: Unfinished | None


class NoDesign(NamedTuple):
    """The search has failed."""

    failure: Failure
    suspects: tuple[Targets, ...]
    """The problem is infeasible if there are any and each of them is."""


def share_range(problem: Problem) -> tuple[float, float]:
    """Return the unicast shares between which the best is sought."""
    lowest = float(problem.unicast_rate.max()) / MAX_SLOT_RATE
    return lowest, 1 - max(problem.groups[0].rate / MAX_BROADCAST_SLOT_RATE, 1e-9)


class Designer:
    """Designs one problem with one method. Each design that improves goes to the watch."""

    def __init__(
        self,
        problem: Problem,
        method: Method,
        limit: Real | None,
        settings: Settings,
        watch: Watch,
        starter: Starter | None = None,
    ) -> None:
        self.watch = watch
        self._problem, self._method, self._settings = problem, method, settings
        self._starter, self._limit = starter, limit
        self._unit_broadcast: Solution | Failure | None = None

    def solve(self) -> Done | NoDesign:
        """Design for the problem's scheme."""
        problem = self._problem
        if problem.scheme == "ldm":
            targets = layered(problem)
            result = self._layers(targets, lambda both: self._keep(both, both, None))
            return (
                NoDesign(result, (targets,))
                if isinstance(result, Failure)
                else Done(result.unfinished)
            )
        if problem.unicast_share is not None:
            return self.at_share(problem.unicast_share)
        if not (problem.broadcast_rate and problem.unicast_rate.any()):
            return self.at_share(0.0 if problem.broadcast_rate else 1.0)
        return self._best_share()

    def at_share(self, share: float) -> Done | NoDesign:
        """Design for TDM at one unicast share."""
        unicast = self._unicast(share)
        if isinstance(unicast, Failure):
            return NoDesign(unicast, (layered(self._problem, share, 0.0),))
        broadcast = self._broadcast(share, unicast.candidate)
        if isinstance(broadcast, Failure):
            return NoDesign(broadcast, (layered(self._problem, 0.0, 1 - share),))
        return Done(unicast.unfinished or broadcast.unfinished)

    def _best_share(self) -> Done | NoDesign:
        """Bisect to a share that works, then minimise the power around it."""
        from scipy.optimize import minimize_scalar

        low, high = share_range(self._problem)
        whole = self._unicast(1.0)
        if isinstance(whole, Failure):
            return NoDesign(whole, (layered(self._problem, 1.0, 0.0),))
        failure = Failure(
            "no time share was found that suits both layers", self._problem.unicast_rate
        )
        while True:
            if high - low < SHARE_RESOLUTION:
                return NoDesign(failure, ())
            share = (low + high) / 2
            unicast = self._unicast(share)
            partner = None if isinstance(unicast, Failure) else unicast.candidate
            broadcast = self._broadcast(share, partner)
            if isinstance(unicast, Failure) and isinstance(broadcast, Failure):
                # One layer needs more time and the other cannot spare any.
                suspects = (
                    layered(self._problem, share, 0.0),
                    layered(self._problem, 0.0, 1 - share),
                )
                return NoDesign(Failure(failure.reason, unicast.blame), suspects)
            if isinstance(unicast, Failure):
                low, failure = share, failure._replace(blame=unicast.blame)
            elif isinstance(broadcast, Failure):
                if isinstance(self._unit_broadcast, Failure):
                    return NoDesign(broadcast, (layered(self._problem, 0.0, 1.0),))
                high = share
            else:
                break
        tried = [(self._power(unicast.candidate, broadcast.candidate, share), unicast, broadcast)]

        def log_power(trial: float) -> float:
            first = self._unicast(trial)
            if not isinstance(first, Failure):
                second = self._broadcast(trial, first.candidate)
                if not isinstance(second, Failure):
                    tried.append(
                        (self._power(first.candidate, second.candidate, trial), first, second)
                    )
                    return math.log(tried[-1][0])
            # A wall that slopes toward the share that is known to work.
            return 1e3 * (1 + abs(trial - share))

        minimize_scalar(
            log_power, bounds=(low, high), method="bounded", options={"xatol": SHARE_RESOLUTION}
        )
        _, unicast, broadcast = min(tried, key=lambda entry: entry[0])
        return Done(unicast.unfinished or broadcast.unfinished)

    def _unicast(self, share: float) -> Solution | Failure:
        def offer(found: Candidate) -> None:
            if not self._problem.broadcast_rate:
                self._keep(found, silent_candidate(*found.w_unicast.shape), share)

        self.watch.check_time()
        return self._layers(layered(self._problem, share, 0.0), offer)

    def _broadcast(self, share: float, partner: Candidate | None) -> Solution | Failure:
        """Scale the beam for an SINR of 1, and solve again only where that breaks a limit."""
        targets = layered(self._problem, 0.0, 1 - share)

        def offer(found: Candidate) -> None:
            if partner is not None and within(found, self._limit):
                self._keep(partner, found, share)

        def scaled(unit: Candidate) -> Candidate:
            w, load = math.sqrt(targets.broadcast) * unit.w_broadcast, targets.broadcast * unit.load
            return unit._replace(w_broadcast=w, load=load, power=targets.broadcast * unit.power)

        if not targets.broadcast:
            return self._layers(targets, offer)
        if self._unit_broadcast is None:
            unit = Targets(targets.unicast, 1.0)
            self._unit_broadcast = self._layers(
                unit, lambda found: offer(scaled(found)), limited=False
            )
        if isinstance(self._unit_broadcast, Failure):
            return self._unit_broadcast
        free = scaled(self._unit_broadcast.candidate)
        if self._limit is None or within(free, self._limit):
            offer(free)
            return self._unit_broadcast._replace(candidate=free)
        if free.power > 2 * self._limit.sum():
            return Failure(OVER_LIMITS, self._unit_broadcast.blame)
        return self._layers(targets, offer)

    def _layers(
        self, targets: Targets, offer: Callable[[Candidate], None], limited: bool = True
    ) -> Solution | Failure:
        if not (targets.broadcast or np.any(targets.unicast)):
            nothing = silent_candidate(*self._method.shape)
            offer(nothing)
            return Solution(nothing, None, 0 * nothing.noise)
        # The unicast layer alone is convex, and needs no start.
        start = self._starter(targets) if self._starter and targets.broadcast else None
        limit = self._limit if limited else None
        return Layers(self._method, targets, limit, self._settings, self.watch, offer).solve(start)

    def _power(self, unicast: Candidate, broadcast: Candidate, share: float | None) -> float:
        if share is None:
            return unicast.power
        weights = [self._problem.power_weight(time) for time in (share, 1 - share)]
        return weights[0] * unicast.power + weights[1] * broadcast.power

    def _keep(self, unicast: Candidate, broadcast: Candidate, share: float | None) -> None:
        power = self._power(unicast, broadcast, share)
        self.watch.keep(Best(power, unicast.w_unicast, broadcast.w_broadcast, share))
