"""The stored drops of one point, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bsnet.arrays import Index, Real
from bsnet.study.plan import Plan, Point
from bsnet.study.statistics import Estimate, percentile, smallest
from bsnet.study.store import Row, Store
from bsnet.units import to_db

STATUSES = ("solved", "feasible", "infeasible", "not_found", "crashed")

_CODES = " ".join(f"WHEN '{name}' THEN {code}" for code, name in enumerate(STATUSES))
_COLUMNS = (
    f"CASE status {_CODES} END, unicast_power_w, broadcast_power_w, lower_bound_w, "
    "unicast_share, gap_db, rounds, backhaul_ms"
)


@dataclass(frozen=True, eq=False)
class Sample:
    """One entry for each drop.

    Powers are in dBW per base station: infinite in an outage, and NaN where the drop is
    unresolved, that is, ``not_found`` or crashed.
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

    def count(self, *statuses: str) -> int:
        return int(np.isin(self.status, [STATUSES.index(name) for name in statuses]).sum())

    @property
    def injection_db(self) -> Real:
        """NaN without a design, or with one layer only."""
        with np.errstate(invalid="ignore"):
            levels = self.broadcast - self.unicast
        return np.where(np.isfinite(levels), levels, np.nan)


def worst(powers: Real) -> Real:
    """Count the unresolved drops as outages."""
    return np.where(np.isnan(powers), np.inf, powers)


def contenders(store: Store, plan: Plan, point: Point, count: int) -> list[int]:
    """Return the slot of a point's best share, and then of those that more drops could favour."""
    table, slots, merits, intervals = plan.table, plan.jobs[point.job].slots, {}, {}
    if len(slots) == 1:
        return [0]
    for slot in slots:
        powers = worst(load_sample(store, point, slot, count).power)
        intervals[slot] = percentile(powers, table.percentiles[0], table.confidence)
        # Where no share has a finite percentile, the one with the most designs is best.
        finite = powers[np.isfinite(powers)]
        merits[slot] = intervals[slot].value, -len(finite), float(finite.sum())
    best, *others = sorted(slots, key=merits.__getitem__)
    ceiling = min(interval.high for interval in intervals.values())
    return [best, *(slot for slot in others if intervals[slot].low < ceiling)]


def load_powers(store: Store, point: Point, slots: Sequence[int], count: int) -> Real:
    """Read the total power as [slot, drop]."""
    return np.array([load_sample(store, point, slot, count).power for slot in slots])


def both_ways(powers: Real, percent: float, confidence: float) -> tuple[Estimate, Estimate]:
    """Estimate a percentile without the unresolved drops, and with them as outages.

    The powers are [share, drop], the best share first. The others only bear on the interval.
    """
    overall = smallest(percentile(worst(row), percent, confidence) for row in powers)
    unresolved = np.isnan(powers[0]).any()
    return percentile(powers[0], percent, confidence) if unresolved else overall, overall


def load_sample(store: Store, point: Point, slot: int, count: int) -> Sample:
    """Read a point's first drops from one slot of its job."""
    table = np.fromiter(store.select(_COLUMNS, point.job, slot, count), (float, 8), count)
    status, unicast, broadcast, bound, share, gap_db, rounds, backhaul_ms = table.T
    if point.time_average:
        unicast, broadcast = unicast * share, broadcast * (1 - share)
    watts = np.array([unicast + broadcast, unicast, broadcast, bound])
    watts[:, status == STATUSES.index("infeasible")] = np.inf
    with np.errstate(divide="ignore"):
        power, unicast, broadcast, bound = 10 * np.log10(watts / point.stations)
    codes = status.astype(np.int8)
    return Sample(codes, power, unicast, broadcast, bound, share, gap_db, rounds, backhaul_ms)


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
    """Tell whether the first percentile is known well enough, however unresolved drops count."""
    table = plan.table
    powers = load_powers(store, point, contenders(store, plan, point, count), count)
    # The width is NaN where there is no design, or where the percentile is surely infinite.
    widths = (
        high - low for _, low, high in both_ways(powers, table.percentiles[0], table.confidence)
    )
    return not any(width > (table.stop_width_db or 0) for width in widths)
