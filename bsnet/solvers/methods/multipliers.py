"""The shared streams' beams by the method of multipliers, on their own non-convex constraints.

With a_gr = h_r^H w_g, a decoding misses its target by m = noise − |a|² / γ, and a limit by the
power that exceeds it. L-BFGS minimises

    Σ weight |w|² + Σ charge |a|² + Σ (κ/2) z²,      z = max(0, price + m / κ)

and z are the next prices. A large κ makes a soft constraint. Under channel errors each |a| is
taken at its worst. Arrays have a first axis for a batch of starts.
"""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.methods.cautious import SMOOTHING
from bsnet.solvers.methods.lbfgs import Memory
from bsnet.solvers.methods.spaces import Antennas, Receivers, Space
from bsnet.solvers.methods.subproblem import Subproblem
from bsnet.solvers.sca.step import Prices
from bsnet.solvers.starts.groups import Demand
from bsnet.solvers.stopping import check_time

GRAM_RECEIVERS = 150
"""From this many receivers on, a lone broadcast is moved through their Gram matrix."""


class Budget(NamedTuple):
    """What the limits leave for the shared streams."""

    member: Index
    """[kinds, antennas]."""
    spare: Real
    """[batch, L]."""
    penalty: float
    """The highest price."""


class Minimum(NamedTuple):
    """Where each of a batch of starts is."""

    w: Complex
    """[batch, G, antennas]."""
    mix: Complex
    """[batch, G, R]: the multiples of the channels that pull the beams."""
    prices: Prices
    """[batch, G, R] and [batch, L]."""
    values: Real
    """The augmented Lagrangian: an estimate of the power that each is heading for."""

    def take(self, kept: Index) -> "Minimum":
        """Return some of the starts."""
        prices = Prices(self.prices.decodings[kept], self.prices.limits[kept])
        return Minimum(self.w[kept], self.mix[kept], prices, self.values[kept])


class _At(NamedTuple):
    values: Real
    prices: Prices
    weakest: Real
    strongest: Real
    links: Real
    """Under channel errors, [batch, G, R, N or 1]: the norms that add up to their reach."""


