"""From a problem to a checked result: design, check, and then bound or explain."""

import functools
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bsnet.distributed.backhaul import Backhaul
from bsnet.distributed.coordinator import Coordinator
from bsnet.distributed.engine import Engine
from bsnet.distributed.links import Links
from bsnet.distributed.setup import connect_nodes, streams_in_use, traffic_of
from bsnet.errors import ClusterError
from bsnet.problem import Design, Problem, check
from bsnet.results.result import Result, StopCause
from bsnet.solvers.bounds.infeasibility import Verdict, judge, unreachable
from bsnet.solvers.bounds.sdr import Sdr
from bsnet.solvers.bounds.sdr_start import sdr_start
from bsnet.solvers.compiled.central import central_method, is_compiled
from bsnet.solvers.goals.choose import pursue
from bsnet.solvers.goals.coverage import out_of_reach
from bsnet.solvers.goals.designer import Designer, Done, NoDesign
from bsnet.solvers.goals.time_share import TimeShare
from bsnet.solvers.min_power.baseline import Baseline
from bsnet.solvers.min_power.in_process import InProcess
from bsnet.solvers.min_power.method import Method
from bsnet.solvers.network import Network
from bsnet.solvers.robust.multipliers import with_proof
from bsnet.solvers.settings import Progress, Settings
from bsnet.solvers.stopping import Stop, timed_by
from bsnet.solvers.threads import one_blas_thread
from bsnet.solvers.watch import Watch
from bsnet.solving.bounding import bounded
from bsnet.solving.explaining import diagnosed, judged


