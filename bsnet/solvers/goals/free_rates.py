"""The search on one rate program: choose starts, run SCA from them, and keep the best design."""

import functools

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.beams import Candidate, Duals, Failure, Solution
from bsnet.solvers.goals.context import Context
from bsnet.solvers.min_power.baseline import Baseline
from bsnet.solvers.monitor import START
from bsnet.solvers.rate_program.designs import BestDesign, log_merit
from bsnet.solvers.rate_program.program import RateProgram, Reception, selected
from bsnet.solvers.rate_program.sca import RateSca
from bsnet.solvers.rate_program.selection import Selection
from bsnet.solvers.rate_program.starts import balanced, regularised, splits, with_multicast
from bsnet.solvers.robust.rate_program import RatePasses


GAP_PER_TOLERANCE = 3.0
"""The last duality gap, in units of ``algorithm.tolerance``."""

ROUGH_GAP = 0.003
"""The duality gap of a first solution, against which the multicast beams are searched for again."""

STARTS = int(6)
"""How many starts a sum of rates gets, and a problem whose multicast beams cannot be searched."""

FAINT = 1e-4
"""The power of a stream that the selection has left off, as a part of an even share."""

MULTICAST_STARTS = int(3)
"""Any other problem gets one for each of this many beams of the multicast search."""


def solve_free_rates(
    context: Context, program: RateProgram, unsplit: Solution | None = None
) -> Solution | Failure:
    """Solve a program. Under rate splitting, ``unsplit`` is the best design without it."""
    task = program.task
    if not len(task.targets):
        w = program.pack(np.zeros((context.problem.subbands, 0), complex))
        silent = Candidate.silent(task)._replace(w=w)
        context.monitor.incumbent.offer(task, silent, 0 * program.demand.floor)
        return Solution(task, silent, Duals.zeros(task))
    context.monitor.method, directions = START, None
    if isinstance(context.method, Baseline):
        if isinstance(found := context.method.directions(task), Failure):
            return found
        subbands = context.problem.subbands
        joined = np.hstack([np.zeros((subbands, 0)), *(w.reshape(subbands, -1) for w in found)])
        directions = np.pad(joined, [(0, 0), (0, len(program.sender) - joined.shape[1])])[None]
    search = _Search(context, program, directions)
    return search.run(search.split_starts(unsplit) if program.demand.splits else search.starts())


def better(program: RateProgram, *found: Solution | None) -> Solution | None:
    """Return the solution that suits a program's goal best, or the first of equals."""
    return max(
        filter(None, found),
        key=lambda each: float(log_merit(program.demand, each.gain, each.design.power)),
        default=None,
    )


