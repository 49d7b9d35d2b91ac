"""What the streams' rates are worth, and which rates suit given prices.

Rates are in nats, within the streams' part of the slot: an SINR γ gives log(1 + γ / gap).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Mask, Real
from bsnet.problem import Form, Problem
from bsnet.solvers.network import Network
from bsnet.solvers.task import Task


class Wish(NamedTuple):
    """The rates that are worth most, less what their SINRs cost."""

    sinr: Real
    """[S]."""
    value: float
    free: Mask
    """[S]: the streams whose rate follows its price, since no floor holds it."""


@dataclass(frozen=True, eq=False)
class Worth:
    """The weighted sum of rates on a task that has every stream that may be on."""

    task: Task
    gap: Real
    weight: Real
    least: Real
    """[S], all three. The least rate is a user's floor, or a group's rate."""
    carried: Mask
    """[S]: under rate splitting, the users' streams that the first group's can stand in for."""

    @classmethod
    def of(cls, problem: Problem, network: Network, form: Form, split: bool = False) -> "Worth":
        """Open the streams of a form whose targets are the floors and the groups' own."""
        users, first = len(problem.clusters), problem.groups[0]
        weight, gap = np.zeros((2, len(form.senders)))
        weight[:users] = 1.0 if problem.goal.weights is None else problem.goal.weights
        gap[:users], gap[users:] = problem.unicast_gap, problem.broadcast_gap
        carried = np.zeros(len(weight), bool)
        if split:
            carried[:users], gap[users] = first.users, 1.0 if first.as_sinr else gap[users]
            weight[users] = weight[carried].max(initial=0.0)
        listed, least = form.decodes >= 0, np.zeros(len(weight))
        least[form.decodes[listed]] = form.targets[listed]
        opened = listed & ((weight > 0) | (least > 0))[form.decodes]
        task = network.task(replace(form, targets=1.0 * opened))
        on = task.structure.label
        return cls(task, gap[on], weight[on], np.log1p(least / gap)[on], carried[on])

    @property
    def carrier(self) -> int | None:
        """The stream with the common rates."""
        first = self.task.structure.unicast
        return first if self.weight[first:].any() else None

    def needs(self, sinr: Real) -> Real:
        """Return the least SINRs, where the carrier makes up what these lack of their floors."""
        rates = self.least.copy()
        if (carrier := self.carrier) is not None:
            lacking = self.lacking(np.log1p(sinr / self.gap))
            rates -= lacking
            rates[carrier] += lacking.sum()
        return np.asarray(self.gap * np.expm1(rates))

    def lacking(self, rates: Real) -> Real:
        """Return the common rate that each stream's floor asks for."""
        return np.asarray(np.maximum(self.least - rates, 0.0) * self.carried)

    def common(self, sinr: Real) -> Real:
        """Share out the common rate. What the floors leave goes to the users who weigh most."""
        rates, carrier = np.log1p(sinr / self.gap), self.carrier
        if carrier is None:
            return np.zeros(len(rates))
        common, takers = self.lacking(rates), self.carried & (self.weight == self.weight[carrier])
        spare = rates[carrier] - self.least[carrier] - common.sum()
        return np.asarray(common + takers * max(spare, 0.0) / takers.sum())

    def value(self, sinr: Real) -> float:
        """Return the weighted sum at SINRs that meet their needs."""
        rates = np.log1p(sinr / self.gap) + self.common(sinr)
        own = slice(self.task.structure.unicast)
        return float(self.weight[own] @ rates[own])

    def wish(self, price: Real, on: Mask) -> Wish:
        """Return the best rates where a unit of each stream's SINR has a price.

        A rate without a floor may be negative, so that a step can turn a stream off.
        """
        carrier, weight, least = self.carrier, self.weight, self.least
        wanted = np.log(
            weight / (price * self.gap), out=np.full(len(on), -np.inf), where=weight > 0
        )
        lowest = np.where((least > 0) | ~self.task.structure.private, least, -np.inf)
        if carrier is not None:
            owed = self.carried & (least > 0)
            level = -np.log(price * self.gap)
            lowest[owed] = _private_parts(
                np.where(on, level, -np.inf)[owed],
                least[owed],
                float(level[carrier] - least[carrier]),
                float(np.log(weight[carrier])),
            )
            lowest[carrier] += (least - lowest)[owed].sum()
        rates = np.where(on, np.maximum(wanted, lowest), 0.0)
        value = weight @ rates
        free = on & (wanted > lowest)
        if carrier is not None:
            lacking = np.where(least > 0, self.lacking(rates), 0.0)
            value += weight @ lacking - weight[carrier] * (least[carrier] + lacking.sum())
            shared = on & (lacking > 0) & (rates > 0)
            free |= shared
            free[carrier] |= shared.any()
        return Wish(self.gap * np.expm1(rates), float(value), free)


def _private_parts(level: Real, floors: Real, common_level: float, lowest: float) -> Real:
    """Return the part of each floor that its own stream sends, and the carrier does not.

    Where a nat of common rate is worth exp(m), a stream sends m + level up to its floor, and the
    carrier offers m + common_level. So m rises from the greatest weight until the floors are met.
    """
    marks = np.sort(np.concatenate([-level, floors - level, [floors.sum() - common_level]]))
    marks = np.concatenate([[lowest], marks[(marks > lowest) & np.isfinite(marks)]])
    sent = np.clip(marks[:, None] + level, 0.0, floors).sum(axis=1) + marks + common_level
    return np.asarray(np.clip(np.interp(floors.sum(), sent, marks) + level, 0.0, floors))
