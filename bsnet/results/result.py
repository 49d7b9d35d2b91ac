"""The one result type of every solver."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, TypeAlias

from bsnet.units import to_db

if TYPE_CHECKING:
    from bsnet.arrays import Complex, Real
    from bsnet.distributed.engine import Placement
    from bsnet.distributed.traffic import Traffic
    from bsnet.problem import Check, Design, Geometry, Problem
    from bsnet.scenario import Scenario
    from bsnet.solvers.settings import Progress

Status: TypeAlias = Literal["solved", "feasible", "infeasible", "not_found"]
StopCause: TypeAlias = Literal["limit", "deadline", "interrupt", "cluster", "numerics"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A checked design, or the reason that there is none. What does not exist is None.

    Powers are in the problem's accounting: under TDM with ``tdm_power = "average"`` each layer is
    weighted by its share of the slot.
    """

    status: Status
    reason: str | None = None
    """Why the status is not ``solved``, in a sentence."""
    stopped_by: StopCause | None = None
    solver: str
    engine: str | None = None
    drop: int = 0
    seconds: float
    """The time to design, check and bound, without starting Ray and its actors."""
    lower_bound_w: float | None = None
    rate_factor_bound: float | None = None
    """Max-min, with a bound: no design reaches a larger factor."""
    steps: int = 0
    conflicting_users: tuple[int, ...] = ()
    """Without a design: the users that conflict most, the worst first."""
    conflicting_groups: tuple[int, ...] = ()
    """Likewise, the groups."""
    max_common_rate: float | None = None
    """Without a design: the largest unicast rate, common to all streams, that was found to work."""
    notes: tuple[str, ...] = ()
    """What else the user should know, such as why there is no bound."""
    problem: Problem = field(repr=False)
    design: Design | None = field(default=None, repr=False)
    check: Check | None = field(default=None, repr=False)
    history: tuple[Progress, ...] = field(default=(), repr=False)
    traffic: Traffic | None = field(default=None, repr=False)
    placement: Placement | None = field(default=None, repr=False)
    geometry: Geometry | None = field(default=None, repr=False)
    scenario: Scenario | None = field(default=None, repr=False)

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
        return _ratio_db(self.broadcast_power_w, self.unicast_power_w)

    @property
    def gap_db(self) -> float | None:
        """How far the design lies above the lower bound."""
        return _ratio_db(self.power_w, self.lower_bound_w)

    @property
    def unicast_share(self) -> float | None:
        return None if self.design is None else self.design.unicast_share

    @property
    def w_unicast(self) -> Complex | None:
        """[user, bs, antenna], in √W, for y = h^H x."""
        return None if self.design is None else self.design.w_unicast

    @property
    def w_broadcast(self) -> Complex | None:
        """[bs, antenna], where there is exactly one group."""
        return None if self.design is None else self.design.w_broadcast

    @property
    def w_groups(self) -> Complex | None:
        """[group, bs, antenna]."""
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
    def uncovered_users(self) -> tuple[int, ...]:
        """Those left without the broadcast."""
        return () if self.design is None else self.design.choice.uncovered_users

    @property
    def common_rate(self) -> Real | None:
        """Rate splitting, [user]: each user's part of the broadcast layer's rate."""
        return None if self.design is None else self.design.choice.common_rate

    @property
    def rounds(self) -> int | None:
        return None if self.traffic is None else self.traffic.rounds

    @property
    def messages(self) -> int | None:
        return None if self.traffic is None else self.traffic.messages

    @property
    def bytes(self) -> int | None:
        return None if self.traffic is None else self.traffic.bytes

    @property
    def backhaul_ms(self) -> float | None:
        """How long the design would take on the scenario's backhaul."""
        return None if self.traffic is None else self.traffic.backhaul_ms

    def scalars(self) -> dict[str, str | float | None]:
        """Return the values that fit in one row of a table."""
        return {name: getattr(self, name) for name in SCALARS}


SCALARS = (
    "status",
    "power_w",
    "unicast_power_w",
    "broadcast_power_w",
    "injection_level_db",
    "unicast_share",
    "lower_bound_w",
    "gap_db",
    "steps",
    "rounds",
    "messages",
    "bytes",
    "backhaul_ms",
    "seconds",
)


def _ratio_db(above: float | None, below: float | None) -> float | None:
    return to_db(above / below) if above and below else None
