"""Words for a study's points, axes and estimates."""

import math
from collections.abc import Container, Mapping

from bsnet.report.text import printable
from bsnet.study.analysis import Summary
from bsnet.study.plan import ACCOUNTING, BEST_SHARE, SCHEME, SHARE, plain, spread
from bsnet.study.statistics import Estimate

# For each well-known key: its axis, and how a legend writes one value.
_KEYS = {
    "network.cells": ("Cells N", "N = {}"),
    "network.antennas": ("Antennas M", "M = {}"),
    "network.users_per_cell": ("Users per cell K", "K = {}"),
    "network.user_distance_m": ("Distance of the users (m)", "{} m"),
    "network.cell_radius_m": ("Cell radius (m)", "radius {} m"),
    "network.noise_dbw": ("Noise power (dBW)", "noise {} dBW"),
    "network.max_power_w": ("Power limit (W)", "limit {} W"),
    "network.clusters": ("Clusters", "clusters: {}"),
    "service.unicast_rate": ("Unicast rate (bit/s/Hz)", "unicast {} bit/s/Hz"),
    "service.broadcast_rate": ("Broadcast rate (bit/s/Hz)", "broadcast {} bit/s/Hz"),
    "service.unicast_gap_db": ("Unicast coding gap (dB)", "unicast gap {} dB"),
    "service.broadcast_gap_db": ("Broadcast coding gap (dB)", "broadcast gap {} dB"),
    "csi.error_bound": ("CSI error bound ε²", "ε² = {}"),
    "backhaul.deadline_ms": ("Deadline (ms)", "deadline {} ms"),
    "backhaul.latency_ms": ("Backhaul latency (ms)", "latency {} ms"),
    "algorithm.ascent": ("Ascent", "{} ascent"),
    "solver": ("Solver", "{} solver"),
    SHARE: ("Unicast share T₀/T", "T₀/T = {}"),
    ACCOUNTING: ("TDM power", "{}"),
}
_VALUES = {
    (ACCOUNTING, "sum"): "sum of layers",
    (ACCOUNTING, "average"): "time average",
    ("algorithm.ascent", "quasi-newton"): "quasi-Newton ascent",
    (SHARE, "best"): "best share",
    (BEST_SHARE, "per-drop"): "for each drop",
    (BEST_SHARE, "study"): "for all drops",
}


def axis(*keys: str) -> str:
    """Name the axis of a key, or of several that have the same values."""
    if set(keys) == {"service.unicast_gap_db", "service.broadcast_gap_db"}:
        return "Coding gap of both layers (dB)"
    return " =\n".join(_KEYS[key][0] if key in _KEYS else printable(key) for key in keys)


def setting(key: str, value: object) -> str:
    """Name one value of a varied key."""
    if "." not in key and isinstance(value, Mapping):
        return ", ".join(setting(*pair) for pair in spread({key: value}).items())
    text = printable(plain(value))
    text = text if len(text) <= 60 else text[:59] + "…"
    if key == SCHEME:
        return text.upper()
    if (key, text) in _VALUES:
        return _VALUES[key, text]
    return _KEYS[key][1].format(text) if key in _KEYS else f"{printable(key)} = {text}"


def point(summary: Summary, without: Container[str | None] = ()) -> str:
    """Name a point by the varied values that have an effect on it."""
    return ", ".join(setting(key, value) for key, value in remaining(summary, without).items())


def remaining(summary: Summary, without: Container[str | None]) -> dict[str, object]:
    """Return the values that have an effect on a point, but for those set by these varied keys."""
    rest = spread({k: v for k, v in summary.point.values.items() if k not in without})
    return {key: value for key, value in rest.items() if key not in summary.point.idle}


def ordinal(percent: float) -> str:
    """Return, for example, ``95th percentile``."""
    last = 0 if 10 < percent < 14 else percent % 10
    return f"{percent:g}{ {1.0: 'st', 2.0: 'nd', 3.0: 'rd'}.get(last, 'th') } percentile"


def number(value: float, spec: str = "z.2f") -> str:
    if math.isnan(value):
        return "–"
    return (
        format(value, spec) if math.isfinite(value) else f"{value}".replace("inf", "∞")
    ).replace("-", "−")


def interval(estimate: Estimate, spec: str = "z.2f") -> str:
    """Return the ends of an interval in brackets, or nothing where there is none."""
    if math.isnan(estimate.low):
        return ""
    return f"[{number(estimate.low, spec)}, {number(estimate.high, spec)}]"
