"""Which of a study's points go into which panel and curve of a plot."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from bsnet.report.study import labels
from bsnet.report.text import printable
from bsnet.study.analysis import Analysis, Summary
from bsnet.study.plan import ACCOUNTING, plain, spell

MAX_CURVES = 10
_MAX_PANELS = 3


class Curve(NamedTuple):
    """The points along the horizontal axis that share all other values."""

    label: str
    style: int
    points: list[Summary]


@dataclass(frozen=True)
class Axis:
    """A varied key as a horizontal axis."""

    key: str
    label: str
    places: dict[str, float]
    """By the spelling of each value."""
    names: list[str] | None
    """The tick labels, where the values are not numbers."""

    def place(self, summary: Summary) -> float:
        return self.places[spell(summary.point.values[self.key])]


def horizontal_axis(analysis: Analysis) -> Axis | None:
    """Return the study's choice, or else the numeric key with the most values."""
    table = analysis.plan.table
    numeric = [key for key, values in table.vary.items() if len(values) > 1 and _numbers(values)]
    key = table.x_axis or max(numeric, key=lambda key: len(table.vary[key]), default=None)
    if key is None:
        return None
    values = table.vary[key]
    spelt = [spell(value) for value in values]
    if places := _numbers(values):
        named = [f"{key}.{name}" for name in values[0]] if isinstance(values[0], Mapping) else [key]
        return Axis(key, labels.axis(*named), dict(zip(spelt, places, strict=True)), None)
    names = [printable(plain(value))[:24] for value in values]
    return Axis(key, labels.axis(key), {text: place for place, text in enumerate(spelt)}, names)


def arrange(analysis: Analysis, x: Axis | None) -> dict[str, list[Curve]]:
    """Return the curves of each panel, by its title. A curve has one style in all panels."""
    vary, along = analysis.plan.table.vary, x.key if x else None
    others = [key for key, values in vary.items() if key != along and len(values) > 1]
    split = ACCOUNTING if ACCOUNTING in others else None
    if split is None and len({_identity(s, {along}) for s in analysis.summaries}) > 6:
        split = next((key for key in reversed(others) if len(vary[key]) <= _MAX_PANELS), None)
    panels: dict[str, dict[str, Curve]] = {}
    styles: dict[str, int] = {}
    for summary in analysis.summaries:
        title = labels.setting(split, summary.point.values[split]) if split else ""
        title = f"TDM power: {title}" if split == ACCOUNTING else title
        identity = _identity(summary, {along, split})
        style = styles.setdefault(identity, len(styles))
        empty = Curve(labels.point(summary, {along, split}), style, [])
        points = panels.setdefault(title, {}).setdefault(identity, empty).points
        if all(x and x.place(other) != x.place(summary) for other in points):
            points.append(summary)
    return {title: list(curves.values()) for title, curves in panels.items()}


def _identity(summary: Summary, without: set[str | None]) -> str:
    return spell(labels.remaining(summary, without))


def _numbers(values: list[object]) -> list[float] | None:
    """Read values as numbers. A table that sets all its keys to one number stands for that."""
    numbers = []
    for value in values:
        first, *rest = (list(value.values()) or [None]) if isinstance(value, Mapping) else [value]
        if not isinstance(first, int | float) or any(other != first for other in rest):
            return None
        numbers.append(float(first))
    return numbers if len(set(numbers)) == len(numbers) else None