class Ending(NamedTuple):
    """How the search for a design ended. Both are None if it converged."""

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
        self._problem, self._name, self._settings = problem, name, settings
        self._start, self._network = start, Network.of(problem)
        self._engine, self._backhaul, self._drop, self._record = engine, backhaul, drop, record
        self._watch = Watch(self._network.unit_w, settings.time_limit_s, on_progress)
        self._sdr = Sdr(self._network, self._watch.check_time)
        self._baseline = settings.beams != "optimised"
        """A baseline's failure says nothing of what other beams could do."""
        self._notes: list[str] = []
        self._nodes: tuple[Coordinator, Links] | None = None

    def solve(self, *, bound: bool, diagnose: bool, share: float | None = None) -> Result:
        """Solve the problem, or under TDM the same problem at another share."""
        problem = self._problem if share is None else replace(self._problem, unicast_share=share)
        watch, notes = self._watch, self._notes
        watch.reset()
        notes.clear()
        if self._backhaul is not None and self._engine is None:
            notes.append(f"[backhaul] is ignored: the {self._name} solver sends no messages.")
        result = Result(
            status="not_found", solver=self._name, drop=self._drop, seconds=0.0, problem=problem
        )
        with (
            one_blas_thread(problem.h.size, bound),
            np.errstate(all="ignore"),
            self._compiling(bound),
            timed_by(watch.check_time),
        ):
            ending = unreachable(problem) or self._design(share)
            try:
                if isinstance(ending, Verdict):
                    result = judged(result, ending._replace(proven=not self._baseline))
                elif isinstance(ending, NoDesign):
                    result = replace(result, reason=ending.failure.reason)
                    result = self._explained(result, ending, bound)
                    if diagnose and not self._baseline:
                        result = diagnosed(result, self._settings.seed, self._solve_another)
                else:
                    result = self._checked(result, ending)
                    result = bounded(result, watch.best, self._sdr, notes) if bound else result
            except Stop as stop:
                notes.append(f"There is no bound or diagnosis, since {stop}.")
            except KeyboardInterrupt:
                result = replace(result, stopped_by="interrupt")
                notes.append("The search for a bound or a diagnosis was interrupted.")
        return self._accounted(result)

    def _design(self, share: float | None) -> Ending | NoDesign:
        """Run the search. However it ends, the watch holds its best design."""
        designer = self._designer
        try:
            try:
                outcome = pursue(designer) if share is None else self._at_share(share)
                if isinstance(outcome, NoDesign):
                    return outcome
                ending = Ending(*outcome.unfinished or ())
            except Stop as stop:
                ending = Ending(stop.cause, str(stop))
            except np.linalg.LinAlgError as error:
                ending = Ending("numerics", f"rounding errors stopped the solver ({error})")
            if self._nodes is not None and self._watch.best is not None:
                self._nodes[0].deliver(self._watch.best)
        except KeyboardInterrupt:
            return Ending("interrupt", "the solve was interrupted")
        except ClusterError as error:
            return Ending("cluster", str(error))
        return ending

    def _at_share(self, share: float) -> Done | NoDesign:
        """Only the least power for all users has work that serves every share."""
        problem = replace(self._problem, unicast_share=share)
        if problem.most_uncovered or problem.goal.objective != "least-power":
            return pursue(replace(self._designer, problem=problem))
        return self._shares.solve(share)

    def _checked(self, result: Result, ending: Ending) -> Result:
        """Add the best design, if there is one and it passes the check."""
        problem, best, (cause, reason) = result.problem, self._watch.best, ending
        if best is None:
            return replace(result, reason=reason, stopped_by=cause)
        streams = len(problem.h) + len(problem.groups)
        design = self._network.design(best.parts, streams, best.choice, self._watch.prices)
        design = with_proof(problem, design, thorough=cause is None)
        checked = check(problem, design)
        if not checked.ok:
            reason = f"the solver's design failed the check: {checked.violations[0]}"
            return replace(result, reason=reason, stopped_by=cause or "numerics")
        return replace(
            result,
            status="solved" if cause is None else "feasible",
            reason=reason,
            stopped_by=cause,
            design=design,
            check=checked,
        )

    def _explained(self, result: Result, outcome: NoDesign, costly: bool) -> Result:
        """Try to prove that there is no design."""
        if self._baseline:
            outcome = NoDesign(outcome.failure._replace(proven=False), ())
        sdr = self._sdr if costly else None
        return judged(result, judge(self._network, *outcome, sdr, self._watch.check_time))

    def _solve_another(self, problem: Problem) -> Result:
        """Solve a related problem centrally, in the time that is left."""
        limit = self._settings.time_limit_s
        settings = replace(self._settings, time_limit_s=limit and limit - self._watch.seconds)
        return Solver(problem, "central", settings).solve(bound=False, diagnose=False)

    def _accounted(self, result: Result) -> Result:
        """Add what the solve has taken."""
        watch = self._watch
        transcript: tuple[Any, ...] | None = () if self._record else None
        if self._nodes is not None:
            links = self._nodes[1]
            links.engine.finish()
            traffic = traffic_of(links, result.problem)
            result = replace(result, traffic=traffic, placement=links.engine.placement())
            if links.recorder is not None:
                self._notes += links.recorder.notes(traffic.messages)
                transcript = tuple(links.recorder.messages)
        return replace(
            result,
            seconds=watch.seconds,
            steps=watch.steps,
            transcript=transcript,
            notes=tuple(self._notes),
            history=tuple(watch.history),
        )

    @functools.cached_property
    def _designer(self) -> Designer:
        """Set up the method, which for the distributed solver starts the nodes."""
        problem, network, settings, watch = (
            self._problem,
            self._network,
            self._settings,
            self._watch,
        )
        method: Method
        if self._engine is not None:
            options = self._backhaul, self._drop, watch, self._record
            self._nodes = connect_nodes(problem, network, self._engine, settings, *options)
            method = self._nodes[0]
        elif self._baseline:
            method = InProcess(network, settings, watch)
        elif self._name == "conic":
            from bsnet.solvers.conic.min_power import Conic

            method = Conic(network)
        else:
            method = central_method(network, settings, watch)
        if self._baseline:
            assert isinstance(method, Coordinator | InProcess)
            streaming = streams_in_use(problem)[0][: len(problem.h)]
            method = Baseline(method, problem, network, streaming, settings, watch)
        starter = None
        if settings.start == "relaxation":
            starter = functools.partial(sdr_start, self._sdr, self._notes)
        watch.reset()
        return Designer(
            problem,
            network,
            method,
            settings,
            watch,
            starter,
            self._start,
            out_of_reach(problem),
            known=self._sdr.known,
            search=self._nodes and self._nodes[0].worst,
        )

    @functools.cached_property
    def _shares(self) -> TimeShare:
        return TimeShare(self._designer)

    def _compiling(self, bound: bool) -> AbstractContextManager[None]:
        if self._name != "central" or self._baseline or not is_compiled(self._network):
            return nullcontext()
        from bsnet.solving.precompile import compiling_ahead

        return compiling_ahead(robust=self._network.roots is not None, bound=bound)
