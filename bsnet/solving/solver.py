"""From a problem to a checked result: design, check, and then bound or explain."""

import functools
import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bsnet.distributed.backhaul import Backhaul
from bsnet.distributed.coordinator import Coordinator
from bsnet.distributed.engine import Engine, InlineEngine
from bsnet.distributed.setup import connect_nodes, traffic_of
from bsnet.errors import ClusterError
from bsnet.problem import Check, Design, Problem, check
from bsnet.results.result import Result, StopCause
from bsnet.solvers.beams import Unfinished
from bsnet.solvers.bounds.infeasibility import Verdict, judge, unreachable
from bsnet.solvers.bounds.sdr import Sdr
from bsnet.solvers.compiled.central import central_method, is_compiled
from bsnet.solvers.goals.context import Context, NoDesign
from bsnet.solvers.goals.search import search
from bsnet.solvers.goals.time_share import TimeShare
from bsnet.solvers.incumbent import Incumbent
from bsnet.solvers.min_power.baseline import Baseline
from bsnet.solvers.min_power.decomposition import DualDecomposition
from bsnet.solvers.min_power.method import Method
from bsnet.solvers.min_power.nodes import InProcess, Nodes
from bsnet.solvers.monitor import Monitor
from bsnet.solvers.network import Network
from bsnet.solvers.rate_program.barrier import Barrier
from bsnet.solvers.rate_program.program import RateProgram
from bsnet.solvers.robust.multipliers import with_proof
from bsnet.solvers.settings import Progress, Settings
from bsnet.solvers.stopping import Stop, timed_by
from bsnet.solvers.threads import one_blas_thread
from bsnet.solving.admission import has_free_rates
from bsnet.solving.bounding import bounds
from bsnet.solving.explaining import diagnosis, judged

log = logging.getLogger("bsnet")


class Stopped(NamedTuple):
    """Why the search for a design ended early. Both are None if it did not."""

    cause: StopCause | None = None
    reason: str | None = None


