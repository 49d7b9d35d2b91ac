"""The least power under TDM: two tasks, at a given share of the slot or at the best one."""

import math
from collections.abc import Callable
from typing import NamedTuple

from bsnet.problem import Choice
from bsnet.problem.schemes.tdm import share_range
from bsnet.solvers.beams import Candidate, Failure
from bsnet.solvers.goals.designer import Designer, Done, NoDesign
from bsnet.solvers.min_power.penalty import OVER_LIMITS, within
from bsnet.solvers.min_power.sca import Solution
from bsnet.solvers.min_power.solve import WarmStart
from bsnet.solvers.task import Task

SHARE_RESOLUTION = 1e-4

NARROWEST = 1e-8
"""Tight limits leave a narrow range of shares that work. None is sought that is narrower."""

NO_SHARE = "no time share was found that suits both layers"


class Parts(NamedTuple):
    """What was found at one share."""

    tasks: list[Task]
    unicast: Solution | Failure
    broadcast: Solution | Failure
    power: float = math.inf

    def outcome(self) -> Done | NoDesign:
        """Say how both parts ended."""
        if isinstance(self.unicast, Failure):
            return NoDesign(self.unicast, (self.tasks[0],))
        if isinstance(self.broadcast, Failure):
            return NoDesign(self.broadcast, (self.tasks[1],))
        return Done(self.unicast.unfinished or self.broadcast.unfinished)


class TimeShare:
    """Designs at one share after another, and keeps what serves them all."""

    def __init__(self, designer: Designer) -> None:
        self._designer = designer
        self._unit: Solution | Failure | None = None
        """A lone group's beam for an SINR of 1, without limits."""
        self._last: WarmStart | None = None

    def solve(self, share: float | None) -> Done | NoDesign:
        """Design at a share, or without one at the best."""
        problem = self._designer.problem
        if share is None and problem.broadcasting and problem.unicast_rate.any():
            return self._best()
        if share is None:
            share = 0.0 if problem.broadcasting else 1.0
        return self._at(share).outcome()

    def _best(self) -> Done | NoDesign:
        """Bisect to a share that works, then minimise the power around it."""
        from scipy.optimize import minimize_scalar

        designer = self._designer
        whole = designer.tasks(Choice(1.0))[0]
        if isinstance(alone := designer.solve(whole, lambda _: None), Failure):
            return NoDesign(alone, (whole,))
        low, high = share_range(designer.problem)
        failure = Failure(NO_SHARE, whole, whole.targets)
        while True:
            if high - low < NARROWEST:
                return NoDesign(failure, ())
            share = (low + high) / 2
            parts = self._at(share, both=True)
            if isinstance(parts.unicast, Failure):
                low, failure = share, parts.unicast._replace(reason=NO_SHARE, proven=False)
                if isinstance(parts.broadcast, Failure):
                    # One layer needs more time and the other cannot spare any.
                    return NoDesign(failure, tuple(parts.tasks))
            elif isinstance(parts.broadcast, Failure):
                if isinstance(self._unit, Failure):
                    return NoDesign(self._unit, (designer.tasks(Choice(0.0))[1],))
                high = share
            else:
                break
        tried = [parts]

        def log_power(trial: float) -> float:
            tried.append(self._at(trial))
            # Without a design, a wall that slopes toward the share that is known to work.
            return min(math.log(tried[-1].power), 1e3 * (1 + abs(trial - share)))

        minimize_scalar(
            log_power, bounds=(low, high), method="bounded", options={"xatol": SHARE_RESOLUTION}
        )
        return min(tried, key=lambda parts: parts.power).outcome()

    def _at(self, share: float, both: bool = False) -> Parts:
        """Design both parts. If the first fails, the second is tried only where ``both`` says."""
        designer, choice = self._designer, Choice(share)
        tasks = first, second = designer.tasks(choice)

        def keep(unicast: Solution | Failure | Candidate, broadcast: Candidate) -> float:
            if isinstance(unicast, Failure) or not within(second, broadcast):
                return math.inf
            design = unicast.design if isinstance(unicast, Solution) else unicast
            return designer.keep(choice, [(first, design), (second, broadcast)])

        def offer_unicast(design: Candidate) -> None:
            if not len(second.targets):
                keep(design, Candidate.silent(second))

        def offer_broadcast(design: Candidate) -> None:
            keep(unicast, design)

        unicast = designer.solve(first, offer_unicast)
        if isinstance(unicast, Failure) and not both:
            return Parts(tasks, unicast, unicast)
        broadcast = self._broadcast(second, offer_broadcast)
        if isinstance(broadcast, Failure):
            return Parts(tasks, unicast, broadcast)
        return Parts(tasks, unicast, broadcast, keep(unicast, broadcast.design))

    def _broadcast(self, task: Task, offer: Callable[[Candidate], None]) -> Solution | Failure:
        """A lone group's beam only scales with the share, unless that breaks a limit."""
        designer = self._designer
        if len(task.structure.label) != 1:
            found = designer.solve(task, offer, self._last)
            self._last = WarmStart(found.design.w) if isinstance(found, Solution) else self._last
            return found
        target = float(task.targets.max())

        def scaled(unit: Candidate) -> Candidate:
            w, linearisation = math.sqrt(target) * unit.w, math.sqrt(target) * unit.linearisation
            return Candidate(w, target * unit.power, task.used(w), linearisation, unit.noise)

        if self._unit is None:
            unit = task.unlimited()._replace(targets=task.targets / target)
            self._unit = designer.solve(unit, lambda design: offer(scaled(design)))
        if isinstance(self._unit, Failure):
            return self._unit
        free = scaled(self._unit.design)
        if within(task, free):
            return self._unit._replace(design=free)
        if free.power > 2 * task.limits.most_power:
            return Failure(OVER_LIMITS, task, self._unit.prices.decodings)
        return designer.solve(task, offer)
