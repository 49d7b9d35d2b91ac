"""What a scenario asks for: the unicast targets, the groups, the time share and the goal."""

from dataclasses import dataclass, replace

import numpy as np

from bsnet.arrays import Index, Mask, Real
from bsnet.errors import InputError
from bsnet.problem import MAX_SLOT_RATE, OBJECTIVES, SCHEMES, Goal, Group
from bsnet.problem.goals.objective import Objective
from bsnet.readers.wording import shown
from bsnet.scenario.keys import chosen, each
from bsnet.scenario.power import PowerLimits
from bsnet.scenario.tables import Cells, GoalTable, GroupTable, Service, Tables

EVEN_SHARE = 0.5
_PER_USER_KEYS = ("weights", "min_rate")


@dataclass(frozen=True, eq=False)
class Demand:
    """The ``[service]`` and ``[goal]`` tables as arrays."""

    unicast_rate: Real
    """[U]. Where the goal weights the rates, the floors."""
    unicast_as_sinr: bool
    listed: tuple[Group, ...]
    cells: dict[int, Mask]
    """The cells of each listed group that was given by cells. Their users depend on the drop."""
    goal: Goal
    splitting: bool
    """Whether a common stream may carry parts of the unicast rates."""
    unicast_share: float | None = None
    warnings: tuple[str, ...] = ()

    @property
    def objective(self) -> Objective:
        """The record of the goal."""
        return OBJECTIVES[self.goal.objective]

    @property
    def streaming(self) -> bool:
        """Whether any unicast stream is on."""
        return self.objective.weights_rates or bool(self.unicast_rate.any())

    @property
    def broadcasting(self) -> bool:
        """Whether any group has a rate."""
        return any(group.rate for group in self.listed)

    @property
    def layers(self) -> frozenset[str]:
        """The layers that are sent. A common stream's power counts as the broadcast's."""
        shared = self.broadcasting or (self.splitting and self.streaming)
        return frozenset(["unicast"] * self.streaming + ["broadcast"] * shared)

    def groups(self, serving: Index) -> tuple[Group, ...]:
        """Return the groups of a drop in which the users have these cells."""
        groups = []
        for g, group in enumerate(self.listed):
            users = self.cells[g][serving] if g in self.cells else group.users.copy()
            if g in self.cells and not users.any():
                raise InputError(
                    f"service.groups[{g}].users is empty: its cells have no users. "
                    "Name other cells, or list the users."
                )
            stations = group.stations.copy()
            groups.append(
                Group(users, stations, group.rate, group.as_sinr, group.name, group.coverage)
            )
        return tuple(groups)

    def check_goal(self, power: PowerLimits) -> None:
        """Refuse a goal that has no finite answer."""
        objective, grow = self.objective, self.goal.grow
        for key in objective.keys:
            if key not in _PER_USER_KEYS and getattr(self.goal, key) is None:
                raise InputError(
                    f'goal.objective = "{objective.name}" needs goal.{key}. '
                    f"Give {GoalTable.model_fields[key].description}."
                )
        if objective.needs_limit and all(limit is None for limit in power):
            raise InputError(
                f'goal.objective = "{objective.name}" needs a power limit. Set '
                "network.max_power_w, max_antenna_power_w, max_total_power_w or snr_db."
            )
        if objective.scales_rates and not (
            (grow != "broadcast" and self.streaming) or (grow != "unicast" and self.broadcasting)
        ):
            raise InputError(
                f'goal.grow = "{grow}" multiplies rates that are all zero. '
                "Give them a rate above 0, or grow the others."
            )


def make_demand(tables: Tables, users: int, cells: int) -> Demand:
    """Check the targets against the network and each other."""
    service, objective = tables.service, OBJECTIVES[tables.goal.objective]
    read = {key: getattr(tables.goal, key) for key in objective.keys if key not in _PER_USER_KEYS}
    goal, scheme = Goal(objective.name, **read), SCHEMES[service.scheme]
    as_sinr = False
    if objective.weights_rates:
        weights, rate = _weights_and_floors(tables.goal, users)
        goal = replace(goal, weights=weights)
    elif service.unicast_sinr_db is not None:
        sinr_db = each("service.unicast_sinr_db", service.unicast_sinr_db, users, "users")
        rate, as_sinr = _rate_of(sinr_db), True
    else:
        assert service.unicast_rate is not None
        rate = each("service.unicast_rate", service.unicast_rate, users, "users")
    listed = service.groups or (
        GroupTable(rate=service.broadcast_rate, sinr_db=service.broadcast_sinr_db),
    )
    _check_names(listed)
    groups = tuple(
        _group(f"service.groups[{g}]", table, users, cells) for g, table in enumerate(listed)
    )
    by_cells = {
        g: chosen(f"service.groups[{g}].users.cells", table.users.cells, cells, "cell")
        for g, table in enumerate(listed)
        if isinstance(table.users, Cells)
    }
    demand = Demand(rate, as_sinr, groups, by_cells, goal, scheme.splits_rates)
    return _time_shared(demand, service) if scheme.shares_time else demand


