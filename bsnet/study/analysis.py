"""The statistics of a finished study. Drops stay in the store, and are read a point at a time."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bsnet.arrays import Real
from bsnet.study import statistics
from bsnet.study.measure import Measure, Quantity
from bsnet.study.plan import Plan, Point
from bsnet.study.sample import (
    STATUSES,
    UNRESOLVED,
    Sample,
    accounted,
    contenders,
    load_sample,
    load_values,
)
from bsnet.study.statistics import Estimate
from bsnet.study.store import Row, Store


@dataclass(frozen=True, eq=False)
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
        return sum(self.counts[status] for status in UNRESOLVED)

    @property
    def designed(self) -> int:
        return self.counts["solved"] + self.counts["feasible"]


class Analysis:
    """The points of a study."""

    def __init__(self, plan: Plan, store: Store, counts: Sequence[int]) -> None:
        self.plan, self.store = plan, store
        self.power = plan.measure._replace(quantity="power")
        """The study's statistic, of the power."""
        self.summaries = [self._summarise(point, counts[point.job]) for point in plan.points]
        for summary in self.summaries:
            summary.estimates.update(self._difference(summary, self.power))
            summary.estimates.update(self._means(summary) | self._rates(summary))
            if not plan.measure.of_power:
                summary.estimates.update(self._difference(summary, plan.measure))
            if plan.has_sinrs:
                summary.estimates.update(self._sinrs(summary))

    def reference(self, summary: Summary) -> Summary | None:
        index = summary.point.reference
        return None if index is None else self.summaries[index]

    def sample(self, summary: Summary, slot: int | None = None) -> Sample:
        slot = summary.slots[0] if slot is None else slot
        return load_sample(self.store, summary.point, slot, summary.drops)

    def values(self, summary: Summary, quantity: Quantity) -> Real:
        """Return [share, drop], with the share that counts first."""
        return load_values(self.store, summary.point, summary.slots, summary.drops, quantity)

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
        """Yield the outage and the study's statistic at each share of a point's grid."""
        measure = self.plan.measure
        for slot, share in enumerate(self.plan.jobs[summary.point.job].shares):
            sample = self.sample(summary, slot)
            values = getattr(sample, measure.quantity)
            yield share, self._outages(sample) | _both_ways(measure, values)

    def _summarise(self, point: Point, count: int) -> Summary:
        slots = contenders(self.store, self.plan, point, count)
        sample = load_sample(self.store, point, slots[0], count)
        (first, *others), confidence = self.plan.table.percentiles, self.plan.table.confidence
        level = Measure("power", first, confidence)
        powers = load_values(self.store, point, slots, count, "power")
        estimates = self._outages(sample) | _both_ways(level, powers)
        for percent in others:
            name = f"power_p{percent:g}".replace(".", "_")
            estimates |= _both_ways(level._replace(percent=percent), sample.power, name)
        estimates |= _both_ways(level, sample.unicast, "unicast")
        estimates |= _both_ways(level, sample.broadcast, "broadcast")
        bounds = sample.bound if np.isfinite(sample.bound).any() else np.empty(0)
        estimates["bs_bound_dbw"] = level.estimate(bounds)
        estimates["gap_db"] = statistics.mean_non_negative(sample.gap_db, confidence)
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

    def _means(self, summary: Summary) -> dict[str, Estimate]:
        sample, mean = self.sample(summary), self.power._replace(percent=None)
        watts = summary.point.stations * 10 ** (sample.power / 10)
        return {"power_mean_w": statistics.mean_non_negative(watts, mean.confidence)} | {
            mean.column(layer=layer): mean.estimate(getattr(sample, layer))
            for layer in ("power", "unicast", "broadcast", "bound")
        }

    def _rates(self, summary: Summary) -> dict[str, Estimate]:
        sample, table, measure = self.sample(summary), self.plan.table, self.plan.measure
        designed, estimates = sample.power < np.inf, dict[str, Estimate]()
        quantities: list[Quantity] = ["sum_rate", "rate_factor"]
        if self.plan.has_efficiency:
            quantities.append("energy_efficiency")
        for quantity in quantities:
            values = getattr(sample, quantity)
            # Drops of format 1 have no rates, and other goals no factor or efficiency.
            known = not np.isnan(values[designed]).any()
            known &= quantity in ("sum_rate", summary.point.quantity) or bool(designed.any())
            for percent in (None, *(table.percentiles if quantity == measure.quantity else ())):
                found = _both_ways(Measure(quantity, percent, table.confidence), values)
                estimates |= found if known else dict.fromkeys(found, Estimate())
        bounds = sample.rate_factor_bound if (sample.rate_factor_bound > 0).any() else np.empty(0)
        percent = measure.percent if measure.quantity == "rate_factor" else None
        bound = Measure("rate_factor", percent, table.confidence).estimate(bounds)
        return estimates | {"rate_factor_bound": bound}

    def _sinrs(self, summary: Summary) -> dict[str, Estimate]:
        """Return the least SINR at the statistic of the rate factor, and at that of its bound."""
        measure = self.plan.measure
        if measure.quantity != "rate_factor":
            measure = Measure("rate_factor", None, measure.confidence)
        factors = {
            "least_sinr_db": measure.column(),
            "least_sinr_worst_db": measure.column(worst=True),
            "least_sinr_bound_db": "rate_factor_bound",
        }
        return {
            name: Estimate(*map(summary.point.least_sinr_db, summary.estimates[factor]))
            for name, factor in factors.items()
        }

    def _difference(self, summary: Summary, measure: Measure) -> dict[str, Estimate]:
        known = overall = Estimate()
        if (reference := self.reference(summary)) is not None:
            pair = [(1, summary), (-1, reference)]
            terms = [(weight, self.values(each, measure.quantity)) for weight, each in pair]
            known, overall = measure.contrast(terms)
        return {measure.difference(): known, measure.difference(worst=True): overall}


def _both_ways(measure: Measure, values: Real, layer: str = "power") -> dict[str, Estimate]:
    known, overall = measure.both_ways(values)
    return {measure.column(layer=layer): known, measure.column(worst=True, layer=layer): overall}
