"""``bsnet examples``."""

from itertools import takewhile
from pathlib import Path
from typing import Annotated

import typer

from bsnet.cli import common
from bsnet.errors import InputError
from bsnet.files import write_new


def examples(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Print this example's file.")
    ] = None,
    copy: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="Copy it to this new file, or into this folder."),
    ] = None,
) -> None:
    """List the example scenarios and studies, or print or copy one.

    solve and sweep take an example's name in place of a file.
    """
    from bsnet.scenario.examples import locate

    if name is None:
        if copy is not None:
            raise InputError("--copy: name an example, as in `bsnet examples paper --copy .`")
        _list()
    elif copy is None:
        typer.echo(locate(name).read_bytes(), nl=False)
    else:
        _copy(locate(name), copy)


def _list() -> None:
    from bsnet.report.terminal import show_facts
    from bsnet.scenario.examples import locate, names

    scenarios: list[tuple[str, str]] = []
    studies: list[tuple[str, str]] = []
    for name in names():
        lines = locate(name).read_text(encoding="utf-8").splitlines()
        comment = " ".join(line[2:] for line in takewhile(lambda line: line[:1] == "#", lines))
        group = studies if locate(name).parent.name == "studies" else scenarios
        group.append((f"  {name}", comment.partition(". ")[0].removesuffix(".")))
    console = common.console()
    console.print("Scenarios: bsnet solve NAME", style="bold")
    show_facts(console, scenarios)
    console.print("\nStudies: bsnet sweep NAME --out DIR", style="bold")
    show_facts(console, studies)


def _copy(source: Path, target: Path) -> None:
    if target.suffix.lower() != ".toml":
        target /= source.name
    write_new(target, source.read_text(encoding="utf-8"))
    common.say(f"Wrote {target}")
