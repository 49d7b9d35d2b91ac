"""The SCA loop of the rate program. Several starts share its rounds, and the worse are dropped."""

import math
from typing import NamedTuple, cast

import numpy as np

from bsnet.arrays import Real
from bsnet.solvers.beams import Candidate, Duals, Solution, Unfinished
from bsnet.solvers.monitor import RATE_SCA, Monitor
from bsnet.solvers.rate_program.barrier import Barrier, BarrierPoint, RateStep
from bsnet.solvers.rate_program.program import Reception, merged, selected
from bsnet.solvers.settings import Settings
from bsnet.solvers.subproblems.local import NO_COMPLEX

FIRST_GAP, GAP_FALL = 0.1, 6.0
"""The barrier's duality gap, as a part of the goal, begins here. It is divided by the second number
whenever a step gains less than ``SLOW`` times it."""

SLOW = 0.3

FIRST_COST, COST_GROWTH, MOST_GROWTHS = 4.0, 3.0, 25
"""Missing a rate constraint first costs this many times the largest μ. The cost grows whenever a μ
nears half of it, and a start whose cost has grown that often is given up."""

BEHIND, CATCHING_UP = 1.0, 10.0
"""A start is dropped once it trails the best by this many duality gaps plus its own last gains."""


class _Starts(NamedTuple):
    """The state of each start."""

    reception: Reception
    previous: Reception
    point: BarrierPoint
    streak: Real
    """The steps since the extrapolation was restarted."""
    cost: Real
    growths: Real
    size: Real
    """The goal's gain, or without one the power."""
    rates: Real
    """[T, D]."""
    waited: Real
    """The calls of the barrier method that its step has taken without reaching the centre."""


