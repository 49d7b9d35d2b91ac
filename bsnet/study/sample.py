"""The stored drops of one point, as arrays."""

from dataclasses import dataclass

import numpy as np

from bsnet.arrays import Index, Real
from bsnet.results.figures import energy_efficiency
from bsnet.study.measure import Quantity
from bsnet.study.plan import Plan, Point
from bsnet.study.store import Row, Store
from bsnet.units import to_db

STATUSES = ("solved", "feasible", "infeasible", "not_found", "crashed", "missed")
"""A user's design is ``feasible`` if it passes the check, and ``missed`` if it does not."""
UNRESOLVED = STATUSES[3:]
"""Neither a design, nor a proof that there is none."""

_CODES = " ".join(f"WHEN '{name}' THEN {code}" for code, name in enumerate(STATUSES))
_COLUMNS = (
    f"CASE status {_CODES} END, unicast_power_w, broadcast_power_w, lower_bound_w, "
    "unicast_share, gap_db, rounds, backhaul_ms, sum_rate, rate_factor, rate_factor_bound"
)


@dataclass(frozen=True, eq=False)
class Sample:
    """One entry for each drop.

    Powers are in dBW per base station. In an outage they are infinite and the rates are zero, and
    all are NaN where the drop is unresolved.
    """

    status: Index
    """Places in ``STATUSES``."""
    power: Real
    unicast: Real
    broadcast: Real
    bound: Real
    share: Real
    gap_db: Real
    rounds: Real
    backhaul_ms: Real
    sum_rate: Real
    rate_factor: Real
    rate_factor_bound: Real
    energy_efficiency: Real
    """NaN where the goal has no circuit power."""

    def count(self, *statuses: str) -> int:
        return int(np.isin(self.status, [STATUSES.index(name) for name in statuses]).sum())

    @property
    def injection_db(self) -> Real:
        """NaN without a design, or with one layer only."""
        with np.errstate(invalid="ignore"):
            levels = self.broadcast - self.unicast
        return np.where(np.isfinite(levels), levels, np.nan)


def contenders(store: Store, plan: Plan, point: Point, count: int) -> list[int]:
    """Return the slot of a point's best share.

    For a percentile of the power, those that more drops could favour follow.
    """
    measure, slots, costs, intervals = plan.measure, plan.jobs[point.job].slots, {}, {}
    if len(slots) == 1:
        return [0]
    for slot in slots:
        (values,) = load_values(store, point, [slot], count, measure.quantity)
        costs[slot], intervals[slot] = measure.cost(values), measure.estimate(measure.worst(values))
    best, *others = sorted(slots, key=costs.__getitem__)
    if not measure.of_power or measure.percent is None:
        return [best]
    ceiling = min(interval.high for interval in intervals.values())
    return [best, *(slot for slot in others if intervals[slot].low < ceiling)]


def load_values(
    store: Store, point: Point, slots: list[int], count: int, quantity: Quantity
) -> Real:
    """Read one quantity as [slot, drop]."""
    return np.array([getattr(load_sample(store, point, slot, count), quantity) for slot in slots])


def load_sample(store: Store, point: Point, slot: int, count: int) -> Sample:
    """Read a point's first drops from one slot of its job."""
    table = np.fromiter(store.select(_COLUMNS, point.job, slot, count), (float, 11), count).T
    status, unicast, broadcast, bound, share, gap_db, rounds, backhaul_ms = table[:8]
    if point.time_average:
        unicast, broadcast = unicast * share, broadcast * (1 - share)
    watts, rates = np.array([unicast + broadcast, unicast, broadcast, bound]), table[8:]
    outage = status == STATUSES.index("infeasible")
    watts[:, outage], rates[:, outage] = np.inf, 0.0
    efficiency = energy_efficiency(point.goal, rates[0], watts[0])
    efficiency = np.full(count, np.nan) if efficiency is None else efficiency
    with np.errstate(divide="ignore"):
        power, unicast, broadcast, bound = 10 * np.log10(watts / point.stations)
    codes = status.astype(np.int8)
    others = share, gap_db, rounds, backhaul_ms, rates[0], rates[1], rates[2], efficiency
    return Sample(codes, power, unicast, broadcast, bound, *others)


def accounted(row: Row, point: Point) -> Row:
    """Return a stored row in the point's own accounting of TDM power."""
    share, unicast, broadcast = row.unicast_share, row.unicast_power_w, row.broadcast_power_w
    if not point.time_average or share is None or unicast is None or broadcast is None:
        return row
    unicast, broadcast = unicast * share, broadcast * (1 - share)
    return row._replace(
        power_w=unicast + broadcast,
        unicast_power_w=unicast,
        broadcast_power_w=broadcast,
        injection_level_db=to_db(broadcast / unicast) if unicast and broadcast else None,
    )


def is_narrow(store: Store, plan: Plan, point: Point, count: int) -> bool:
    """Tell whether the study's statistic is known well enough, however unresolved drops count."""
    measure, slots = plan.measure, contenders(store, plan, point, count)
    estimates = measure.both_ways(load_values(store, point, slots, count, measure.quantity))
    return not any(measure.width_db(each) > (plan.table.stop_width_db or 0) for each in estimates)
