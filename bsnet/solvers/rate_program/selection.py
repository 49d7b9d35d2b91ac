"""Greedy user selection: which streams to begin with, where a sum of rates lets some be off.

A set of streams is judged by a few fixed-point iterations on the conditions for a stationary sum
rate. They take one round each and no Newton step, so that many sets can share the rounds. Each
subband chooses its own set, with an equal share of the limits. The groups are left out.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Mask, Real
from bsnet.solvers.rate_program.barrier import Barrier
from bsnet.solvers.rate_program.program import Reception
from bsnet.solvers.rate_program.starts import stream_power


EFFORT = 1e6
"""The sets of one round have about this many products of a channel and a beam coefficient."""

WIDTH, RANDOM_SETS = int(4), int(32)
"""The most sets that are grown side by side, and that begin with all streams at random powers."""

PATIENCE = 2
"""The sets grow until this many sizes in a row have brought nothing."""

HELD = 0.3
"""While sets grow, a stream keeps this part of the mean power. Else all would fade into a few."""


class Sets(NamedTuple):
    """Sets of streams, each with rough beams."""

    reception: Reception
    on: Mask
    """[T, B, S]."""
    value: Real
    """[T, B]: the weighted sum of the rates."""

    @classmethod
    def joined(cls, parts: list["Sets"]) -> "Sets":
        """Return the sets of all parts."""
        receptions, on, value = zip(*parts, strict=True)
        return cls(Reception.joined(receptions), np.concatenate(on), np.concatenate(value))

    def best(self, count: int) -> "Sets":
        """Return the best distinct sets on each subband, the best first."""
        order, band = (-self.value).argsort(axis=0, kind="stable"), np.arange(self.value.shape[1])
        codes = (self.on @ np.sqrt(np.arange(self.on.shape[2]) + np.pi))[order, band]
        repeated = np.tril(np.ones((len(order),) * 2, bool), -1)[..., None] & (
            codes[:, None] == codes
        )
        order = order[repeated.any(axis=1).argsort(axis=0, kind="stable")[:count], band]
        reception = Reception._make(part[order, band] for part in self.reception)
        return Sets(reception, self.on[order, band], self.value[order, band])


class Selection:
    """The search for the sets of one program."""

    def __init__(self, method: Barrier, open_sets: Callable[[Real], Reception]) -> None:
        """``open_sets`` gives RZF beams for some uplink powers, [T, B, S]."""
        self._method, self._open, program = method, open_sets, method.program
        demand, message = program.demand, program.task.structure.label[program.owner]
        self._free = (demand.weights[message] > 0) & (demand.floor[message] == 0)
        self._forced = ~self._free & (message < demand.users)
        self._weight = demand.weights[program.message[program.constraint]] * program.share
        self._cap = program.task.limits.cap / program.problem.subbands
        self._price = 0.0
        if demand.overhead is not None:
            # Where power has a cost, the sets are judged at the power of the first beams.
            self._cap = np.array([stream_power(program) * len(message)])
        self._usage = (
            program.usage if demand.overhead is None else np.ones((len(program.sender), 1))
        )
        widths = np.bincount(program.sender)
        work = program.problem.subbands * (widths @ (widths + 8)) * (len(program.signal) + 8)
        self._affordable = int(EFFORT / work)

    def best(self, count: int, rng: np.random.Generator) -> Reception:
        """Return beams for the most promising sets."""
        shape = self._method.program.problem.subbands, len(self._free)
        uplink = rng.random((max(min(self._affordable, RANDOM_SETS), count), *shape)) ** 3
        uplink[0] = 1.0
        uplink *= self._free | self._forced
        faded = self._improved(self._open(uplink), uplink > 0, int(6), 0.0)
        width = min(
            self._affordable * int(16) // (shape[1] * int(faded.best(1).on.sum() / shape[0] + 1)),
            WIDTH,
        )
        best = Sets.joined([faded, *self._grown(width)]).best(int(2) * count)
        return self._improved(best.reception, best.on, int(3), 0.0).best(count).reception

    def _grown(self, width: int) -> list[Sets]:
        """Add one stream at a time to each of the best sets. Return the best of each size."""
        on = np.tile(self._forced, (1, self._method.program.problem.subbands, 1))
        each = np.eye(len(self._free), dtype=bool)[self._free, None]
        levels: list[Sets] = []
        best, idle = np.zeros(on.shape[1]), 0
        while width and idle < PATIENCE and len(levels) < len(each):
            larger = (on[:, None] | each).reshape(-1, *on.shape[1:])
            sets = self._improved(
                self._open(1.0 * larger * len(self._free) / larger.sum(axis=2, keepdims=True)),
                larger,
                int(1),
                HELD,
            )
            # Adding a stream that is on already makes no new set.
            value = np.where(larger.sum(axis=2) > on[0].sum(axis=1), sets.value, -np.inf)
            levels.append(sets._replace(value=value).best(width))
            on, idle = levels[-1].on, 0 if (levels[-1].value[0] > best).any() else idle + 1
            best = np.maximum(best, levels[-1].value[0])
        return levels

    def _improved(self, starts: Reception, on: Mask, rounds: int, held: float) -> Sets:
        """Set powers and directions in turn. With ``held`` at 0, weak streams fade and go off."""
        program = self._method.program
        used = np.add.reduceat(
            abs(starts.w[..., None]) ** 2 * self._usage, program.first_coefficient, 2
        )
        starts = program.scaled(starts, self._fitting(np.ones(on.shape), used))
        limit_prices = np.ones((*on.shape[:2], len(self._cap))) / self._cap
        for left in range(rounds, -1, -1):
            for _ in range(int(2)):
                starts, limit_prices = self._powers(starts, on, limit_prices, held)
            combiners, sinr = program.combine(starts)
            if left:
                prices = self._weight / (program.gap + sinr) + 1e-9 * self._weight.max()
                weights = limit_prices.mean(axis=1) @ self._usage.T
                turned = self._method.respond(prices, combiners, weights, starts.w)
                new = program.stream_powers(turned.w)
                kept = np.divide(program.stream_powers(starts.w), new, out=0 * new, where=new > 0)
                starts = program.scaled(turned, kept)
        earned = (self._weight * np.log1p(sinr / program.gap)) @ program.wants.T
        if not held:
            on = self._forced | (earned > 0.01 * earned.max(axis=2, keepdims=True))
        return Sets(starts, on, np.nan_to_num(earned.sum(axis=2)))

    def _powers(
        self, starts: Reception, on: Mask, limit_prices: Real, held: float
    ) -> tuple[Reception, Real]:
        """Give each stream the power at which what it earns equals what it costs. Also update ν."""
        program = self._method.program
        combiners, sinr = program.combine(starts)
        prices = self._weight / (program.gap + sinr)
        earned = (prices * sinr) @ program.wants.T
        heard = np.vecdot(combiners[:, :, None], starts.effective_gain.take(program.receiver, 3))
        harm = np.einsum("tbsc,sc,tbc->tbs", abs(heard) ** 2, program.hears, prices)
        used = np.add.reduceat(
            abs(starts.w[..., None]) ** 2 * self._usage, program.first_coefficient, 2
        )
        sent = program.stream_powers(starts.w) + 1e-300
        least = (
            np.where(self._forced, HELD, held)
            * on
            * sent.sum(2, keepdims=True)
            / on.sum(2, keepdims=True)
            / sent
        )
        for _ in range(4):
            paid = (used @ limit_prices[..., None])[..., 0]
            factors = np.maximum(earned / (harm + paid + 1e-300), least)
            load = (factors[:, :, None] @ used)[:, :, 0] / self._cap
            limit_prices = limit_prices * load.clip(0.3, 3.0) ** 1.5
        floor = 1e-6 * earned.max(axis=2, keepdims=True) / self._cap + 1e-100
        return program.scaled(starts, self._fitting(factors, used)), np.maximum(limit_prices, floor)

    def _fitting(self, factors: Real, used: Real) -> Real:
        """Lower each stream's factor to fit its limits, and then raise all until one limit binds."""
        load = (factors[:, :, None] @ used) / self._cap
        factors = factors / np.maximum((load * (used > 0)).max(axis=3), 1.0)
        load = (factors[:, :, None] @ used) / self._cap
        return np.asarray(factors / (load.max(axis=3) + 1e-300))
