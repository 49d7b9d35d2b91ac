"""The best beams for one part of the slot, under any goal."""

import functools
import math
from dataclasses import replace

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.problem import Choice, Demand, pose, scheme_of
from bsnet.solvers.beams import Candidate, Duals, Failure, Solution
from bsnet.solvers.bounds.choices import any_split
from bsnet.solvers.goals.context import Context, NoDesign
from bsnet.solvers.goals.least_power import least_power
from bsnet.solvers.min_power.baseline import Baseline
from bsnet.solvers.monitor import START
from bsnet.solvers.rate_program.program import RateProgram, Reception, selected
from bsnet.solvers.rate_program.sca import RateSca
from bsnet.solvers.rate_program.starts import _of_unicast, balanced, regularised, with_multicast
from bsnet.solvers.task import Task

GAP_PER_TOLERANCE = 3.0
"""The rate program's last duality gap, in units of ``algorithm.tolerance``."""

ROUGH_GAP = 0.017
"""The duality gap of a first solution, against which the multicast beams are searched for again."""


def solve_part(
    context: Context, demand: Demand, share: float | None = None, part: int = 0
) -> Solution | NoDesign:
    """Meet the rates that are held, and then raise what the goal lets rise.

    The paper's loop takes the first half where it applies, since it can prove that there is no
    design. Rate splitting goes on from the design without it, and so is never worse.
    """
    held = None
    if fits_papers_loop(context):
        whole = 1.0 - part if share is None and scheme_of(context.problem).shares_time else share
        factor = 0.0 if context.problem.objective.scales_rates else None
        task = context.task(Choice(whole, factor, common_rate=_no_split(context)), part)
        # Beams of no power are no answer to a goal that has a gain.
        useless = whole != share or (demand.has_gain and not len(task.targets))
        held = least_power(context, task._replace(choice=None) if useless else task)
        if isinstance(held, Failure) and not demand.splits:
            return NoDesign(held, (task,))
    plain = held
    if not isinstance(held, Failure) and (demand.has_gain or held is None):
        plain = _unsplit(context, context.program(demand.unsplit(), share, part), held)
    found = plain
    if demand.splits:
        found = _split(context, context.program(demand, share, part), plain)
    assert found is not None
    if isinstance(found, Solution):
        return found
    if not (demand.splits and context.problem.miso):
        return NoDesign(found, ())
    choice = Choice(rate_factor=0.0, uncovered_users=context.uncovered)
    suspect = context.network.task(
        any_split(
            context.problem,
            choice if context.problem.objective.scales_rates else replace(choice, rate_factor=None),
        )
    )
    return NoDesign(found, (suspect,) if len(suspect.targets) else ())


def fits_papers_loop(context: Context) -> bool:
    """Tell whether the paper's loop can solve the problem's fixed targets.

    Its baselines know only private streams, so those of a scheme such as NOMA do not fit.
    """
    if not context.problem.miso or context.settings.beams == "optimised":
        return context.problem.miso
    structure = context.task(
        Choice(0.5 if scheme_of(context.problem).shares_time else None)
    ).structure
    return bool(structure.private[: structure.unicast].all())


def _no_split(context: Context) -> Real | None:
    return np.zeros(context.problem.users) if scheme_of(context.problem).splits_rates else None


def _unsplit(context: Context, program: RateProgram, held: Solution | None) -> Solution | Failure:
    task, settings = program.task, context.settings
    if not len(task.targets):
        silent = Candidate.silent(task)._replace(
            w=program.pack(np.zeros((context.problem.subbands, 0), complex))
        )
        context.monitor.incumbent.offer(task, silent, 0 * program.demand.floor)
        return Solution(task, silent, Duals.zeros(task))
    search = _Search(context, program)
    if isinstance(starts := search.plain_starts(), Failure):
        return starts
    return search.run(starts, held)


def _split(
    context: Context, program: RateProgram, plain: Solution | Failure | None
) -> Solution | Failure:
    search = _Search(context, program)
    if isinstance(
        starts := search.split_starts(plain if isinstance(plain, Solution) else None), Failure
    ):
        return starts
    found = search.run(starts, None)
    if isinstance(plain, Solution) and (
        isinstance(found, Failure) or merit(program.demand, plain) > merit(program.demand, found)
    ):
        return plain
    if isinstance(found, Failure):
        within = " within the power limits" * context.problem.limited
        return found._replace(reason=f"no split of the rates was found that has a design{within}")
    return found


def merit(demand: Demand, solution: Solution) -> float:
    """Return a solution's gain over its cost."""
    cost = 1.0 if demand.overhead is None else solution.design.power + demand.overhead
    return (solution.gain if demand.has_gain else 1.0) / (cost or 1e-300)


