"""One study, from its scenario to its folder."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from bsnet.errors import InputError
from bsnet.files import atomic_path, check_writable, write_text
from bsnet.report.page import embed, render
from bsnet.report.study import labels
from bsnet.report.study.overview import Overview, overview
from bsnet.report.study.plots import PLOT_NAMES, draw_plots
from bsnet.report.style import plot_style
from bsnet.report.text import count
from bsnet.scenario import Scenario, load
from bsnet.study.analysis import Analysis
from bsnet.study.plan import Plan, make_plan
from bsnet.study.schedule import Schedule, SweepProgress
from bsnet.study.store import STORE_NAME, open_store
from bsnet.study.tables import TABLE_NAMES, failures, summary_records, write_tables
from bsnet.study.workers import Workers

REPORT_NAME = "report.html"
_IMAGES = tuple(f"{name}.{kind}" for name in PLOT_NAMES for kind in ("pdf", "png"))
_SETTINGS_NAME = "as-run.toml"
_FAILURES_SHOWN = 10

OnProgress = Callable[[SweepProgress], None] | None


@dataclass(frozen=True)
class StudyResult:
    """A finished study."""

    folder: Path
    summary: list[dict[str, object]] = field(repr=False)
    """The rows of ``summary.csv``, with NaN for what does not exist."""
    files: list[Path] = field(repr=False)


class Published(NamedTuple):
    """A finished study, with what its report is made of."""

    result: StudyResult
    table: Overview
    figures: dict[str, tuple[str, str]]
    """The image source and the caption of each plot."""


def sweep(
    study: Scenario | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    engine: str | None = None,
    address: str | None = None,
    on_progress: OnProgress = None,
) -> StudyResult:
    """Run a study, or go on with it, and write its tables, plots and report into ``out``.

    ``engine`` is ``"ray"`` or ``"inline"``, and ``address`` names a running Ray cluster. Neither
    has any effect on the results. After an interruption, the same call solves only what is missing.
    """
    scenario = study if isinstance(study, Scenario) else load(study)
    return run(scenario, Path(out), Workers(engine, address), on_progress).result


def run(scenario: Scenario, out: Path, workers: Workers, on_progress: OnProgress) -> Published:
    """Check a study and its folder, solve what is missing, and write the outputs."""
    with workers:
        plan, folder = make_plan(scenario), out.expanduser()
        check_folder(folder)
        with completed(plan, folder, workers, on_progress) as analysis:
            return publish(analysis, folder)


def check_folder(folder: Path) -> None:
    """Refuse a folder in which a sweep would overwrite files that no sweep wrote."""
    check_writable(folder)
    if (folder / STORE_NAME).exists():
        return
    for name in (*TABLE_NAMES, *_IMAGES, REPORT_NAME, _SETTINGS_NAME):
        if (folder / name).exists():
            raise InputError(
                f"{folder}: this holds a {name} but no {STORE_NAME} to go on from. "
                "Choose another --out, or move that file away."
            )


@contextmanager
def completed(
    plan: Plan, folder: Path, workers: Workers, on_progress: OnProgress
) -> Iterator[Analysis]:
    """Solve what the folder's store lacks, and keep the folder locked for the block."""
    with open_store(folder, plan) as store:
        schedule = Schedule(plan, store, on_progress)
        workers.run(schedule)
        yield Analysis(plan, store, schedule.counts)


def publish(analysis: Analysis, folder: Path) -> Published:
    """Write every output of a finished study."""
    settings = analysis.plan.scenario.to_toml()
    write_text(folder / _SETTINGS_NAME, settings)
    files = write_tables(analysis, folder)
    figures = {}
    with plot_style():
        for name, figure, caption in draw_plots(analysis):
            for path in (folder / f"{name}.pdf", folder / f"{name}.png"):
                with atomic_path(path) as draft:
                    figure.savefig(draft)
                files.append(path)
            figures[name] = embed(figure), caption
    for stale in {folder / name for name in _IMAGES} - set(files):
        stale.unlink(missing_ok=True)

    table = overview(analysis)
    page = render(
        "study.html",
        title=analysis.plan.title,
        table=table,
        figures=figures.values(),
        failures=list(islice(failures(analysis, folder), _FAILURES_SHOWN)),
        name_point=labels.point,
        nodes=len(analysis.store.nodes()),
        settings=settings,
    )
    write_text(folder / REPORT_NAME, page)
    if crashes := sum(summary.counts["crashed"] for summary in analysis.summaries):
        logging.getLogger("bsnet").warning(
            "%s crashed. %s has each error, and the command that replays it.",
            count(crashes, "drop"),
            folder / "failures.csv",
        )
    files.append(folder / REPORT_NAME)
    return Published(StudyResult(folder, list(summary_records(analysis)), files), table, figures)
