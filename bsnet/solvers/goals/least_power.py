"""The least power for given targets, with all streams sent at once."""

from bsnet.problem import Choice
from bsnet.solvers.beams import Candidate, Failure
from bsnet.solvers.goals.designer import Designer, Done, NoDesign


def least_power(designer: Designer) -> Done | NoDesign:
    """Solve the problem's one task."""
    choice = Choice()
    (task,) = designer.tasks(choice)

    def offer(design: Candidate) -> None:
        designer.keep(choice, [(task, design)])

    found = designer.solve(task, offer)
    return NoDesign(found, (task,)) if isinstance(found, Failure) else Done(found.unfinished)
