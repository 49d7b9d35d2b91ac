"""Which problems each solver takes. The others are refused before any work."""

from bsnet.errors import InputError
from bsnet.problem import Problem

SOLVERS = ("distributed", "central", "conic")

MAX_CONIC_TERMS = 1_000_000
"""Users times the antennas of all beams: the size of the conic solver's matrices."""

MAX_NEWTON_ANTENNAS = 1024
"""Under channel errors the broadcast's subproblem has a dense Hessian over all antennas."""


def check_solvable(problem: Problem, solver: str) -> None:
    """Refuse an unknown solver, and a problem that is too large for it."""
    if solver not in SOLVERS:
        raise InputError(f"The solver is {solver!r}. Choose one of {', '.join(SOLVERS)}.")
    users, stations, antennas = problem.h.shape
    if problem.errors is not None and stations * antennas > MAX_NEWTON_ANTENNAS:
        raise InputError(
            f"With channel errors the network may have {MAX_NEWTON_ANTENNAS} antennas in all, and "
            f"this one has {stations * antennas}. Use fewer, or set csi.error_bound = 0."
        )
    if solver == "conic":
        terms = users * antennas * int(problem.clusters.sum() + stations)
        if terms > MAX_CONIC_TERMS:
            raise InputError(
                f"This network gives the conic solver {terms:,} channel terms, and its limit is "
                f"{MAX_CONIC_TERMS:,}. Use the central or the distributed solver."
            )
