"""Studies as HTML: a sweep's report with its plots, a reproduction's, and a notebook's table."""

from collections import Counter
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from bsnet.report.page import embed, render
from bsnet.report.study import labels
from bsnet.report.study.overview import Overview, overview
from bsnet.report.study.plots import plots
from bsnet.report.study.sheets import as_figure
from bsnet.report.style import plot_style
from bsnet.study.analysis import Analysis
from bsnet.study.claims import Claim, Finding
from bsnet.study.tables import failures

IMAGE_KINDS = ("pdf", "png")
_FAILURES_SHOWN = 10


class Picture(NamedTuple):
    """A plot for a page."""

    source: str
    caption: str


class Part(NamedTuple):
    """One experiment's section of a reproduction's report."""

    name: str
    title: str
    drops: int
    choices: str
    claims: list[tuple[Claim, list[Finding]]]
    figures: list[Picture]
    table: Overview


def save_plots(analysis: Analysis, folder: Path) -> dict[str, Picture]:
    """Save each plot of a study in every kind of image, and return them by name."""
    pictures = {}
    with plot_style():
        for plot in plots(analysis):
            figure = as_figure(plot)
            for kind in IMAGE_KINDS:
                figure.savefig(folder / f"{plot.name}.{kind}")
            pictures[plot.name] = Picture(embed(figure), plot.caption)
    return pictures


def study_page(analysis: Analysis, folder: Path, pictures: Sequence[Picture]) -> str:
    """Return the report of the study in a folder."""
    return render(
        "study.html",
        title=analysis.plan.title,
        table=overview(analysis),
        figures=pictures,
        failures=list(islice(failures(analysis, folder), _FAILURES_SHOWN)),
        unresolved=sum(summary.unresolved for summary in analysis.summaries),
        name_point=labels.Words(analysis.plan).point,
        nodes=len(analysis.store.nodes()),
        settings=analysis.plan.scenario.to_toml(),
    )


def claims_page(parts: Sequence[Part]) -> str:
    """Return the report of a reproduction."""
    tally = Counter(findings[0].verdict for part in parts for _, findings in part.claims)
    options = {"number": labels.number, "interval": labels.claim_interval}
    return render("study_claims.html", parts=parts, tally=tally, **options)


def notebook_table(analysis: Analysis) -> str:
    """Return a study's main figures as a fragment that needs no style sheet."""
    return render("study_notebook.html", title=analysis.plan.title, table=overview(analysis))
