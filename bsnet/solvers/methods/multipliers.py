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
from bsnet.solvers.methods.subproblem import NO_COMPLEX, Subproblem
from bsnet.solvers.sca.step import Prices
from bsnet.solvers.starts.groups import Demand
from bsnet.solvers.stopping import check_time

GRAM_RECEIVERS = 150
"""From this many receivers on, a lone broadcast is moved through their Gram matrix."""

RESTORING = 60
"""The most iterations that make the constraints hold."""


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
    x: Complex = NO_COMPLEX
    """The coordinates in which a minimisation ended."""

    def take(self, kept: Index) -> "Minimum":
        """Return some of the starts."""
        prices = Prices(self.prices.decodings[kept], self.prices.limits[kept])
        return Minimum(self.w[kept], self.mix[kept], prices, self.values[kept])


class _Terms(NamedTuple):
    """What is minimised."""

    prices: Prices
    slack: Prices
    lowest: Prices
    """The least z: zero for an inequality, and minus infinity for an equation."""
    power: float
    """1, or 0 where only the constraints count."""


_NOTHING = Prices(np.zeros(1), np.zeros(1))


class _At(NamedTuple):
    x: Complex
    heard: Complex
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
        prices, x = start.prices, self._space.enter(start.w, start.mix)
        terms = _Terms(prices, slack, _NOTHING, 1.0)
        at = self._descend(
            self._evaluate(x, self._space.heard(x), terms), terms, iterations, tolerance
        )
        constant = (slack.decodings * prices.decodings**2).sum(axis=(1, 2))
        constant += (slack.limits * prices.limits**2).sum(axis=1)
        mix = self._gradient(at, 1.0)[1]
        return Minimum(self._space.beams(at.x), mix, at.prices, at.values - constant / 2, at.x)

    def restore(self, end: Minimum, slack: Prices, tolerance: float) -> tuple[Complex, Real]:
        """Move the beams a little, so that constraints with a price hold exactly and the rest hold.

        Scaling would cost as much as the worst miss, and this costs only its square. Also return
        what an SCA step from there would gain at these prices.
        """
        nothing = Prices(*(np.zeros(part.shape) for part in end.prices))
        lowest = Prices(*(np.where(part > 0, -np.inf, 0.0) for part in end.prices))
        terms = _Terms(nothing, Prices(self.slack(1.0), slack.limits), lowest, 0.0)
        heard = self._antennas.heard(self._antennas.enter(end.w, end.mix))
        at = self._descend(self._evaluate(end.x, heard, terms), terms, RESTORING, tolerance)
        gradient = _flat(self._gradient(at._replace(prices=end.prices), 1.0)[0])
        return self._space.beams(at.x), np.vecdot(gradient, self._space.dual(gradient)) / 4

    def _descend(self, at: _At, terms: _Terms, iterations: int, tolerance: float) -> _At:
        """Run L-BFGS, with a backtracking line search that needs no product with the channels."""
        space, gradient = self._space, self._gradient(at, terms.power)[0]
        memory = Memory(len(at.x), 2 * at.x[0].size, space.dual)
        for _ in range(iterations):
            check_time()
            downhill = space.dual(_flat(gradient))
            steepness = np.vecdot(_flat(gradient), downhill) / (at.values + 1e-300)
            left = steepness / 4 if terms.power else self._missed(at, terms)
            if left.max() <= tolerance:
                break
            first = (
                0.05 / np.sqrt(np.maximum(steepness, 1.0))
                if terms.power
                else 1 / np.maximum(steepness, 4.0)
            )
            move = memory.direction(_flat(gradient), first).view(complex).reshape(at.x.shape)
            fall, moved = 1e-4 * np.vecdot(_flat(move), downhill), space.heard(move).copy()
            for _ in range(20):
                reached = self._evaluate(at.x + move, at.heard + moved, terms)
                short = reached.values > at.values * (1 + 1e-12) + fall
                if not short.any():
                    break
                for part in move, moved, fall:
                    part[short] *= 0.3
            else:
                break
            at, before, gradient = reached, gradient, self._gradient(reached, terms.power)[0]
            memory.learn(_flat(move), _flat(gradient - before))
        return at

    def _missed(self, at: _At, terms: _Terms) -> Real:
        """Return by what fraction each decoding is off, while beams are restored."""
        off = abs(at.prices.decodings * terms.slack.decodings)
        return np.asarray(off / np.maximum(self._demand.floor, 1.0))

    def _evaluate(self, x: Complex, heard: Complex, terms: _Terms) -> _At:
        prices, slack, lowest, _ = terms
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
        z = np.maximum(prices.decodings + missed / slack.decodings, lowest.decodings)
        values = np.vecdot(_flat(slack.decodings * z), _flat(z)) / 2
        if terms.power:
            values += np.vecdot(_flat(x), self._space.dual(_flat(x)))
            if self._charged:
                values += (self._demand.charge * strongest**2).sum(axis=(1, 2))
        on_limits = prices.limits
        if self._budget is not None:
            member, spare, penalty = self._budget
            used, load = np.zeros((len(x), spare.shape[1])), abs(self._antennas.beams(x)) ** 2
            np.add.at(used, (np.arange(len(x))[:, None, None], member), load.sum(axis=1)[:, None])
            wanted = prices.limits + (used - spare) / slack.limits
            on_limits = wanted.clip(lowest.limits, penalty)
            values += (slack.limits * on_limits * (wanted - on_limits / 2)).sum(axis=1)
        return _At(x, heard, values, Prices(z, on_limits), weakest, strongest, links)

    def _gradient(self, at: _At, power: float) -> tuple[Complex, Complex]:
        """Return the gradient, and the multiples of the channels that it takes away."""
        x, z = at.x, at.prices.decodings
        charge: Real | float = power * self._demand.charge if self._charged else 0.0
        if z.shape[1] > 1:
            earlier = z.cumsum(axis=1) - z
            charge = charge + np.where(self._asked, earlier, z.sum(axis=1, keepdims=True))
        if self._errors is None:
            mix = (z * self._reward - charge) * at.heard
            half = power * x - self._space.lift(mix)
        else:
            wanted, unwanted = z * self._reward * at.weakest, charge * at.strongest
            mix = (wanted - unwanted) * at.heard / (abs(at.heard) + SMOOTHING)
            on_links = (wanted + unwanted)[..., None] / at.links
            pushed = self._errors.weighted(self._antennas.beams(x), on_links)
            half = power * x - self._space.lift(mix) + self._antennas.beams(pushed)
        if self._budget is not None:
            weights = at.prices.limits[:, self._budget.member].sum(axis=1)
            half += weights[:, None] * self._antennas.scale**2 * x
        return 2 * half, mix


def _flat(x: Complex | Real) -> Real:
    return x.reshape(len(x), -1).view(float)
