"""For a problem without a design: the largest equal unicast rate that has one, by max-min."""

import math
from dataclasses import replace

import numpy as np

from bsnet.problem import Goal, Problem, scheme_of
from bsnet.problem.goals import MAX_MIN
from bsnet.problem.schemes.tdm import share_range

AMPLE = 1e6
"""Without a limit, max-min may use this many times the power of the rates without interference."""

RETREATS = (1e-5, 1e-3, 4e-3, 0.016, 0.06, 0.25, 0.6)
"""The user's solver may miss a design that max-min found. The rate is lowered by these in turn."""


def max_min_problem(problem: Problem) -> Problem:
    """Return the problem whose largest rate factor is the largest equal rate, in bit/s/Hz."""
    first, *others = problem.groups
    equal = replace(problem, unicast_rate=1.0 * (problem.unicast_rate > 0), goal=Goal(MAX_MIN.name))
    if problem.limited:
        return equal
    scheme = scheme_of(problem)
    if not others and first.users.all() and not (scheme.splits_rates or problem.most_uncovered):
        # Power can make up for any one broadcast, which then only takes its share of the slot.
        equal = replace(equal, groups=(replace(first, rate=0.0),))
        if scheme.shares_time and problem.unicast_share is None:
            equal = replace(equal, unicast_share=share_range(problem)[1] if first.rate else 1.0)
    rates = float(problem.unicast_rate.max()) + sum(group.rate for group in equal.groups)
    own = (problem.link_gains * problem.clusters).sum(axis=1) / problem.noise_w
    return replace(equal, max_total_power_w=float(AMPLE * 2**rates * np.sum(1 / own[own > 0])))


def rates_to_try(problem: Problem, reached: float) -> list[float]:
    """Return rates from just below the one reached downward, each with four digits."""
    highest, rates = min(reached, float(problem.unicast_rate.max())), []
    for retreat in RETREATS if highest > 1e-4 * problem.unicast_rate.max() else ():
        digit = 10.0 ** (math.floor(math.log10(highest * (1 - retreat))) - 3)
        rates.append(round(math.floor(highest * (1 - retreat) / digit) * digit, 12))
    return rates
