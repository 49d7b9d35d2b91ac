"""For a problem without a design: the highest unicast rate that would have one, by max-min."""

import math
from dataclasses import replace

import numpy as np

from bsnet.problem import Goal, Problem
from bsnet.solvers.compiled.central import central_method
from bsnet.solvers.goals.choose import pursue
from bsnet.solvers.goals.designer import Designer
from bsnet.solvers.network import Network
from bsnet.solvers.settings import Settings
from bsnet.solvers.watch import Best, Watch

AMPLE = 1e10
"""Without a limit, this many times the power that the rates would need without interference."""

RETREATS = (1e-5, 1e-3, 4e-3, 0.016, 0.06, 0.25, 0.6)
"""The search for the least power may miss a design that max-min found. These lower the rate."""


def max_common_rate(problem: Problem, settings: Settings) -> float | None:
    """Return, to 0.1 %, the highest rate of all unicast streams at which a design is found."""
    on, asked = problem.unicast_rate > 0, float(problem.unicast_rate.max())
    first, *others = problem.groups
    if not (problem.limited or others) and first.users.all():
        # Power can then make up for any broadcast.
        problem = replace(problem, groups=(replace(first, rate=0.0),))
    equal = replace(problem, unicast_rate=asked * on, goal=Goal("max-min"))
    if not problem.limited:
        equal = replace(equal, max_total_power_w=_ample_w(equal))
    best = _best(equal, settings) if asked else None
    factor = 0.0 if best is None else min(best.choice.rate_factor or 0.0, 1.0)
    for retreat in RETREATS if factor > 1e-4 else ():
        rate = _rounded_down(asked * factor * (1 - retreat))
        if _best(replace(problem, unicast_rate=rate * on, goal=Goal()), settings) is not None:
            return rate
    return None


def _best(problem: Problem, settings: Settings) -> Best | None:
    network, watch = Network.of(problem), Watch()
    pursue(Designer(problem, network, central_method(network, settings, watch), settings, watch))
    return watch.best


def _ample_w(problem: Problem) -> float:
    rates = float(problem.unicast_rate.max()) + sum(group.rate for group in problem.groups)
    gains = (abs(problem.h) ** 2).sum(axis=2) / problem.noise_w[:, None]
    own = (gains * problem.clusters).sum(axis=1)
    return float(AMPLE * 2**rates * np.sum(1 / own[own > 0]))


def _rounded_down(rate: float) -> float:
    """Keep four digits, so that the printed rate works too."""
    digit = 10.0 ** (math.floor(math.log10(rate)) - 3)
    return round(math.floor(rate / digit) * digit, 12)