class _Search:
    def __init__(self, context: Context, program: RateProgram, directions: Complex | None) -> None:
        self._context, self._program, structure = context, program, program.task.structure
        self._method = context.rate_method(context.nodes, program, directions is not None)
        self._rng = np.random.default_rng(context.settings.seed)
        self._open = functools.partial(
            regularised, self._method, rng=self._rng, directions=directions
        )
        self._shape = context.problem.subbands, len(program.owner)
        self._has_groups = structure.unicast < len(structure.label)
        self._searchable = self._has_groups and context.problem.miso

    def starts(self) -> Reception:
        """Return RZF beams, with what is known of the goal's local optima."""
        program, demand = self._program, self._program.demand
        weighted = demand.weights.any()
        several = weighted or not self._context.problem.miso
        factors = self._rng.random((2, self._affordable() if several else 1, *self._shape)) ** 3
        factors[:, 0] = 1.0
        starts = self._open(factors[0])
        starts = balanced(
            program, program.scaled(starts, factors[1] if weighted else 1 + 0 * factors[1])
        )
        if ((demand.weights > 0) & (demand.floor == 0)).sum() * program.streams[0] > 1:
            BestDesign(program, self._context.monitor.incumbent).consider(starts)
            chosen = Selection(self._method, self._open).best(len(starts.w), self._rng)
            # The streams that were not chosen stay faintly on, since one that is off stays off.
            sent = program.stream_powers(chosen.w)
            faint = sent < FAINT * program.stream_powers(starts.w[:1])
            groups = program.owner >= program.task.structure.unicast
            w = np.where(
                faint[..., program.sender],
                np.where(groups, 1.0, FAINT**0.5)[program.sender] * starts.w,
                chosen.w,
            )
            starts = balanced(
                program, self._method.measure(np.concatenate([w, starts.w[: int(1)]]))
            )
        if self._searchable:
            first = selected(starts, [0])
            rates = np.where(demand.growth > 0, program.rates(first)[0], demand.floor)
            w = self._with_multicast(first, rates, None)[: 1 if weighted else MULTICAST_STARTS]
            starts = balanced(
                program, self._method.measure(np.where(program.of_unicast, starts.w, w))
            )
        return starts

    def _affordable(self) -> int:
        """Return how many starts to take. A large program has fewer."""
        program = self._program
        work = self._shape[0] * len(program.signal) ** 2 * len(program.sender)
        return int(np.clip(3e7 // work, 1, STARTS))

    def split_starts(self, unsplit: Solution | None) -> Reception:
        """Return one design's beams, at the powers for several ways to split its rates."""
        program, demand = self._program, self._program.demand
        start = balanced(program, self._open(np.ones((1, *self._shape))))
        rates, cost = demand.floor + demand.growth, np.zeros(len(demand.floor))
        if unsplit is not None:
            w = program.unpack(program.task.repack(unsplit.task, unsplit.design.w))
            on = program.stream_powers(w).any(axis=(0, 1))[program.sender]
            start = self._method.measure(w + start.w * np.where(on, 0.03, 0.3))
            structure = unsplit.task.structure
            cost = np.bincount(structure.label[structure.stream], unsplit.sensitivity, len(cost))
        free = demand.growth + demand.weights > 0
        rates = np.where(free, np.nan_to_num(program.rates(start)[0], posinf=0.0), rates)
        wanted = splits(program, rates, cost if unsplit else -program.rates(start)[0])
        if self._searchable:
            start = self._method.measure(self._with_multicast(start, wanted[0], None)[:1])
        held = np.where(free | demand.carried, 0.0, demand.floor) if demand.has_gain else wanted
        return balanced(
            program, selected(start, [0] * len(wanted)), held, (wanted - held).clip(0.0)
        )

    def _with_multicast(self, start: Reception, rates: Real, prices: Real | None) -> Complex:
        context, settings = self._context, self._context.settings
        context.monitor.method = START
        # The second search, which has prices, tries other beams than the first.
        seed = settings.seed + (prices is not None)
        search = functools.partial(
            context.method.search, self._program.task, starts=settings.starts, seed=seed
        )
        return with_multicast(self._method, search, start, rates, prices)

    def run(self, starts: Reception) -> Solution | Failure:
        """Run SCA from some starts, and from the user's own."""
        context, program, method = self._context, self._program, self._method
        settings, tolerance = context.settings, GAP_PER_TOLERANCE * context.settings.tolerance
        own = None
        if context.earlier is not None and not method.fixed:
            own = program.unpack(context.network.beams(context.earlier, program.task))
            BestDesign(program, context.monitor.incumbent).consider(method.measure(own))
            starts = Reception.joined([starts, method.measure(own + 1e-3 * starts.w[:1])])
        sca = RateSca(
            method,
            settings,
            context.monitor,
            starts,
            0.1 if program.demand.has_gain else 0.03,
        )
        if self._searchable and sca.run(max(ROUGH_GAP, tolerance)) is None:
            sca.add(self._searched_again(sca))
        unfinished = sca.run(tolerance)
        best = sca.best.solution and sca.best.solution._replace(
            prices=sca.duals, unfinished=unfinished
        )
        if context.network.exact:
            passes = RatePasses(method, settings, context.monitor)
            # The conservative model may turn off streams that the exact one can serve.
            others = [starts.w[:1]] * (best is None or bool(program.demand.weights.any()))
            for w in (
                [sca.leader.w, *others]
                if own is None
                else [own + 1e-3 * starts.w[:1], sca.leader.w]
            ):
                best = better(program, passes.improve(w), best)
        if best is not None:
            return best
        within = " within the power limits" * context.problem.limited
        kind = (
            "no split of the rates was found that has a design"
            if program.demand.splits
            else "no beams were found that meet the rates"
        )
        return Failure(kind + within, program.task, sca.duals.decodings)

    def _searched_again(self, sca: RateSca) -> Reception:
        """Return the leader with other multicast beams, searched for at its dual variables."""
        program, leader = self._program, sca.leader
        rates = program.rates(leader)
        found = self._method.measure(self._with_multicast(leader, rates[0], sca.prices))
        labels, exponent = program.task.structure.label, np.log(2) / program.time
        change = np.expm1(exponent * rates) / np.expm1(exponent * program.rates(found))
        change = np.nan_to_num(change[:, labels]).clip(0.3, 3)
        return program.scaled(found, np.where(labels >= program.demand.users, change, 1.0))
