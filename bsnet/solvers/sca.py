"""Successive convex approximation: the one outer loop of every solver, scheme and error model."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.network import Targets
from bsnet.solvers.settings import Settings
from bsnet.solvers.step import (
    Broadcast,
    Candidate,
    Failure,
    Method,
    Step,
    Streams,
    coupling,
    phase,
    repair,
    silent_broadcast,
    silent_streams,
    solve_positive,
)
from bsnet.solvers.watch import Unfinished, Watch

PENALTIES = (3.0, 30.0, 3e2, 3e3, 3e4)
"""What a unit of power over a station's limit costs, raised in turn until the limits hold."""

LIMIT_MARGIN = 2e-5
"""Steps aim this far below the limits, since repaired designs scatter around what is aimed at."""

ATTEMPTS = 3
"""How many broadcast starts are followed to the end before the search gives up."""

PHASE_STEPS = 8
"""How many steps may look for broadcast phases that the channel errors leave room for."""

OVER_LIMITS = "no design was found within the power limits"


class Solution(NamedTuple):
    """The best design for two superposed layers."""

    candidate: Candidate
    unfinished: Unfinished | None
    """Why SCA did not converge, if it did not."""
    blame: Real
    """[U]: how much of the power each user's targets account for."""


def within(candidate: Candidate, limit: Real | None) -> bool:
    """Return whether every station keeps its limit, up to rounding."""
    return limit is None or bool((candidate.load <= limit * (1 + 1e-7)).all())


