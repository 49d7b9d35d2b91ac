"""How a plot of a study is laid out: in a figure of its own, or in the user's axes."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from bsnet.report.study.curves import MARKS
from bsnet.report.study.layout import MAX_CURVES, Axis, Curve
from bsnet.report.study.plots import Plot
from bsnet.report.style import literal, next_series, series


def as_figure(plot: Plot) -> Figure:
    """Draw a grid of panels with shared axes and one legend. Do so inside ``plot_style``."""
    panels, rows = plot.panels, plot.rows
    width = 5.2 if len(panels) == 1 else 3.7 * len(panels)
    figure = Figure(figsize=(width, 3.7 if len(rows) == 1 else 2.1 * len(rows) + 0.6))
    grid = figure.subplots(len(rows), len(panels), sharex=True, sharey="row", squeeze=False)
    for column, (title, curves) in zip(grid.T, panels.items(), strict=True):
        column[0].set_title(literal(title), fontsize=9)
        _label_x(column[-1], plot.x)
        for axes, row in zip(column, rows, strict=True):
            for curve in curves[:MAX_CURVES]:
                row.draw(axes, curve)
    for axes, row in zip(grid[:, 0], rows, strict=True):
        axes.set_ylabel(row.label)

    shown = [curve for curves in panels.values() for curve in curves[:MAX_CURVES]]
    names = {curve.style: literal(curve.label) for curve in shown if curve.label}
    entries = [Line2D([], [], label=name, **series(style)) for style, name in names.items()]
    entries += [Line2D([], [], **entry) for entry in _keys(plot, grid.flat)]
    if entries:
        texts = [str(entry.get_label()) for entry in entries]
        columns = max(1, min(len(texts), int(width * 15 / (max(map(len, texts)) + 9))))
        figure.legend(entries, texts, loc="outside lower center", ncols=columns, handlelength=3)
        figure.set_figheight(figure.get_figheight() + 0.17 * (math.ceil(len(texts) / columns) - 1))
    # With a layout engine left in place, saving draws the figure twice for each format.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    with rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
    return figure


def into_axes(plot: Plot, axes: Axes, label: str | None, look: Mapping[str, object]) -> None:
    """Draw a plot of one panel. Its curves carry their labels, for any later ``legend()``."""
    (curves,) = plot.panels.values()
    first, styles = next_series(axes), max(curve.style for curve in curves) + 1
    rows = [row for row in plot.rows if row.layer] or plot.rows
    _label_x(axes, plot.x)
    for number, row in enumerate(rows):
        for curve in curves[:MAX_CURVES]:
            own = "" if label and len(curves) == 1 else curve.label
            name = ", ".join(filter(None, (label, own, row.layer)))
            row.draw(axes, Curve(name, first + curve.style + number * styles, curve.points, look))
    axes.set_ylabel(plot.label or rows[0].label)
    for entry in _keys(plot, [axes]):
        if entry["label"] not in axes.get_legend_handles_labels()[1]:
            axes.plot([], [], **entry)
    if axes.get_legend_handles_labels()[1]:
        axes.legend(handlelength=3)


def _keys(plot: Plot, panels: Iterable[Axes]) -> list[dict[str, Any]]:
    """Return the legend's entries for the marks that were drawn, and for what was not."""
    used = {line.get_gid() for axes in panels for line in axes.lines}
    marks = [{"label": name, "color": "#555", **MARKS[name]} for name in MARKS if name in used]
    return marks + [{"label": remark, "linestyle": "none"} for remark in plot.remarks]


def _label_x(axes: Axes, x: Axis | str) -> None:
    if isinstance(x, str):
        axes.set_xlabel(x)
        return
    axes.set_xlabel(literal(x.label))
    places = sorted(x.places.values())
    if not x.numeric:
        axes.set_xticks(places, [literal(x.ticks[place]) for place in places])
    elif len(places) > 2 and places[-1] >= 20 * places[0] > 0 and "(dB" not in x.label:
        axes.set_xscale("log")
        if places[-1] <= 1000 * places[0]:
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif 1 < len(places) <= 7 and min(np.diff(places)) > np.ptp(places) / 9:
        axes.set_xticks(places, [x.ticks[place] for place in places])
    elif all(place == int(place) for place in places):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if len(places) > 1:
        axes.update_datalim([(places[0], 0), (places[-1], 0)], updatey=False)
