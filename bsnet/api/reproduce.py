"""The paper's experiments, from their study files to one report of claims and verdicts."""

import os
from collections.abc import Iterable, Iterator

from bsnet.api.sweep import OnProgress, check_folder, completed, publish, resumable
from bsnet.errors import InputError
from bsnet.files import user_path, write_text
from bsnet.report.study.overview import overview
from bsnet.report.study.pages import Part, claims_page
from bsnet.scenario import examples, load
from bsnet.scenario.study_table import MAX_DROPS, StudyTable
from bsnet.study.claims import examine
from bsnet.study.outputs import CLAIMS_NAME, REPORT_NAME, of_reproduction
from bsnet.study.paper import EXPERIMENTS
from bsnet.study.plan import Plan, make_plan
from bsnet.study.tables import write_csv
from bsnet.study.workers import Workers


def reproduce(
    out: str | os.PathLike[str],
    figures: Iterable[str] = (),
    *,
    drops: int | None = None,
    quick: bool = False,
    engine: str | None = None,
    address: str | None = None,
    on_progress: OnProgress = None,
) -> list[dict[str, object]]:
    """Run the named experiments, or all, each as a sweep into its own folder under ``out``.

    Return the rows of ``claims.csv``. ``drops`` or ``quick`` replaces the study files' drops.
    """
    workers, folder = Workers(engine, address), user_path(out)
    if drops is not None and (quick or not 1 <= drops <= MAX_DROPS):
        raise InputError(f"Give --drops a number from 1 to {MAX_DROPS:,}, or --quick, not both.")
    plans = {name: _plan(name, drops, quick) for name in _names(figures)}
    outputs = of_reproduction(folder)
    outputs.check([CLAIMS_NAME, REPORT_NAME])
    for name, plan in plans.items():
        check_folder(plan, folder / name)

    parts = []
    with resumable(folder), workers:
        for name, plan in plans.items():
            with completed(plan, folder / name, workers, on_progress) as analysis:
                experiment, (_, pictures) = EXPERIMENTS[name], publish(analysis, folder / name)
                claims = [(claim, examine(claim, analysis)) for claim in experiment.claims]
            shown = [pictures[plot] for plot in experiment.plots if plot in pictures]
            about = name, plan.title, plan.drops, experiment.choices
            parts.append(Part(*about, claims, shown, overview(analysis)))

    records = list(_records(parts))
    with outputs.writing() as draft:
        write_csv(draft / CLAIMS_NAME, records)
        write_text(draft / REPORT_NAME, claims_page(parts))
    return records


def _names(figures: Iterable[str]) -> list[str]:
    asked = [name.lower() for name in ([figures] if isinstance(figures, str) else figures)]
    for name in asked:
        if name not in EXPERIMENTS:
            raise InputError(
                f"{name}: there is no such figure. Choose from: {', '.join(EXPERIMENTS)}."
            )
    return [name for name in EXPERIMENTS if name in asked or not asked]


def _plan(name: str, drops: int | None, quick: bool) -> Plan:
    scenario = load(examples.locate(name))
    table, drops = scenario.study or StudyTable(), EXPERIMENTS[name].quick_drops if quick else drops
    if drops is None:
        return make_plan(scenario)
    # A drop of the convergence studies takes seconds, and more of them would show nothing new.
    most = table.drops if table.convergence and table.drops else drops
    return make_plan(scenario.replace({"study.drops": min(drops, most)}))


def _records(parts: Iterable[Part]) -> Iterator[dict[str, object]]:
    for part in parts:
        for claim, findings in part.claims:
            for finding in findings:
                yield {
                    "figure": part.name,
                    "drops": part.drops,
                    "claim": claim.statement,
                    "quantity": claim.quantity,
                    "unit": claim.unit,
                    "expected": claim.expected.text,
                    "tdm_power": finding.accounting,
                    **finding.estimate._asdict(),
                    "verdict": finding.verdict,
                }