class Solver:
    """One solver on one problem's channels. It can be asked for several TDM shares in turn."""

    def __init__(
        self,
        problem: Problem,
        name: str,
        settings: Settings,
        *,
        engine: Engine | None = None,
        backhaul: Backhaul | None = None,
        drop: int = 0,
        start: Design | None = None,
        on_progress: Callable[[Progress], None] | None = None,
        record: bool = False,
    ) -> None:
        self._problem, self._name, self._settings, self._start = problem, name, settings, start
        self._engine, self._backhaul, self._drop, self._record = engine, backhaul, drop, record
        self._network = network = Network.of(problem, in_span=has_free_rates(problem))
        self._monitor = Monitor(
            Incumbent(problem, network.unit_w), settings.time_limit_s, on_progress
        )
        self._sdr = Sdr(network, self._monitor.check_time)
        self._baseline = settings.beams != "optimised"
        """A baseline's failure says nothing of what other beams could do."""
        self._coordinator: Coordinator | None = None

    def solve(self, *, bound: bool, diagnose: bool, share: float | None = None) -> Result:
        """Solve and check.

        ``bound`` adds the SDR bound, ``diagnose`` explains a failure, and ``share`` replaces TDM's.
        """
        problem, monitor = self._problem, self._monitor
        if share is not None:
            problem = replace(problem, unicast_share=share)
        monitor.reset(Incumbent(problem, self._network.unit_w))
        found: dict[str, Any] = {"status": "not_found"}
        with (
            one_blas_thread(problem.h.size, bound),
            np.errstate(all="ignore"),
            self._compiling(bound),
            timed_by(monitor.check_time),
        ):
            ending = unreachable(problem) or self._design(problem, share)
            try:
                if isinstance(ending, Verdict):
                    found = judged(ending._replace(proven=not self._baseline))
                elif isinstance(ending, NoDesign):
                    found["reason"] = ending.failure.reason
                    found = self._explained(problem, ending, bound)
                    if diagnose and not self._baseline and "stopped_by" not in found:
                        found |= diagnosis(problem, found["status"], self._solve_another)
                else:
                    found = self._checked(problem, ending)
                    if bound and "design" in found and found["stopped_by"] != "interrupt":
                        found |= bounds(problem, monitor, self._sdr)
            except Stop as stop:
                monitor.notes.append(f"There is no bound or diagnosis, since {stop}.")
            except KeyboardInterrupt:
                found["stopped_by"] = "interrupt"
                monitor.notes.append("The search for a bound or a diagnosis was interrupted.")
        return self._result(problem, found)

    def _design(self, problem: Problem, share: float | None) -> Stopped | NoDesign:
        """Run the search. However it ends, the incumbent holds its best design."""
        context, monitor = self._context, self._monitor
        try:
            try:
                if share is None:
                    ending = search(context)
                elif problem.most_uncovered or not problem.objective.fixed_rates:
                    ending = search(replace(context, problem=problem))
                else:
                    ending = self._shares.solve(share)
                if isinstance(ending, NoDesign) and monitor.incumbent.best is None:
                    return ending
                if isinstance(ending, NoDesign):
                    ending = Unfinished("numerics", ending.failure.reason)
                stopped = Stopped(*monitor.cut_short or ending or ())
            except Stop as stop:
                stopped = Stopped(stop.cause, str(stop))
            except np.linalg.LinAlgError as error:
                stopped = Stopped("numerics", f"rounding errors stopped the solver ({error})")
            if self._coordinator is not None and monitor.incumbent.best is not None:
                self._coordinator.deliver(monitor.incumbent.best)
        except KeyboardInterrupt:
            return Stopped("interrupt", "the solve was interrupted")
        except ClusterError as error:
            return Stopped("cluster", str(error))
        return stopped

    def _checked(self, problem: Problem, stopped: Stopped) -> dict[str, Any]:
        """Return the result's fields for the best design, if there is one and it passes the check.

        No design is returned unchecked. So after Ctrl-C the check begins again, and only a second
        one gives the design up.
        """
        best, (cause, reason) = self._monitor.incumbent.best, stopped
        if best is None:
            return {"status": "not_found", "reason": reason, "stopped_by": cause}

        def examine(thorough: bool) -> tuple[Design, Check]:
            design = with_proof(problem, self._network.design(problem, best), thorough)
            return design, check(problem, design)

        status = "solved" if cause is None else "feasible"
        try:
            design, checked = examine(thorough=cause is None)
        except KeyboardInterrupt:
            log.warning("Checking the design. Ctrl-C again gives it up.")
            (design, checked), cause = examine(thorough=False), "interrupt"
        if not checked.ok:
            reason = f"the solver's design failed the check: {checked.violations[0]}"
            return {"status": "not_found", "reason": reason, "stopped_by": cause or "numerics"}
        return {
            "status": status,
            "reason": reason,
            "stopped_by": cause,
            "design": design,
            "check": checked,
        }

    def _explained(self, problem: Problem, ending: NoDesign, costly: bool) -> dict[str, Any]:
        """Try to prove that there is no design. A search that was cut short blames nobody."""
        if self._baseline:
            ending = NoDesign(ending.failure._replace(proven=False), ())
        # The proof's own solves are no progress of the search.
        limit = self._settings.time_limit_s
        apart = Monitor(
            Incumbent(problem, self._network.unit_w), limit and limit - self._monitor.seconds
        )
        verdict = judge(self._network, *ending, self._sdr if costly else None, apart)
        if verdict.proven or (cut_short := self._monitor.cut_short) is None:
            return judged(verdict, problem)
        reason = f"{cut_short.reason} before a design was found. Raise algorithm.max_steps"
        return {"status": "not_found", "reason": reason, "stopped_by": cut_short.cause}

    def _solve_another(self, problem: Problem, as_asked: bool) -> Result:
        """Solve a related problem in the time that is left: by this solver or the central one."""
        limit, name = self._settings.time_limit_s, self._name if as_asked else "central"
        settings = self._settings if as_asked else Settings(seed=self._settings.seed)
        settings = replace(settings, time_limit_s=limit and limit - self._monitor.seconds)
        engine = InlineEngine() if name == "distributed" else None
        result = Solver(problem, name, settings, engine=engine).solve(bound=False, diagnose=False)
        if result.stopped_by == "interrupt":
            raise KeyboardInterrupt
        self._monitor.check_time()
        return result

    def _result(self, problem: Problem, found: dict[str, Any]) -> Result:
        """Add what the solve has taken."""
        monitor = self._monitor
        if self._backhaul is not None and self._engine is None:
            monitor.notes.insert(
                0, f"[backhaul] is ignored: the {self._name} solver sends no messages."
            )
        if self._record:
            found["transcript"] = ()
        if self._coordinator is not None:
            links = self._coordinator.links
            links.engine.finish()
            found |= {"traffic": traffic_of(links, problem), "placement": links.engine.placement()}
            if links.recorder is not None:
                monitor.notes += links.recorder.notes(found["traffic"].messages)
                found["transcript"] = tuple(links.recorder.messages)
        return Result(
            **found,
            solver=self._name,
            drop=self._drop,
            problem=problem,
            seconds=monitor.seconds,
            steps=monitor.steps,
            effort=monitor.effort,
            notes=tuple(monitor.notes),
            history=tuple(monitor.history),
        )

    @functools.cached_property
    def _context(self) -> Context:
        """Set up the methods, which for the distributed solver starts the nodes."""
        problem = self._problem
        network = self._network
        settings = self._settings
        monitor = self._monitor
        nodes: Nodes = InProcess(network, monitor)
        if self._engine is not None:
            options = self._backhaul, self._drop, monitor, self._record
            nodes = self._coordinator = connect_nodes(
                problem, network, self._engine, settings, *options
            )
        method: Method
        rate_method: Callable[[Nodes, RateProgram, bool], Barrier] = Barrier
        if self._baseline:
            method = Baseline(nodes, problem, network, settings, monitor)
        elif self._engine is not None:
            method = DualDecomposition(nodes, network.roots is not None, settings, monitor)
        elif self._name == "conic":
            from bsnet.solvers.conic.min_power import Conic
            from bsnet.solvers.conic.rate_program import ConicRates

            method, rate_method = Conic(network), functools.partial(ConicRates, network)
        else:
            method = central_method(network, settings, monitor)
        # Starting the nodes is no part of the solve's time.
        monitor.reset(monitor.incumbent)
        means = nodes, method, self._sdr, rate_method
        # This needs the channels, and so is settled before the nodes begin.
        outages = problem.forced_outages if problem.most_uncovered else ()
        return Context(problem, network, settings, monitor, *means, self._start, outages)

    @functools.cached_property
    def _shares(self) -> TimeShare:
        return TimeShare(self._context)

    def _compiling(self, bound: bool) -> AbstractContextManager[None]:
        if self._name != "central" or self._baseline or not is_compiled(self._network):
            return nullcontext()
        from bsnet.solving.precompile import compiling_ahead

        return compiling_ahead(robust=self._network.roots is not None, bound=bound)
