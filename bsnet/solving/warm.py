"""An earlier result as the start of a solve."""

import logging

from bsnet.errors import InputError
from bsnet.problem import Design, Problem
from bsnet.results.result import Result
from bsnet.solvers.settings import Settings

log = logging.getLogger("bsnet")


def starting_design(start: object, problem: Problem, settings: Settings) -> Design | None:
    """Return the design to begin from, if it can be of use. Refuse one of another shape."""
    if not isinstance(start, Result):
        raise InputError(
            f"The start is a {type(start).__name__}. Give a result from bsnet.solve or "
            "bsnet.load_result."
        )
    if _shape(start.problem) != _shape(problem):
        raise InputError(
            f"The start has {_shape(start.problem)}, and the scenario has {_shape(problem)}. "
            "Leave the start out."
        )
    if start.design is None:
        log.warning("The start is not used, since it holds no design (%s).", start.status)
    elif settings.beams != "optimised":
        log.warning('The start is not used, since algorithm.beams is "%s".', settings.beams)
        return None
    return start.design


def _shape(problem: Problem) -> str:
    counts = {
        "user": problem.users,
        "base station": problem.stations,
        "antenna": problem.antennas,
        "group": len(problem.groups),
    }
    if not problem.miso:
        counts |= {
            "subband": problem.subbands,
            "receive antenna": problem.user_antennas,
            "unicast stream": problem.unicast_streams,
            "broadcast stream": problem.broadcast_streams,
        }
    return ", ".join(f"{n} {name}{'s' * (n != 1)}" for name, n in counts.items())
