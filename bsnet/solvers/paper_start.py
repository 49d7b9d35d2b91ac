"""The paper's start: the leading eigenvectors of the relaxation, scaled to meet the targets."""

import numpy as np

from bsnet.solvers.bound import Relaxations, TooLarge
from bsnet.solvers.local import Subproblem
from bsnet.solvers.network import Targets
from bsnet.solvers.relaxation import leading_beams
from bsnet.solvers.step import Broadcast, Streams, phase, repair


def from_relaxation(
    relaxations: Relaxations, notes: list[str], targets: Targets
) -> tuple[Streams, Broadcast] | None:
    """Return the start. Where no scaling makes it feasible, add a note and return None."""
    network = relaxations.network
    try:
        matrices = relaxations.solve(targets).matrices()
        why = "no scaling of the relaxation's eigenvectors meets the targets"
    except TooLarge as error:
        matrices, why = {}, str(error)
    if matrices and all(np.isfinite(matrix).all() for matrix in matrices.values()):
        beams = leading_beams(network, matrices)
        everyone = Subproblem(network.h, network.roots, network.joint)
        caused = [everyone.measure(beam.ravel()) for beam in beams]
        heard = np.column_stack([at.heard for at in caused])
        reach = np.column_stack([at.reach for at in caused])
        w = beams[:-1] * phase(heard.diagonal()).conj()[:, None, None]
        beta, signal = (abs(heard) + reach)[:, :-1].copy(), np.diag(abs(heard) - reach).copy()
        streams = Streams(w, beta, signal, (abs(w) ** 2).sum(axis=2))
        broadcast = Broadcast(beams[-1], caused[-1].heard, caused[-1].reach)
        if repair(streams, broadcast, targets) is not None:
            return streams, broadcast
    note = f"The default start was used, since {why}."
    if note not in notes:
        notes.append(note)
    return None
