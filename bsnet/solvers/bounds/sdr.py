"""Semidefinite relaxation (SDR) of a network's tasks, unless it would cost too much."""

import functools
import logging
from collections.abc import Callable

import numpy as np

from bsnet.arrays import Complex
from bsnet.solvers.beams import Duals
from bsnet.solvers.bounds.channel_errors import relax_by_cuts
from bsnet.solvers.bounds.shape import expected_cost
from bsnet.solvers.bounds.solution import SdrSolution, TooLarge
from bsnet.solvers.network import Network
from bsnet.solvers.robust.cuts import CutCache
from bsnet.solvers.span import LiveAntennas, padded
from bsnet.solvers.stopping import watched
from bsnet.solvers.subproblems.worst_errors import ErrorSearch
from bsnet.solvers.task import Task

__all__ = ["Sdr", "TooLarge", "leading_beams"]

log = logging.getLogger("bsnet")

MAX_BYTES = 4e9
MAX_SECONDS = 1800.0
"""A relaxation that is expected to need more memory or time than this is not started."""

ALWAYS_CHEAP = 100
"""With perfect CSI and this few coefficients, the estimate would be a tenth of the work."""

PASSES = 8
"""About how many relaxations one over cutting sets takes."""

UNWATCHED_SECONDS = 0.05
"""A relaxation that is expected to end sooner runs to its end."""


class Sdr:
    """Solves the relaxations of one network, and says beforehand when they are costly."""

    def __init__(self, network: Network, check_time: Callable[[], None] = lambda: None) -> None:
        """Take what is called during a long relaxation. Whatever it raises ends that."""
        self.network, self.check_time = network, check_time
        self.loose = False
        """Whether a solver stopped short, so that a bound is valid but may be low."""
        self.known = CutCache()
        """The worst errors that a design has met, if it shares them."""
        self._announced = False

    def solve(self, task: Task, repeats: int = 1, warm: Duals | None = None) -> SdrSolution:
        """Solve one of about ``repeats`` like relaxations, or raise ``TooLarge``.

        ``warm`` are the dual variables of a design for the task, if there is one.
        """
        if not task.targets.any():
            return SdrSolution(0.0, True, list, Duals.zeros(task))
        if self.network.roots is None or task.sampled is not None:
            relaxed = self._nominal(task, repeats, warm)
        elif self.network.exact:
            relaxed = self.by_cuts(task, repeats)
        else:
            try:
                relaxed = self._s_procedure(task, repeats)
            except TooLarge:
                relaxed = self.by_cuts(task, repeats)
        self.loose |= not relaxed.tight
        return relaxed

    def by_cuts(self, task: Task, repeats: int = 1) -> SdrSolution:
        """Likewise under channel errors, by cutting sets."""
        solve = functools.partial(self._nominal, repeats=PASSES * repeats)
        return relax_by_cuts(ErrorSearch.of(self.network), task, self.known, solve)

    def _nominal(self, task: Task, repeats: int, warm: Duals | None = None) -> SdrSolution:
        """Relax with perfect CSI. Antennas that reach nobody are left out if that saves time."""
        h = self.network.seen_by(task).h
        live = LiveAntennas.of(h, task)
        if live is None or expected_cost(live.task, False) >= expected_cost(task, False):
            return self._relax(h, task, repeats, warm)
        found, links = self._relax(live.h, live.task, repeats, warm), task.structure.links
        return found._replace(
            matrices=lambda: [
                padded(f, live.kept[links(s)]) for s, f in enumerate(found.matrices())
            ]
        )

    def _relax(self, h: Complex, task: Task, repeats: int, warm: Duals | None) -> SdrSolution:
        from bsnet.solvers.bounds.perfect_csi import relax_perfect_csi, warm_up

        if h.size <= ALWAYS_CHEAP or self._admit(task, False, repeats) < UNWATCHED_SECONDS:
            return relax_perfect_csi(h, task, warm)
        warm_up()
        return relax_perfect_csi(h, task, warm, functools.partial(watched, self.check_time))

    def _s_procedure(self, task: Task, repeats: int) -> SdrSolution:
        seconds = self._admit(task, True, repeats)
        from bsnet.solvers.bounds.s_procedure import relax_robust

        return relax_robust(
            self.network, task, seconds, functools.partial(watched, self.check_time)
        )

    def _admit(self, task: Task, robust: bool, repeats: int) -> float:
        """Return the seconds that one relaxation is expected to take."""
        each, size = expected_cost(task, robust)
        seconds = each * repeats
        cost = f"roughly {seconds / 60:.0f} min and {size / 1e9:.1f} GB"
        if seconds > MAX_SECONDS or size > MAX_BYTES:
            limits = f"{MAX_SECONDS / 60:.0f} min and {MAX_BYTES / 1e9:.0f} GB"
            raise TooLarge(f"the relaxation would take {cost}, and the limits are {limits}")
        if (seconds > 40 or size > 1e9) and not self._announced:
            self._announced = True
            log.warning("The relaxation will take %s. Ctrl-C keeps any design found.", cost)
        return each


def leading_beams(task: Task, relaxed: SdrSolution) -> Complex | None:
    """Return each matrix's leading eigenvector, with its power, as packed beams."""
    factors = relaxed.matrices()
    if not factors:
        return None
    beams = np.concatenate([columns[:, -1] for columns in factors])
    return beams.reshape(len(task.structure.station), -1)
