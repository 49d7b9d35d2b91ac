"""Which search answers a problem."""

from bsnet.solvers.goals.designer import Designer, Done, NoDesign
from bsnet.solvers.goals.least_power import least_power
from bsnet.solvers.goals.sum_rate import sum_rate
from bsnet.solvers.goals.time_share import TimeShare


def pursue(designer: Designer) -> Done | NoDesign:
    """Run the search for the problem's goal and scheme."""
    problem = designer.problem
    if problem.goal.objective == "sum-rate":
        return sum_rate(designer, pursue)
    if problem.scheme == "tdm":
        return TimeShare(designer).solve(problem.unicast_share)
    return least_power(designer)
