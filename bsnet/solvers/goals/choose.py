"""Which search answers a problem."""

from bsnet.solvers.goals.coverage import cover
from bsnet.solvers.goals.designer import Designer, Done, NoDesign
from bsnet.solvers.goals.least_power import least_power
from bsnet.solvers.goals.max_min import MaxMin
from bsnet.solvers.goals.max_min_split import SplitMaxMin
from bsnet.solvers.goals.rate_split import RateSplit
from bsnet.solvers.goals.sum_rate import sum_rate
from bsnet.solvers.goals.time_share import TimeShare


def pursue(designer: Designer) -> Done | NoDesign:
    """Run the search for the problem's coverage, goal and scheme."""
    return cover(designer, _serve) if designer.problem.most_uncovered else _serve(designer)


def _serve(designer: Designer) -> Done | NoDesign:
    """Run the search for the goal and scheme, once it is settled who gets the groups."""
    problem = designer.problem
    if problem.goal.objective == "max-min":
        return (SplitMaxMin if problem.scheme == "rsma" else MaxMin)(designer).solve()
    if problem.goal.objective == "sum-rate":
        return sum_rate(designer, pursue)
    if problem.scheme == "tdm":
        return TimeShare(designer).solve(problem.unicast_share)
    if problem.scheme == "rsma":
        return RateSplit(designer).solve()
    return least_power(designer)