class Layers:
    """Designs two superposed layers with one method, and hands on each valid design at once."""

    def __init__(
        self,
        method: Method,
        targets: Targets,
        limit: Real | None,
        settings: Settings,
        watch: Watch,
        offer: Callable[[Candidate], None],
    ) -> None:
        self._method, self._targets, self._settings = method, targets, settings
        self._watch, self._pass_on = watch, offer
        self._users, self._stations, _ = method.shape
        self._limit = limit
        self._best: Candidate | None = None
        self._prices: Real = np.zeros(2 * self._users + self._stations)

    def solve(self, start: tuple[Streams, Broadcast] | None = None) -> Solution | Failure:
        """Start from the given beams, or from the unicast optimum and a searched broadcast."""
        targets, settings, shape = self._targets, self._settings, self._method.shape
        if start is not None:
            streams = start[0]
        elif targets.unicast.any():
            tolerance = 1e-2 if targets.broadcast else settings.tolerance
            found = self._method.start_unicast(targets.unicast, tolerance)
            if isinstance(found, Failure):
                return found
            streams = found
        else:
            streams = silent_streams(*shape)
        point = repair(streams, silent_broadcast(*shape), Targets(targets.unicast, 0.0))
        if point is None:
            return Failure("rounding errors broke the unicast start", np.zeros(self._users))

        if not targets.broadcast:
            # The layer is convex, and the start has solved it unless a limit is in the way.
            self._offer(point)
            if self._best is not None and start is None:
                return Solution(point, None, (abs(point.w_unicast) ** 2).sum(axis=(1, 2)))
            self._guess_prices(streams, None, point)
            return self._within_limits(point)

        for attempt in range(ATTEMPTS):
            if start is not None and attempt == 0:
                broadcast = start[1]
            else:
                weights = 1 + self._prices[2 * self._users :]
                need = targets.broadcast * point.noise
                seed = settings.seed + attempt
                broadcast = self._method.start_broadcast(need, weights, settings.starts, seed)
            self._guess_prices(streams, broadcast, point)
            first = repair(streams, broadcast, targets) or self._find_phases(point, broadcast)
            if isinstance(first, Failure):
                result: Solution | Failure = first
                continue
            self._offer(first)
            result = self._within_limits(first)
            if isinstance(result, Solution):
                break
        return result

    def _within_limits(self, point: Candidate) -> Solution | Failure:
        """Descend, and raise the penalty for as long as the end point breaks a limit."""
        for penalty in (0.0,) if self._limit is None else PENALTIES:
            step = self._request(point.anchor, penalty)
            point, unfinished = self._descend(point, step)
            # The merit of a valid design is its power, which is at most the sum of the limits.
            if (
                self._limit is None
                or within(point, self._limit)
                or step.merit(point) > self._limit.sum()
            ):
                break
        blame = self._prices[: 2 * self._users].reshape(2, -1).sum(axis=0) * point.noise
        if self._best is None:
            return Failure(OVER_LIMITS, blame)
        return Solution(self._best, unfinished, blame)

    def _descend(self, point: Candidate, step: Step) -> tuple[Candidate, Unfinished | None]:
        """Take SCA steps until one at the best design's own anchor cannot gain."""
        tolerance, step_size = self._settings.tolerance, self._settings.step_size
        merit, anchor, streak, stalls = step.merit(point), point.anchor, 0, 0
        for _ in range(steps := self._settings.max_steps):
            plain = anchor is point.anchor
            found, value = self._take(step, anchor, merit)
            reached = math.inf if found is None else step.merit(found)
            exhausted = value >= merit * (1 - tolerance)
            gained = reached < merit * (1 - tolerance / 4)
            before = point.anchor
            if found is not None and reached < merit:
                point, merit = found, reached
            stalls = 0 if gained else stalls + plain
            if exhausted and plain:
                return point, None
            if stalls == 3:
                return point, Unfinished("numerics", "the last SCA step did not converge")
            streak = streak + 1 if gained and not exhausted else 0
            if not streak:
                anchor = point.anchor
            elif step_size is None:
                anchor = point.anchor + streak / (streak + 3) * (point.anchor - before)
            else:
                anchor = anchor + step_size * (point.anchor - anchor)
        return point, Unfinished("limit", f"the limit of {steps} SCA steps was reached")

    def _find_phases(self, unicast: Candidate, broadcast: Broadcast) -> Candidate | Failure:
        """Look for a first design where channel errors can cancel the start's broadcast.

        Capped prices keep a step bounded even if it has no solution. Its beam then reaches most
        users, and gives the phases of the next try.
        """
        needed = np.sqrt(self._targets.broadcast * unicast.noise)
        nominal = (abs(broadcast.w) ** 2).sum() * ((needed / abs(broadcast.heard)) ** 2).max()
        step, heard = self._request(unicast.anchor, 0.0), broadcast.heard
        xi = slice(self._users, 2 * self._users)
        step.caps[xi] = 1e3 * nominal / unicast.noise
        for _ in range(PHASE_STEPS):
            anchor = np.concatenate([unicast.anchor[: self._users], needed * phase(heard)])
            self._watch.steps += 1
            outcome = self._method.step(step._replace(anchor=anchor, prices=self._prices))
            if outcome.candidate is not None:
                self._prices = outcome.prices
                return outcome.candidate
            self._prices, heard = outcome.prices, outcome.heard
            self._watch.check_time()
        reason = "no broadcast beam was found that reaches every user under the channel errors"
        return Failure(reason, self._prices[xi] * unicast.noise)

    def _take(self, step: Step, anchor: Complex, merit: float) -> tuple[Candidate | None, float]:
        watch = self._watch
        watch.check_time()
        watch.steps += 1
        outcome = self._method.step(
            Step(step.targets, anchor, self._prices, *step[3:6], merit, *step[7:])
        )
        # A step that overshot may have driven its prices anywhere.
        if outcome.value < merit * 1.01:
            self._prices = outcome.prices
        if not watch.per_round:
            best = merit if outcome.candidate is None else min(merit, step.merit(outcome.candidate))
            watch.report(
                max(1 - outcome.value / best, 0.0) if math.isfinite(outcome.value) else None
            )
        return outcome.candidate, outcome.value

    def _request(self, anchor: Complex, penalty: float) -> Step:
        caps = np.full(len(self._prices), penalty)
        caps[: self._users] = np.where(self._targets.unicast > 0, np.inf, 0.0)
        caps[self._users : 2 * self._users] = np.inf if self._targets.broadcast else 0.0
        limit = (
            np.zeros(self._stations) if self._limit is None else self._limit * (1 - LIMIT_MARGIN)
        )
        tolerance = self._settings.tolerance
        return Step(
            self._targets,
            anchor,
            self._prices,
            caps,
            limit,
            penalty,
            math.inf,
            tolerance,
            self._offer,
        )

    def _guess_prices(
        self, streams: Streams, broadcast: Broadcast | None, unicast: Candidate
    ) -> None:
        """Set prices at which no beam would gain from a change of its power alone."""
        xi: Real = np.zeros(self._users)
        if broadcast is not None:
            tightness = unicast.noise / np.maximum(abs(broadcast.heard) ** 2, 1e-300)
            power = self._targets.broadcast * tightness.max() * (abs(broadcast.w) ** 2).sum()
            shares = (tightness / tightness.max()) ** 4
            xi = power * shares / shares.sum() / unicast.noise
        costs = streams.sent.sum(axis=1) + xi @ streams.beta**2
        mu = solve_positive(coupling(streams, self._targets.unicast).T, costs)
        self._prices = np.concatenate([0 * xi if mu is None else mu, xi, np.zeros(self._stations)])

    def _offer(self, candidate: Candidate) -> None:
        better = self._best is None or candidate.power < self._best.power
        if better and within(candidate, self._limit):
            self._best = candidate
            self._pass_on(candidate)
