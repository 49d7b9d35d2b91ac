"""A solve and its verification on a terminal, with the verdict last, where the eye lands."""

import textwrap
from collections.abc import Iterable, Sequence

import numpy as np
from rich.console import Console

from bsnet.arrays import Index
from bsnet.problem import Check, Problem
from bsnet.report import facts, text
from bsnet.report.facts import Column
from bsnet.results.result import Result
from bsnet.results.verification import Verification

_LONG_TABLE = 24
_SHORT_TABLE = 10
_GAP = "   "
_COLOURS = {"solved": "green", "feasible": "yellow", "infeasible": "red", "not_found": "red"}


def show_result(
    console: Console, result: Result, *, full: bool, extra: Iterable[tuple[str, str]] = ()
) -> None:
    """Print a solve. Unless ``full``, long tables keep only the rows that matter most."""
    _line(console, facts.subject(result), style="bold")
    if result.check is not None:
        _stations(console, result.problem, result.check, full)
        _users(console, result.problem, result.check, full)
    console.print()
    headline = f"{result.status}: {facts.verdict(result)}"
    _line(console, headline, style=f"bold {_COLOURS[result.status]}")
    show_facts(console, [*facts.facts(result), *extra])


def show_verification(console: Console, verification: Verification, *, full: bool) -> None:
    """Print what a verification recomputed, and its faults."""
    result, faults = verification.result, verification.faults
    _line(console, facts.subject(result), style="bold")
    if result.check is not None:
        _users(console, result.problem, result.check, full)
        console.print()
        show_facts(console, [*facts.power_facts(result), *_sinr_facts(verification, result.check)])
    console.print()
    if faults:
        _line(console, f"rejected: {text.count(len(faults), 'fault')}", style="bold red")
        shown = faults if full else faults[:_SHORT_TABLE]
        for fault in shown:
            _line(console, fault, lead="- ")
        if len(shown) < len(faults):
            _line(console, f"and {len(faults) - len(shown):,} more; --full lists them")
    elif result.check is None:
        headline = f"{result.status}: the files are intact, and hold no design to verify"
        _line(console, headline, style="bold yellow")
        show_facts(console, [("Reason", result.reason or facts.verdict(result))])
    else:
        headline = "verified: every target and limit is met, and the stored figures agree"
        _line(console, headline, style="bold green")


def show_facts(console: Console, rows: Sequence[tuple[str, str]]) -> None:
    """Print labelled lines. A narrow terminal gets no column of labels."""
    width = max((len(label) for label, _ in rows), default=0) + 2
    for label, value in rows:
        if console.is_terminal and console.width < 3 * width:
            _line(console, f"{label.strip()}: {value}", hang=2)
        else:
            _line(console, value, lead=label.ljust(width))


def _sinr_facts(verification: Verification, check: Check) -> list[tuple[str, str]]:
    stress = verification.stress
    rows = []
    for layer, *_ in facts.layers(verification.result.problem, check):
        name = layer.lower()
        sinr, target = getattr(check, f"{name}_sinr"), getattr(check, f"{name}_target")
        if stress is None:
            rows.append((f"Tightest {name} SINR", facts.lowest_sinr(sinr, target)))
            continue
        sampled = getattr(stress, f"sampled_{name}_sinr")
        adversarial = getattr(stress, f"adversarial_{name}_sinr")
        rows += [
            (f"Lowest {name} SINR", "against its target, under channel errors:"),
            (f"  {stress.samples} sampled", facts.lowest_sinr(sampled, target)),
            ("  adversarial", facts.lowest_sinr(adversarial, target)),
            ("  proved for the set", facts.lowest_sinr(sinr, target)),
        ]
    return rows


def _stations(console: Console, problem: Problem, check: Check, full: bool) -> None:
    power_w = check.bs_unicast_w + check.bs_broadcast_w
    shown = _rows(np.argsort(-power_w), full)
    _table(console, facts.station_columns(problem, check, shown))
    if len(shown) < len(power_w):
        _line(
            console,
            f"The {len(shown)} strongest of {len(power_w)} base stations. The weakest sends "
            f"{text.power(power_w.min())}.",
            style="dim",
        )


def _users(console: Console, problem: Problem, check: Check, full: bool) -> None:
    layers = facts.layers(problem, check)
    if not layers:
        return
    margins = np.array([margin for *_, margin in layers])
    # Most users sit on a target, so among those the other layer's margin decides.
    tightness = np.lexsort(np.sort(margins.round(5), axis=0)[::-1])
    shown = _rows(tightness, full)
    _table(console, facts.user_columns(problem, check, shown))
    if len(shown) < len(tightness):
        note = f"The {len(shown)} tightest of {len(tightness):,} users; --full lists all."
        _line(console, note, style="dim")
        for layer, rate, target, margin in layers:
            on = target > 0
            _line(
                console,
                f"{layer}, all {on.sum():,} users: {text.rate(rate[on].min())} to "
                f"{text.rate(rate[on].max())} bit/s/Hz, "
                f"margins {margin[on].min():+z.2f} to {margin[on].max():+z.2f} dB.",
            )
    if problem.errors is not None:
        _line(console, "These rates hold under every channel error in the set.", style="dim")


def _rows(order: Index, full: bool) -> list[int]:
    """Return the rows to show, given all with the most telling first."""
    return sorted((order if full or len(order) <= _LONG_TABLE else order[:_SHORT_TABLE]).tolist())


def _table(console: Console, columns: Sequence[Column]) -> None:
    """Print a table, in several parts if it is too wide: no number is ever cut or wrapped."""
    key, *others = ([title, unit, *cells] for title, unit, cells in columns)
    parts: list[list[str]] = []
    for column in others:
        cells = [_GAP + cell for cell in _aligned(column)]
        if not parts or (console.is_terminal and len(parts[-1][0] + cells[0]) > console.width):
            parts.append(_aligned(key))
        parts[-1] = [row + cell for row, cell in zip(parts[-1], cells, strict=True)]
    for part in parts:
        console.print()
        console.print("\n".join(part[:2]), style="cyan", soft_wrap=True)
        console.print("\n".join(part[2:]), soft_wrap=True)


def _aligned(cells: list[str]) -> list[str]:
    width = max(map(len, cells))
    return [cell.rjust(width) for cell in cells]


def _line(console: Console, line: str, *, lead: str = "", hang: int = 0, style: str = "") -> None:
    """Print text, wrapped between words on a terminal and left whole for a pipe."""
    line = text.printable(line)
    if console.is_terminal:
        line = textwrap.fill(
            line,
            max(console.width, 1),
            initial_indent=lead,
            subsequent_indent=" " * (hang or len(lead)),
            break_long_words=False,
            break_on_hyphens=False,
        )
    else:
        line = lead + line
    console.print(line, style=style, soft_wrap=True)
