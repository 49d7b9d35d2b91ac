"""The figures of one solve. Call these inside ``plot_style``."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bsnet.arrays import Real
from bsnet.distributed.traffic import Traffic
from bsnet.problem import Check, Geometry, Problem
from bsnet.report import facts
from bsnet.report.style import COLOURS, literal, series
from bsnet.results.result import Result
from bsnet.units import to_db

_MOST_LABELS = 40
_WIDE = (8.4, 3.0)


def network_map(problem: Problem, geometry: Geometry, conflicting: tuple[int, ...]) -> Figure:
    """Draw the stations and users where they are, with a line for each link of a cluster."""
    figure = Figure(figsize=(6.0, 5.0))
    axes = figure.subplots()
    stations, users = geometry.stations_m, geometry.users_m
    links = np.argwhere(problem.clusters & (problem.unicast_rate > 0)[:, None])
    crowded = len(users) > _MOST_LABELS
    if len(links):
        lines = LineCollection(
            [(users[user], stations[station]) for user, station in links],
            colors="#8a949e",
            linewidths=0.7,
            alpha=float(np.clip(np.sqrt(len(users) / len(links)), 0.05, 1)),
            label="cluster link",
            zorder=1,
        )
        axes.add_collection(lines)
    size = 2.5 if crowded else 4.5
    axes.plot(*users.T, "o", markersize=size, color=COLOURS[1], label="user")
    axes.plot(*stations.T, "^", markersize=2 * size, color=COLOURS[0], label="base station")
    if conflicting:
        rings = users[list(conflicting)].T
        axes.plot(*rings, "o", markersize=11, fillstyle="none", c=COLOURS[4], label="in conflict")
    _number(axes, stations, "BS ", COLOURS[0])
    _number(axes, users, "", "#333333")
    axes.set(xlabel="East (m)", ylabel="North (m)")
    axes.margins(0.08)
    axes.set_aspect("equal", adjustable="datalim")
    figure.legend(loc="outside upper center", ncols=4)
    return figure


def _number(axes: Axes, points: Real, prefix: str, colour: str) -> None:
    if len(points) <= _MOST_LABELS:
        for index, (x, y) in enumerate(points):
            name = f"{prefix}{index}"
            axes.annotate(name, (x, y), (5, 4), textcoords="offset points", color=colour, size=8)


def link_map(problem: Problem) -> Figure:
    """Draw every link's strength with the clusters on top, for channels that have no positions."""
    users, stations, _ = problem.h.shape
    figure = Figure(figsize=(7.0, min(1.7 + 0.3 * stations, 5.0)))
    axes = figure.subplots()
    gain = (np.abs(problem.h) ** 2).sum(axis=2) / problem.noise_w[:, None]
    image = axes.imshow(10 * np.ma.log10(gain.T), aspect="auto", interpolation="nearest")
    figure.colorbar(image, ax=axes, label="SNR of 1 W (dB)")
    user, station = np.nonzero(problem.clusters & (problem.unicast_rate > 0)[:, None])
    size = min(40, (200 / users) ** 2, (150 / stations) ** 2)
    axes.scatter(user, station, s=size, color="white", edgecolor="black", linewidth=size / 60)
    axes.set(xlabel="User", ylabel="Base station")
    axes.grid(False)
    _whole_ticks(axes)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def convergence(result: Result) -> Figure | None:
    """Draw the best power so far and each step's duality gap, if there was a design to follow."""
    history = result.history
    by_round = result.traffic is not None
    x = np.array([row.round if by_round else row.step for row in history], dtype=float)
    power_dbw = np.array([to_db(row.power_w) if row.power_w else np.nan for row in history])
    gap = np.array([row.gap if row.gap and row.gap > 0 else np.nan for row in history])
    if np.isnan(power_dbw).all():
        return None
    figure = Figure(figsize=_WIDE)
    panels = figure.subplots(1, 1 if np.isnan(gap).all() else 2, sharex=True, squeeze=False)[0]
    marker = "." if len(x) <= 150 else ""
    panels[0].plot(x, power_dbw, drawstyle="steps-post", marker=marker, label="best design")
    if result.lower_bound_w:
        bound_dbw = to_db(result.lower_bound_w)
        panels[0].axhline(bound_dbw, color=COLOURS[1], linestyle="--", label="lower bound")
        panels[0].legend()
    panels[0].set_ylabel("Total power (dBW)")
    for axes in panels[1:]:
        axes.semilogy(x, gap, marker=marker, linewidth=0.9)
        axes.set_ylabel("Duality gap within the step")
    for axes in panels:
        axes.set_xlabel("Round" if by_round else "SCA step")
        _whole_ticks(axes)
    return figure


def margins(problem: Problem, check: Check) -> Figure | None:
    """Draw how far each user's SINRs lie above their targets, if there are any."""
    layers = facts.layers(problem, check)
    if not layers:
        return None
    figure = Figure(figsize=_WIDE)
    axes = figure.subplots()
    size = 5 if len(problem.h) <= _MOST_LABELS else 2.5
    for index, (layer, _, target, margin) in enumerate(layers):
        users = np.flatnonzero(target)
        look = series(index)
        look.update(linestyle="", fillstyle="none" if index else "full")
        axes.plot(users, margin[users], markersize=size * (1 + index / 2), label=layer, **look)
    axes.axhline(0, color="black", linewidth=0.6, zorder=1)
    # Without a least height, rounding error would fill the axis where every user is on target.
    top = max(1.0, axes.get_ylim()[1])
    axes.set(xlabel="User", ylabel="SINR above target (dB)", ylim=(-0.06 * top, top))
    _whole_ticks(axes)
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def traffic_by_link(traffic: Traffic) -> Figure:
    """Draw the bytes on each node's link to the coordinator, both ways, stacked by kind."""
    ends = [link.source if link.target == "coordinator" else link.target for link in traffic.links]
    order = sorted(ends, key=lambda name: name != "central")
    nodes = {name: index for index, name in enumerate(dict.fromkeys(order))}
    kinds = {link.kind: np.zeros(len(nodes)) for link in traffic.links}
    for end, link in zip(ends, traffic.links, strict=True):
        kinds[link.kind][nodes[end]] += link.bytes / 1e3
    figure = Figure(figsize=_WIDE)
    axes = figure.subplots()
    few = len(nodes) <= _MOST_LABELS
    below = np.zeros(len(nodes))
    for index, (kind, sizes) in enumerate(kinds.items()):
        colour, label = COLOURS[index % len(COLOURS)], literal(kind)
        if few:
            axes.bar(range(len(nodes)), sizes, bottom=below, color=colour, label=label)
        else:
            edges = np.arange(len(nodes) + 1) - 0.5
            axes.stairs(below + sizes, edges, baseline=below, fill=True, color=colour, label=label)
        below = below + sizes
    ticks = list(nodes)[:: 1 + (len(nodes) - 1) // _MOST_LABELS]
    rotation = 0 if len(nodes) <= 10 else 90
    axes.set_xticks([nodes[name] for name in ticks], map(literal, ticks), rotation=rotation)
    axes.set(xlabel="Link to the coordinator", ylabel="Sent both ways (kB)")
    axes.set_ylim(0, 1.05 * below.max())
    axes.grid(False, axis="x")
    figure.legend(loc="outside right upper")
    return figure


def _whole_ticks(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(nbins="auto", integer=True, min_n_ticks=1))
