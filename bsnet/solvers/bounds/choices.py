"""Bounds that hold whatever a design chooses. A bound for its own choice would not be one."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from bsnet.problem import Choice, Problem
from bsnet.solvers.bounds.power import lower_bound
from bsnet.solvers.bounds.relaxations import Relaxations, TooLarge

MOST_RELEASES = 50
MOST_ROBUST_RELEASES = 12


def releases(problem: Problem) -> list[tuple[int, ...]]:
    """Return the sets of uncovered users that a bound must go through.

    Raise ``TooLarge`` if they are too many, or if the problem leaves open how rates are split.
    """
    if problem.scheme == "rsma" and problem.unicast_rate.any():
        raise TooLarge("a relaxation holds for one split of the rates, and not for all")
    most, audience = problem.most_uncovered, np.flatnonzero(problem.audience).tolist()
    # Only under TDM does a release never cost power.
    sizes = [most] if problem.scheme == "tdm" else range(most + 1)
    allowed = MOST_RELEASES if problem.errors is None else MOST_ROBUST_RELEASES
    if sum(math.comb(len(audience), size) for size in sizes) > allowed:
        raise TooLarge(f"there are more than {allowed} ways to choose the uncovered users")
    return [users for size in sizes for users in combinations(audience, size)]


def least_bound(problem: Problem, relaxations: Relaxations, choice: Choice) -> float:
    """Return a power, in scaled units, that no design undercuts. ``choice`` is the best known."""
    choices = (replace(choice, uncovered_users=users) for users in releases(problem))
    return min(lower_bound(problem, relaxations, each) for each in choices)
