"""What a result without a design says: why, and what would work instead."""

from collections.abc import Callable
from dataclasses import replace

from bsnet.problem import Problem
from bsnet.results.result import Result
from bsnet.solvers.bounds.infeasibility import Verdict
from bsnet.solvers.settings import Settings


def judged(result: Result, verdict: Verdict) -> Result:
    """Add what is proven, and who conflicts."""
    return replace(
        result,
        status="infeasible" if verdict.proven else "not_found",
        reason=verdict.reason,
        conflicting_users=verdict.users,
        conflicting_groups=verdict.groups,
    )


def diagnosed(result: Result, seed: int, solve: Callable[[Problem], Result]) -> Result:
    """Add the unicast rate that would work, or say that only the cautious model is in the way."""
    from bsnet.solvers.goals.equal_rate import max_common_rate

    errors = result.problem.errors
    if errors is None or not errors.radius.any():
        return replace(result, max_common_rate=max_common_rate(result.problem, Settings(seed=seed)))
    if errors.exact or result.status == "infeasible":
        return result
    found = solve(replace(result.problem, errors=replace(errors, exact=True)))
    if found.stopped_by == "interrupt":
        raise KeyboardInterrupt
    if found.power_w is None:
        return result
    reason = (
        "no design was found under the cautious model of the channel errors, but the network "
        f'has one: csi.worst_case = "exact" meets every target with {found.power_w:.4g} W'
    )
    return replace(result, reason=reason)
