"""A study's CSV files: one header line, empty cells for what does not exist, Inf for infinity."""

import csv
import json
import math
import shlex
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from bsnet.files import atomic_path, csv_text, write_text
from bsnet.results.result import SCALARS
from bsnet.scenario import Scenario
from bsnet.study.analysis import Analysis, Summary
from bsnet.study.plan import ACCOUNTING, SHARE, plain
from bsnet.study.statistics import Estimate

TABLE_NAMES = ("drops.csv", "summary.csv", "failures.csv", "shares.csv", "convergence.csv")

Record = dict[str, object]


class Failure(NamedTuple):
    """A drop with neither a design nor a proof that there is none."""

    summary: Summary
    drop: int
    status: str
    reason: str | None
    command: str | None


def write_tables(analysis: Analysis, folder: Path) -> list[Path]:
    """Write the tables that have rows, and remove those of an earlier run that now have none."""
    for _, path, scenario in _replays(analysis, folder):
        path.parent.mkdir(exist_ok=True)
        write_text(path, scenario.to_toml())
    tables = (
        _drop_records(analysis),
        summary_records(analysis),
        _failure_records(analysis, folder),
        _share_records(analysis),
        _curve_records(analysis),
    )
    paths = (folder / name for name in TABLE_NAMES)
    return [path for path, records in zip(paths, tables, strict=True) if write_csv(path, records)]


def write_csv(path: Path, records: Iterable[Mapping[str, object]]) -> bool:
    """Stream records with the same keys into a file, and tell whether there were any."""
    rest = iter(records)
    if (first := next(rest, None)) is None:
        path.unlink(missing_ok=True)
        return False
    with (
        atomic_path(path) as draft,
        draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows([map(_cell, first), map(_cell, first.values())])
        writer.writerows(map(_cell, record.values()) for record in rest)
    return True


def summary_records(analysis: Analysis) -> Iterator[Record]:
    """Yield the rows of ``summary.csv``."""
    percent = analysis.plan.table.percentiles[0]
    for summary in analysis.summaries:
        counts = {"drops": summary.drops, **summary.counts, "percentile": percent}
        yield {**analysis.plan.cells(summary.point), **counts, **_spread(summary.estimates)}


def failures(analysis: Analysis, folder: Path) -> Iterator[Failure]:
    """Yield the unresolved drops, each with the command that solves it again."""
    for summary, path, _ in _replays(analysis, folder):
        job = analysis.plan.jobs[summary.point.job]
        words = ["bsnet", "solve", str(path.absolute()), "--solver", job.solver]
        words += ["--engine", "inline"] * (job.solver == "distributed") + ["--bound"] * job.bound
        # Channels that were given as an array are in no file that a command could name.
        in_files = job.scenario.channels is None or job.scenario.channels.file is not None
        for row in analysis.rows(summary):
            if row.status in ("not_found", "crashed"):
                command = shlex.join([*words, "--drop", str(row.drop)]) if in_files else None
                yield Failure(summary, row.drop, row.status, row.reason, command)


def _replays(analysis: Analysis, folder: Path) -> Iterator[tuple[Summary, Path, Scenario]]:
    """Yield each point that has unresolved drops, as a scenario and the file for it."""
    for index, summary in enumerate(analysis.summaries):
        if summary.unresolved:
            changes: Record = {SHARE: summary.share} if summary.share else {}
            changes |= {ACCOUNTING: "average"} if summary.point.time_average else {}
            scenario = analysis.plan.jobs[summary.point.job].scenario.replace(changes)
            yield summary, folder / "replay" / f"point-{index}.toml", scenario


def _drop_records(analysis: Analysis) -> Iterator[Record]:
    for summary in analysis.summaries:
        values, stations = analysis.plan.cells(summary.point), summary.point.stations
        for row in analysis.rows(summary):
            yield {
                **values,
                "drop": row.drop,
                **{name: getattr(row, name) for name in SCALARS},
                "power_per_bs_w": None if row.power_w is None else row.power_w / stations,
                "stopped_by": row.stopped_by,
            }


def _failure_records(analysis: Analysis, folder: Path) -> Iterator[Record]:
    for summary, drop, status, reason, command in failures(analysis, folder):
        details = {"drop": drop, "status": status, "reason": reason, "command": command}
        yield {**analysis.plan.cells(summary.point), **details}


def _share_records(analysis: Analysis) -> Iterator[Record]:
    for summary in analysis.summaries:
        for share, estimates in analysis.by_share(summary):
            choice = {"unicast_share": share, "chosen": int(share == summary.share)}
            yield {**analysis.plan.cells(summary.point), **choice, **_spread(estimates)}


def _curve_records(analysis: Analysis) -> Iterator[Record]:
    if (kind := analysis.plan.table.convergence) is None:
        return
    x, y, first = ("step", "power_w", 0) if kind == "steps" else ("round", "relative_error", 1)
    for summary in analysis.summaries:
        for row in analysis.rows(summary):
            for place, value in enumerate(json.loads(row.curve or "[]"), first):
                yield {**analysis.plan.cells(summary.point), "drop": row.drop, x: place, y: value}


def _spread(estimates: Mapping[str, Estimate]) -> Record:
    return {
        name + suffix: number
        for name, estimate in estimates.items()
        for suffix, number in zip(("", "_low", "_high"), estimate, strict=True)
    }


def _cell(value: object) -> object:
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    if value is None or type(value) in (int, float):
        return value
    return csv_text(plain(value))
