"""The figures of a study."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter

from bsnet.arrays import Real
from bsnet.report.study import labels
from bsnet.report.study.layout import MAX_CURVES, Axis, Curve, arrange, horizontal_axis
from bsnet.report.style import literal, series
from bsnet.study.analysis import Analysis
from bsnet.study.plan import SHARE
from bsnet.study.statistics import Estimate, proportion

PLOT_NAMES = ("cdf", "power", "layers", "outage", "shares", "convergence")

_POWER = "Power per base station (dBW)"
_BAND: dict[str, Any] = {"alpha": 0.15, "linewidth": 0}
# The marks that any curve may carry, by their entry in the legend.
_BOUND, _KNOWN, _BEYOND = "lower bound", "not_found and crashed left out", "infinite"
_MARKS: dict[str, dict[str, Any]] = {
    _BOUND: {"linestyle": "none", "marker": "x", "markersize": 5, "markeredgewidth": 0.8},
    _KNOWN: {"linestyle": ":", "linewidth": 0.8, "marker": "o", "markerfacecolor": "white"},
    _BEYOND: {"linestyle": "none", "marker": "$↑$", "markersize": 8, "markeredgewidth": 0},
}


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
        panels, bands = arrange(analysis, x), f"Bands are {sure} confidence intervals."

        def row(label: str, name: str, known: str | None = None, bound: bool = False) -> _Row:
            return _Row(label, lambda axes, curve: _along(axes, curve, x, name, known, bound))

        rows = [row(f"{_POWER},\n{level}", "bs_power_worst_dbw", "bs_power_dbw", table.bound)]
        yield _plot("power", f"The {level} of the power. {counting} {bands}", panels, rows, x)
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
        label = _POWER if steps else "Relative error of the first SCA step"
        rows = [_Row(label, lambda axes, curve: _convergence(axes, curve, analysis))]
        caption = "The median over the drops with a design. Bands hold the middle half of them."
        yield _plot("convergence", caption, alone, rows, "SCA step" if steps else "Round")
    elif few:
        rows = [_Row("Fraction of drops", lambda axes, curve: _cdf(axes, curve, analysis))]
        caption = (
            f"The distribution of the power. {counting} Bands are pointwise {sure} intervals, "
            f"and the horizontal line marks the {level}."
        )
        yield _plot("cdf", caption, alone, rows, _POWER)
    gridded = {title: [c for c in curves if c.points[0].share] for title, curves in alone.items()}
    if few and any(gridded.values()):
        rows = [_Row(f"{_POWER},\n{level}", lambda axes, curve: _shares(axes, curve, analysis))]
        caption = f"TDM at each share of the grid. {counting} Bands are {sure} intervals."
        yield _plot("shares", caption, gridded, rows, labels.axis(SHARE))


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
    entries += [(Line2D([], [], color="#555", **_MARKS[m]), m) for m in _MARKS if m in marks]
    if entries:
        handles, texts = zip(*entries, strict=True)
        columns = max(1, min(len(texts), int(width * 15 / (max(map(len, texts)) + 9))))
        figure.legend(handles, texts, loc="outside lower center", ncols=columns, handlelength=3)
        figure.set_figheight(figure.get_figheight() + 0.17 * (math.ceil(len(texts) / columns) - 1))
    if any(len(curves) > MAX_CURVES for curves in panels.values()):
        caption += f" Only the first {MAX_CURVES} curves are drawn; the tables hold all."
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
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif all(place == int(place) for place in places):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if len(places) > 1:
        axes.update_datalim([(places[0], 0), (places[-1], 0)], updatey=False)


def _along(axes: Axes, curve: Curve, x: Axis, name: str, known: str | None, bound: bool) -> None:
    """Draw one estimate of each point, and beside it the one without unresolved drops."""
    points = sorted(curve.points, key=x.place)
    places = np.array([x.place(point) for point in points])
    _estimates(axes, curve, places, [point.estimates[name] for point in points])
    if known and any(point.unresolved for point in points):
        _mark(axes, curve, _KNOWN, places, [point.estimates[known].value for point in points])
    if bound:
        _mark(axes, curve, _BOUND, places, [p.estimates["bs_bound_dbw"].value for p in points])


def _estimates(axes: Axes, curve: Curve, places: Real, estimates: Sequence[Estimate]) -> None:
    """Draw a line in its band. An open end runs off the panel, and an arrow marks infinity."""
    value, low, high = np.array(estimates).T
    style, finite = series(curve.style), np.isfinite(value)
    axes.plot(places, np.where(finite, value, np.nan), **style)
    ends = np.array([[*places, *places], [*low, *high]]).T
    axes.update_datalim(ends[np.tile(finite, 2) & np.isfinite(ends[:, 1])])
    # The band must not set the panel's limits, or an open end would.
    limits = axes.dataLim.frozen()
    low, high = np.clip([low, high], -1e3, 1e3)
    axes.fill_between(places, low, high, where=finite, color=style["color"], **_BAND)
    axes.dataLim.set(limits)
    if (beyond := places[value == np.inf]).size:
        top = np.full(len(beyond), 0.97 - 0.045 * (curve.style % 4))
        _mark(axes, curve, _BEYOND, beyond, top, transform=axes.get_xaxis_transform())
    axes.autoscale_view()


def _mark(axes: Axes, curve: Curve, kind: str, x: Any, y: Any, **options: Any) -> None:
    y = np.where(np.isfinite(y), y, np.nan)
    style = _MARKS[kind] | options
    axes.plot(x, y, color=series(curve.style)["color"], gid=kind, zorder=1.9, **style)


def _cdf(axes: Axes, curve: Curve, analysis: Analysis) -> None:
    """Draw the distribution of one point, from a bounded number of its drops."""
    summary, table = curve.points[0], analysis.plan.table
    sample, style = analysis.sample(summary), series(curve.style)
    axes.axhline(table.percentiles[0] / 100, color="#999", linewidth=0.6, zorder=1)
    axes.set_ylim(0, 1.01)
    powers, below = _steps(sample.power, 200)
    if not len(powers):
        return
    fraction = below / summary.drops
    every = (curve.style % 5 / 40, 0.125)
    axes.plot(powers, fraction, markevery=every, **style)
    _, low, high = np.array([proportion(k, summary.drops, table.confidence) for k in below]).T
    axes.fill_between(powers, low, high, color=style["color"], **_BAND)
    if summary.unresolved:
        known = below / (summary.drops - summary.unresolved)
        _mark(axes, curve, _KNOWN, powers, known, markevery=0.25)
    if table.bound:
        bounds, below = _steps(sample.bound, 21)
        _mark(axes, curve, _BOUND, bounds, below / summary.drops)


def _steps(values: Real, most: int) -> tuple[Real, Real]:
    """Return some of the finite values in order, and how many values each one covers."""
    ordered = np.sort(values[np.isfinite(values)])
    picks = np.linspace(0, len(ordered) - 1, min(most, len(ordered))).round().astype(int)
    return ordered[picks], picks + 1.0


def _shares(axes: Axes, curve: Curve, analysis: Analysis) -> None:
    shares, estimates = zip(*analysis.by_share(curve.points[0]), strict=True)
    _estimates(axes, curve, np.array(shares), [each["bs_power_worst_dbw"] for each in estimates])
    if any(each["outage"] != each["outage_worst"] for each in estimates):
        _mark(axes, curve, _KNOWN, shares, [each["bs_power_dbw"].value for each in estimates])


def _convergence(axes: Axes, curve: Curve, analysis: Analysis) -> None:
    summary, style = curve.points[0], series(curve.style)
    curves = analysis.curves(summary)
    if not curves.size:
        return
    places = np.arange(curves.shape[1])
    if analysis.plan.table.convergence == "steps":
        curves = 10 * np.log10(curves / summary.point.stations)
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    else:
        places, curves = places + 1, np.maximum(curves, 1e-12)
        axes.set(xscale="log", yscale="log")
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    # A drop that has no design yet stands above all others.
    curves = np.where(np.isnan(curves), np.inf, curves)
    quartiles = np.percentile(curves, [25, 50, 75], axis=0, method="inverted_cdf")
    low, middle, high = np.where(np.isfinite(quartiles), quartiles, np.nan)
    axes.plot(places, middle, markevery=(curve.style % 5 / 30, 0.12), **style)
    axes.fill_between(places, low, high, color=style["color"], **_BAND)
