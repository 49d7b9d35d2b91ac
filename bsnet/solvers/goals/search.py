"""The search for a problem's design: over its coverage, its TDM share, and then the beams."""

from bsnet.problem import Choice, scheme_of
from bsnet.solvers.beams import Failure
from bsnet.solvers.goals.context import Context, Ending, NoDesign
from bsnet.solvers.goals.coverage import cover
from bsnet.solvers.goals.least_power import least_power
from bsnet.solvers.goals.part import fits_papers_loop, solve_part
from bsnet.solvers.goals.time_share import TimeShare
from bsnet.solvers.min_power.baseline import Baseline


def search(context: Context) -> Ending:
    """Run the search that the problem needs."""
    return cover(context, _serve) if context.problem.most_uncovered else _serve(context)


def _serve(context: Context) -> Ending:
    """Design for the users that are to get their groups."""
    problem = context.problem
    if isinstance(context.method, Baseline) and not problem.objective.fixed_rates:
        directions = context.method.directions(context.program(context.demand()).task)
        if isinstance(directions, Failure):
            return NoDesign(directions, ())
    if scheme_of(problem).shares_time:
        return TimeShare(context).solve(problem.unicast_share)
    if (
        problem.objective.fixed_rates
        and not scheme_of(problem).splits_rates
        and fits_papers_loop(context)
    ):
        task = context.task(Choice())
        found = least_power(context, task)
        return NoDesign(found, (task,)) if isinstance(found, Failure) else found.unfinished
    solved = solve_part(context, context.demand())
    return solved if isinstance(solved, NoDesign) else solved.unfinished