class RateSca:
    """Takes SCA steps on one program, and offers each better design to the incumbent."""

    def __init__(
        self,
        method: Barrier,
        settings: Settings,
        monitor: Monitor,
        starts: Reception,
        gap: float = FIRST_GAP,
        prices: Real | None = None,
    ) -> None:
        """``prices`` guesses μ and ν, as a ``Solution`` holds them."""
        self.method, self.program, self._monitor = method, method.program, monitor
        self._most_steps = self._steps_left = settings.max_steps
        self.gap, self.best, self._merit = gap, cast(Solution | None, None), -math.inf
        sinr = self.program.combine(starts)[1]
        rates = self.program.constraint_rates(sinr)
        size = self._sizes(starts, rates, None)
        point = method.point(first_prices(method, starts, size, gap, prices))
        cost = FIRST_COST * point.prices[:, : rates.shape[1]].max(axis=1)
        self._starts = _Starts(
            starts, starts, point, 0 * size, cost, 0 * size, size, rates, 0 * size
        )
        self._order(self._score())

    @property
    def leader(self) -> Reception:
        """The beams of the most promising start. They need not be a design."""
        return selected(self._starts.reception, [0])

    @property
    def prices(self) -> Real:
        """The leader's μ and ν."""
        return np.asarray(self._starts.point.prices[0])

    def add(self, starts: Reception) -> None:
        """Let further starts join, with the leader's dual variables."""
        old, count = self._starts, len(starts.w)
        state = selected(old, np.concatenate([np.arange(len(old.size)), np.zeros(count, np.int64)]))
        rates = self.program.constraint_rates(self.program.combine(starts)[1])
        self._starts = state._replace(
            reception=Reception.joined([old.reception, starts]),
            previous=Reception.joined([old.previous, starts]),
            rates=np.concatenate([old.rates, rates]),
        )

    def run(self, tolerance: float, steps: float = math.inf) -> Unfinished | None:
        """Take steps until the duality gap is down to a tolerance and no start gains a tenth of it."""
        accuracy = 1.0
        while steps > 0:
            if self._steps_left <= 0:
                return self._monitor.out_of_steps(self._most_steps)
            self._monitor.begin_step(RATE_SCA)
            self._steps_left, steps = self._steps_left - 1, steps - 1
            gains = self._step(accuracy)
            scores = self._score()
            behind = scores.max() - scores > BEHIND * self.gap + CATCHING_UP * abs(gains)
            lost = (
                ~np.isfinite(scores)
                | (self._starts.growths > MOST_GROWTHS)
                | (self._starts.waited > 5)
            )
            if lost.all():
                return Unfinished("numerics", "the SCA steps did not reach a feasible point")
            kept = (
                ~(behind | lost) if (behind <= lost).all() or not (behind | lost).all() else ~lost
            )
            self._order(np.where(kept, scores, np.nan))
            if abs(gains[kept]).max() > SLOW * self.gap:
                continue
            if self.gap > tolerance:
                self.gap = max(self.gap / GAP_FALL, tolerance)
                self.gap = tolerance if self.gap < 1.5 * tolerance else self.gap
            elif self._merit >= scores[kept].max() - self.gap or self.gap > 1e-3:
                return None
            elif (accuracy := accuracy / 100) < 1e-7:
                return Unfinished("numerics", "the last SCA step did not converge")
        return Unfinished("limit", "the run was truncated")

    def _step(self, accuracy: float) -> Real:
        """Take one step with each start. Return its gain, as a part of the goal."""
        program, demand, starts = self.program, self.program.demand, self._starts
        weight = starts.streak / (starts.streak + 3)
        ahead = Reception._make(
            (now.T + weight * (now - before).T).T
            for now, before in zip(starts.reception, starts.previous, strict=True)
        )
        power, used = program.powers(starts.reception.w)
        price = np.zeros(len(power))
        if demand.overhead is not None:
            # Dinkelbach's method: the price of power is the ratio that has been reached.
            price = starts.size / (power + demand.overhead) if demand.has_gain else price + 1
        gap = self.gap * starts.size
        enough = accuracy * gap * min(0.3, self.gap * 30)
        combiners, sinr = program.combine(ahead)
        step = RateStep(ahead.w, combiners, sinr, price, self._needs(), starts.cost, gap, enough)
        decodings = (
            starts.point.prices[:, None, program.constraint] * program.share / (program.gap + sinr)
        )
        if starts.waited.any():
            decodings = merged(starts.waited > 0, starts.point.decodings, decodings)
        reception, point, centred = self.method.centre(
            step, starts.point._replace(decodings=decodings)
        )

        # The gain is the fall of the Lagrangian, with the true rates and the new dual variables.
        rates = program.constraint_rates(program.combine(reception)[1])
        new_power, new_used = program.powers(reception.w)
        change = np.concatenate([rates - starts.rates, used - new_used], axis=1)
        gains = (price * (power - new_power) + np.vecdot(point.prices, change)) / starts.size
        pressed = point.prices[:, : rates.shape[1]].max(axis=1) > 0.45 * starts.cost
        short = (
            pressed & demand.allocate(program.message_rates(rates)).shortfall.any(axis=1)
            if pressed.any()
            else pressed
        )
        raised = short | (pressed & (starts.growths < MOST_GROWTHS / 3))
        overshot = (
            np.vecdot(reception.w - ahead.w, reception.w - starts.reception.w).real.sum(axis=1) < 0
        )
        restart = (overshot if 0 else gains < 0) | raised
        self._starts = _Starts(
            reception,
            starts.reception,
            point,
            np.where(restart, 0, starts.streak + 1),
            np.where(raised, COST_GROWTH * starts.cost, starts.cost),
            starts.growths + raised,
            self._sizes(reception, rates, starts.size),
            rates,
            0 * gains,
        )
        if not centred.all():
            waiting = starts._replace(point=point, waited=starts.waited + 1)
            self._starts = merged(centred, self._starts, waiting)
        return np.where(raised | ~centred, np.inf, gains)

    def _needs(self) -> Real:
        """Return b. A weighted rate without a floor may fall below zero, so that it can fade."""
        demand, message = self.program.demand, self.program.message
        free = (demand.weights > 0) & (demand.floor == 0)
        below = self._starts.size[:, None] / (demand.weights.max() or 1.0)
        return np.asarray(demand.floor[message] - below * free[message])

    def _sizes(self, reception: Reception, rates: Real, last: Real | None) -> Real:
        program, demand = self.program, self.program.demand
        if not demand.has_gain:
            return program.powers(reception.w)[0] + 1e-300
        gain = demand.allocate(program.message_rates(rates)).gain
        if last is None:
            last = rates.mean(axis=1) * (demand.weights.max() or 1 / demand.growth.max()) / 10
        return np.asarray(np.maximum(gain, last / 3 + 1e-100))

    def _score(self) -> Real:
        """Offer the best design among the starts. Return the logarithm of each one's merit.

        Where a start misses a rate, twice what that costs at its μ is taken off.
        """
        program, demand, starts = self.program, self.program.demand, self._starts
        power, used = program.powers(starts.reception.w)
        load = (used / program.task.limits.cap).max(axis=1, initial=1e-300)
        # More power raises every SINR, so where it is free the beams are scaled up to the limits.
        scale = 1 / (load if demand.overhead is None else np.maximum(load, 1.0))
        scale = np.where(power > 0, scale, 1.0)
        rates = program.message_rates(
            program.constraint_rates(program.combine(starts.reception, scale)[1])
        )
        gain, _, _, shortfall = demand.allocate(rates)
        merits = np.log(gain + 1e-300) if demand.has_gain else np.zeros(len(power))
        if demand.overhead is not None:
            merits -= np.log(power * scale + demand.overhead + 1e-300)
        feasible = np.where(shortfall.any(axis=1) | np.isnan(merits), -np.inf, merits)
        if feasible[k := int(feasible.argmax())] > self._merit:
            self._merit = feasible[k]
            w = program.pack(starts.reception.w[k]) * math.sqrt(scale[k])
            design = Candidate(
                w,
                power[k] * scale[k],
                used[k] * scale[k],
                NO_COMPLEX,
                np.ones(len(program.task.targets)),
            )
            self.best = Solution(program.task, design, self.duals(k), None, float(gain[k]))
            self._monitor.incumbent.offer(program.task, design, program.over_slot(rates[k]))
        missed = np.vecdot(
            starts.point.prices[:, : len(program.message)], shortfall[:, program.message]
        )
        return np.asarray(
            np.nan_to_num(merits - 2 * missed / starts.size, nan=-np.inf, neginf=-np.inf)
        )

    def duals(self, start: int = 0) -> Duals:
        """Return a start's dual variables, with each μ times its rate, as ``Solution`` holds them."""
        program, prices = self.program, self._starts.point.prices[start]
        decodings = np.zeros(len(program.task.targets))
        decodings[program.decoding] = prices[: len(program.decoding)] * self._starts.rates[start]
        return Duals(decodings, prices[len(program.decoding) :])

    def _order(self, scores: Real) -> None:
        """Put the best start first, and drop those whose score is NaN."""
        order = (-scores).argsort(kind="stable")[: np.count_nonzero(~np.isnan(scores))]
        if len(order) < len(scores) or order[0]:
            self._starts = selected(self._starts, order)


