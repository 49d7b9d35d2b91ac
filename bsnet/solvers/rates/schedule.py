"""Which users to serve for the largest sum rate: a beam search over the streams that are on.

Each set of streams is judged on a rough model, in which a few rounds set the directions and the
powers in turn. Stations that share a stream pool their limits, and the groups count as a power
in proportion to what their users hear as noise. Shapes are written with B sets, P private streams
and K budgets.
"""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index, Mask, Real
from bsnet.solvers.methods.survey import Directions, Survey, Trials
from bsnet.solvers.rates.worth import Worth

WIDEST = 8
"""How many sets of each size are extended."""

EFFORT = 3000
"""The width times P² is at most this. Fixed directions need no rounds, and get 20 times as much."""

PATIENCE = 3
"""The sets grow until this many sizes in a row have brought nothing."""

HELD = 0.3
"""Meanwhile each stream keeps this part of an even share. Else all sets would fade into a few."""

SWAPS = 3
"""How often the best set may then trade one stream for another."""

TURNS, SWEEPS = 3, 3
"""A set gets this many rounds for its directions, each with this many updates of its powers."""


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


def _joined(parts: list[Sets]) -> Sets:
    return Sets._make(map(np.concatenate, zip(*parts, strict=True)))


class Scheduler:
    """The rough model of one task."""

    def __init__(self, worth: Worth, survey: Survey, noise: Real, group_power: float) -> None:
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
        self._fixed = len(self._sender) * task.limits.member.shape[2] == structure.unicast

        receivers = len(structure.first) - 1
        everyone = np.ones((1, structure.unicast), bool)
        self._alone = survey(Trials(everyone, np.zeros((1, receivers)), self.covers[:1] * 0 + 1))
        self._gain = self._alone.gains[0, np.arange(structure.unicast), self._user]
        layers = np.log1p(worth.gap * np.expm1(worth.least)) * ~structure.private
        sinr = np.expm1(structure.by_receiver(layers[structure.stream]))[self._user]
        self.charge = np.divide(sinr, self._gain, out=0 * sinr, where=self._gain > 0)
        """[P]: the groups' power for each unit of noise at a stream's user."""
        apart = float(self.charge @ noise[structure.listeners[own]])
        self.charge *= min(group_power / apart, 1.0) ** 0.5 if apart else 0.0

    def search(self, count: int) -> Sets:
        """Return the best sets that were met, the most promising first."""
        streams = len(self._weight)
        usable = self.everyone().on[0]
        width = min(WIDEST * (1 + self._fixed), EFFORT * (1 + 19 * self._fixed) // streams**2)
        met = [self._judge(self.everyone(), 4 * TURNS, 0.0)]
        level = self._opened(np.zeros((1, streams), bool))
        best, idle = -np.inf, 0
        while width and idle < PATIENCE:
            parent, added = (~level.on & usable).nonzero()
            if not len(parent):
                break
            level = self._changed(level.take(parent), added).best(width)
            met.append(level)
            idle = 0 if level.value[0] > best * (1 + 1e-3) else idle + 1
            best = max(best, level.value[0])
        finalists = self._judge(_joined(met).best(4 * count), 2 * TURNS, 0.0).best(count)
        for _ in range(SWAPS if width else 0):
            leader = finalists.take(np.zeros(1, np.int64))
            dropped, added = (leader.on.T & (~leader.on & usable)).nonzero()
            if not len(added):
                break
            near = self._changed(leader.take(0 * added), added, dropped).best(2 * count)
            finalists = _joined([finalists, self._judge(near, 2 * TURNS, 0.0)]).best(count)
            if finalists.value[0] <= leader.value[0] * (1 + 1e-3):
                break
        return finalists

    def everyone(self) -> Sets:
        """Return the set of all streams that count, on beams that heed nobody else."""
        return self._opened(((self._weight > 0) & (self._gain > 0))[None])

    def _changed(self, sets: Sets, *flipped: Index) -> Sets:
        """Turn streams on or off in each set, and judge the distinct sets that this gives."""
        for streams in flipped:
            sets.on[np.arange(len(streams)), streams] ^= True
        return self._judge(self._opened(sets.on, sets).best(len(sets.on)), TURNS, HELD)

    def beams(self, sets: Sets) -> Complex:
        """Return the packed private beams of each set."""
        return np.asarray(sets.w * np.sqrt(sets.power)[:, self._sender, None])

    def _even(self, on: Mask) -> Real:
        """Return the powers that share each budget evenly."""
        crowd = np.maximum(on @ self._home.T, 1)
        even = (self._cap[:, None] / crowd[:, :, None] / self._home).min(axis=1)
        return np.asarray(on * even / (1 + self.charge * self._gain))

    def _opened(self, on: Mask, parents: Sets | None = None) -> Sets:
        """Give streams that have no power an even share, and a price as if others avoided them."""
        active = on | (self._least > 0)
        even = self._even(active)
        snr = even * self._gain / self._gap
        earned = np.maximum(self._weight, 0.1 * self._weight.max()) * snr / (1 + snr)
        prices = np.zeros((len(on), self._alone.gains.shape[2]))
        prices[:, self._user] = earned
        limits = np.maximum(earned @ self._home.T, 0.1 * earned.max(axis=1, keepdims=True))
        limits /= self._cap * self._home.sum(axis=0).max()
        w = self._alone.w.repeat(len(on), axis=0)
        if parents is None:
            return Sets(on, even, prices, limits, w, np.zeros(len(on)))
        power = np.where((parents.power > 0) & (self._least == 0), parents.power * on, even)
        prices = np.where(parents.interference > 0, parents.interference, prices)
        prices[:, self._user] *= active
        return Sets(on, power, prices, limits, w, parents.value)

    def _judge(self, sets: Sets, turns: int, held: float) -> Sets:
        """Set directions and powers in turn. Streams that lose nearly all their rate go off."""
        on, power, prices, limits, w, _ = sets
        weight, each = self._weight * on, np.arange(on.shape[1])
        kept = held * self._even(on | (self._least > 0)) * on
        for _ in range(turns):
            found: Directions = self._alone
            if not self._fixed:
                charged = prices.copy()
                charged[:, self._user] += (limits @ self._home) * self.charge
                found = self._survey(Trials(power > 0, charged, limits @ self.covers))
                w = found.w
            cross = found.gains[:, :, self._user]
            # [B, P, K]: what a unit of each stream's power takes from each budget.
            takes = (cross * self.charge) @ self._home.T + self._home.T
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
            on = on & (
                rates * self._weight > 1e-3 * (rates * self._weight).max(axis=1, keepdims=True)
            )
        return Sets(on, power * (on | (self._least > 0)), prices, limits, w, value)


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
