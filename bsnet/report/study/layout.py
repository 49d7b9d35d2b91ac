"""Which of a study's points go into which panel and curve of a plot."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from bsnet.report.study import labels
from bsnet.report.study.labels import Words
from bsnet.study.grid import horizontal_key
from bsnet.study.plan import Plan, Point
from bsnet.study.values import ACCOUNTING, as_numbers, spell

MAX_CURVES = 10
_MAX_PANELS = 3


class Curve(NamedTuple):
    """The points along the horizontal axis that share all other values."""

    label: str
    style: int
    points: list[int]
    """Their places in the study."""
    look: Mapping[str, object] = {}
    """The user's own colour, line or marker."""


Panels: TypeAlias = dict[str, list[Curve]]
"""The curves of each panel, by its title."""


@dataclass(frozen=True)
class Axis:
    """A varied key as a horizontal axis."""

    key: str
    label: str
    places: dict[str, float]
    """By the spelling of each value."""
    ticks: dict[float, str]
    numeric: bool

    def place(self, point: Point) -> float:
        return self.places[spell(point.values[self.key])]


def horizontal_axis(plan: Plan) -> Axis | None:
    """Return the axis of a study that has a key for one."""
    if (key := horizontal_key(plan.table)) is None:
        return None
    values, named, words = plan.vary[key], [key], Words(plan)
    if numbers := as_numbers(values):
        named = [f"{key}.{name}" for name in values[0]] if isinstance(values[0], Mapping) else named
        ticks = {number: words.value(number) for number in numbers}
    else:
        ticks = {place: words.value(value)[:24] for place, value in enumerate(values)}
    places = dict(zip(map(spell, values), ticks, strict=True))
    return Axis(key, labels.axis(*named), places, ticks, bool(numbers))


def arrange(plan: Plan, x: Axis | None, *, split: bool = True) -> Panels:
    """Sort a study's points into panels and curves. A curve has one style in all panels."""
    words, along = Words(plan), x.key if x else None
    across = _panel_key(plan, along) if split else None
    panels: dict[str, dict[str, Curve]] = {}
    styles: dict[str, int] = {}
    for index, point in enumerate(plan.points):
        title = words.setting(across, point.values[across]) if across else ""
        title = f"TDM power: {title}" if across == ACCOUNTING else title
        identity = _identity(point, {along, across})
        style = styles.setdefault(identity, len(styles))
        empty = Curve(words.point(point, {along, across}), style, [])
        points = panels.setdefault(title, {}).setdefault(identity, empty).points
        if all(x and x.place(plan.points[other]) != x.place(point) for other in points):
            points.append(index)
    return {title: list(curves.values()) for title, curves in panels.items()}


def _panel_key(plan: Plan, along: str | None) -> str | None:
    """Return the key with a panel for each value: TDM's accounting, or one that thins a crowd."""
    vary = plan.table.vary
    others = [key for key, values in vary.items() if key != along and len(values) > 1]
    if ACCOUNTING in others:
        return ACCOUNTING
    if len({_identity(point, {along}) for point in plan.points}) <= 6:
        return None
    return next((key for key in reversed(others) if len(vary[key]) <= _MAX_PANELS), None)


def _identity(point: Point, without: set[str | None]) -> str:
    return spell(labels.remaining(point, without))
