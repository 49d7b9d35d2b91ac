"""Which problems each solver takes. The others are refused before any work."""

from bsnet.errors import InputError
from bsnet.problem import Limits, Problem
from bsnet.scenario.limits import free_bytes
from bsnet.solvers.settings import Settings

SOLVERS = ("distributed", "central", "conic")

MAX_CONIC_TERMS = 1_000_000
"""Users times the antennas of all beams: the size of the conic solver's matrices."""

MAX_NEWTON_ANTENNAS = 1024
"""Under channel errors the broadcast's subproblem has a dense Hessian over all antennas."""

REFUSED = {
    ("rate splitting", "SINR targets"): (
        "an SINR cannot be split between two streams. Give the targets as rates"
    ),
    ("sum rate", "coverage"): "set service.coverage = 1, or leave users out of service.groups",
    ("sum rate", "the best TDM share for a group's SINR"): (
        "no share changes an SINR, so the groups would get no time. Set service.unicast_share"
    ),
    ("sum rate", "the exact worst case"): 'set csi.worst_case = "cautious"',
    ("sum rate", "the conic solver"): "use the central or the distributed solver",
    ("baselines", "the conic solver"): "use the central or the distributed solver",
}
"""The pairs of features that do not go together, and what to do. docs/goals.md has this table."""


def features(problem: Problem, solver: str, settings: Settings) -> dict[str, str]:
    """Return the features that are in use, each with the setting that asks for it."""
    objective, errors = problem.goal.objective, problem.errors
    sinrs = problem.unicast_as_sinr or any(group.as_sinr for group in problem.groups)
    known = {
        "max-min": (objective == "max-min", 'goal.objective = "max-min"'),
        "sum rate": (objective == "sum-rate", 'goal.objective = "sum-rate"'),
        "TDM": (problem.scheme == "tdm", 'service.scheme = "tdm" or "fdm"'),
        "rate splitting": (problem.scheme == "rsma", 'service.scheme = "rsma"'),
        "SINR targets": (sinrs, "a key that ends in sinr_db"),
        "the best TDM share for a group's SINR": (
            problem.scheme == "tdm"
            and problem.unicast_share is None
            and any(group.as_sinr for group in problem.groups),
            "sinr_db without a fixed service.unicast_share",
        ),
        "several groups": (len(problem.groups) > 1, "service.groups"),
        "coverage": (problem.coverage < 1, f"service.coverage = {problem.coverage:g}"),
        "channel errors": (errors is not None, "[csi]"),
        "the exact worst case": (errors is not None and errors.exact, 'csi.worst_case = "exact"'),
        "baselines": (settings.beams != "optimised", f'algorithm.beams = "{settings.beams}"'),
        "the conic solver": (solver == "conic", '--solver conic, or solver="conic"'),
    }
    return {name: setting for name, (used, setting) in known.items() if used}


def bytes_needed(problem: Problem, solver: str) -> float:
    """Estimate a solve's peak memory, from the arrays that it holds at once."""
    users, _, antennas = problem.h.shape
    distributed = solver == "distributed"
    channels = problem.h.nbytes * (
        1 + distributed + (0 if problem.errors is None else 4 * antennas)
    )
    interference = 8.0 * users * (users + len(problem.groups)) * (12 if distributed else 7)
    # A stream that some user hears as noise has a matrix over its antennas, or over the users.
    effective_gain = [
        group for index, group in enumerate(problem.groups) if index or not group.users.all()
    ]
    widest = max(
        [problem.clusters.sum(axis=1).max(), *(group.stations.sum() for group in effective_gain)]
    )
    matrices = 48.0 * min(int(widest) * antennas, 2 * users) * max(int(widest) * antennas, users)
    if problem.goal.objective == "sum-rate":
        # Its ascents keep a Hessian over the prices of all decodings and limits.
        decodings = users + sum(int(group.users.sum()) for group in problem.groups)
        matrices += 100.0 * (decodings + len(Limits.of(problem).cap)) ** 2
    return float(channels + interference + matrices)


def check_solvable(problem: Problem, solver: str, settings: Settings) -> None:
    """Refuse an unknown solver, features that do not go together, and too large a problem."""
    if solver not in SOLVERS:
        raise InputError(f"The solver is {solver!r}. Choose one of {', '.join(SOLVERS)}.")
    used = features(problem, solver, settings)
    for (one, other), remedy in REFUSED.items():
        if one in used and other in used:
            raise InputError(
                f"bsnet does not combine {one} ({used[one]}) with {other} ({used[other]}): "
                f"{remedy}."
            )
    users, stations, antennas = problem.h.shape
    needed = bytes_needed(problem, solver) if problem.h.size * users > 1e6 else 0
    if needed and needed > (free := free_bytes()):
        raise InputError(
            f"The {solver} solver needs about {needed / 1e9:.1f} GB for {users:,} users beside "
            f"their channels, and {free / 1e9:.1f} GB of memory is free. Use a smaller network"
            f"{', the central solver' * (solver == 'distributed')}, or more memory."
        )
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
