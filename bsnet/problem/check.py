"""The check of a design against the raw channels. It shares no formula with the solvers."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from bsnet.arrays import Mask, Real
from bsnet.problem.design import Choice, Design
from bsnet.problem.form import Form
from bsnet.problem.model import Problem
from bsnet.problem.reception import sinrs
from bsnet.problem.schemes import pose, scheme_of

TOLERANCE = 1e-6
"""The relative shortfall in an SINR, or excess over a power limit, that a design may have."""


@dataclass(frozen=True, eq=False)
class Check:
    """What a design delivers. Under channel errors, SINRs and rates hold over the whole set."""

    unicast_sinr: Real
    """[U]: the lowest among the users that decode each stream. With several subbands or receive
    antennas, an SINR is that of the one narrowband stream which would carry the same rate."""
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
    forms, common = pose(problem, design.choice), design.choice.common_rate
    found = [sinrs(problem, design, form) for form in forms]
    sinr = by_layer(problem, forms, found)
    target = by_layer(problem, forms, [form.decodings.target for form in forms])
    rate = np.empty(sinr.shape)
    # The users' own streams are in the first part of the slot, and the groups in the last.
    rate[0] = forms[0].time / math.log(2) * np.log1p(sinr[0] / problem.unicast_gap)
    rate[1:] = forms[-1].time / math.log(2) * np.log1p(sinr[1:] / problem.broadcast_gap)
    if common is not None:
        rate[0] += common
        rate[1] -= common.sum()
    layer_w, antenna_w = _powers(problem, design, forms)
    bs_w = antenna_w.sum(axis=2)
    peaks = antenna_w.max(axis=0), bs_w.max(axis=0), max(bs_w.sum(axis=1).tolist())

    violations = [] if math.isfinite(sum(layer_w.flat)) else ["a beam is not finite"]
    violations += _strays(problem, design, reduce(np.logical_or, [form.senders for form in forms]))
    violations += _false_choices(problem, design.choice)
    for form, values in zip(forms, found, strict=True):
        violations += _shortfalls(problem, form, values)
    violations += _excesses(problem, *peaks)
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
    """Sort a value of each form's decodings into a table [1 + G, U], with NaN where there is none.

    Row 0 has the lowest value among the decodings of each user's stream. Row 1 + g has each
    user's for group g.
    """
    table = np.empty((1 + len(problem.groups), problem.users))
    table.fill(np.nan)
    for form, value in zip(forms, values, strict=True):
        np.fmin.at(table.reshape(-1), form.table_index, value)
    return table


def _powers(problem: Problem, design: Design, forms: tuple[Form, ...]) -> tuple[Real, Real]:
    """Return what counts of each layer, [1 + G, N], and what each part sends, [parts, N, M]."""
    stream, station = design.senders.nonzero()
    sent = np.zeros((len(forms), 1 + len(problem.groups), *problem.h.shape[-2:]))
    at, powers = (np.maximum(stream - (problem.users - 1), 0), station), np.abs(design.blocks) ** 2
    powers = powers if problem.miso else powers.sum(axis=(1, 2))
    for part, form in enumerate(forms):
        np.add.at(sent[part], at, powers if len(forms) == 1 else powers * form.on_air[stream, None])
    weights = [problem.power_weight(form.time) for form in forms]
    return sent.sum(axis=3).T.dot(weights).T, sent.sum(axis=1)


def _false_choices(problem: Problem, choice: Choice) -> list[str]:
    """List what the problem does not allow to be chosen so."""
    faults, scheme, share = [], scheme_of(problem), choice.unicast_share
    if (share is not None) != scheme.shares_time:
        faults.append(f"the design is not for {problem.scheme.upper()}")
    elif share is not None and not (0 <= share <= 1 and problem.unicast_share in (None, share)):
        faults.append(f"the unicast share {share:g} is not one that the problem allows")
    factor, left_out = choice.rate_factor, choice.outages
    if factor is not None and not (problem.objective.scales_rates and factor >= 0):
        faults.append(f"the rate factor {factor:g} is not one that the problem allows")
    if left_out and not problem.allows(left_out):
        allowed = problem.most_uncovered if len(left_out) > problem.most_uncovered else "fewer"
        faults.append(
            f"{len(left_out)} users go without the broadcast, and the coverage allows {allowed}"
        )
    if (common := choice.common_rate) is not None and common.any():
        carried = choice.members(problem)[0] & scheme.splits_rates
        if not ((common >= 0) & (carried | (common == 0))).all():
            faults.append("the common rates are not ones that the problem allows")
    return faults


def _strays(problem: Problem, design: Design, allowed: Mask) -> list[str]:
    if not np.count_nonzero(design.senders > allowed):
        return []
    outside = ~allowed[design.senders] & design.blocks.reshape(len(design.blocks), -1).any(axis=1)
    return [
        f"the stream of user {stream} is sent from base station {station}, outside its cluster"
        if stream < design.users
        else f"{problem.group_label(stream - design.users)} is sent from base station {station}, "
        "which is not one of its stations"
        for stream, station in np.argwhere(design.senders)[outside]
    ]


def _shortfalls(problem: Problem, form: Form, sinr: Real) -> list[str]:
    """Name each decoding that misses its target, the users' streams first."""
    users, _, streams, targets = form.decodings
    # Negated, so that an SINR of NaN counts as a miss.
    missed = (~(sinr >= targets * (1 - TOLERANCE))).nonzero()[0].tolist()
    lines = []
    for c in sorted(missed, key=lambda c: form.table_index[c]):
        user, stream, kind, values = users[c], streams[c], "SINR", np.array([sinr[c], targets[c]])
        if not problem.miso:
            kind, values = "rate", form.time * np.log2(1 + values / problem.gaps[stream])
        gets = f"{kind} of {values[0]:.7g}"
        if stream == user or (stream == problem.users and len(problem.groups) == 1):
            gets = f"a {'unicast' if stream == user else 'broadcast'} {gets}"
        else:
            group = stream - problem.users
            whose = problem.group_label(group) if group >= 0 else f"the stream of user {stream}"
            gets = f"{'an' if problem.miso else 'a'} {gets} for {whose}"
        lines.append(f"user {user} gets {gets} and needs {values[1]:.7g}")
    return lines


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
