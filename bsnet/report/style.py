"""The look of every plot: fit for a paper, and distinct in grey and to colour-blind readers."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import matplotlib.rcsetup
from matplotlib.axes import Axes

from bsnet.errors import InputError

# The palette of Okabe and Ito, ordered so that neighbours differ in lightness.
COLOURS = ("#0072B2", "#E69F00", "#000000", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#777777")
_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^Dv<>PX"

_SETTINGS: dict[Any, Any] = {
    "figure.figsize": (5.2, 3.6),
    "figure.constrained_layout.use": True,
    "savefig.dpi": 200,
    "font.size": 9,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLOURS),
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#e3e3e3",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.5,
    "lines.markersize": 4.5,
    "legend.fontsize": 8,
    "legend.edgecolor": "none",
    # Publishers refuse Type 3 fonts.
    "pdf.fonttype": 42,
    "svg.hashsalt": "bsnet",
}


@contextmanager
def plot_style() -> Iterator[None]:
    """Apply the style, whatever the user's own. Draw and save a figure inside the block."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        yield


@contextmanager
def canvas(ax: Axes | None, size: tuple[float, float] | None = None) -> Iterator[Axes]:
    """Yield a user's axes in their own style, or else those of a new pyplot figure in ours."""
    if ax is not None:
        if not isinstance(ax, Axes):
            raise InputError(f"ax is a {type(ax).__name__}. Give one Axes of Matplotlib.")
        yield ax
        return
    from matplotlib import pyplot

    # Outside the style, whose end would undo what a notebook sets up for its first figure.
    figure = pyplot.figure(figsize=size or _SETTINGS["figure.figsize"], layout="constrained")
    with plot_style():
        yield figure.subplots()


def series(index: int) -> dict[str, Any]:
    """Return the colour, line and marker of a plot's n-th curve, as keywords of ``plot``."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": _LINES[index % len(_LINES)],
        "marker": _MARKERS[index % len(_MARKERS)],
    }


def next_series(axes: Axes) -> int:
    """Return the index that follows those of the curves in some axes, the user's own among them."""
    # A mark or guide has a gid, and an entry that only stands in the legend has no points.
    curves = [line for line in axes.lines if line.get_gid() is None and len(line.get_path())]
    drawn = [(line.get_color(), line.get_marker()) for line in curves]
    looks = map(series, range(len(COLOURS) * len(_MARKERS)))
    after = [n for n, look in enumerate(looks, 1) if (look["color"], look["marker"]) in drawn]
    return max([len(curves), *after])


def literal(text: str) -> str:
    """Keep a user's text from being read as mathematics."""
    return text.replace("$", r"\$")
