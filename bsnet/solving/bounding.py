"""The proven bound beside a design: on its power, or on its rate factor."""

import logging
from dataclasses import replace

from bsnet.results.result import Result
from bsnet.solvers.bounds.choices import least_bound
from bsnet.solvers.bounds.sdr import Sdr
from bsnet.solvers.bounds.solution import TooLarge
from bsnet.solvers.goals.factor_bound import factor_bound
from bsnet.solvers.stopping import Stop
from bsnet.solvers.watch import Best

log = logging.getLogger("bsnet")


def bounded(result: Result, best: Best | None, sdr: Sdr, notes: list[str]) -> Result:
    """Add the bound. Whatever goes wrong, the design is kept."""
    if best is None or result.design is None or result.stopped_by == "interrupt":
        return result
    if result.problem.goal.objective == "sum-rate":
        notes.append("There is no bound, since bsnet proves none on the sum rate.")
        return result
    sdr.loose = False
    name = "lower bound" if best.choice.rate_factor is None else "bound on the rate factor"
    try:
        if best.choice.rate_factor is not None:
            most = factor_bound(result.problem, sdr, best.choice)
            if most is None:
                notes.append(f"There is no {name}, since its solver gave no usable proof.")
            return replace(result, rate_factor_bound=most)
        bound = least_bound(result.problem, sdr, best.choice)
    except TooLarge as error:
        notes.append(f"There is no {name}, since {error}.")
        return result
    except Stop:
        raise
    except Exception as error:
        log.debug("The relaxation failed.", exc_info=True)
        notes.append(f"There is no {name}, since its solver failed: {error!r}.")
        return result
    # A design may fall short of its targets by rounding, and so of a tight bound.
    if not (0 < bound <= best.power * (1 + 1e-6) or bound == best.power):
        notes.append("There is no lower bound, since its solver gave no usable proof.")
        return result
    if sdr.loose:
        notes.append("The lower bound is proven, but its solver stopped early: it may be low.")
    bound = min(bound, best.power * (1 - 1e-12))
    return replace(result, lower_bound_w=bound * sdr.network.unit_w)
