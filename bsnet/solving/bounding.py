"""The proven bound beside a design: on its power, or on its rate factor."""

import logging
from typing import Any

from bsnet.problem import Problem
from bsnet.solvers.bounds.choices import least_bound
from bsnet.solvers.bounds.rate_factor import factor_bound
from bsnet.solvers.bounds.sdr import Sdr
from bsnet.solvers.bounds.solution import TooLarge
from bsnet.solvers.monitor import Monitor
from bsnet.solvers.stopping import Stop

log = logging.getLogger("bsnet")


def bounds(problem: Problem, monitor: Monitor, sdr: Sdr) -> dict[str, Any]:
    """Return the result's field with the bound. Whatever goes wrong only adds a note."""
    best, notes, objective = monitor.incumbent.best, monitor.notes, problem.objective
    assert best is not None
    if objective.weights_rates:
        notes.append(f"There is no bound, since bsnet proves none on the {objective.title}.")
        return {}
    sdr.loose = False
    name = "bound on the rate factor" if objective.scales_rates else "lower bound"
    try:
        if objective.scales_rates:
            if (most := factor_bound(problem, sdr, best.choice)) is None:
                notes.append(f"There is no {name}, since its solver gave no usable proof.")
            return {"rate_factor_bound": most}
        bound = least_bound(problem, sdr, best)
    except TooLarge as error:
        notes.append(f"There is no {name}, since {error}.")
        return {}
    except Stop:
        raise
    except Exception as error:
        log.debug("The relaxation failed.", exc_info=True)
        notes.append(f"There is no {name}, since its solver failed: {error!r}.")
        return {}
    # A design may fall short of its targets by rounding, and so of a tight bound.
    if not (0 < bound <= best.power * (1 + 1e-6) or bound == best.power):
        notes.append("There is no lower bound, since its solver gave no usable proof.")
        return {}
    if sdr.loose:
        notes.append("The lower bound is proven, but its solver stopped early: it may be low.")
    return {"lower_bound_w": min(bound, best.power * (1 - 1e-12)) * sdr.network.unit_w}
