"""``bsnet solve``."""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bsnet.cli import common
from bsnet.cli.common import EngineName, Exit
from bsnet.errors import InputError
from bsnet.files import user_path

if TYPE_CHECKING:
    from bsnet.distributed.ray import RayEngine
    from bsnet.results.result import Result
    from bsnet.scenario import Scenario

_STOP_EXITS: dict[str | None, Exit] = {"interrupt": Exit.INTERRUPTED, "cluster": Exit.CLUSTER}


class SolverName(StrEnum):
    DISTRIBUTED = "distributed"
    CENTRAL = "central"
    CONIC = "conic"


def solve(
    source: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A TOML file, or the name of an example.")
    ],
    solver: Annotated[
        SolverName | None,
        typer.Option(help="By default the scenario's, or else the distributed one."),
    ] = None,
    engine: common.EngineOption = None,
    address: common.AddressOption = None,
    bound: Annotated[bool, typer.Option("--bound", help="Also prove a bound.")] = False,
    drop: Annotated[
        int, typer.Option(metavar="K", min=0, help="Which realisation of the channels to solve.")
    ] = 0,
    settings: common.SetOption = None,
    out: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="Store the result, its trace and an HTML report here."),
    ] = None,
    mat: Annotated[bool, typer.Option("--mat", help="With --out: also write result.mat.")] = False,
    record: Annotated[
        bool, typer.Option("--record", help="With --out: also keep the values of the messages.")
    ] = False,
    as_json: common.JsonOption = False,
    full: common.FullOption = False,
    max_actors: Annotated[
        int | None,
        typer.Option(metavar="COUNT", min=1, help="Let clusters share actors beyond this many."),
    ] = None,
    call_timeout: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Replace an actor that is silent for this long."),
    ] = None,
    keep_alive: Annotated[
        bool,
        typer.Option("--keep-alive", help="Keep the actors and the dashboard up until Ctrl-C."),
    ] = False,
) -> None:
    """Design the beams for one scenario, and check them.

    Exits with 0 for a checked design, 2 for bad input, 3 if no design exists, 4 if none was found,
    5 if the Ray cluster failed, 6 if the disk or memory did, and 130 after Ctrl-C.
    """
    scenario = common.load_scenario(source, settings)
    if read := scenario.what_was_read():
        common.say(read)
    solver_name = str(solver or scenario.solver or SolverName.DISTRIBUTED)
    distributed = solver_name == SolverName.DISTRIBUTED
    on_ray = distributed and engine != EngineName.INLINE
    folder = _destination(out, trace=distributed, record=record, mat=mat)
    if call_timeout is not None and not 0 < call_timeout < math.inf:
        raise InputError(f"--call-timeout is {call_timeout}. Give a number of seconds above 0.")
    if keep_alive and not on_ray:
        raise InputError(
            "--keep-alive: this solve starts no actors. Use --solver distributed --engine ray."
        )

    if mat:
        _check_mat(scenario)

    from bsnet.api import solve as api
    from bsnet.cli.progress import live_progress
    from bsnet.distributed.ray import RayEngine

    ray = RayEngine(address, max_actors, call_timeout) if on_ray else nullcontext()
    with ray as actors:
        with _stdout_to_stderr(), live_progress(actors, scenario) as on_progress:
            result = api.solve(
                scenario,
                solver=solver_name,
                engine=actors or (engine and engine.value),
                address=None if actors else address,
                bound=bound,
                drop=drop,
                record=record,
                on_progress=on_progress,
            )
        stay = keep_alive and result.stopped_by not in _STOP_EXITS
        running = actors if result.placement else None
        dashboard = _dashboard(result, running, stay)
        _deliver(result, folder, dashboard, mat=mat, as_json=as_json, full=full)
        if stay:
            _stay_up(running)
    raise typer.Exit(
        _STOP_EXITS.get(result.stopped_by) or common.STATUS_EXITS.get(result.status, 0)
    )


def _destination(out: str | None, *, trace: bool, record: bool, mat: bool) -> Path | None:
    from bsnet.results.store import check_destination

    if out is None:
        if mat or record:
            flag = "--mat" if mat else "--record"
            raise InputError(f"{flag}: there is no folder to write to. Add --out DIR.")
        return None
    if not out.strip():
        raise InputError("--out: the name is empty. Give a folder, or . for this one.")
    folder = user_path(out)
    check_destination(folder, trace=trace, transcript=record, mat=mat)
    return folder


def _check_mat(scenario: Scenario) -> None:
    from bsnet.results.matlab import check_fits
    from bsnet.scenario.model import plan_of

    size = plan_of(scenario).size
    check_fits((size.users, size.cells, size.per_link))


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Keep standard output for the result, even from native libraries and child processes."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def _dashboard(result: Result, actors: RayEngine | None, staying: bool) -> list[tuple[str, str]]:
    if actors is None or result.placement is None or not result.placement.dashboard_url:
        return []
    closing = actors.session.owned and not staying
    hint = " (ends with this command; --keep-alive keeps it up)" if closing else ""
    return [("Dashboard", result.placement.dashboard_url + hint)]


def _deliver(
    result: Result,
    folder: Path | None,
    extra: list[tuple[str, str]],
    *,
    mat: bool,
    as_json: bool,
    full: bool,
) -> None:
    """Store the result, then print it: also if storing failed, for then this is the only copy."""
    from bsnet.cli.progress import status_line
    from bsnet.report.terminal import show_result
    from bsnet.results.store import describe, write_result
    from bsnet.solvers.stopping import interrupts_deferred

    record = None
    try:
        if folder is not None:
            with interrupts_deferred(), status_line("Storing the result"):
                from bsnet.report.document import report

                record = write_result(result, folder, report=report(result), mat=mat)
                extra = [*extra, ("Saved", f"{folder}: {', '.join(record.files)}")]
    finally:
        if as_json:
            print((record or describe(result)).to_json(), end="", flush=True)
        else:
            with common.console() as in_one_write:
                show_result(in_one_write, result, full=full, extra=extra)
    if as_json and result.stopped_by in _STOP_EXITS and result.reason:
        common.say(result.reason)


def _stay_up(actors: RayEngine | None) -> None:
    if actors is None:
        common.say("This answer needed no actors, so there is nothing to keep alive.")
        return
    with suppress(KeyboardInterrupt):
        common.say(f"\n{actors.session.login_help()}\nThe actors stay up until you press Ctrl-C.")
        while True:
            time.sleep(0.25)
