"""A rough and quick model of the sum rate, which judges many sets of streams in the same rounds.

Directions and powers are set in turn. Stations that share a stream pool their limits into a budget,
and the groups count as a power in proportion to what their users hear as noise. Shapes are written
with B sets, P private streams and K budgets.
"""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index, Mask, Real
from bsnet.solvers.goals.survey import Directions, Survey, Trials
from bsnet.solvers.goals.worth import Worth
from bsnet.solvers.stopping import check_time

FADED = 0.01
"""A stream that brings less than this part of what the best one does counts as off. At its
square it loses its power."""

SWEEPS = 3
"""How often the powers are updated for each round's directions."""


class Sets(NamedTuple):
    """Sets of streams, each with its rough design."""

    on: Mask
    power: Real
    """[B, P]."""
    interference: Real
    """[B, R]: the prices of the users' own decodings."""
    limits: Real
    """[B, K]: the prices of the budgets."""
    w: Complex
    value: Real

    def take(self, rows: Index) -> "Sets":
        """Return some of the sets."""
        return Sets._make(field[rows] for field in self)

    def best(self, count: int) -> "Sets":
        """Return the best sets that differ in the streams that have kept their power."""
        order = (-self.value).argsort(kind="stable")
        _, first = np.unique(np.packbits(self.on[order], axis=1), axis=0, return_index=True)
        return self.take(order[np.sort(first)[:count]])


def _summed(power: Real, effects: Real) -> Real:
    """Return what the streams cause together, where ``effects`` [B, P, ...] are for unit power."""
    return np.asarray(np.einsum("bp,bpk->bk", power, effects))


def _priced(effects: Real, prices: Real) -> Real:
    """Return what those effects cost for each stream."""
    return np.asarray(np.einsum("bpk,bk->bp", effects, prices))