def first_prices(
    method: Barrier, starts: Reception, size: Real, gap: float, guess: Real | None
) -> Real:
    """Return μ and ν strictly inside the barrier: near a guess, or of the size that the goal sets."""
    program, demand, (columns, gains) = (
        method.program,
        method.program.demand,
        (method.columns, method.gains),
    )
    count, cap = len(columns), program.task.limits.cap
    combiners, sinr = program.combine(starts)
    rates = program.constraint_rates(sinr)
    least = gap * size[:, None] / (2 * count + len(cap))
    if guess is None:
        # The decodings of a message share its μ: the nearer to the lowest rate, the more.
        lowest = program.message_rates(rates)[:, program.message]
        mu = ((lowest + 1e-9) / (rates + 1e-9)) ** 4 + 0.01
        mu /= mu @ (program.message[:, None] == program.message)
        each = demand.weights[program.message]
        if demand.growth.any():
            each = each + (demand.growth > 0)[program.message] / demand.growth.sum()
        unicast = (mu * each * (program.message < demand.users)).sum(axis=1, keepdims=True)
        held = np.where(
            program.message < demand.users,
            each.max() or 1.0,
            0.5 * unicast + (unicast == 0) * (each.max() or 1.0),
        )
        mu *= np.where(each > 0, each, held)
    else:
        mu = guess[:count] + least / (rates + rates.mean())
    # At the optimum, κ · power + νᵀ used is what the noise costs: Σ λ ‖y‖².
    noise = program.share * np.vecdot(combiners, combiners).real / (program.gap + sinr)
    spent = np.vecdot(mu, noise.sum(axis=1) @ program.adds)[:, None] + 1e-300
    if not demand.has_gain and guess is None:
        mu *= size[:, None] / spent
    nu = spent / len(cap) / cap if demand.overhead is None else least / cap
    if guess is not None:
        nu = guess[count:] + least / cap
    for column, gain in zip(columns.T, gains, strict=True):
        owed = (gain + mu @ np.maximum(-column, 0.0)) * (1 + gap) / (mu @ np.maximum(column, 0.0))
        mu[:, column > 0] *= np.maximum(owed, 1.0)[:, None]
    return np.concatenate([mu, nu], axis=1)
