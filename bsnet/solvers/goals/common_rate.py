"""For a problem without a design: the highest unicast rate that would have one."""

import math
from dataclasses import replace

from bsnet.problem import Problem
from bsnet.solvers.goals.choose import pursue
from bsnet.solvers.goals.designer import Designer
from bsnet.solvers.methods.central import central_method
from bsnet.solvers.scaling import Network
from bsnet.solvers.settings import Settings
from bsnet.solvers.watch import Best, Watch


def max_common_rate(problem: Problem, settings: Settings) -> float | None:
    """Return, to 0.1 %, the highest rate of all unicast streams at which a design is found."""
    network, on = Network.of(problem), problem.unicast_rate > 0
    first, *others = problem.groups
    if not (problem.limited or others) and first.users.all():
        # Power can then make up for any broadcast.
        problem = replace(problem, groups=(replace(first, rate=0.0),))
    method = central_method(network)

    def works(rate: float) -> bool:
        trial = replace(problem, unicast_rate=rate * on)
        try:
            pursue(Designer(trial, network, method, settings, _FirstDesign()))
        except _Exists:
            return True
        return False

    if not on.any():
        return None
    high = float(problem.unicast_rate.max())
    low = high * 1e-4
    if not works(low):
        return None
    while high > low * 1.001:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if works(middle) else (low, middle)
    # Rounded down, so that the printed rate works too.
    digit = 10.0 ** (math.floor(math.log10(low)) - 3)
    return round(math.floor(low / digit) * digit, 12)


class _Exists(Exception):
    """Ends a trial at its first design."""


class _FirstDesign(Watch):
    def keep(self, design: Best) -> None:
        raise _Exists
