"""The least power for the exact worst case, by cutting sets.

Each pass designs for a few errors, and then adds those that hurt the beams most. Scaled up until
the lowest proven margin is 1, the beams of any pass are a design for the whole set.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.beams import Candidate, Duals, Failure
from bsnet.solvers.min_power.method import Method
from bsnet.solvers.min_power.penalty import within
from bsnet.solvers.min_power.sca import Solution
from bsnet.solvers.robust.cuts import CutCache, Cuts
from bsnet.solvers.robust.truncated_sca import TruncatedSca
from bsnet.solvers.robust.worst_errors import MarginQuery, Search, WorstCase
from bsnet.solvers.settings import Settings
from bsnet.solvers.task import Task
from bsnet.solvers.watch import Unfinished, Watch

GAP = 1e-3
"""The passes end once the proof costs at most this part of the power."""

PASSES = 60

RADII = (0.3, 0.55, 0.75, 0.9)
"""Without a design to begin from, the first passes take the set at these parts of its size."""

MOST_SPARE = 3e-3
"""Targets that cost little are raised by up to this part."""

UNSETTLED = Unfinished("numerics", "the worst channel errors were not settled")
NOT_FOUND = "no beams were found that meet the targets under every channel error"


@dataclass(eq=False)
class Exact:
    """Designs for one task's exact worst case, with a method that is told a few errors."""

    method: Method
    settings: Settings
    watch: Watch
    search: Search
    known: CutCache
    task: Task
    offer: Callable[[Candidate], None]
    best: Solution | None = None

    def solve(self, conservative: Solution | Failure, start: Complex | None) -> Solution | Failure:
        """Improve on the cautious design, or find one where that has failed."""
        task, cuts = self.task, self.known.get(self.task)
        if start is not None and not (task.sent(start) > 0).all():
            start = None
        if isinstance(conservative, Solution):
            self.best, start = conservative, conservative.design.w if start is None else start
        if start is not None:
            worst = self.search(MarginQuery.of_packed(task, start))
            self._keep(start, worst, Duals.zeros(task))
            found = self._passes((cuts or Cuts.none(task)).extended(task, worst, math.inf), start)
            if isinstance(found, Solution):
                return found
        return self._passes(Cuts.nominal(task), None)

    def _passes(self, cuts: Cuts, w: Complex | None) -> Solution | Failure:
        task, watch, most = self.task, self.watch, self.settings.max_steps
        truncated, last = (
            TruncatedSca(self.method, self.settings, watch, GAP / 10),
            watch.steps + most,
        )
        tightening, unfinished = Tightening(task), UNSETTLED
        for done, radius in enumerate([*RADII * (w is None), *[1.0] * PASSES]):
            found = truncated.take(cuts.posed(tightening.at(task)), w, cuts.price)
            if isinstance(found, Failure):
                cuts = cuts._replace(price=found.task.structure.by_receiver(found.blame))
                break
            w, cuts = found.design.w, cuts.priced(task, found.task, found.prices.decodings, done)
            self.known.put(task, cuts)
            worst = self.search(MarginQuery.of_packed(task, w, radius))
            if radius == 1:
                prices = found.prices._replace(decodings=cuts.by_decoding(task, cuts.price))
                self._keep(w, worst, prices)
                best, enough = self.best, found.design.power * (1 + GAP)
                if best is not None and truncated.converged and best.design.power <= enough:
                    return best._replace(prices=prices, unfinished=None)
                tightening.adapt(task, worst, prices.decodings, found.design.power)
            if watch.steps >= last:
                unfinished = Unfinished("limit", f"the limit of {most} SCA steps was reached")
                break
            cuts = cuts.extended(task, worst, 1 - GAP / 4)
            truncated.adapt(1 - float(worst.proven.min()))
        if self.best is not None:
            return self.best._replace(unfinished=unfinished)
        reason = NOT_FOUND + " within the power limits" * bool(len(task.limits.cap))
        return Failure(reason, task, cuts.by_decoding(task, cuts.price))

    def _keep(self, w: Complex, worst: WorstCase, prices: Duals) -> None:
        design = for_whole_set(self.task, w, worst)
        if design is not None and (self.best is None or design.power < self.best.design.power):
            self.best = Solution(self.task, design, prices)
            self.offer(design)


def for_whole_set(task: Task, w: Complex, worst: WorstCase) -> Candidate | None:
    """Scale beams until every target is proven, if that is possible within the limits."""
    least = float(worst.proven.min())
    if not least > 0:
        return None
    w, noise = w / math.sqrt(least), np.ones(len(task.targets))
    noise[task.targets > 0] += (worst.signal - worst.margin[:, 0]) / least
    linearisation = np.sqrt(task.targets * noise) + 0j
    design = Candidate(w, float(np.vdot(w, w).real), task.used(w), linearisation, noise)
    return design if within(task, design) else None


class Tightening:
    """Slightly raised targets and lowered limits, so that a pass's beams can be proven."""

    def __init__(self, task: Task) -> None:
        self._unproven, self._spare = np.ones((2, len(task.targets)))

    def at(self, task: Task) -> Task:
        """Return a task with raised targets, and limits that leave room for the scaling."""
        limits = task.limits._replace(cap=task.limits.cap / (1 + GAP))
        return task._replace(targets=task.targets * self._unproven * self._spare, limits=limits)

    def adapt(self, task: Task, worst: WorstCase, prices: Real, power: float) -> None:
        """Take note of a pass's worst errors, the prices of the task's decodings, and its power."""
        asked = task.targets > 0
        # Where the S-procedure's bound lies below every real error, only a higher target helps.
        lack = np.minimum(worst.margin[:, 0], 1.0) - worst.proven
        unproven = (worst.proven < 1 - GAP / 2) & (lack > (1 - worst.proven) / 2)
        self._unproven[asked] *= 1 + np.where(unproven, lack / worst.signal, 0.0).clip(0.0, 0.1)
        # Scaling does little for a decoding whose noise is far below its interference.
        worth = prices[asked] * np.maximum(worst.signal - worst.margin[:, 0] + 1, 1.0)
        allowed = GAP / 4 * power / len(worth)
        self._spare[asked] = 1 + allowed / np.maximum(worth, allowed / MOST_SPARE)
