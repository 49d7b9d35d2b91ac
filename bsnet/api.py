"""Solving a scenario from Python. The command line and sweeps make the same calls."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from numbers import Integral

from bsnet.distributed.engine import Engine, InlineEngine
from bsnet.errors import InputError
from bsnet.problem import Problem
from bsnet.results.result import Result
from bsnet.scenario import Scenario, draw, from_channels
from bsnet.solvers.settings import Progress
from bsnet.solvers.threads import one_blas_thread
from bsnet.solving import Solver

SOLVERS = ("distributed", "central", "conic")

MAX_CONIC_TERMS = 1_000_000
"""Users times the antennas of all beams: the size of the conic solver's matrices."""

MAX_NEWTON_ANTENNAS = 1024
"""Under channel errors the broadcast's subproblem has a dense Hessian over all antennas."""


def solve(
    scenario: Scenario,
    *,
    solver: str | None = None,
    engine: str | Engine | None = None,
    address: str | None = None,
    bound: bool = False,
    drop: int = 0,
    diagnose: bool = True,
    max_actors: int | None = None,
    call_timeout_s: float | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Design the beams for one drop of a scenario, and check them against the raw channels.

    Ctrl-C or a lost cluster during the solve gives a result too, with the best design so far and
    ``stopped_by`` set.

    Args:
        scenario: From ``load`` or ``from_channels``.
        solver: "distributed", "central" or "conic". None takes the scenario's, or "distributed".
        engine: Where the distributed solver's nodes run: "ray", which None means too, or "inline".
        address: A Ray cluster to join, in place of starting one.
        bound: Also prove a lower bound on the power.
        drop: Which realisation of the channels to solve.
        diagnose: Without a design, search for the largest common unicast rate that works.
        max_actors: Past this many, clusters share actors.
        call_timeout_s: An actor that is silent for this long is replaced.
        on_progress: Called after each round, or each SCA step of the other solvers.

    Raises:
        InputError: An argument or the scenario cannot be used. Ray has not been started.
        ClusterError: Ray could not be started or reached.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"solve() takes a scenario, not {type(scenario).__name__}. "
            "Get one from bsnet.load(path) or bsnet.from_channels(h, ...)."
        )
    name = solver or scenario.solver or "distributed"
    if isinstance(engine, str) and engine not in ("ray", "inline"):
        raise InputError(f'The engine is {engine!r}. Choose "ray" or "inline".')
    if address is not None and (engine == "inline" or name != "distributed"):
        raise InputError(
            "An address is given, but only the distributed solver on the Ray engine uses a cluster "
            "for one solve. Leave the address out."
        )
    if isinstance(drop, bool) or not isinstance(drop, Integral) or drop < 0:
        raise InputError(f"The drop is {drop!r}. Give a whole number, 0 or more.")
    problem, geometry = draw(scenario, int(drop))
    check_solvable(problem, name)

    with ExitStack() as stack:
        running: Engine | None
        if name != "distributed":
            running = None
        elif engine == "inline":
            running = InlineEngine()
        elif engine is None or isinstance(engine, str):
            from bsnet.distributed.ray import RayEngine

            running = stack.enter_context(RayEngine(address, max_actors, call_timeout_s))
        else:
            running = engine
        result = _solver(scenario, problem, name, running, int(drop), on_progress).solve(
            bound=bound, diagnose=diagnose
        )
    return replace(result, engine=_engine_name(running), geometry=geometry, scenario=scenario)


def solve_shares(
    scenario: Scenario, shares: Sequence[float], *, solver: str, drop: int, bound: bool = False
) -> list[Result]:
    """Solve a TDM scenario inline at each of some unicast shares.

    The central and conic solvers find the broadcast beam once. The distributed one starts afresh
    for each share, so that each has its own rounds and backhaul time.
    """
    problem = draw(scenario, drop).problem
    check_solvable(problem, solver)
    shared, results = None, []
    for share in shares:
        if shared is None or solver == "distributed":
            engine = InlineEngine() if solver == "distributed" else None
            shared = _solver(scenario, problem, solver, engine, drop, None)
        result = shared.solve(bound=bound, diagnose=False, share=share)
        results.append(replace(result, engine=_engine_name(engine)))
        if result.stopped_by == "interrupt":
            raise KeyboardInterrupt
    return results


def first_step_errors(scenario: Scenario, *, drop: int, ascent: str, rounds: int) -> list[float]:
    """Solve the first SCA step with the distributed nodes, and compare with the conic solver.

    Return the relative error of the power after each round, or nothing if the drop has no step.
    """
    from bsnet.distributed.convergence import step_errors

    settings = scenario.replace({"algorithm.ascent": ascent}).settings()
    problem = draw(scenario, drop).problem
    with one_blas_thread(problem.h.size):
        return step_errors(problem, settings, rounds)


def check_solvable(problem: Problem, solver: str) -> None:
    """Refuse an unknown solver, and a problem that is too large for it."""
    if solver not in SOLVERS:
        raise InputError(f"The solver is {solver!r}. Choose one of {', '.join(SOLVERS)}.")
    users, stations, antennas = problem.h.shape
    if problem.errors is not None and stations * antennas > MAX_NEWTON_ANTENNAS:
        raise InputError(
            f"With channel errors the network may have {MAX_NEWTON_ANTENNAS} antennas in all, and "
            f"this one has {stations * antennas}. Use fewer, or set csi.error_bound = 0."
        )
    if solver == "conic":
        terms = users * antennas * int(problem.clusters.sum() + stations)
        if terms > MAX_CONIC_TERMS:
            raise InputError(
                f"This network gives the conic solver {terms:,} channel terms, and its limit is "
                f"{MAX_CONIC_TERMS:,}. Use the central or the distributed solver."
            )


def compile_kernels(*, robust: bool, bound: bool) -> None:
    """Compile the central solver, or load it, so that local workers find it ready."""
    for error_bound in (0.0, 0.01) if robust else (0.0,):
        tiny = from_channels([[[1j]]], convention="hermitian", noise_dbw=0, error_bound=error_bound)
        solve(tiny, solver="central", bound=bound and not error_bound)


def _solver(
    scenario: Scenario,
    problem: Problem,
    name: str,
    engine: Engine | None,
    drop: int,
    on_progress: Callable[[Progress], None] | None,
) -> Solver:
    return Solver(
        problem,
        name,
        scenario.settings(),
        engine=engine,
        backhaul=scenario.backhaul_model(),
        drop=drop,
        on_progress=on_progress,
    )


def _engine_name(engine: Engine | None) -> str | None:
    if engine is None:
        return None
    return "inline" if isinstance(engine, InlineEngine) else "ray"
