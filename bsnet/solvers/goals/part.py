"""The best beams for one part of the slot, under any goal."""

from dataclasses import replace

import numpy as np

from bsnet.arrays import Real
from bsnet.problem import Choice, Demand, pose, scheme_of
from bsnet.solvers.beams import Failure, Solution
from bsnet.solvers.bounds.choices import any_split
from bsnet.solvers.goals.context import Context, NoDesign
from bsnet.solvers.goals.free_rates import better, solve_free_rates
from bsnet.solvers.goals.least_power import least_power
from bsnet.solvers.rate_program.program import RateProgram
from bsnet.solvers.task import Task


def solve_part(
    context: Context, demand: Demand, share: float | None = None, part: int = 0
) -> Solution | NoDesign:
    """Meet the rates that are held, and then raise what the goal lets rise.

    The paper's loop takes the first half where it applies, since it can prove that there is no
    design. Rate splitting goes on from the design without it, and so is never worse.
    """
    found: Solution | Failure | None = None
    if fits_papers_loop(context):
        whole = 1.0 - part if share is None and scheme_of(context.problem).shares_time else share
        task = context.task(
            Choice(whole, _no_growth(context), common_rate=_no_split(context)), part
        )
        # Beams of no power are no answer to a goal that has a gain.
        useless = whole != share or (demand.has_gain and not len(task.targets))
        found = least_power(context, task._replace(choice=None) if useless else task)
        if isinstance(found, Failure) and not demand.splits:
            return NoDesign(found, (task,))
    if found is None or (demand.has_gain and isinstance(found, Solution)):
        found = _improved(context, context.program(demand.unsplit(), share, part), found)
    if demand.splits:
        found = _improved(context, context.program(demand, share, part), found)
    if isinstance(found, Solution):
        return found
    if not (demand.splits and context.problem.miso):
        return NoDesign(found, ())
    choice = Choice(None, _no_growth(context), context.uncovered)
    suspect = context.network.task(any_split(context.problem, choice))
    return NoDesign(found, (suspect,) if len(suspect.targets) else ())


def _improved(
    context: Context, program: RateProgram, before: Solution | Failure | None
) -> Solution | Failure:
    """Solve a program, and return the better of its solution and an earlier one."""
    earlier = before if isinstance(before, Solution) else None
    found = solve_free_rates(context, program, earlier)
    if isinstance(found, Failure):
        return earlier or found
    return better(program, found, earlier) or found


def _no_growth(context: Context) -> float | None:
    return 0.0 if context.problem.objective.scales_rates else None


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


def least_power_of_rates(context: Context, task: Task, choice: Choice) -> Solution | Failure:
    """Find the least power for the task of a choice by the rate program."""
    problem, structure = context.problem, task.structure
    time = pose(problem, choice)[task.part].time
    floor = np.zeros(problem.users + len(problem.groups))
    floor[structure.label[structure.stream]] = task.targets
    floor = np.where(problem.as_sinr, np.log2(1 + floor), time * np.log2(1 + floor / problem.gaps))
    demand = replace(context.demand().held().unsplit(), floor=floor)
    return solve_free_rates(context, RateProgram(problem, task, demand, time))