class Rough:
    """The model of one task."""

    def __init__(
        self, worth: Worth, survey: Survey, noise: Real, group_power: float, fixed: bool
    ) -> None:
        """``noise`` is that of each decoding in a first design, where groups take this power."""
        task, structure = worth.task, worth.task.structure
        self._survey, own = survey, slice(structure.unicast)
        self._weight, self._gap = worth.weight[own], worth.gap[own]
        self._least = self._gap * np.expm1(worth.least[own])
        self._user = structure.receiver[structure.listeners[own]]
        self._sender = structure.sender[: structure.first_link[structure.unicast]]
        self.covers, cap = _budgets(worth)
        self._home = self.covers[:, structure.station[structure.first_link[own]]]
        self._cap = cap * max(1 - group_power / task.limits.most_power, 0.02)
        self.fixed = fixed or len(self._sender) * task.limits.member.shape[2] == structure.unicast
        """Whether no price can turn a beam, so that sets need no rounds."""

        receivers = len(structure.first) - 1
        all_channels = np.ones((1, structure.unicast), bool)
        self.rivals = self._home.T @ self._home == self._home.sum(axis=0)
        """[P, P]: the streams that draw on the same budgets."""
        self._alone = survey(
            Trials(all_channels, np.zeros((1, receivers)), self.covers[:1] * 0 + 1)
        )
        self._gain = self._alone.gains[0, np.arange(structure.unicast), self._user]
        layers = np.log1p(worth.gap * np.expm1(worth.least)) * ~structure.private
        sinr = np.expm1(structure.by_receiver(layers[structure.stream]))[self._user]
        self._charge = np.divide(sinr, self._gain, out=0 * sinr, where=self._gain > 0)
        """[P]: the groups' power for each unit of noise at a stream's user."""
        apart = float(self._charge @ noise[structure.listeners[own]])
        self._charge *= min(group_power / apart, 1.0) ** 0.5 if apart else 0.0

    def all_channels(self) -> Sets:
        """Return the set of all streams that count, on beams that heed nobody else."""
        return self.opened(((self._weight > 0) & (self._gain > 0))[None])

    def at_random(self, count: int, rng: np.random.Generator) -> Sets:
        """Return that set, and then copies at random prices. Every other has random powers too."""
        sets = self.all_channels().take(np.zeros(count, np.int64))
        sets.interference[1:] *= rng.random(sets.interference[1:].shape) ** 3
        sets.power[1::2] *= rng.random(sets.power[1::2].shape)
        return sets

    def beams(self, sets: Sets) -> Complex:
        """Return the packed private beams of each set."""
        return np.asarray(sets.w * np.sqrt(sets.power)[:, self._sender, None])

    def _even(self, on: Mask) -> Real:
        """Return the powers that share each budget evenly."""
        crowd = np.maximum(on @ self._home.T, 1)
        even = (self._cap[:, None] / crowd[:, :, None] / self._home).min(axis=1)
        return np.asarray(on * even / (1 + self._charge * self._gain))

    def opened(self, on: Mask, parents: Sets | None = None) -> Sets:
        """Give streams that have no power an even share, and a price as if others avoided them."""
        active = on | (self._least > 0)
        even = self._even(active)
        snr = even * self._gain / self._gap
        earned = np.maximum(self._weight, 0.1 * self._weight.max()) * snr / (1 + snr)
        prices = np.zeros((len(on), self._alone.gains.shape[2]))
        prices[:, self._user] = earned
        limits = np.maximum(earned @ self._home.T, 0.1 * earned.max(axis=1, keepdims=True))
        limits[limits == 0] = 1.0
        limits /= self._cap * self._home.sum(axis=0).max()
        w = self._alone.w.repeat(len(on), axis=0)
        if parents is None:
            return Sets(on, even, prices, limits, w, np.zeros(len(on)))
        power = np.where(parents.on & (self._least == 0), parents.power * on, even)
        kept = parents.interference[:, self._user] * (parents.on | (self._least > 0))
        prices[:, self._user] = np.where(kept > 0, kept, earned) * active
        return Sets(on, power, prices, limits, w, parents.value)

    def judge(self, sets: Sets, turns: int, held: float = 0.0) -> Sets:
        """Improve the sets in some rounds. Streams that lose nearly all their rate fade.

        With ``held``, each keeps that part of an even share instead.
        """
        on, power, prices, limits, w, _ = sets
        weight, each = self._weight * (on | (self._least == 0)), np.arange(on.shape[1])
        kept = held * self._even(on | (self._least > 0)) * on
        for _ in range(turns):
            check_time()
            found: Directions = self._alone
            if not self.fixed:
                charged = prices.copy()
                charged[:, self._user] += (limits @ self._home) * self._charge
                found = self._survey(Trials(power > 0, charged, limits @ self.covers))
                w = found.w
            cross = found.gains[:, :, self._user]
            # [B, P, K]: what a unit of each stream's power takes from each budget.
            takes = (cross * self._charge) @ self._home.T + self._home.T
            gain = np.maximum(cross[:, each, each], 1e-300)
            cross[:, each, each] = 0.0
            for _ in range(SWEEPS):
                noise = 1 + _summed(power, cross)
                sinr = power * gain / noise
                earned, need = weight * sinr / (self._gap + sinr), self._least * noise / gain
                need = np.maximum(need, kept)
                tax = _priced(cross, prices[:, self._user])
                for _ in range(2):
                    cost = tax + _priced(takes, limits)
                    free = earned / cost
                    used = _summed(np.maximum(free, need), takes) + 1e-9 * self._cap
                    give = limits * _summed(free / cost * (free > need), takes**2) / used
                    step = np.log(used / self._cap) / np.maximum(give, 0.1)
                    limits = limits * np.exp(np.clip(step, -1.0, 1.0))
                cost = tax + _priced(takes, limits)
                power = np.maximum(earned / cost, need)
                over = _summed(power, takes) / self._cap
                power /= np.maximum((over[:, :, None] * self._home).max(axis=1), 1.0)
                noise = 1 + _summed(power, cross)
                sinr = power * gain / noise
                earned = weight * sinr / (self._gap + sinr)
                prices = np.zeros(prices.shape)
                prices[:, self._user] = (
                    np.where(need > np.maximum(free, kept), need * cost, earned) / noise
                )
                limits = np.maximum(limits, 1e-6 * earned.max(axis=1, keepdims=True) / self._cap)
        rates = np.log1p(sinr / self._gap)
        lacking = np.maximum(np.log1p(self._least / self._gap) - rates, 0.0).sum(axis=1)
        value = np.nan_to_num(rates @ self._weight - 3 * self._weight.max() * lacking, nan=-np.inf)
        if not held:
            brings = rates * self._weight
            brings /= brings.max(axis=1, keepdims=True)
            on, power = on & (brings > FADED), power * ((brings > FADED**2) | (self._least > 0))
        return Sets(on, power, prices, limits, w, value)


def _budgets(worth: Worth) -> tuple[Real, Real]:
    """Return which stations each budget covers, [K, N], and its power."""
    structure, (member, cap) = worth.task.structure, worth.task.limits
    block = np.arange(member.shape[1])
    for stream in range(structure.unicast):
        linked = block[structure.station[structure.links(stream)]]
        block[np.isin(block, linked)] = linked.min()
    covers = np.unique(block[structure.station[: structure.first_link[structure.unicast]]])
    covers = covers[:, None] == block
    caps = np.array([min(cap[np.unique(kind[rows])].sum() for kind in member) for rows in covers])
    total = worth.task.limits.most_power
    if len(caps) > 1 and caps.sum() > total * (1 + 1e-9):
        shared = covers.any(axis=0, keepdims=True)
        alone = caps < total
        covers, caps = np.concatenate([covers[alone], shared]), np.append(caps[alone], total)
    return 1.0 * covers, caps
