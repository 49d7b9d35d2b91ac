"""How a claim is measured on a study, and judged."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from bsnet.arrays import Real
from bsnet.study import statistics
from bsnet.study.analysis import Analysis, Summary
from bsnet.study.statistics import Estimate

Verdict: TypeAlias = Literal["agrees", "differs", "inconclusive"]

ABOUT_DB = 1.0
"""How far from the paper's figure a value may lie and still be "about" it."""
ONCE = ("sum",)
"""The accountings of a claim on which TDM's accounting has no bearing."""


class Expected(NamedTuple):
    """The values that bear a claim out."""

    low: float
    high: float
    text: str

    def judge(self, estimate: Estimate) -> Verdict:
        """Decide only where the whole interval lies inside, or outside."""
        if self.low <= estimate.low and estimate.high <= self.high:
            return "agrees"
        if estimate.high < self.low or self.high < estimate.low:
            return "differs"
        return "inconclusive"


POSITIVE = Expected(math.ulp(0), math.inf, "above 0")
NEGATIVE = Expected(-math.inf, -math.ulp(0), "below 0")


def about(centre: float, within: float = ABOUT_DB) -> Expected:
    return Expected(centre - within, centre + within, f"{centre:g} ± {within:g}")


def at_most(limit: float) -> Expected:
    return Expected(-math.inf, limit, f"at most {limit:g}")


@dataclass(frozen=True)
class Levels:
    """A weighted sum of percentiles in dB. Sums and differences keep their drops paired."""

    terms: tuple[tuple[float, Real], ...]

    def __add__(self, other: "Levels") -> "Levels":
        return Levels(self.terms + other.terms)

    def __sub__(self, other: "Levels") -> "Levels":
        return self + other / -1

    def __truediv__(self, divisor: float) -> "Levels":
        return Levels(tuple((weight / divisor, powers) for weight, powers in self.terms))


@dataclass(frozen=True)
class Evidence:
    """A study in one accounting of TDM power. Points are named by the last words of their keys."""

    analysis: Analysis
    accounting: str

    @property
    def confidence(self) -> float:
        return self.analysis.plan.table.confidence

    def values(self, name: str) -> list[Any]:
        """Return the values of a varied key."""
        return list({_short(s)[name]: None for s in self.analysis.summaries})

    def at(self, **where: object) -> Summary:
        """Return the point with these values; TDM has its best share unless one is given."""
        defaults = {"tdm_power": self.accounting, "unicast_share": "best"}
        for summary in self.analysis.summaries:
            values = _short(summary)
            wanted = {name: defaults[name] for name in defaults.keys() & values.keys()} | where
            if wanted.items() <= values.items():
                return summary
        raise LookupError(f"The study has no point with {where}.")

    def level(self, scheme: str, layer: str = "power", **where: Any) -> Levels:
        """Return the first percentile of a point's power, or of one of its layers."""
        analysis, summary = self.analysis, self.at(scheme=scheme, **where)
        if layer == "power":
            return Levels(((1.0, analysis.values(summary, "power")),))
        return Levels(((1.0, getattr(analysis.sample(summary), layer)[None]),))

    def gain(self, layer: str = "power", **where: Any) -> Levels:
        """Return how much less power LDM needs than TDM."""
        return self.level("tdm", layer, **where) - self.level("ldm", layer, **where)

    def growth(self, scheme: str, layer: str, name: str, **where: object) -> Levels:
        """Return how much a power rises from the first value of a key to its last."""
        first, *_, last = self.values(name)
        before, after = (self.level(scheme, layer, **where, **{name: v}) for v in (first, last))
        return after - before

    def gain_growth(self, name: str) -> Levels:
        return self.growth("tdm", "power", name) - self.growth("ldm", "power", name)

    def estimate(self, levels: Levels) -> Estimate:
        """Count unresolved drops as outages, as the paper does. The interval holds either way."""
        known, overall = self.analysis.power.contrast(levels.terms)
        if math.isnan(known.low):
            return overall
        return Estimate(overall.value, min(known.low, overall.low), max(known.high, overall.high))

    def more_outage(self, first: Summary, second: Summary) -> Estimate:
        """Return by how many percentage points the first is more often without a design."""
        misses = [~(self.analysis.sample(each).power < np.inf) for each in (first, second)]
        return in_percent(statistics.excess(misses[0], misses[1], self.confidence))


def _short(summary: Summary) -> dict[str, object]:
    return {key.rpartition(".")[2]: value for key, value in summary.point.changes.items()}


def in_percent(estimate: Estimate) -> Estimate:
    return Estimate(*(100 * number for number in estimate))


class Claim(NamedTuple):
    """A statement of the paper, and the quantity that tests it."""

    statement: str
    quantity: str
    unit: str
    expected: Expected
    measure: Callable[[Evidence], Estimate | Levels]
    accountings: tuple[str, ...] = ("sum", "average")


class Finding(NamedTuple):
    """A claim as measured in one accounting."""

    accounting: str
    estimate: Estimate
    verdict: Verdict


def examine(claim: Claim, analysis: Analysis) -> list[Finding]:
    """Measure a claim in each accounting of TDM power that bears on it."""
    findings = []
    for accounting in claim.accountings:
        evidence = Evidence(analysis, accounting)
        measured = claim.measure(evidence)
        estimate = evidence.estimate(measured) if isinstance(measured, Levels) else measured
        findings.append(Finding(accounting, estimate, claim.expected.judge(estimate)))
    return findings
