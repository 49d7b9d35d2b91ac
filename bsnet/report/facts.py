"""What is said of one solve, in words that the terminal and the HTML report share."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Real
from bsnet.distributed.engine import Placement
from bsnet.problem import Check, Problem
from bsnet.report import text
from bsnet.results.result import Result
from bsnet.units import to_db

_VERDICTS = {
    "solved": "converged, and checked against every target and limit",
    "feasible": "checked against every target and limit, but stopped early",
    "infeasible": "no design exists",
    "not_found": "no design was found, nor a proof that none exists",
}


class Column(NamedTuple):
    """A column of a table, under a heading of two lines."""

    title: str
    unit: str
    cells: Sequence[str]


def subject(result: Result) -> str:
    """Describe the problem in a line."""
    problem = result.problem
    users, stations, antennas = problem.h.shape
    if problem.errors is None:
        csi = "perfect CSI"
    else:
        csi = f"{'joint' if problem.errors.joint else 'per-link'} CSI errors"
    return (
        f"{problem.scheme.upper()}: {text.count(stations, 'base station')} with "
        f"{text.count(antennas, 'antenna')}, {text.count(users, 'user')}, {csi}, drop {result.drop}"
    )


def verdict(result: Result) -> str:
    """Say what the status means."""
    return _VERDICTS[result.status]


def facts(result: Result) -> list[tuple[str, str]]:
    """Return the labelled lines that sum up a solve."""
    return [
        *([("Reason", result.reason)] if result.reason else []),
        *power_facts(result),
        *_bound_facts(result),
        *_diagnosis(result),
        *_effort(result),
        *(("Note", note) for note in result.notes),
    ]


def power_facts(result: Result) -> Iterator[tuple[str, str]]:
    """Yield the power by layer, and under TDM how it is counted."""
    if result.power_w is None:
        return
    yield "Total power", text.power(result.power_w)
    yield "  unicast", text.power(result.unicast_power_w or 0)
    yield "  broadcast", text.power(result.broadcast_power_w or 0)
    if result.injection_level_db is not None:
        yield "Injection level", f"{result.injection_level_db:z.2f} dB, broadcast over unicast"
    if (share := result.unicast_share) is not None:
        how = "the best for this drop" if result.problem.unicast_share is None else "fixed"
        yield "Time share", f"unicast {share:.1%}, broadcast {1 - share:.1%} ({how})"
        if result.problem.tdm_power == "sum":
            yield "TDM power", "the sum of both layers, as in the paper, not the time average"
        else:
            yield "TDM power", "the time average: each layer weighted by its share"


def _bound_facts(result: Result) -> Iterator[tuple[str, str]]:
    if result.lower_bound_w is not None:
        yield "Lower bound", text.power(result.lower_bound_w)
    if result.gap_db is not None:
        yield "Gap to bound", f"{result.gap_db:z.3f} dB"


def _diagnosis(result: Result) -> Iterator[tuple[str, str]]:
    if result.conflicting_users:
        yield "Users in conflict", ", ".join(map(str, result.conflicting_users)) + " (worst first)"
    if rate := result.max_common_rate:
        yield "Would work", f"a unicast rate of {rate:.4g} bit/s/Hz on every stream"


def _effort(result: Result) -> Iterator[tuple[str, str]]:
    engine = {None: "", "ray": " on Ray"}.get(result.engine, f", {result.engine}")
    steps, seconds = text.count(result.steps, "SCA step"), text.duration(result.seconds)
    yield "Solver", f"{result.solver}{engine}: {steps} in {seconds}"
    if traffic := result.traffic:
        rounds, messages = (
            text.count(traffic.rounds, "round"),
            text.count(traffic.messages, "message"),
        )
        yield "Traffic", f"{rounds}, {messages}, {text.size(traffic.bytes)}"
        if traffic.backhaul_ms is not None:
            again = text.count(traffic.retransmissions, "retransmission")
            yield "Backhaul time", f"{text.duration(traffic.backhaul_ms / 1e3)} simulated, {again}"
    if result.placement:
        yield "Actors", _actors(result.placement)


def _actors(placement: Placement) -> str:
    actors = text.count(placement.cluster_actors, "actor")
    if placement.cluster_actors < placement.clusters:
        line = f"{placement.clusters} clusters share {actors} ({placement.shared_because})"
    else:
        line = f"{actors}, one for each cluster"
    line += f", and the central one, on {text.count(placement.ray_nodes, 'Ray node')}"
    if placement.replaced_actors:
        line += f"; {placement.replaced_actors} replaced after a fault"
    return line


def margins_db(sinr: Real, target: Real | float) -> Real:
    """Return how far each SINR lies above its target. Without a target that is infinite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.asarray(target) > 0, 10 * np.log10(sinr / target), np.inf)


def station_columns(problem: Problem, check: Check, stations: Sequence[int]) -> list[Column]:
    """Return a table of the power of these base stations."""
    columns = [Column("Base", "station", [str(i) for i in stations])]
    for layer, power_w in (
        ("Unicast", check.bs_unicast_w),
        ("Broadcast", check.bs_broadcast_w),
        ("Total", check.bs_unicast_w + check.bs_broadcast_w),
    ):
        cells = [f"{text.figure(power_w[i])} {text.dbw(power_w[i]):>7}" for i in stations]
        columns.append(Column(layer, "W     dBW", cells))
    if (limit_w := problem.max_power_w) is not None:
        cells = [f"{text.figure(check.bs_peak_w[i])} / {limit_w[i]:.4g}" for i in stations]
        columns.append(Column("Peak / limit", "W", cells))
    return columns


def user_columns(problem: Problem, check: Check, users: Sequence[int]) -> list[Column]:
    """Return a table of these users' rates and targets, without a layer that is off."""
    columns = [
        Column("", "User", [str(u) for u in users]),
        Column("", "Cell", [str(problem.serving[u]) for u in users]),
    ]
    for layer, rate, target, margin in layers(problem, check):
        rates = [
            f"{text.rate(rate[u])} / {text.rate(target[u])}" if target[u] else "off" for u in users
        ]
        margins = [f"{margin[u]:+z.2f}" if target[u] else "" for u in users]
        columns += [Column(f"{layer}, bit/s/Hz", "rate / target", rates)]
        columns += [Column("Margin", "dB", margins)]
    return columns


def layers(problem: Problem, check: Check) -> list[tuple[str, Real, Real, Real]]:
    """Return the name of each layer that is on, with its users' rates, targets and margins."""
    unicast = margins_db(check.unicast_sinr, check.unicast_target)
    broadcast = margins_db(check.group_sinr[0], check.group_target[0])
    common = np.full(len(broadcast), problem.broadcast_rate)
    both = [
        ("Unicast", check.unicast_rate, problem.unicast_rate, unicast),
        ("Broadcast", check.group_rate[0], common, broadcast),
    ]
    return [layer for layer in both if layer[2].any()]


def lowest_sinr(sinr: Real, target: Real | float) -> str:
    """Name the SINR with the least margin over its target."""
    margins = margins_db(sinr, target)
    user = int(np.argmin(margins))
    return f"{to_db(sinr[user]):z.3f} dB at user {user}, margin {margins[user]:+z.3f} dB"
