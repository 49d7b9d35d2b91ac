"""``bsnet sweep`` and ``bsnet reproduce``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from bsnet.cli.common import (
    AddressOption,
    EngineOption,
    Exit,
    SetOption,
    console,
    load_scenario,
    overrides,
)
from bsnet.errors import InputError
from bsnet.report.text import printable

OutOption = Annotated[
    Path, typer.Option("--out", metavar="DIR", help="The folder to write to, or to go on in.")
]


def sweep(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A study file, or an example.")],
    out: OutOption,
    engine: EngineOption = None,
    address: AddressOption = None,
    settings: SetOption = None,
) -> None:
    """Run a Monte Carlo study, or go on where it stopped."""
    from bsnet.api.sweep import sweep as run
    from bsnet.cli.progress import sweep_progress
    from bsnet.report.study import terminal
    from bsnet.report.study.overview import overview

    scenario = load_scenario(study, settings)
    for key in overrides(settings):
        if scenario.study and key in scenario.study.vary:
            raise InputError(
                f"--set {key}: the study varies this key. "
                f'Replace its values instead, with --set "study.vary.{key}=[...]".'
            )
    with sweep_progress() as show:
        result = run(scenario, out, engine=engine, address=address, on_progress=show)
    terminal.print_overview(console(), overview(result._analysis))
    print(printable(f"Wrote {', '.join(path.name for path in result.files)} to {result.folder}"))
    if any(row["crashed"] == row["drops"] for row in result.summary):
        raise typer.Exit(Exit.REJECTED)


def reproduce(
    out: OutOption,
    figures: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FIGURE]...",
            help="Any of cdf, cells, cooperation, broadcast-rate, distance, coding-gap, csi-error, "
            "convergence and dual-ascent. All by default.",
        ),
    ] = None,
    drops: Annotated[
        int | None, typer.Option("--drops", metavar="COUNT", help="The drops at each point.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Few drops, for a first look.")] = False,
    engine: EngineOption = None,
    address: AddressOption = None,
) -> None:
    """Run the paper's experiments, and set its claims beside the measurements."""
    from bsnet.api.reproduce import reproduce as run
    from bsnet.cli.progress import sweep_progress
    from bsnet.report.study import terminal

    with sweep_progress() as show:
        claims = run(
            out,
            figures or (),
            drops=drops,
            quick=quick,
            engine=engine,
            address=address,
            on_progress=show,
        )
    terminal.print_claims(console(), claims)
    print(printable(f"Wrote {out / 'report.html'}, claims.csv and a folder for each figure."))
