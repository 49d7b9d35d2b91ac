"""The paper's start: the leading eigenvectors of the relaxation, scaled to meet the targets."""

from bsnet.solvers.bounds.relaxations import Relaxations, TooLarge, leading_beams
from bsnet.solvers.methods.subproblem import measure
from bsnet.solvers.sca.repair import repair
from bsnet.solvers.sca.step import Beams
from bsnet.solvers.task import Task


def from_relaxation(relaxations: Relaxations, notes: list[str], task: Task) -> Beams | None:
    """Return the start. Where no scaling makes it feasible, add a note and return None."""
    why = "no scaling of the relaxation's eigenvectors meets the targets"
    try:
        w = leading_beams(task, relaxations.solve(task))
    except TooLarge as error:
        w, why = None, str(error)
    if w is not None:
        beams = measure(relaxations.network, task, w)
        if repair(task, beams) is not None:
            return beams
    note = f"The default start was used, since {why}."
    if note not in notes:
        notes.append(note)
    return None
