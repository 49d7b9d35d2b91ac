"""The statistics of a finished study. Drops stay in the store, and are read a point at a time."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bsnet.arrays import Real
from bsnet.study import statistics
from bsnet.study.plan import Plan, Point
from bsnet.study.sample import (
    STATUSES,
    Sample,
    accounted,
    both_ways,
    contenders,
    load_powers,
    load_sample,
    worst,
)
from bsnet.study.statistics import Estimate
from bsnet.study.store import Row, Store


@dataclass(frozen=True)
class Summary:
    """One point of a study."""

    point: Point
    drops: int
    slots: list[int]
    """The one that counts, and then any whose share might as well have been the best."""
    share: float | None
    """The TDM share that is best for all of these drops, where one was chosen."""
    counts: dict[str, int]
    estimates: dict[str, Estimate]
    """By their names in ``summary.csv``."""

    @property
    def unresolved(self) -> int:
        return self.counts["not_found"] + self.counts["crashed"]


class Analysis:
    """The points of a study, for as long as its store is open."""

    def __init__(self, plan: Plan, store: Store, counts: Sequence[int]) -> None:
        self.plan, self.store = plan, store
        self.summaries = [self._summarise(point, counts[point.job]) for point in plan.points]
        for index, summary in enumerate(self.summaries):
            known = overall = Estimate()
            if (reference := plan.reference(index)) is not None:
                pair = [(1, summary), (-1, self.summaries[reference])]
                known, overall = self.contrast([(w, self.powers(s)) for w, s in pair])
            summary.estimates.update(difference_db=known, difference_worst_db=overall)

    def sample(self, summary: Summary, slot: int | None = None) -> Sample:
        slot = summary.slots[0] if slot is None else slot
        return load_sample(self.store, summary.point, slot, summary.drops)

    def powers(self, summary: Summary) -> Real:
        return load_powers(self.store, summary.point, summary.slots, summary.drops)

    def rows(self, summary: Summary) -> Iterator[Row]:
        rows = self.store.rows(summary.point.job, summary.slots[0], summary.drops)
        return (accounted(row, summary.point) for row in rows)

    def curves(self, summary: Summary) -> Real:
        """Return the convergence as [drop, step]: held at its last value, and NaN without one."""
        texts = self.store.select("curve", summary.point.job, summary.slots[0], summary.drops)
        curves = [np.array(json.loads(text or "[null]"), dtype=float) for (text,) in texts]
        length = max(map(len, curves))
        return np.array([np.pad(curve, (0, length - len(curve)), mode="edge") for curve in curves])

    def by_share(self, summary: Summary) -> Iterator[tuple[float, dict[str, Estimate]]]:
        """Yield the outage and the first percentile at each share of a point's grid."""
        for slot, share in enumerate(self.plan.jobs[summary.point.job].shares):
            sample = self.sample(summary, slot)
            yield share, self._outages(sample) | self._both_ways("bs_power", sample.power)

    def contrast(self, terms: Sequence[tuple[float, Real]]) -> tuple[Estimate, Estimate]:
        """Weigh first percentiles together: without unresolved drops, and with them as outages."""
        level = self.plan.table.percentiles[0], self.plan.table.confidence
        overall = statistics.contrast([(w, worst(powers)) for w, powers in terms], *level)
        if not any(np.isnan(powers[0]).any() for _, powers in terms):
            return overall, overall
        return statistics.contrast([(w, powers[0]) for w, powers in terms], *level), overall

    def _summarise(self, point: Point, count: int) -> Summary:
        slots = contenders(self.store, self.plan, point, count)
        sample = load_sample(self.store, point, slots[0], count)
        (first, *others), confidence = self.plan.table.percentiles, self.plan.table.confidence
        powers = load_powers(self.store, point, slots, count)
        estimates = self._outages(sample) | self._both_ways("bs_power", powers)
        for percent in others:
            name = f"bs_power_p{percent:g}".replace(".", "_")
            estimates |= self._both_ways(name, sample.power, percent)
        estimates |= self._both_ways("bs_unicast", sample.unicast)
        estimates |= self._both_ways("bs_broadcast", sample.broadcast)
        bounds = sample.bound if np.isfinite(sample.bound).any() else np.empty(0)
        estimates["bs_bound_dbw"] = statistics.percentile(bounds, first, confidence)
        estimates["gap_db"] = statistics.mean(sample.gap_db, confidence)
        designed = sample.power < np.inf
        for name, values in (
            ("injection_level_db", sample.injection_db),
            ("unicast_share", sample.share),
            ("rounds", sample.rounds),
            ("backhaul_ms", sample.backhaul_ms),
        ):
            estimates[name] = statistics.percentile(values[designed], 50, confidence)
        shares = self.plan.jobs[point.job].shares
        counts = {status: sample.count(status) for status in STATUSES}
        share = shares[slots[0]] if shares else None
        return Summary(point, count, slots, share, counts, estimates)

    def _outages(self, sample: Sample) -> dict[str, Estimate]:
        total, confidence = len(sample.status), self.plan.table.confidence
        shown, without = sample.count("infeasible"), total - sample.count("solved", "feasible")
        return {
            "outage": statistics.proportion(shown, total, confidence),
            "outage_worst": statistics.proportion(without, total, confidence),
        }

    def _both_ways(
        self, name: str, powers: Real, percent: float | None = None
    ) -> dict[str, Estimate]:
        level = percent or self.plan.table.percentiles[0], self.plan.table.confidence
        known, overall = both_ways(np.atleast_2d(powers), *level)
        return {f"{name}_dbw": known, f"{name}_worst_dbw": overall}
