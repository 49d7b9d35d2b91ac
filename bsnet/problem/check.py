"""The check of a design against the raw channels. It shares no formula with the solvers."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from bsnet.arrays import Mask, Real
from bsnet.problem.design import Design
from bsnet.problem.form import SKIP, Form
from bsnet.problem.model import Problem
from bsnet.problem.reception import sinrs
from bsnet.problem.schemes import pose

TOLERANCE = 1e-6
"""The relative shortfall in an SINR, or excess over a power limit, that a design may have."""


@dataclass(frozen=True, eq=False)
class Check:
    """What a design delivers. Under channel errors, SINRs and rates hold over the whole set."""

    unicast_sinr: Real
    unicast_target: Real
    """[U]: the SINR that each stream needs, with its coding gap and time share."""
    unicast_rate: Real
    """[U]. Under rate splitting it includes the user's common rate."""
    group_sinr: Real
    """[G, U], NaN for a user that does not decode the group."""
    group_target: Real
    """[G]."""
    group_rate: Real
    """[G, U]. Under rate splitting, what the common rates leave of the first group's."""
    bs_unicast_w: Real
    """[N], weighted by the time share where the problem counts the time average."""
    bs_group_w: Real
    """[G, N], weighted likewise."""
    bs_peak_w: Real
    """[N]: the most that each station sends at any time. The limits apply to the peaks."""
    antenna_peak_w: Real
    """[N, M]."""
    total_peak_w: float
    violations: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether every target and limit is met."""
        return not self.violations

    @property
    def power_w(self) -> float:
        """The power of the design."""
        return float(self.bs_unicast_w.sum() + self.bs_group_w.sum())

    @property
    def bs_broadcast_w(self) -> Real:
        """[N]: the power of all groups."""
        return np.asarray(self.bs_group_w.sum(axis=0))

    @property
    def broadcast_sinr(self) -> Real | None:
        """[U] for the one group, or None if there are several. So are the next two."""
        return self.group_sinr[0] if len(self.group_sinr) == 1 else None

    @property
    def broadcast_rate(self) -> Real | None:
        """[U]."""
        return self.group_rate[0] if len(self.group_rate) == 1 else None

    @property
    def broadcast_target(self) -> float | None:
        """The SINR that every user needs."""
        return float(self.group_target[0]) if len(self.group_target) == 1 else None


def check(problem: Problem, design: Design) -> Check:
    """Recompute every SINR and power, and list the targets and limits that are missed."""
    forms = pose(problem, design.choice)
    found = [
        np.array([sinrs(problem, design, form), form.targets, 0 * form.decodes + form.time])
        for form in forms
    ]
    sinr, target, time = by_layer(problem, forms, found)
    gap = np.array([[problem.unicast_gap]] + [[problem.broadcast_gap]] * len(problem.groups))
    rate = time / math.log(2) * np.log1p(sinr / gap)
    if design.choice.common_rate is not None:
        rate[0] += design.choice.common_rate
        rate[1] -= design.choice.common_rate.sum()
    layer_w, antenna_w = _powers(problem, design, forms)
    bs_w = antenna_w.sum(axis=2)
    peaks = antenna_w.max(axis=0), bs_w.max(axis=0), max(bs_w.sum(axis=1).tolist())

    violations = [
        *([] if np.isfinite(design.blocks).all() else ["a beam is not finite"]),
        *_strays(problem, design, reduce(np.logical_or, [form.senders for form in forms])),
        *design.choice.faults(problem),
        *_shortfalls(problem, sinr, target),
        *_excesses(problem, *peaks),
    ]
    return Check(
        unicast_sinr=sinr[0],
        unicast_target=target[0],
        unicast_rate=rate[0],
        group_sinr=sinr[1:],
        group_target=np.fmax.reduce(target[1:], axis=1, initial=0.0),
        group_rate=rate[1:],
        bs_unicast_w=layer_w[0],
        bs_group_w=layer_w[1:],
        antenna_peak_w=peaks[0],
        bs_peak_w=peaks[1],
        total_peak_w=peaks[2],
        violations=tuple(violations),
    )


def by_layer(problem: Problem, forms: tuple[Form, ...], values: list[Real]) -> Real:
    """Sort each form's values, [K, U, D], into [K, 1 + G, U]: a user's stream, then each group."""
    users = len(problem.h)
    table = np.full((len(values[0]), 1 + len(problem.groups), users), np.nan)
    for form, value in zip(forms, values, strict=True):
        user, place = (form.decodes != SKIP).nonzero()
        table[:, np.maximum(form.decodes[user, place] - (users - 1), 0), user] = value[
            :, user, place
        ]
    return table


def _powers(problem: Problem, design: Design, forms: tuple[Form, ...]) -> tuple[Real, Real]:
    """Return what counts of each layer, [1 + G, N], and what each part sends, [parts, N, M]."""
    users, stations, antennas = problem.h.shape
    stream, station = design.senders.nonzero()
    sent = np.zeros((len(forms), 1 + len(problem.groups), stations, antennas))
    at, powers = (np.maximum(stream - (users - 1), 0), station), np.abs(design.blocks) ** 2
    for part, form in enumerate(forms):
        np.add.at(sent[part], at, powers if len(forms) == 1 else powers * form.on_air[stream, None])
    weights = [problem.power_weight(form.time) for form in forms]
    return sent.sum(axis=3).T.dot(weights).T, sent.sum(axis=1)


def _strays(problem: Problem, design: Design, allowed: Mask) -> list[str]:
    if not np.count_nonzero(design.senders > allowed):
        return []
    outside = ~allowed[design.senders] & (design.blocks != 0).any(axis=1)
    return [
        f"the stream of user {stream} is sent from base station {station}, outside its cluster"
        if stream < design.users
        else f"{problem.group_label(stream - design.users)} is sent from base station {station}, "
        "which is not one of its stations"
        for stream, station in np.argwhere(design.senders)[outside]
    ]


def _shortfalls(problem: Problem, sinr: Real, target: Real) -> list[str]:
    def gets(layer: int, value: float) -> str:
        if layer and len(problem.groups) > 1:
            return f"an SINR of {value:.7g} for {problem.group_label(layer - 1)}"
        return f"a {'broadcast' if layer else 'unicast'} SINR of {value:.7g}"

    # Negated, so that an SINR of NaN counts as a miss.
    missed = ~(sinr >= target * (1 - TOLERANCE)) & ~np.isnan(target)
    return [
        f"user {user} gets {gets(layer, sinr[layer, user])} and needs {target[layer, user]:.7g}"
        for layer, user in zip(*missed.nonzero(), strict=True)
    ]


def _excesses(problem: Problem, antenna_w: Real, bs_w: Real, total_w: float) -> list[str]:
    slack, found = 1 + TOLERANCE, []
    if (limit := problem.max_power_w) is not None:
        found += [
            (f"base station {i}", bs_w[i], limit[i]) for i in (bs_w > slack * limit).nonzero()[0]
        ]
    if (limit := problem.max_antenna_power_w) is not None:
        found += [
            (f"antenna {m} of base station {i}", antenna_w[i, m], limit[i])
            for i, m in np.argwhere(antenna_w > slack * limit[:, None])
        ]
    if problem.max_total_power_w is not None and total_w > slack * problem.max_total_power_w:
        found.append(("the network", total_w, problem.max_total_power_w))
    return [f"{who} sends {sent:.7g} W and may send {most:.7g} W" for who, sent, most in found]
