"""The look of every plot: fit for a paper, and distinct in grey and to colour-blind readers."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib
import matplotlib.rcsetup
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font

from bsnet.errors import InputError

# The palette of Okabe and Ito, ordered so that neighbours differ in lightness.
COLOURS = ("#0072B2", "#E69F00", "#000000", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#777777")
_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^Dv<>PX"
# Matplotlib's own font has no Chinese, Japanese or Korean. These come with Linux, Windows or macOS.
_FALLBACK_FONTS = (
    *("Noto Sans CJK SC", "Noto Sans CJK JP", "WenQuanYi Micro Hei", "WenQuanYi Zen Hei"),
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Hiragino Sans GB", "Arial Unicode MS"),
)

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
        installed = set(fontManager.get_font_names())
        fallbacks = [name for name in _FALLBACK_FONTS if name in installed]
        matplotlib.rcParams["font.family"] = ["sans-serif", *fallbacks]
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
    """Keep a user's text from being read as mathematics, or drawn as empty boxes."""
    if not text.isascii():
        families = matplotlib.rcParams["font.family"]
        fonts = [get_font(findfont(FontProperties(family=[name]))) for name in families]
        codes = {ord(sign) for sign in text if not sign.isascii()}
        if missing := [code for code in codes if not any(f.get_char_index(code) for f in fonts)]:
            _warn_of_missing_font()
            text = text.translate({code: f"[{code:04X}]" for code in missing})
    return text.replace("$", r"\$")


@cache
def _warn_of_missing_font() -> None:
    logging.getLogger("bsnet").warning(
        "The plots' fonts lack some characters of a name, which are drawn as their Unicode "
        "numbers. For Chinese, Japanese or Korean, install Noto Sans CJK and delete "
        "fontlist-*.json in %s. For axes of your own, add the font to Matplotlib's font.family.",
        matplotlib.get_cachedir(),
    )