class _Search:
    def __init__(self, context: Context, program: RateProgram) -> None:
        self.context, self.program = context, program
        self.method = context.rate_method(
            context.nodes, program, context.settings.beams != "optimised"
        )
        self.rng = np.random.default_rng(context.settings.seed)
        structure = program.task.structure
        self.multicast = context.problem.miso and structure.unicast < len(structure.label)

    def regularised(self, count: int) -> Reception | Failure:
        context, program, directions = self.context, self.program, None
        context.monitor.method = START
        if isinstance(context.method, Baseline):
            if isinstance(found := context.method.directions(program.task), Failure):
                return found
            subbands = context.problem.subbands
            directions = np.zeros((1, subbands, len(program.sender)), complex)
            joined = np.hstack([np.zeros((subbands, 0)), *(w.reshape(subbands, -1) for w in found)])
            directions[0, :, : joined.shape[1]] = joined
        return regularised(self.method, count, self.rng, directions)

    def searched(self, start: Reception, rates: Real, prices: Real | None, starts: int) -> Complex:
        context = self.context
        search = functools.partial(
            context.method.search,
            self.program.task,
            starts=starts,
            seed=context.settings.seed + (prices is not None),
        )
        return with_multicast(self.method, search, start, rates, prices)

    def rates(self, starts: Reception) -> Real:
        program = self.program
        return program.message_rates(program.constraint_rates(program.combine(starts)[1]))

    def plain_starts(self) -> Reception | Failure:
        program, demand = self.program, self.program.demand
        count = 8 if demand.weights.any() else 1
        if isinstance(starts := self.regularised(count), Failure):
            return starts
        if count > 1:
            factors = self.rng.random((count, len(program.owner))) ** 3
            factors[0] = 1
            starts = program.scaled(starts, factors)
        starts = balanced(program, starts)
        if self.multicast:
            first = selected(starts, [0])
            rates = np.where(demand.growth > 0, self.rates(first)[0].clip(1e-6), demand.floor)
            w = self.searched(first, rates, None, self.context.settings.starts)[
                : 3 if count == 1 else 1
            ]
            starts = balanced(
                program, self.method.measure(np.where(_of_unicast(program), starts.w, w))
            )
        return starts

    def split_starts(self, plain: Solution | None) -> Reception | Failure:
        program, demand, context = self.program, self.program.demand, self.context
        if isinstance(fresh := self.regularised(1), Failure):
            return fresh
        carried = demand.carried.nonzero()[0]
        start, rates, cost = (
            balanced(program, fresh),
            demand.floor + demand.growth,
            np.zeros(len(demand.floor)),
        )
        if plain is not None:
            w = program.unpack(program.task.repack(plain.task, plain.design.w))
            on = np.bincount(program.sender, np.vecdot(w, w, axis=1).real[0]) > 0
            w = np.where(on[program.sender], w, 0) + start.w * np.where(
                on[program.sender], 0.03, 0.3
            )
            start = self.method.measure(w)
            structure = plain.task.structure
            cost = np.bincount(structure.label[structure.stream], plain.sensitivity, len(cost))
        if demand.has_gain:
            rates = np.where(
                demand.growth + demand.weights > 0,
                np.nan_to_num(self.rates(start)[0], posinf=0.0),
                demand.floor,
            )
        costliest = carried[np.argsort(-cost[carried], kind="stable")][: 4]
        moved = np.full((2 + len(costliest), len(rates)), 0.03)
        moved[0], moved[1] = 0.1, 0.6
        moved[2 + np.arange(len(costliest)), costliest] = 0.97
        moved *= rates * demand.carried
        wanted = rates - moved
        wanted[:, demand.users] += moved.sum(axis=1)
        if self.multicast:
            start = self.method.measure(
                self.searched(start, wanted[0].clip(1e-6), None, context.settings.starts // 4 + 1)[
                    :1
                ]
            )
        held = (
            np.where(demand.carried | (demand.growth > 0), 0.0, demand.floor)
            if demand.has_gain
            else wanted
        )
        return balanced(program, selected(start, [0] * len(moved)), held, (wanted - held).clip(0.0))

    def run(self, starts: Reception, held: Solution | None) -> Solution | Failure:
        context, program, method = self.context, self.program, self.method
        settings, monitor, task = context.settings, context.monitor, program.task
        tolerance = GAP_PER_TOLERANCE * settings.tolerance
        if context.earlier is not None and settings.beams == "optimised":
            w = program.unpack(context.network.beams(context.earlier, task))
            starts = Reception.joined([starts, method.measure(w + 1e-3 * starts.w[:1])])
        sca = RateSca(method, settings, monitor, starts)
        if self.multicast and 1 and sca.run(max(ROUGH_GAP, tolerance)) is None:
            monitor.method = START
            leader = sca.leader
            w = self.searched(leader, self.rates(leader)[0].clip(1e-6), sca.prices, settings.starts)
            found = method.measure(w)
            labels = task.structure.label
            change = np.expm1(
                self.rates(leader)[:, labels] * math.log(2) / program.time
            ) / np.expm1(self.rates(found)[:, labels] * math.log(2) / program.time)
            change = np.where(
                labels >= program.demand.users, np.nan_to_num(change).clip(0.3, 3), 1.0
            )
            sca.add(program.scaled(found, change))
        unfinished = sca.run(tolerance)
        if sca.best is not None:
            return sca.best._replace(unfinished=unfinished)
        if held is not None:
            return held._replace(unfinished=unfinished)
        reason = (
            "no beams were found that meet the rates"
            + " within the power limits" * context.problem.limited
        )
        return Failure(reason, task, sca.duals().decodings)


def least_power_of_rates(context: Context, task: Task, choice: Choice) -> Solution | Failure:
    """Find the least power for the task of a choice by the rate program."""
    problem, structure = context.problem, task.structure
    time = pose(problem, choice)[task.part].time
    floor = np.zeros(problem.users + len(problem.groups))
    floor[structure.label[structure.stream]] = task.targets
    floor = np.where(problem.as_sinr, np.log2(1 + floor), time * np.log2(1 + floor / problem.gaps))
    demand = replace(context.demand().held().unsplit(), floor=floor)
    return _unsplit(context, RateProgram(problem, task, demand, time), None)
