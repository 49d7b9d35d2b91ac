"""``bsnet inspect``."""

from pathlib import Path
from typing import Annotated

import typer

from bsnet.cli import common
from bsnet.report.text import printable

_MOST_ROWS = 40


def inspect(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Channels, a list of sites, or a scenario.")
    ],
    variable: Annotated[
        str | None, typer.Option(metavar="NAME", help="Draft the table for this variable.")
    ] = None,
    as_json: common.JsonOption = False,
    full: common.FullOption = False,
) -> None:
    """List a channel file's variables, shapes and gains, and draft the table that reads it.

    For a list of sites or a scenario, say what is read.
    """
    import dataclasses
    import json

    from rich.table import Column, Table

    from bsnet.scenario import inspect_file

    found = inspect_file(file, variable)
    if as_json:
        typer.echo(json.dumps(dataclasses.asdict(found), indent=2))
        return
    headings = ("variable", "shape", "type", "gain in dB: median (range)", "")
    table = Table(*(Column(text, overflow="fold") for text in headings), box=None, pad_edge=False)
    shown = found.entries if full else found.entries[:_MOST_ROWS]
    for entry in shown:
        gain = "{1:z.1f} ({0:z.0f} to {2:z.0f})".format(*entry.gain_db) if entry.gain_db else ""
        cells = (entry.name, str(entry.shape), entry.dtype, gain, entry.note)
        table.add_row(*map(printable, cells))
    typer.echo(printable(f"{file}: {found.format}\n"))
    if shown:
        common.console().print(table)
    if hidden := len(found.entries) - len(shown):
        typer.echo(f"and {hidden:,} more; --full lists them")
    if found.read:
        typer.echo(printable("\n" * bool(shown) + found.read))
    typer.echo(printable(f"\n{found.table}"))
    for warning in found.warnings:
        common.say(f"warning: {warning}")
