"""The SCA loop of the rate program. Several starts share its rounds, and the worse are dropped."""

import math
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Mask, Real
from bsnet.solvers.beams import Duals, Unfinished
from bsnet.solvers.monitor import RATE_SCA, Monitor
from bsnet.solvers.rate_program.barrier import Barrier, BarrierPoint, RateStep
from bsnet.solvers.rate_program.designs import BestDesign
from bsnet.solvers.rate_program.first_prices import first_prices
from bsnet.solvers.rate_program.program import Reception, merged, selected
from bsnet.solvers.settings import Settings

FIRST_GAP, GAP_FALL = 0.1, 6.0
"""The barrier's duality gap, as a part of the goal, begins here. It is divided by the second number
whenever a step gains less than ``SLOW`` times it."""

SLOW = 0.3

FIRST_COST, COST_GROWTH, MOST_GROWTHS = 4.0, 3.0, 25
"""Missing a rate constraint first costs this many times the largest μ. The cost grows whenever a μ
nears half of it, and a start whose cost has grown that often is given up."""

BEHIND, CATCHING_UP = 1.0, 10.0
"""A start is dropped once it trails the best by this many duality gaps plus its own last gains."""


ALIKE = 0.02
"""Two starts are copies if no rate differs by this part of the mean rate."""

MOST_WAITS = 5
"""A start is dropped if it has not reached its centre while the others took this many steps."""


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
        """``prices`` is a guess of μ and ν, and ``gap`` the first duality gap."""
        self.method, self.program, self._monitor = method, method.program, monitor
        self._most_steps = self._steps_left = settings.max_steps
        self.gap, self.best = gap, BestDesign(self.program, monitor.incumbent)
        rates = self.program.constraint_rates(self.program.combine(starts)[1])
        size = self._sizes(starts, rates, None)
        point = method.point(first_prices(method, starts, size, gap, prices))
        cost, zeros = FIRST_COST * point.prices[:, : rates.shape[1]].max(axis=1), 0 * size
        self._starts = _Starts(starts, starts, point, zeros, cost, zeros, size, rates, zeros)
        scores = self._scores()
        self._keep(scores, np.ones(len(scores), bool))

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
        """Take steps until the duality gap is down to a tolerance, and the starts gain less."""
        accuracy = 1.0
        while steps > 0:
            if self._steps_left <= 0:
                return self._monitor.out_of_steps(self._most_steps)
            self._monitor.begin_step(RATE_SCA)
            self._steps_left, steps = self._steps_left - 1, steps - 1
            gains, scores = abs(self._step(accuracy)), self._scores()
            if not (kept := self._promising(scores, gains)).any():
                return Unfinished("numerics", "the SCA steps did not reach a feasible point")
            # A start that is still looking for its centre holds the others up only if it leads.
            leader = np.where(kept, scores, -np.inf).argmax()
            pace = max(gains[leader], gains[kept & (self._starts.waited == 0)].max(initial=0.0))
            self._keep(scores, kept)
            if pace > SLOW * self.gap:
                continue
            if self.gap > tolerance:
                self.gap = (
                    tolerance if self.gap < 1.5 * GAP_FALL * tolerance else self.gap / GAP_FALL
                )
            elif self.best.merit >= scores[leader] - self.gap or self.gap > 1e-3:
                return None
            # The leader still misses a rate, so its steps are centred more tightly.
            elif (accuracy := accuracy / 100) < 1e-7:
                return Unfinished("numerics", "the last SCA step did not converge")
        return Unfinished("limit", "the run was truncated")

    def _scores(self) -> Real:
        """Return the logarithm of each start's merit, less what its missed rates cost at their μ."""
        starts, message = self._starts, self.program.message
        merits, shortfall = self.best.consider(starts.reception)
        missed = np.vecdot(starts.point.prices[:, : len(message)], shortfall[:, message])
        scores = merits - 2 * missed / starts.size
        return np.where(np.isnan(scores), -np.inf, scores)

    def _promising(self, scores: Real, gains: Real) -> Mask:
        """Return the starts that have not failed, may still win, and are no copy of the leader."""
        starts = self._starts
        alive = np.isfinite(scores) & (starts.growths <= MOST_GROWTHS)
        alive &= starts.waited <= (MOST_WAITS if alive.sum() > 1 else 4 * MOST_WAITS)
        leader = np.where(alive, scores, -np.inf).argmax()
        behind = scores[leader] - scores > BEHIND * self.gap + CATCHING_UP * gains
        copy = (
            abs(starts.rates - starts.rates[leader]).max(axis=1)
            < ALIKE * starts.rates[leader].mean()
        )
        copy[leader] = False
        return np.asarray(alive & ~behind & ~copy)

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
        step = RateStep(
            ahead.w, combiners, sinr, price, self._needs(), starts.cost, starts.size, gap, enough
        )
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
        restart = (gains < 0) | raised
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

    @property
    def duals(self) -> Duals:
        """The leader's dual variables, with each μ times its rate, as ``Solution`` holds them."""
        program, count = self.program, len(self.program.decoding)
        decodings = np.zeros(len(program.task.targets))
        decodings[program.decoding] = self.prices[:count] * self._starts.rates[0]
        return Duals(decodings, self.prices[count:])

    def _keep(self, scores: Real, kept: Mask) -> None:
        """Keep some starts, the best first."""
        order = (-scores).argsort(kind="stable")
        if not kept.all() or order[0]:
            self._starts = selected(self._starts, order[kept[order]])
