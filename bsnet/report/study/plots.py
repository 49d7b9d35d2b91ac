"""The figures of a study."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from bsnet.report.study import labels
from bsnet.report.study.curves import (
    MARKS,
    draw_along,
    draw_cdf,
    draw_convergence,
    draw_shares,
    method_key,
)
from bsnet.report.study.layout import MAX_CURVES, Axis, Curve, arrange, horizontal_axis
from bsnet.report.style import literal, series
from bsnet.study.analysis import Analysis, Summary
from bsnet.study.plan import SHARE

PLOT_NAMES = ("cdf", "power", "difference", "layers", "outage", "shares", "convergence")

_POWER = "Power per base station (dBW)"


class Plot(NamedTuple):
    """A figure with its file name and its caption."""

    name: str
    figure: Figure
    caption: str


class _Row(NamedTuple):
    """One quantity, as a row of panels."""

    label: str
    draw: Callable[[Axes, Curve], None]


def draw_plots(analysis: Analysis) -> Iterator[Plot]:
    """Yield the figures that suit a study. Draw and save them inside ``plot_style``."""
    table, summaries = analysis.plan.table, analysis.summaries
    level, sure = labels.ordinal(table.percentiles[0]), f"{table.confidence * 100:g} %"
    x, alone = horizontal_axis(analysis), arrange(analysis, None)
    few = x is None or all(len(curves) <= 6 for curves in alone.values())
    counting = "A drop without a design counts as infinite power."
    if x is not None:
        panels, bands = arrange(analysis, x), f"Bands and bars are {sure} confidence intervals."

        def row(label: str, name: str, known: str | None = None, bound: bool = False) -> _Row:
            return _Row(label, lambda axes, curve: draw_along(axes, curve, x, name, known, bound))

        rows = [row(f"{_POWER},\n{level}", "bs_power_worst_dbw", "bs_power_dbw", table.bound)]
        yield _plot("power", f"The {level} of the power. {counting} {bands}", panels, rows, x)
        if (key := analysis.plan.compared_key) and len(table.vary[key]) > 1:
            reference = labels.setting(key, table.vary[key][0])
            label = f"Power above that with\n{literal(reference)} (dB)"
            caption = f"The {level} less that with {reference}, drops paired. {counting} {bands}"
            rows = [row(label, "difference_worst_db", "difference_db")]
            compared = _having(
                panels, lambda s: not math.isnan(s.estimates["difference_worst_db"].low)
            )
            yield _plot("difference", caption, compared, rows, x)
        rows = [
            row(f"{layer.title()} (dBW),\n{level}", f"bs_{layer}_worst_dbw", f"bs_{layer}_dbw")
            for layer in ("broadcast", "unicast")
        ] + [row("Injection level (dB),\nmedian", "injection_level_db")]
        caption = f"Power per base station by layer, and their ratio. {counting} {bands}"
        yield _plot("layers", caption, panels, rows, x)
        if any(summary.estimates["outage_worst"].value for summary in summaries):
            unresolved = any(summary.unresolved for summary in summaries)
            label = "Fraction of drops without a design" if unresolved else "Outage probability"
            caption = f"How often there is no design. {bands}"
            yield _plot("outage", caption, panels, [row(label, "outage_worst", "outage")], x)
    if table.convergence:
        steps = table.convergence == "steps"
        label = (
            "Power above the final one (dB)" if steps else "Relative error of the first SCA step"
        )
        rows = [_Row(label, lambda axes, curve: draw_convergence(axes, curve, analysis))]
        caption = "The median over the drops with a design. Bands hold the middle half of them."
        if steps and (key := method_key(analysis)):
            caption += f" The final power is that of {labels.setting(key, table.vary[key][0])}."
        yield _plot("convergence", caption, alone, rows, "SCA step" if steps else "Round")
    elif few:
        rows = [_Row("Fraction of drops", lambda axes, curve: draw_cdf(axes, curve, analysis))]
        caption = (
            f"The distribution of the power. {counting} Bands are pointwise {sure} intervals, "
            f"and the horizontal line marks the {level}."
        )
        yield _plot("cdf", caption, alone, rows, _POWER)
    gridded = _having(alone, lambda summary: summary.share is not None)
    if few and gridded:
        rows = [_Row(f"{_POWER},\n{level}", lambda axes, curve: draw_shares(axes, curve, analysis))]
        caption = f"TDM at each share of the grid. {counting} Bands are {sure} intervals."
        yield _plot("shares", caption, gridded, rows, labels.axis(SHARE))


def _having(
    panels: dict[str, list[Curve]], wanted: Callable[[Summary], bool]
) -> dict[str, list[Curve]]:
    """Keep the curves with a wanted point, and the panels with such a curve."""
    kept = {t: [c for c in curves if any(map(wanted, c.points))] for t, curves in panels.items()}
    return {title: curves for title, curves in kept.items() if curves}


def _plot(
    name: str, caption: str, panels: dict[str, list[Curve]], rows: Sequence[_Row], x: Axis | str
) -> Plot:
    """Draw a grid of panels with shared axes and one legend."""
    width = 5.2 if len(panels) == 1 else 3.7 * len(panels)
    figure = Figure(figsize=(width, 3.7 if len(rows) == 1 else 2.1 * len(rows) + 0.6))
    grid = figure.subplots(len(rows), len(panels), sharex=True, sharey="row", squeeze=False)
    for column, (title, curves) in zip(grid.T, panels.items(), strict=True):
        column[0].set_title(literal(title), fontsize=9)
        _label_x(column[-1], x)
        for axes, row in zip(column, rows, strict=True):
            for curve in curves[:MAX_CURVES]:
                row.draw(axes, curve)
    for axes, row in zip(grid[:, 0], rows, strict=True):
        axes.set_ylabel(row.label)

    shown = {c.style: c.label for curves in panels.values() for c in curves[:MAX_CURVES] if c.label}
    entries = [(Line2D([], [], **series(style)), literal(text)) for style, text in shown.items()]
    marks = {line.get_gid() for axes in grid.flat for line in axes.lines}
    entries += [(Line2D([], [], color="#555", **MARKS[m]), m) for m in MARKS if m in marks]
    if entries:
        handles, texts = zip(*entries, strict=True)
        columns = max(1, min(len(texts), int(width * 15 / (max(map(len, texts)) + 9))))
        figure.legend(handles, texts, loc="outside lower center", ncols=columns, handlelength=3)
        figure.set_figheight(figure.get_figheight() + 0.17 * (math.ceil(len(texts) / columns) - 1))
    if any(len(curves) > MAX_CURVES for curves in panels.values()):
        caption += f" Only the first {MAX_CURVES} curves are drawn; the tables hold all."
    # With a layout engine left in place, saving draws the figure twice for each format.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    with rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
    return Plot(name, figure, caption)


def _label_x(axes: Axes, x: Axis | str) -> None:
    if isinstance(x, str):
        axes.set_xlabel(x)
        return
    axes.set_xlabel(literal(x.label))
    places = sorted(x.places.values())
    if x.names:
        axes.set_xticks(places, [literal(name) for name in x.names])
    elif len(places) > 2 and places[0] > 0 and places[-1] >= 20 * places[0]:
        axes.set_xscale("log")
        if places[-1] <= 1000 * places[0]:
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif 1 < len(places) <= 7 and min(np.diff(places)) > np.ptp(places) / 9:
        axes.set_xticks(places, [labels.number(place, "g") for place in places])
    elif all(place == int(place) for place in places):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if len(places) > 1:
        axes.update_datalim([(places[0], 0), (places[-1], 0)], updatey=False)
