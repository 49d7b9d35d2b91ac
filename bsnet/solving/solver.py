"""From a problem to a checked result: design, check, and then bound or diagnose."""

import functools
import logging
import math
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from bsnet.distributed.backhaul import Backhaul
from bsnet.distributed.coordinator import Coordinator
from bsnet.distributed.engine import Engine
from bsnet.distributed.links import Links
from bsnet.distributed.setup import connect_nodes, traffic_of
from bsnet.errors import ClusterError
from bsnet.problem import Problem, check
from bsnet.results.result import Result, StopCause
from bsnet.solvers.bound import Relaxations, TooLarge, lower_bound
from bsnet.solvers.diagnosis import judge, max_common_rate, unreachable
from bsnet.solvers.network import Network
from bsnet.solvers.paper_start import from_relaxation
from bsnet.solvers.schemes import Designer, NoDesign
from bsnet.solvers.settings import Progress, Settings
from bsnet.solvers.step import Method
from bsnet.solvers.threads import one_blas_thread
from bsnet.solvers.watch import Stop, Watch

log = logging.getLogger("bsnet")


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
        on_progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self._problem, self._name, self._settings = problem, name, settings
        self._engine, self._backhaul, self._drop = engine, backhaul, drop
        self._network = Network.of(problem)
        self._watch = Watch(self._network.unit_w, settings.time_limit_s, on_progress)
        self._relaxations = Relaxations(self._network)
        self._notes: list[str] = []
        self._designer: Designer | None = None
        self._nodes: tuple[Coordinator, Links] | None = None

    def solve(self, *, bound: bool, diagnose: bool, share: float | None = None) -> Result:
        """Solve the problem, or under TDM the same problem at another share."""
        problem = self._problem if share is None else replace(self._problem, unicast_share=share)
        watch, notes = self._watch, self._notes
        watch.reset()
        notes.clear()
        if self._backhaul is not None and self._engine is None:
            notes.append(f"[backhaul] is ignored: the {self._name} solver sends no messages.")
        with (
            one_blas_thread(problem.h.size, bound),
            np.errstate(all="ignore"),
            self._compiling(bound),
        ):
            fields = self._design(problem, share)
            outcome = fields.pop("outcome", None)
            try:
                if outcome is not None:
                    self._explain(problem, outcome, fields, bound, diagnose)
                elif bound and "design" in fields and fields.get("stopped_by") != "interrupt":
                    fields["lower_bound_w"] = self._bound(problem, fields["design"].unicast_share)
            except KeyboardInterrupt:
                fields["stopped_by"] = "interrupt"
                notes.append("The search for a bound or a diagnosis was interrupted.")
        if self._nodes is not None and self._engine is not None:
            fields["traffic"] = traffic_of(self._nodes[1], problem)
            fields["placement"] = self._engine.placement()
        return Result(
            solver=self._name,
            drop=self._drop,
            seconds=time.perf_counter() - watch.began,
            steps=watch.steps,
            notes=tuple(notes),
            problem=problem,
            history=tuple(watch.history),
            **fields,
        )

    def _compiling(self, bound: bool) -> AbstractContextManager[None]:
        if self._name != "central":
            return nullcontext()
        from bsnet.solvers.precompile import compiling_ahead

        return compiling_ahead(robust=self._network.roots is not None, bound=bound)

    def _design(self, problem: Problem, share: float | None) -> dict[str, Any]:
        """Run the solver, and return the result's fields for whatever it has by the end."""
        verdict = unreachable(problem)
        if verdict is not None:
            return {
                "status": "infeasible",
                "reason": verdict.reason,
                "conflicting_users": verdict.users,
            }
        designer = self._designer = self._designer or self._begin()
        cause: StopCause | None
        try:
            try:
                outcome = designer.solve() if share is None else designer.at_share(share)
                if isinstance(outcome, NoDesign):
                    return {
                        "status": "not_found",
                        "reason": outcome.failure.reason,
                        "outcome": outcome,
                    }
                cause, reason = outcome.unfinished or (None, None)
            except Stop as stop:
                cause, reason = stop.cause, str(stop)
            except np.linalg.LinAlgError as error:
                cause, reason = "numerics", f"rounding errors stopped the solver ({error})"
            if self._nodes is not None and self._watch.best is not None:
                self._nodes[0].deliver(self._watch.best, problem.broadcasting)
        except KeyboardInterrupt:
            cause, reason = "interrupt", "the solve was interrupted"
        except ClusterError as error:
            cause, reason = "cluster", str(error)
        return self._checked(problem, cause, reason)

    def _checked(
        self, problem: Problem, cause: StopCause | None, reason: str | None
    ) -> dict[str, Any]:
        best = self._watch.best
        if best is None:
            return {"status": "not_found", "reason": reason, "stopped_by": cause}
        design = self._network.design(best.w_unicast, best.w_broadcast, best.share)
        checked = check(problem, design)
        if not checked.ok:
            reason = f"the solver's design failed the check: {checked.violations[0]}"
            return {"status": "not_found", "reason": reason, "stopped_by": cause or "numerics"}
        status = "solved" if cause is None else "feasible"
        return {
            "status": status,
            "reason": reason,
            "stopped_by": cause,
            "design": design,
            "check": checked,
        }

    def _begin(self) -> Designer:
        problem, network, settings = self._problem, self._network, self._settings
        method: Method
        if self._engine is not None:
            self._nodes = connect_nodes(
                problem, network, self._engine, settings, self._backhaul, self._drop, self._watch
            )
            method = self._nodes[0]
        elif self._name == "conic":
            from bsnet.solvers.conic import Conic

            method = Conic(network)
        else:
            from bsnet.solvers.central import Central

            method = Central(network, problem.unicast_rate > 0)
        starter = None
        if settings.start == "relaxation":
            starter = functools.partial(from_relaxation, self._relaxations, self._notes)
        self._watch.reset()
        return Designer(problem, method, network.limit, settings, self._watch, starter)

    def _explain(
        self,
        problem: Problem,
        outcome: NoDesign,
        fields: dict[str, Any],
        bound: bool,
        diagnose: bool,
    ) -> None:
        verdict = judge(self._network, outcome, self._relaxations if bound else None)
        fields |= {"reason": verdict.reason, "conflicting_users": verdict.users}
        if verdict.proven:
            fields["status"] = "infeasible"
        if diagnose and self._network.roots is None:
            fields["max_common_rate"] = max_common_rate(problem, Settings(seed=self._settings.seed))

    def _bound(self, problem: Problem, share: float | None) -> float | None:
        """Return the lower bound in watts. Whatever goes wrong, the design is kept."""
        relaxations, best = self._relaxations, self._watch.best
        assert best is not None
        relaxations.loose = False
        try:
            bound = lower_bound(problem, relaxations, share)
        except TooLarge as error:
            self._notes.append(f"There is no lower bound, since {error}.")
            return None
        except Exception as error:
            log.debug("The relaxation failed.", exc_info=True)
            self._notes.append(f"There is no lower bound, since its solver failed: {error!r}.")
            return None
        # A design may fall short of its targets by rounding, and so of a tight bound.
        if not (0 < bound <= best.power * (1 + 1e-6) or bound == best.power) or math.isnan(bound):
            self._notes.append("There is no lower bound, since its solver gave no usable proof.")
            return None
        if relaxations.loose:
            self._notes.append(
                "The lower bound is proven, but its solver stopped early: it may be low."
            )
        return min(bound, best.power * (1 - 1e-12)) * self._network.unit_w
