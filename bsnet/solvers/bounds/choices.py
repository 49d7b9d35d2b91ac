"""Bounds that hold whatever a design chooses. A bound for its own choice would not be one."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from bsnet.problem import Choice, Form, Problem, scheme_of
from bsnet.solvers.bounds.power import lower_bound
from bsnet.solvers.bounds.sdr import Sdr
from bsnet.solvers.bounds.solution import TooLarge

MOST_RELEASES = 50
MOST_ROBUST_RELEASES = 12


def releases(problem: Problem) -> list[tuple[int, ...]]:
    """Return the sets of uncovered users that a bound must go through, unless they are too many."""
    if not (most := problem.most_uncovered):
        return [()]
    audience = [u for u in np.flatnonzero(problem.audience).tolist() if problem.may_uncover([u])]
    # Only under TDM does a release never cost power.
    pooled = len(problem.allowances) == 1
    sizes = [most] if scheme_of(problem).shares_time and pooled else range(most + 1)
    allowed = MOST_RELEASES if problem.errors is None else MOST_ROBUST_RELEASES
    if sum(math.comb(len(audience), size) for size in sizes) > allowed:
        raise TooLarge(f"there are more than {allowed} ways to choose the uncovered users")
    sets = (users for size in sizes for users in combinations(audience, size))
    return list(filter(problem.may_uncover, sets))


def any_split(problem: Problem, choice: Choice) -> Form:
    """Return a form whose relaxation, though not the form itself, every split of the rates meets.

    All that a user decodes has a rate of at most log2(1 + the power that it receives / noise). That
    is the relaxation of one stream from all stations, with each user's total rate as its target.
    """
    users, stations = problem.clusters.shape
    unicast, groups = choice.rates(problem)
    total = unicast + groups @ choice.members(problem)
    senders = np.zeros((users + 1, stations), bool)
    senders[users] = np.any([*problem.clusters, *(g.stations for g in problem.groups)], axis=0)
    targets = min(problem.unicast_gap, problem.broadcast_gap) * np.expm1(math.log(2) * total)
    return Form(senders, np.full((users, 1), users), targets[:, None])


def least_bound(problem: Problem, sdr: Sdr, choice: Choice) -> float:
    """Return a power, in scaled units, that no design with this rate factor undercuts."""

    def bound(released: Choice) -> float:
        if scheme_of(problem).splits_rates and problem.unicast_rate.any():
            return sdr.solve(sdr.network.task(any_split(problem, released))).bound
        return lower_bound(problem, sdr, released)

    return min(
        bound(choice if users == choice.uncovered_users else replace(choice, uncovered_users=users))
        for users in releases(problem)
    )
