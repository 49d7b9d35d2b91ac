"""The shared streams' beams by the method of multipliers, on their own non-convex constraints.

With a_gr = h_r^H w_g, and the miss m_gr = noise_gr − |a_gr|² / γ_gr of each decoding, minimise

    Σ weight |w|² + Σ charge |a|² + Σ (κ/2) z²,      z = max(0, ξ + m / κ)

by L-BFGS. Then z are the next prices ξ. A large κ makes a soft constraint.
"""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.methods.lbfgs import Memory
from bsnet.solvers.starts.groups import Demand


class Minimum(NamedTuple):
    """Where each of a batch of starts has ended."""

    w: Complex
    """[batch, G, antennas]."""
    prices: Real
    """[batch, G, R]."""
    values: Real
    """The augmented Lagrangian: an estimate of the power that each is heading for."""


class Penalised:
    """One demand on some channels, [R, antennas]."""

    def __init__(self, h: Complex, demand: Demand) -> None:
        self._h, self._demand = h, demand
        self._asked = demand.targets > 0
        self._reward = 1 / np.where(self._asked, demand.targets, np.inf)
        weights = demand.weights.reshape(*demand.targets.shape[:-1], -1)
        # Beams are held times the root of their weights, so that their cost is their length.
        self._root, self._scale = np.sqrt(weights), np.where(weights > 0, weights, np.inf) ** -0.5

    def slack(self, softness: float) -> Real:
        """Return a κ for each decoding. At a softness of 1, a lone user would get no power."""
        gains = self._scale**2 @ (abs(self._h) ** 2).T
        return np.where(self._asked, softness * self._demand.floor * gains * self._reward, 1.0)

    def random_beams(self, count: int, rng: np.random.Generator) -> Complex:
        """Return sums of the beams that would serve each listener alone, at random phases."""
        alone = np.sqrt(self._demand.floor**3 * self._reward) / self.slack(1.0)
        phases = np.exp(2j * np.pi * rng.random((count, *alone.shape)))
        return np.asarray((alone * phases) @ self._h * self._scale**2)

    def minimise(self, w: Complex, prices: Real, slack: Real, iterations: int) -> Minimum:
        """Improve a batch of beams at fixed prices ξ and slopes κ."""
        x = w * self._root
        heard = self._heard(x)
        values, z = self._values(x, heard, prices, slack)
        gradient = self._gradient(x, heard, z)
        memory = Memory(*_flat(x).shape)
        for _ in range(iterations):
            steepness = np.vecdot(_flat(gradient), _flat(gradient))
            first = np.minimum(0.1, 0.1 * np.sqrt(values / (steepness + 1e-300)))
            move = memory.direction(_flat(gradient), first).view(complex).reshape(x.shape)
            fall, moved = np.vecdot(_flat(gradient), _flat(move)), self._heard(move)
            length = np.ones((len(x), 1, 1))
            for _ in range(30):
                trial, trial_heard = x + length * move, heard + length * moved
                reached, z = self._values(trial, trial_heard, prices, slack)
                short = reached > values * (1 + 1e-13) + 1e-4 * length[:, 0, 0] * fall
                if not short.any():
                    break
                length[short] *= 0.3
            before, gradient = gradient, self._gradient(trial, trial_heard, z)
            memory.learn(_flat(trial - x), _flat(gradient - before))
            x, heard, values = trial, trial_heard, reached
        values = values - (slack * prices**2).sum(axis=(1, 2)) / 2
        return Minimum(x * self._scale, z, values)

    def _heard(self, x: Complex) -> Complex:
        return np.asarray(((x * self._scale).conj() @ self._h.T).conj())

    def _values(self, x: Complex, heard: Complex, prices: Real, slack: Real) -> tuple[Real, Real]:
        power = heard.real**2 + heard.imag**2
        missed = self._demand.floor - power * self._reward
        if power.shape[1] > 1:
            listed = power * self._asked
            missed += self._asked * (power.sum(axis=1, keepdims=True) - listed.cumsum(axis=1))
        z = np.maximum(prices + missed / slack, 0.0)
        costs = (self._demand.charge * power + slack / 2 * z**2).sum(axis=(1, 2))
        return np.vecdot(_flat(x), _flat(x)) + costs, z

    def _gradient(self, x: Complex, heard: Complex, z: Real) -> Complex:
        price = self._demand.charge - z * self._reward
        if z.shape[1] > 1:
            earlier = z.cumsum(axis=1) - z
            price += np.where(self._asked, earlier, z.sum(axis=1, keepdims=True))
        return np.asarray(2 * (x + (price * heard) @ self._h * self._scale))


def _flat(x: Complex) -> Real:
    return x.reshape(len(x), -1).view(float)
