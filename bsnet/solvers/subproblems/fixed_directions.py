"""The baselines' directions. Each cluster works its own out from its own stations' channels.

With g_u the channel to user u over the noise amplitude, and K users in the cluster's care:

    MRT   d = g_v
    ZF    d = g_v, less its part in the span of the other users' g_u
    RZF   d = (Σ_u g_u g_u^H + (K / P) I)⁻¹ g_v
"""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index, Mask, Real
from bsnet.problem import Limits, Problem
from bsnet.solvers.subproblems.local import (
    NO_INDICES,
    NO_REALS,
    LocalDuals,
    LocalSolution,
    Subproblem,
)

DEPENDENT = 1e-9
"""A channel lies in the span of others if less than this part of its amplitude is outside."""


class DirectionRule(NamedTuple):
    """To a cluster: how to find a user's direction. What is not needed is empty."""

    user: Index
    """[1]."""
    others: Index
    """The users to spare. They are nulled, unless ``power`` or ``targets`` gives RZF's P."""
    power: Real
    """[1]."""
    targets: Real
    """The SINRs of the user and the others. P is what they would need without interference."""


def direction_rules(
    problem: Problem, beams: str, streaming: Mask, limits: Limits
) -> list[DirectionRule]:
    """Return the rule for each user that has a stream, in scaled units.

    A cluster spares the users of its own cells, and those with the same cluster.
    """
    clusters, found = problem.clusters, []
    _, alike = np.unique(clusters, axis=0, return_inverse=True)
    gap = 1.0 if problem.unicast_as_sinr else problem.unicast_gap
    targets = gap * np.expm1(np.log(2) * problem.unicast_rate)
    for user in np.flatnonzero(streaming).tolist():
        spared = streaming & (clusters[user, problem.serving] | (alike == alike[user]).ravel())
        spared[user] = False
        aim = DirectionRule(np.array([user]), np.flatnonzero(spared), NO_REALS, NO_REALS)
        if beams == "mrt":
            aim = aim._replace(others=NO_INDICES)
        elif beams == "rzf" and problem.goal.objective == "least-power":
            aim = aim._replace(targets=targets[[user, *aim.others]])
        elif beams == "rzf":
            aim = aim._replace(power=np.array([_budget(limits, clusters[user])]))
        found.append(aim)
    return found


def _budget(limits: Limits, stations: Mask) -> float:
    """Return what the limits allow some stations, with each shared equally among its antennas."""
    sizes = np.bincount(limits.member.ravel())
    return float((limits.cap / sizes)[limits.member[:, stations]].min(axis=0).sum())


def fixed_beam(local: Subproblem, aim: DirectionRule) -> LocalSolution:
    """Return a beam of unit power and its gains. It is zero if the rule leaves no direction."""
    w = direction(local.h[[*aim.user, *aim.others]], aim)
    w = w / np.linalg.norm(w) if w.any() else w
    return local.answer(LocalDuals.to_measure(aim.user, w))


def direction(g: Complex, aim: DirectionRule) -> Complex:
    """Return the direction for the first of some channels, [K, antennas]."""
    gains = np.vecdot(g, g).real
    if len(g) == 1 or not gains[0]:
        return np.asarray(g[0])
    effective_gain = gains > 0
    if aim.power.size or aim.targets.size:
        power = (
            aim.power[0]
            if aim.power.size
            else (aim.targets[effective_gain] / gains[effective_gain]).sum()
        )
        left, values, right = np.linalg.svd(g.T, full_matrices=False)
        return np.asarray(left @ (values / (values**2 + len(g) / power) * right[:, 0]))
    unit = g[effective_gain] / np.sqrt(gains[effective_gain, None])
    left, values, _ = np.linalg.svd(unit[1:].T, full_matrices=False)
    span, w = left[:, values > DEPENDENT], unit[0]
    for _ in range(2):  # The second pass removes what rounding left of the span.
        w = w - span @ (span.conj().T @ w)
    return np.asarray(w if np.linalg.norm(w) > DEPENDENT else 0 * w)
