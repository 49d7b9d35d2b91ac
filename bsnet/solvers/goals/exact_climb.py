"""The largest factor under the exact worst case: a climb for each set of worst errors."""

import math
from collections.abc import Callable
from dataclasses import replace

from bsnet.solvers.beams import Failure
from bsnet.solvers.goals.climb import Climb
from bsnet.solvers.goals.designer import Designer
from bsnet.solvers.goals.stretch import Rung
from bsnet.solvers.robust.cuts import Cuts
from bsnet.solvers.robust.min_power import GAP, PASSES, UNSETTLED, Tightening, for_whole_set
from bsnet.solvers.robust.worst_errors import MarginQuery
from bsnet.solvers.task import Task
from bsnet.solvers.watch import Unfinished

STRIDES = 16
"""A climb goes far, so idle errors are kept as if this many passes had gone before."""

ROUGH = 1e-2
"""The factor's tolerance while the errors are far from settled."""


class ExactClimb(Climb):
    """Goes on from the top of the cautious climb, and so never ends below it."""

    def __init__(
        self, designer: Designer, pose: Callable[[float], Task], offer: Callable[[Rung], None]
    ) -> None:
        self._exact = designer
        self._plain = replace(designer, network=replace(designer.network, exact=False))
        super().__init__(self._plain, pose, offer)

    def begin(self, factor: float) -> Failure | None:
        if super().begin(factor) is None:
            return None
        self._designer = self._exact
        return super().begin(factor)

    def finish(self, tolerance: float) -> Unfinished | None:
        if self._designer is not self._exact:
            super().finish(tolerance)
        at, search, final = self.best or self.at, self._exact.worst, max(tolerance, GAP / 10)
        worst, tightening = search(MarginQuery.of_packed(at.task, at.design.w)), Tightening(at.task)
        cuts, precision = Cuts.none(at.task).extended(at.task, worst, math.inf), ROUGH
        for done in range(PASSES):
            climb = self._against(cuts, tightening)
            if not climb.resume(at.factor, at.design.w):
                break
            unfinished = climb.press(max(precision, final))
            if climb.best is None:
                break
            at, task = climb.best, self._pose(climb.best.factor)
            worst = search(MarginQuery.of_packed(task, at.design.w))
            cuts = cuts.priced(task, at.task, climb.prices.decodings, done + STRIDES)
            self._exact.known.put(task, cuts)
            if (design := for_whole_set(task, at.design.w, worst)) is not None:
                self._keep(Rung(at.factor, task, design))
            ended = unfinished is not None and unfinished.cause == "limit"
            if ended or (design is not None and precision <= final):
                return unfinished
            tightening.adapt(task, worst, cuts.by_decoding(task, cuts.price), at.design.power)
            cuts = cuts.extended(task, worst, 1 - GAP / 4)
            precision = min(ROUGH, (1 - float(worst.proven.min())) / 20)
        return UNSETTLED

    def _against(self, cuts: Cuts, tightening: Tightening) -> Climb:
        """Return the climb for a few errors. Its designs do not hold for the others."""

        def pose(factor: float) -> Task:
            return cuts.posed(tightening.at(self._pose(factor)))

        return Climb(self._plain, pose, lambda _: None)
