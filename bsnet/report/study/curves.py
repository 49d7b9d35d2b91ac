"""How one curve is drawn in each kind of plot."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from bsnet.arrays import Real
from bsnet.report.study.layout import Axis, Curve
from bsnet.report.style import series
from bsnet.study.analysis import Analysis
from bsnet.study.statistics import Estimate, proportion

_BAND: dict[str, Any] = {"alpha": 0.15, "linewidth": 0}
# The marks that any curve may carry, by their entry in the legend.
_BOUND, _KNOWN, _BEYOND = "lower bound", "not_found and crashed left out", "infinite"
MARKS: dict[str, dict[str, Any]] = {
    _BOUND: {"linestyle": "none", "marker": "x", "markersize": 5, "markeredgewidth": 0.8},
    _KNOWN: {"linestyle": ":", "linewidth": 0.8, "marker": "o", "markerfacecolor": "white"},
    _BEYOND: {"linestyle": "none", "marker": "$↑$", "markersize": 8, "markeredgewidth": 0},
}


def draw_along(
    axes: Axes, curve: Curve, x: Axis, name: str, known: str | None, bound: bool
) -> None:
    """Draw one estimate of each point, and beside it the one without unresolved drops."""
    points = sorted(curve.points, key=x.place)
    places = np.array([x.place(point) for point in points])
    _estimates(axes, curve, places, [point.estimates[name] for point in points])
    if known and any(point.unresolved for point in points):
        _mark(axes, curve, _KNOWN, places, [point.estimates[known].value for point in points])
    if bound:
        _mark(axes, curve, _BOUND, places, [p.estimates["bs_bound_dbw"].value for p in points])


def _estimates(axes: Axes, curve: Curve, places: Real, estimates: Sequence[Estimate]) -> None:
    """Draw a line in its band. An open interval is a bar that runs off the panel."""
    value, low, high = np.array(estimates).T
    style, finite = series(curve.style), np.isfinite(value)
    axes.plot(places, np.where(finite, value, np.nan), **style)
    closed = finite & np.isfinite(low) & np.isfinite(high)
    axes.fill_between(places, low, high, where=closed, color=style["color"], **_BAND)
    unbanded = finite & ~(closed & (np.convolve(closed, [1, 0, 1])[1:-1] > 0))
    ends = np.array([[*places, *places], [*low, *high]]).T
    axes.update_datalim(ends[np.tile(finite, 2) & np.isfinite(ends[:, 1])])
    with _beside_the_limits(axes):
        bars = np.clip([low, high], -1e3, 1e3)[:, unbanded]
        axes.vlines(places[unbanded], *bars, color=style["color"], alpha=0.25, linewidth=2.5)
    if (beyond := places[value == np.inf]).size:
        axes.set_ymargin(0.16)
        top = np.full(len(beyond), 0.97 - 0.045 * (curve.style % 4))
        _mark(axes, curve, _BEYOND, beyond, top, transform=axes.get_xaxis_transform())


@contextmanager
def _beside_the_limits(axes: Axes) -> Iterator[None]:
    """Keep what is drawn in the block from widening the panel."""
    limits = axes.dataLim.frozen()
    yield
    axes.dataLim.set(limits)
    axes.autoscale_view()


def _mark(axes: Axes, curve: Curve, kind: str, x: Any, y: Any, **options: Any) -> None:
    y = np.where(np.isfinite(y), y, np.nan)
    style = MARKS[kind] | options
    axes.plot(x, y, color=series(curve.style)["color"], gid=kind, zorder=1.9, **style)


def draw_cdf(axes: Axes, curve: Curve, analysis: Analysis) -> None:
    """Draw the distribution of one point, from a bounded number of its drops."""
    summary, table = curve.points[0], analysis.plan.table
    sample, style = analysis.sample(summary), series(curve.style)
    axes.axhline(table.percentiles[0] / 100, color="#999", linewidth=0.6, zorder=1)
    axes.set_ylim(0, 1.01)
    powers, below = _steps(sample.power, 200)
    if not len(powers):
        return
    # The last few drops lie far out, near the edge of feasibility, and may run off the panel.
    axes.update_datalim([(powers[0], 0), (powers[int(0.97 * len(powers))], 1)])
    powers, below = np.append(powers, powers[-1] + 100), np.append(below, below[-1])
    _, low, high = np.array([proportion(k, summary.drops, table.confidence) for k in below]).T
    marked = np.unique(np.linspace(15 + 7 * (curve.style % 3), 185, 4) * len(powers) // 200)
    with _beside_the_limits(axes):
        axes.plot(powers, below / summary.drops, markevery=marked.astype(int).tolist(), **style)
        axes.fill_between(powers, low, high, color=style["color"], **_BAND)
        if summary.unresolved:
            known = below / (summary.drops - summary.unresolved)
            _mark(axes, curve, _KNOWN, powers, known, markevery=max(1, len(powers) // 4))
        if table.bound:
            bounds, below = _steps(sample.bound, 11)
            _mark(axes, curve, _BOUND, bounds, below / summary.drops)


def _steps(values: Real, most: int) -> tuple[Real, Real]:
    """Return some of the finite values in order, and how many values each one covers."""
    ordered = np.sort(values[np.isfinite(values)])
    picks = np.linspace(0, len(ordered) - 1, min(most, len(ordered))).round().astype(int)
    return ordered[picks], picks + 1.0


def draw_shares(axes: Axes, curve: Curve, analysis: Analysis) -> None:
    shares, estimates = zip(*analysis.by_share(curve.points[0]), strict=True)
    _estimates(axes, curve, np.array(shares), [each["bs_power_worst_dbw"] for each in estimates])
    if any(each["outage"] != each["outage_worst"] for each in estimates):
        _mark(axes, curve, _KNOWN, shares, [each["bs_power_dbw"].value for each in estimates])


def method_key(analysis: Analysis) -> str | None:
    """Return the compared key if its points solve the same problems in different ways."""
    key = analysis.plan.compared_key
    return key if key and key.partition(".")[0] in ("solver", "algorithm") else None


def draw_convergence(axes: Axes, curve: Curve, analysis: Analysis) -> None:
    summary, style = curve.points[0], series(curve.style)
    curves = analysis.curves(summary)
    places = np.arange(curves.shape[1])
    if analysis.plan.table.convergence == "steps":
        index = analysis.summaries.index(summary)
        reference = analysis.plan.reference(index) if method_key(analysis) else None
        final = analysis.sample(analysis.summaries[index if reference is None else reference]).power
        shared = min(len(curves), len(final))
        with np.errstate(divide="ignore", invalid="ignore"):
            curves = 10 * np.log10(curves[:shared] / summary.point.stations) - final[:shared, None]
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    else:
        places, curves = places + 1, np.maximum(curves, 1e-12)
        axes.set(xscale="log", yscale="log")
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    if not len(curves := curves[np.isfinite(curves[:, -1])]):
        return
    # A drop that has no design yet stands above all others.
    curves = np.where(np.isnan(curves), np.inf, curves)
    quartiles = np.percentile(curves, [25, 50, 75], axis=0, method="inverted_cdf")
    low, middle, high = np.where(np.isfinite(quartiles), quartiles, np.nan)
    every = (curve.style % 5 / 30, 0.12) if len(places) > 30 else 1
    axes.plot(places, middle, markevery=every, **style)
    axes.fill_between(places, low, high, color=style["color"], **_BAND)