def _rate_of(sinr_db: Real) -> Real:
    return np.asarray(np.log1p(10 ** (sinr_db / 10)) / np.log(2))


def _weights_and_floors(goal: GoalTable, users: int) -> tuple[Real, Real]:
    weights = each("goal.weights", goal.weights, users, "users")
    floors = each("goal.min_rate", goal.min_rate, users, "users")
    if not weights.any():
        raise InputError("goal.weights turns every stream off. Give some user a weight above 0.")
    if isinstance(goal.min_rate, tuple) and (off := np.flatnonzero(floors * (weights == 0))).size:
        raise InputError(
            f"goal.min_rate asks a rate for user {off[0]}, whose stream goal.weights turns off. "
            "Give that user a weight above 0, or a floor of 0."
        )
    return weights, floors * (weights > 0)


def _check_names(groups: tuple[GroupTable, ...]) -> None:
    names = [group.name for group in groups]
    for g, name in enumerate(names):
        key = f"service.groups[{g}].name = {shown(name)}"
        if name is not None and name in names[:g]:
            raise InputError(f"{key} is taken by an earlier group. Give each its own name.")
        if name is not None and not name.isprintable():
            raise InputError(f"{key} cannot be printed. Use letters, digits and plain spaces.")


def _group(key: str, table: GroupTable, users: int, cells: int) -> Group:
    if table.sinr_db is not None:
        rate = float(_rate_of(np.asarray(table.sinr_db)))
    elif table.rate is not None:
        rate = table.rate
    else:
        raise InputError(f"{key} has no target. Give it a rate in bit/s/Hz, or sinr_db.")
    members = "all" if isinstance(table.users, Cells) else table.users
    return Group(
        chosen(f"{key}.users", members, users, "user"),
        chosen(f"{key}.stations", table.stations, cells, "base station"),
        rate,
        table.sinr_db is not None,
        table.name,
        table.coverage,
    )


def _time_shared(demand: Demand, service: Service) -> Demand:
    """Settle the unicast share, and check that each layer's part of the slot can carry it."""
    unicast = 0.0 if demand.unicast_as_sinr else float(demand.unicast_rate.max())
    broadcast = max(0.0 if group.as_sinr else group.rate for group in demand.listed)
    unicast_key = "goal.min_rate" if demand.objective.weights_rates else "service.unicast_rate"
    broadcast_key = "the rates of service.groups" if service.groups else "service.broadcast_rate"
    warnings: tuple[str, ...] = ()
    if service.unicast_share != "best":
        share = service.unicast_share
    elif demand.unicast_as_sinr or any(group.as_sinr for group in demand.listed):
        share = EVEN_SHARE
        warnings = (
            "an SINR target costs the same power at any time share, so TDM has no best share to "
            f"find. Using {share:g}; set service.unicast_share for another.",
        )
    elif unicast + broadcast > MAX_SLOT_RATE:
        raise InputError(
            f"under TDM, {unicast_key} and {broadcast_key} may add up to {MAX_SLOT_RATE:g} "
            "bit/s/Hz at most. Lower them."
        )
    else:
        return demand
    for layer, key, on, rate, time in (
        ("unicast", unicast_key, demand.streaming, unicast, share),
        ("broadcast", broadcast_key, demand.broadcasting, broadcast, 1 - share),
    ):
        if rate > MAX_SLOT_RATE * time or (on and not time):
            fault = (
                f"asks for {rate / time:.4g} bit/s/Hz during the {layer} part of the slot, "
                f"and the limit is {MAX_SLOT_RATE:g}"
                if time
                else f"leaves no time for the {layer} layer"
            )
            remedy = f"Change the share, or lower {key}." if rate else "Change the share."
            raise InputError(f"service.unicast_share = {share:g} {fault}. {remedy}")
    return replace(demand, unicast_share=share, warnings=warnings)
