"""A study's main figures as a table of text, for the terminal and the report alike."""

import math
from typing import NamedTuple

from bsnet.report.study import labels
from bsnet.report.text import count
from bsnet.study.analysis import Analysis, Summary
from bsnet.study.claims import in_percent
from bsnet.study.plan import ACCOUNTING
from bsnet.study.statistics import Estimate


class Column(NamedTuple):
    """For each point a value, and its interval or nothing."""

    heading: str
    cells: list[tuple[str, str]]
    room: int
    """How many of a cell's two parts a terminal has room for."""


class Overview(NamedTuple):
    """The points of a study, with those that coincide shown once."""

    points: list[str]
    columns: list[Column]
    notes: list[str]


def overview(analysis: Analysis) -> Overview:
    """Return the columns that have something to say."""
    plan, named = analysis.plan, dict[tuple[str, int], Summary]()
    for summary in analysis.summaries:
        named.setdefault((labels.point(summary), summary.point.job), summary)
    summaries, columns = list(named.values()), []
    unresolved = any(summary.unresolved for summary in summaries)

    def counts(heading: str, numbers: list[int]) -> None:
        if any(numbers):
            columns.append(Column(heading, [(f"{number:,}", "") for number in numbers], 1))

    def estimates(heading: str, name: str, spec: str = "z.2f", room: int = 0) -> None:
        found = [summary.estimates[name] for summary in summaries]
        found = [in_percent(each) for each in found] if name == "outage" else found
        if any(each.value > -math.inf for each in found):
            columns.append(Column(heading, [_cell(each, spec) for each in found], room))

    if stopped_early := any(summary.drops < plan.drops for summary in summaries):
        counts("Drops", [summary.drops for summary in summaries])
    counts("Not found", [summary.counts["not_found"] for summary in summaries])
    counts("Crashed", [summary.counts["crashed"] for summary in summaries])
    estimates("Outage (%)", "outage", "z.1f", room=1)
    estimates("Power (dBW)", "bs_power_dbw", room=2)
    if unresolved:
        estimates("Worst power (dBW)", "bs_power_worst_dbw", room=2)
    estimates("Difference (dB)", "difference_worst_db", room=2)
    estimates("Broadcast (dBW)", "bs_broadcast_dbw")
    estimates("Unicast (dBW)", "bs_unicast_dbw")
    estimates("Injection level (dB)", "injection_level_db")
    estimates("Gap to bound (dB)", "gap_db", "z.3f")
    estimates("Unicast share", "unicast_share")
    estimates("Rounds", "rounds", ".0f")
    estimates("Backhaul time (ms)", "backhaul_ms", ".1f")

    notes = [
        f"Each point has {'up to ' * stopped_early}{count(plan.drops, 'drop')}.",
        f"Powers are per base station, at the {labels.ordinal(plan.table.percentiles[0])}, with "
        f"outages as infinite. Brackets hold {plan.table.confidence * 100:g} % intervals.",
    ]
    if (key := plan.compared_key) and len(plan.table.vary[key]) > 1:
        reference = labels.setting(key, plan.table.vary[key][0])
        notes.append(f"The difference is the power less that with {reference}, drops paired.")
    if any(summary.estimates["unicast_share"].value > 0 for summary in summaries):
        notes.append(_accounting(analysis))
    if unresolved:
        notes.append(
            "Drops that are not found or crashed are no outage, and the power leaves them out. "
            "The worst power and the difference count them as infinite. See failures.csv."
        )
    return Overview([name or "all drops" for name, _ in named], columns, notes)


def _cell(estimate: Estimate, spec: str) -> tuple[str, str]:
    exact = estimate.low == estimate.high
    return labels.number(estimate.value, spec), "" if exact else labels.interval(estimate, spec)


def _accounting(analysis: Analysis) -> str:
    if ACCOUNTING in analysis.plan.varied_keys:
        return "The sum adds TDM's layers as sent; the time average weights each by its share."
    used = analysis.plan.scenario.service.tdm_power
    return f"TDM power is the {labels.setting(ACCOUNTING, used)}."
