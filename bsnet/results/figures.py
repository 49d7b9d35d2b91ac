"""What follows from a checked design, whether bsnet made it or a user did."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeVar

from bsnet.units import to_db

if TYPE_CHECKING:
    from bsnet.arrays import Complex, Real
    from bsnet.problem import Check, Design, Goal, Problem

_Amount = TypeVar("_Amount", float, "Real")


class Figures:
    """The beams, powers and rates of a design. What does not exist is None.

    Powers are in the problem's accounting: under TDM with ``tdm_power = "average"`` each layer is
    weighted by its share of the slot. With several subbands or receive antennas, an SINR is that
    of the one narrowband stream which would carry the same rate.
    """

    problem: Problem
    design: Design | None
    check: Check | None

    @property
    def unicast_power_w(self) -> float | None:
        return None if self.check is None else float(self.check.bs_unicast_w.sum())

    @property
    def broadcast_power_w(self) -> float | None:
        return None if self.check is None else float(self.check.bs_broadcast_w.sum())

    @property
    def bs_power_w(self) -> Real | None:
        """[bs]."""
        return None if self.check is None else self.check.bs_unicast_w + self.check.bs_broadcast_w

    @property
    def power_w(self) -> float | None:
        return None if self.bs_power_w is None else float(self.bs_power_w.sum())

    @property
    def injection_level_db(self) -> float | None:
        """The broadcast's power over that of all unicast streams."""
        return ratio_db(self.broadcast_power_w, self.unicast_power_w)

    @property
    def unicast_rate(self) -> Real | None:
        """[user]: what each gets, in bit/s/Hz."""
        return None if self.check is None else self.check.unicast_rate

    @property
    def broadcast_rate(self) -> Real | None:
        """[user]: the rate at which each could decode the broadcast, if there is one group."""
        return None if self.check is None else self.check.broadcast_rate

    @property
    def group_rate(self) -> Real | None:
        """[group, user], NaN for a user that does not decode the group."""
        return None if self.check is None else self.check.group_rate

    @property
    def unicast_sinr(self) -> Real | None:
        """[user], as a ratio. Under rate splitting, that of the private stream."""
        return None if self.check is None else self.check.unicast_sinr

    @property
    def broadcast_sinr(self) -> Real | None:
        """[user], if there is one group."""
        return None if self.check is None else self.check.broadcast_sinr

    @property
    def group_sinr(self) -> Real | None:
        """[group, user], NaN for a user that does not decode the group."""
        return None if self.check is None else self.check.group_sinr

    @property
    def unicast_share(self) -> float | None:
        return None if self.design is None else self.design.unicast_share

    @property
    def w_unicast(self) -> Complex | None:
        """[user, bs, antenna] or [subband, user, stream, bs, antenna], in √W."""
        return None if self.design is None else self.design.w_unicast

    @property
    def w_broadcast(self) -> Complex | None:
        """``w_groups`` without its axis of groups, where there is exactly one."""
        return None if self.design is None else self.design.w_broadcast

    @property
    def w_groups(self) -> Complex | None:
        """[group, bs, antenna] or [subband, group, stream, bs, antenna]."""
        return None if self.design is None else self.design.w_groups

    @property
    def rate_factor(self) -> float | None:
        """Max-min: the factor on the growing rates that the design reaches."""
        return None if self.design is None else self.design.choice.rate_factor

    @property
    def sum_rate(self) -> float | None:
        """The weighted sum of the unicast rates that the design delivers, in bit/s/Hz."""
        if self.check is None:
            return None
        weights = self.problem.goal.weights
        return float(((1.0 if weights is None else weights) * self.check.unicast_rate).sum())

    @property
    def energy_efficiency(self) -> float | None:
        """The sum rate over the consumed power, in bit/s/Hz per W, given a circuit power."""
        if self.sum_rate is None or self.power_w is None:
            return None
        return energy_efficiency(self.problem.goal, self.sum_rate, self.power_w)

    @property
    def uncovered_users(self) -> tuple[int, ...]:
        """Those left without the broadcast, or without any of their groups."""
        return () if self.design is None else self.design.choice.uncovered_users

    @property
    def uncovered_from(self) -> tuple[int, ...]:
        """For each of those, the first group that it goes without. It also lacks all later ones."""
        return () if self.design is None else tuple(dict(self.design.choice.outages).values())

    @property
    def common_rate(self) -> Real | None:
        """Rate splitting, [user]: each user's part of the broadcast layer's rate."""
        return None if self.design is None else self.design.choice.common_rate


def energy_efficiency(goal: Goal, sum_rate: _Amount, power_w: _Amount) -> _Amount | None:
    """Return sum rate / (power / amplifier efficiency + circuit power), if the goal has those."""
    if goal.circuit_power_w is None:
        return None
    consumed_w = power_w / goal.amplifier_efficiency + goal.circuit_power_w
    # A network that consumes nothing sends nothing, and its efficiency is taken to be 0.
    efficiency: _Amount = sum_rate / (consumed_w + (consumed_w == 0))
    return efficiency


def ratio_db(above: float | None, below: float | None) -> float | None:
    """Return a ratio of powers in dB, if there are both."""
    return to_db(above / below) if above and below else None
