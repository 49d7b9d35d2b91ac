"""What beams alone leave open: the time share, who is left out, common rates and the factor.

Each is chosen in the beams' favour. The check then judges the whole, so a poor choice here could
fail good beams, but never pass bad ones.
"""

from dataclasses import replace

import numpy as np

from bsnet.arrays import Real
from bsnet.problem import Choice, Design, Problem, check, choose, scheme_of
from bsnet.problem.check import TOLERANCE
from bsnet.solvers.robust.multipliers import with_proof


def complete(problem: Problem, design: Design) -> Design:
    """Fill in the parts of a design's choice that the problem needs and that are not stated."""
    stated, scheme = replace(design.choice, rate_factor=None), scheme_of(problem)
    nothing_open = not (scheme.shares_time or scheme.splits_rates or problem.most_uncovered)
    if nothing_open and not problem.objective.scales_rates:
        return design
    rates, layer_w = _rates(problem, design, stated.uncovered_users)
    if problem.most_uncovered and not stated.uncovered_users:
        stated = replace(stated, uncovered_users=_weakest(problem, stated, rates))
        rates, layer_w = _rates(problem, design, stated.uncovered_users)
    least = np.fmin.reduce(rates[1:], axis=1, initial=np.inf)
    choice, _ = choose(
        problem, stated, np.nan_to_num(np.r_[rates[0], least], posinf=np.inf), layer_w
    )
    return replace(design, choice=choice)


def _rates(
    problem: Problem, design: Design, uncovered: tuple[int, ...]
) -> tuple[Real, list[float]]:
    """Return the rates that a whole slot would carry, [1 + G, U], and the layers' powers."""
    share = 0.5 if scheme_of(problem).shares_time else None
    trial = replace(design, choice=Choice(share, None, uncovered))
    checked = check(problem, with_proof(problem, trial))
    gap = np.where(problem.as_sinr, 1.0, problem.gaps)[problem.users - 1 :, None]
    rates = np.log1p(np.vstack([checked.unicast_sinr, checked.group_sinr]) / gap) / np.log(2)
    return rates, [float(checked.bs_unicast_w.sum()), float(checked.bs_group_w.sum())]


def _weakest(problem: Problem, stated: Choice, rates: Real) -> tuple[int, ...]:
    """Return the users to leave out: those that miss a group, or would hold its growth back."""
    own, due = Choice().rates(problem)
    met = np.fmin.reduce(rates[1:][due > 0] / due[due > 0, None], axis=0, initial=np.inf)
    if scheme_of(problem).shares_time and not problem.as_sinr[problem.users :].all():
        share = problem.unicast_share if stated.unicast_share is None else stated.unicast_share
        needed = min(np.where(own > 0, own / rates[0], 0.0).max(), 1.0)
        met = met * (1 - (needed if share is None else share))
    users: list[int] = []
    for user in np.argsort(met).tolist():
        hinders = (
            np.isfinite(met[user]) if problem.grows("broadcast") else met[user] < 1 - TOLERANCE
        )
        if hinders and problem.may_uncover([*users, user]):
            users.append(user)
    return tuple(sorted(users))
