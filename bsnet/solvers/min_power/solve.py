"""The least power for one task, from the initial beams to the end of SCA."""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex
from bsnet.problem import Choice
from bsnet.solvers.beams import Beams, Candidate, Duals, Failure, Iterate
from bsnet.solvers.min_power.sca import Sca, Solution
from bsnet.solvers.subproblems.multicast import MulticastDemand, place
from bsnet.solvers.task import Task, sums

ATTEMPTS = 3
"""How often the multicast beams are searched for anew before the solver gives up."""

START_TOLERANCE = 1e-2
"""The tolerance of the unicast start, where multicast beams are yet to be added."""

NEAR = 0.97
"""Beams that correlate this much count as one local optimum."""


class WarmStart(NamedTuple):
    """Beams to begin from, packed for a task, and their prices if they are known."""

    w: Complex
    prices: Duals | None = None

    @classmethod
    def of(cls, solution: Solution) -> "WarmStart":
        """Return where a solution ended, for a task with the same decodings."""
        return cls(solution.design.w, solution.prices)

    @classmethod
    def carried(cls, solution: Solution | None, task: Task) -> "WarmStart | None":
        """Return a solution's beams for a task with other decodings, if a start is of use there."""
        if solution is None or task.structure.private.all():
            return None
        old = solution.task
        streams = int(max(old.structure.label.max(initial=0), task.structure.label.max())) + 1
        return cls(task.pack(old.design(solution.design.w, streams, 0, Choice())))


def solve_warm(loop: Sca, start: WarmStart) -> Solution | Failure | None:
    """Run SCA from given beams. Return None if they lead to no feasible point."""
    task, method = loop.task, loop.method
    private = task.structure.private.all()
    # Private streams without limits are solved by their start, in fewer rounds than by steps.
    if (private and not len(task.limits.cap)) or not (task.sent(start.w) > 0).all():
        return None
    if not private and start.prices and (near := loop.alternate(start.w, start.prices, None)):
        return loop.finish(near)
    beams = method.measure(task, start.w)
    point = method.begin(task, beams)
    if point is None:
        point = loop.first_design(beams)
        return None if point is None else loop.finish(point)
    point = point._replace(prices=start.prices or point.prices)
    loop.offer(point.design)
    if not (private or start.prices):
        point = loop.alternate(_scaled(task, beams, point), point.prices, None) or point
    return loop.finish(point)


def solve_from_earlier(loop: Sca, start: WarmStart) -> Solution | Failure:
    """Run SCA from a user's design, and also from the usual start if the beams end far from it.

    A start that the multicast beams have left says nothing about which local optimum is best.
    """
    found, task = solve_warm(loop, start), loop.task
    if not isinstance(found, Solution):
        return solve_cold(loop)
    structure, w = task.structure, found.design.w
    products = np.vecdot(start.w, w)
    overlap = sum(
        sums(structure.sender, part, len(structure.label)) ** 2
        for part in (products.real, products.imag)
    )
    if (structure.private | (overlap >= NEAR**2 * task.sent(start.w) * task.sent(w))).all():
        return found
    cold = solve_cold(loop)
    return cold if isinstance(cold, Solution) and cold.design.power < found.design.power else found


def solve_cold(loop: Sca) -> Solution | Failure:
    """Solve the unicast streams alone, search for multicast beams against them, and run SCA."""
    task, method, settings = loop.task, loop.method, loop.settings
    if not len(task.targets):
        loop.offer(Candidate.silent(task))
        return Solution(task, Candidate.silent(task), loop.prices)
    own, sharing = task.unicast_only(), not task.structure.private.all()
    tolerance = START_TOLERANCE if sharing else settings.tolerance
    streaming = np.count_nonzero(own.targets)
    beams = method.start_unicast(own, tolerance) if streaming else Beams.silent(task)
    if isinstance(beams, Failure):
        return beams
    alone = method.begin(own, beams)
    if alone is None:
        return Failure("rounding errors broke the unicast start", task, 0 * task.targets)
    if not sharing:
        # The task is convex, and the start has solved it unless a limit is in the way.
        loop.offer(alone.design)
        return loop.finish(alone) if loop.best is None else Solution(task, *alone)

    beams = _scaled(task, beams, alone)
    for attempt in range(ATTEMPTS):
        prices = alone.prices._replace(limits=loop.prices.limits)
        search = settings.starts, settings.seed + attempt
        point = None if attempt else loop.alternate(beams, prices, search)
        if point is None:
            found = method.search(
                task, MulticastDemand.of(task, alone.design.noise, prices), *search
            )
            point = loop.best_start([place(task, beams.copy(), shared) for shared in found])
        result = _no_start(task, loop.prices) if point is None else loop.finish(point)
        if isinstance(result, Solution):
            break
    return result


def _scaled(task: Task, beams: Beams, point: Iterate) -> Beams:
    """Return the beams and their gains at the powers of the design that was made of them."""
    powers = task.sent(point.design.w) / np.maximum(task.sent(beams.w), 1e-300)
    scales = np.sqrt(powers)[task.structure.stream]
    return Beams(
        point.design.w,
        beams.leakage * powers[:, None],
        beams.effective_gain * scales,
        beams.error_amplitude * scales,
    )


def _no_start(task: Task, prices: Duals) -> Failure:
    reason = "no beams were found that keep the groups and the other streams apart"
    if (task.structure.private | task.structure.first_layer).all():
        reason = "no broadcast beam was found that reaches every user under the channel errors"
    return Failure(reason, task, prices.decodings)