class Lagrangian:
    """One demand on all channels."""

    def __init__(self, everyone: Subproblem, demand: Demand, budget: Budget | None = None) -> None:
        self._everyone, self._demand, self._budget = everyone, demand, budget
        self._asked, self._errors = demand.targets > 0, everyone.cautious
        self._reward = 1 / np.where(self._asked, demand.targets, np.inf)
        h, weights = everyone.h, demand.weights.reshape(len(demand.targets), -1)
        self._antennas = Antennas(h, weights)
        self._space: Space = self._antennas
        self._charged = bool(demand.charge.any())
        plain = len(weights) == 1 and (weights == 1).all() and not self._charged
        if plain and not (budget or self._errors) and GRAM_RECEIVERS <= len(h) <= 4 * h.shape[1]:
            self._space = everyone.remember(Receivers)

    def slack(self, softness: float) -> Real:
        """Return a κ for each decoding. At a softness of 1, a lone user would get no power."""
        stations = self._demand.weights.shape[1]
        cheapest = (self._antennas.scale**2).reshape(len(self._asked), stations, -1).mean(axis=2)
        gains = cheapest @ self._everyone.gains.T
        return np.where(self._asked, softness * self._demand.floor * gains * self._reward, 1.0)

    def at_random(self, count: int, rng: np.random.Generator) -> Minimum:
        """Return sums of the beams that would serve each listener alone, at random phases."""
        alone = np.sqrt(self._demand.floor**3 * self._reward) / self.slack(1.0)
        mix = alone * np.exp(2j * np.pi * rng.random((count, *self._asked.shape)))
        return self.at(self._antennas.beams(self._antennas.lift(mix)))._replace(mix=mix)

    def at(self, w: Complex) -> Minimum:
        """Return beams as a start, without prices."""
        nothing = np.zeros((len(w), *self._asked.shape))
        prices = Prices(nothing, np.zeros((len(w), 0)))
        return Minimum(w, nothing + 0j, prices, np.zeros(len(w)))

    def minimise(self, start: Minimum, slack: Prices, iterations: int, tolerance: float) -> Minimum:
        """Improve the beams at the start's prices, until SCA could gain only this fraction."""
        space, prices = self._space, start.prices
        x = space.enter(start.w, start.mix)
        heard = space.heard(x)
        at = self._evaluate(x, heard, prices, slack)
        gradient, mix = self._gradient(x, heard, at)
        memory = Memory(len(x), 2 * x[0].size, space.dual)
        for _ in range(iterations):
            check_time()
            downhill = space.dual(_flat(gradient))
            steepness = np.vecdot(_flat(gradient), downhill) / at.values
            if steepness.max() <= 4 * tolerance:
                break
            first = 0.05 / np.sqrt(np.maximum(steepness, 1.0))
            move = memory.direction(_flat(gradient), first).view(complex).reshape(x.shape)
            fall, moved = 1e-4 * np.vecdot(_flat(move), downhill), space.heard(move)
            for _ in range(20):
                reached = self._evaluate(x + move, heard + moved, prices, slack)
                short = reached.values > at.values * (1 + 1e-12) + fall
                if not short.any():
                    break
                move[short], moved[short], fall[short] = (
                    0.3 * part[short] for part in (move, moved, fall)
                )
            else:
                break
            x, heard, at, before = x + move, heard + moved, reached, gradient
            gradient, mix = self._gradient(x, heard, at)
            memory.learn(_flat(move), _flat(gradient - before))
        constant = (slack.decodings * prices.decodings**2).sum(axis=(1, 2))
        constant += (slack.limits * prices.limits**2).sum(axis=1)
        return Minimum(space.beams(x), mix, at.prices, at.values - constant / 2)

    def _evaluate(self, x: Complex, heard: Complex, prices: Prices, slack: Prices) -> _At:
        weakest = strongest = links = abs(heard)
        if self._errors is not None:
            links = self._errors.link_norms(self._antennas.beams(x))
            reach = links.sum(axis=3)
            weakest, strongest = np.maximum(weakest - reach, 0.0), strongest + reach
        missed = self._demand.floor - weakest**2 * self._reward
        if heard.shape[1] > 1:
            power = strongest**2
            removed = (power * self._asked).cumsum(axis=1)
            missed += self._asked * (power.sum(axis=1, keepdims=True) - removed)
        z = np.maximum(prices.decodings + missed / slack.decodings, 0.0)
        costs = slack.decodings / 2 * z**2
        if self._charged:
            costs += self._demand.charge * strongest**2
        values = np.vecdot(_flat(x), self._space.dual(_flat(x))) + costs.sum(axis=(1, 2))
        on_limits = prices.limits
        if self._budget is not None:
            member, spare, penalty = self._budget
            used, load = np.zeros(spare.shape), (abs(self._antennas.beams(x)) ** 2).sum(axis=1)
            np.add.at(used, (np.arange(len(x))[:, None, None], member), load[:, None])
            wanted = prices.limits + (used - spare) / slack.limits
            on_limits = wanted.clip(0.0, penalty)
            values += (slack.limits * on_limits * (wanted - on_limits / 2)).sum(axis=1)
        return _At(values, Prices(z, on_limits), weakest, strongest, links)

    def _gradient(self, x: Complex, heard: Complex, at: _At) -> tuple[Complex, Complex]:
        """Return the gradient, and the multiples of the channels that it takes away."""
        z, charge = at.prices.decodings, self._demand.charge
        if z.shape[1] > 1:
            earlier = z.cumsum(axis=1) - z
            charge = charge + np.where(self._asked, earlier, z.sum(axis=1, keepdims=True))
        if self._errors is None:
            mix = (z * self._reward - charge) * heard
            half = x - self._space.lift(mix)
        else:
            wanted, unwanted = z * self._reward * at.weakest, charge * at.strongest
            mix = (wanted - unwanted) * heard / (abs(heard) + SMOOTHING)
            on_links = (wanted + unwanted)[..., None] / at.links
            pushed = self._errors.weighted(self._antennas.beams(x), on_links)
            half = x - self._space.lift(mix) + self._antennas.beams(pushed)
        if self._budget is not None:
            weights = at.prices.limits[:, self._budget.member].sum(axis=1)
            half += weights[:, None] * self._antennas.scale**2 * x
        return 2 * half, mix


def _flat(x: Complex) -> Real:
    return x.reshape(len(x), -1).view(float)
