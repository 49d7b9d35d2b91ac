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
    Outcome,
    Start,
    Step,
    Streams,
    duality_gap,
    phase,
    silent_broadcast,
    silent_streams,
)
from bsnet.solvers.watch import Unfinished, Watch

PENALTIES = (3.0, 30.0, 3e2, 3e3, 3e4)
"""What a unit of power over a station's limit costs, raised in turn until the limits hold."""

LIMIT_MARGIN = 2e-5
"""Steps aim this far below the limits, since repaired designs scatter around what is aimed at."""

ATTEMPTS = 3
"""How often the broadcast is searched for anew before the solver gives up."""

PHASE_STEPS = 8
"""How many steps may look for broadcast phases that the channel errors leave room for."""

PHASE_CAP = 1e3
"""The cap on ξ in those steps, in units of what the broadcast would cost without errors."""

START_TOLERANCE = 1e-2
RACE_TOLERANCE = 3e-3
STALLS = 3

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
        self._steps_left = settings.max_steps
        self._best: Candidate | None = None
        self._prices: Real = np.zeros(2 * self._users + self._stations)

    def solve(self, start: tuple[Streams, Broadcast] | None = None) -> Solution | Failure:
        """Start from the given beams, or from the unicast optimum and a searched broadcast."""
        targets, settings, shape = self._targets, self._settings, self._method.shape
        streams = self._unicast_start() if start is None else start[0]
        if isinstance(streams, Failure):
            return streams
        alone = self._method.begin(streams, silent_broadcast(*shape), Targets(targets.unicast, 0.0))
        if alone is None:
            return Failure("rounding errors broke the unicast start", np.zeros(self._users))
        unicast, self._prices = alone

        if not targets.broadcast:
            # The layer is convex, and the start has solved it unless a limit is in the way.
            self._offer(unicast)
            if self._best is not None:
                return Solution(unicast, None, (abs(unicast.w_unicast) ** 2).sum(axis=(1, 2)))
            return self._within_limits(unicast)

        for attempt in range(ATTEMPTS):
            if start is not None and attempt == 0:
                broadcasts = [start[1]]
            else:
                need = targets.broadcast * unicast.noise
                weights = 1 + self._prices[2 * self._users :]
                seed = settings.seed + attempt
                broadcasts = self._method.start_broadcast(need, weights, settings.starts, seed)
            point = self._race(streams, alone, broadcasts)
            result = point if isinstance(point, Failure) else self._within_limits(point)
            if isinstance(result, Solution):
                break
        return result

    def _unicast_start(self) -> Streams | Failure:
        if not self._targets.unicast.any():
            return silent_streams(*self._method.shape)
        tolerance = START_TOLERANCE if self._targets.broadcast else self._settings.tolerance
        return self._method.start_unicast(self._targets.unicast, tolerance)

    def _race(
        self, streams: Streams, alone: Start, broadcasts: list[Broadcast]
    ) -> Candidate | Failure:
        """Follow each broadcast start for a few steps, and return the best design."""
        step = self._request(0.0 if self._limit is None else PENALTIES[0], RACE_TOLERANCE)
        runners = []
        for broadcast in broadcasts:
            first = self._method.begin(streams, broadcast, self._targets)
            point, self._prices = first or (self._find_phases(alone, broadcast), self._prices)
            if point is not None:
                self._offer(point)
                if len(broadcasts) > 1:
                    point = self._descend(point, step, confirm=False)[0]
                runners.append((step.merit(point), point, self._prices))
        if not runners:
            reason = "no broadcast beam was found that reaches every user under the channel errors"
            return Failure(reason, self._blame(alone.design))
        _, winner, self._prices = min(runners, key=lambda runner: runner[0])
        return winner

    def _within_limits(self, point: Candidate) -> Solution | Failure:
        """Descend, and raise the penalty for as long as the end point breaks a limit."""
        for penalty in (0.0,) if self._limit is None else PENALTIES:
            step = self._request(penalty, self._settings.tolerance)
            point, unfinished = self._descend(point, step)
            # The merit of a valid design is its power, which is at most the sum of the limits.
            if within(point, self._limit) or step.merit(point) > step.limit.sum():
                break
        if self._best is None:
            return Failure(OVER_LIMITS, self._blame(point))
        return Solution(self._best, unfinished, self._blame(point))

    def _descend(
        self, point: Candidate, step: Step, confirm: bool = True
    ) -> tuple[Candidate, Unfinished | None]:
        """Take SCA steps until one at the best design's own anchor cannot gain.

        Without ``confirm``, end at the first step that gains less than the tolerance.
        """
        merit, anchor, streak, stalls = step.merit(point), point.anchor, 0, 0
        while self._steps_left:
            plain, before = anchor is point.anchor, point.anchor
            found, value = self._take(step, anchor, merit)[:2]
            reached = math.inf if found is None else step.merit(found)
            exhausted = value >= merit * (1 - step.tolerance)
            gained = reached < merit * (1 - step.tolerance / 4)
            slowed = reached > merit * (1 - step.tolerance)
            if found is not None and reached < merit:
                point, merit = found, reached
            if (exhausted and plain) if confirm else slowed:
                return point, None
            stalls = 0 if gained else stalls + plain
            if stalls == STALLS:
                return point, Unfinished("numerics", "the last SCA step did not converge")

            streak = streak + 1 if gained and not exhausted else 0
            if not streak:
                anchor = point.anchor
            elif self._settings.step_size is None:
                anchor = point.anchor + streak / (streak + 3) * (point.anchor - before)
            else:
                anchor = anchor + self._settings.step_size * (point.anchor - anchor)
        reason = f"the limit of {self._settings.max_steps} SCA steps was reached"
        return point, Unfinished("limit", reason)

    def _find_phases(self, alone: Start, broadcast: Broadcast) -> Candidate | None:
        """Look for a first design where channel errors can cancel the start's broadcast.

        Capped prices keep a step bounded even if it has no solution. Its beam then reaches most
        users, and gives the phases of the next try.
        """
        unicast, self._prices = alone.design, alone.prices.copy()
        step, heard = self._request(0.0, self._settings.tolerance), broadcast.heard
        needed = np.sqrt(self._targets.broadcast * unicast.noise)
        power = np.linalg.norm(broadcast.w) ** 2
        xi = slice(self._users, 2 * self._users)
        self._prices[xi] = power / self._users / unicast.noise
        step.caps[xi] = PHASE_CAP * power / unicast.noise
        for _ in range(min(PHASE_STEPS, self._steps_left)):
            anchor = np.concatenate([unicast.anchor[: self._users], needed * phase(heard)])
            candidate, _, _, heard = self._take(step, anchor, math.inf)
            if candidate is not None:
                return candidate
        return None

    def _take(self, step: Step, anchor: Complex, merit: float) -> Outcome:
        watch = self._watch
        watch.check_time()
        watch.steps += 1
        self._steps_left -= 1
        outcome = self._method.step(step, anchor, self._prices, merit)
        # A step from an anchor that overshot may have driven its prices anywhere.
        if outcome.value < 1.01 * merit:
            self._prices = outcome.prices
        if not watch.per_round:
            found = math.inf if outcome.candidate is None else step.merit(outcome.candidate)
            watch.report(duality_gap(outcome.value, min(merit, found)))
        return outcome

    def _request(self, penalty: float, tolerance: float) -> Step:
        caps = np.full(len(self._prices), penalty)
        caps[: self._users] = np.where(self._targets.unicast > 0, np.inf, 0.0)
        caps[self._users : 2 * self._users] = np.inf if self._targets.broadcast else 0.0
        limit = (
            np.zeros(self._stations) if self._limit is None else self._limit * (1 - LIMIT_MARGIN)
        )
        return Step(self._targets, caps, limit, penalty, tolerance, self._offer)

    def _blame(self, point: Candidate) -> Real:
        mu, xi = self._prices[: self._users], self._prices[self._users : 2 * self._users]
        return (mu + xi) * point.noise

    def _offer(self, candidate: Candidate) -> None:
        better = self._best is None or candidate.power < self._best.power
        if better and within(candidate, self._limit):
            self._best = candidate
            self._pass_on(candidate)
