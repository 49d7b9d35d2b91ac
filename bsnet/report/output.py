"""Saving one solve: its stored form, together with its HTML report."""

import os
from collections import Counter

import numpy as np

from bsnet.distributed.traffic import Traffic
from bsnet.files import user_path
from bsnet.report import facts, page, plots
from bsnet.report.style import plot_style
from bsnet.results.result import Result
from bsnet.results.store import write_result

_MOST_VECTOR_MARKS = 2000


def save(result: Result, folder: str | os.PathLike[str], *, mat: bool = False) -> None:
    """Write ``result.json``, ``arrays.npz``, ``report.html`` and any trace of messages.

    ``mat`` adds ``result.mat``. An earlier result in the folder is replaced as a whole or not at
    all, and other files stay. A folder that cannot take the result raises ``InputError``.
    """
    write_result(result, user_path(folder), report=report(result), mat=mat)


def report(result: Result) -> str:
    """Return the HTML report of a solve."""
    problem, check, traffic = result.problem, result.check, result.traffic
    users, stations, _ = problem.h.shape
    with plot_style():
        if result.geometry is None:
            network = plots.link_map(problem)
        else:
            network = plots.network_map(problem, result.geometry, result.conflicting_users)
        figures = {
            "convergence": plots.convergence(result),
            "margins": check and plots.margins(problem, check),
            "traffic": plots.traffic_by_link(traffic) if traffic and traffic.links else None,
        }
        images = {name: figure and page.embed(figure) for name, figure in figures.items()}
        many = np.count_nonzero(problem.clusters) > _MOST_VECTOR_MARKS
        images["network"] = page.embed(network, "png" if many else "svg")
    return page.render(
        "solve.html",
        result=result,
        subject=facts.subject(result),
        verdict=facts.verdict(result),
        facts=facts.facts(result),
        images=images,
        stations=check and facts.station_columns(problem, check, range(stations)),
        users=check and facts.user_columns(problem, check, range(users)),
        kinds=traffic and _by_kind(traffic),
        cooperating=(problem.clusters.sum(axis=1) > 1).any(),
        scenario=None if result.scenario is None else result.scenario.to_toml(),
    )


def _by_kind(traffic: Traffic) -> list[tuple[str, int, int]]:
    messages, sizes = Counter[str](), Counter[str]()
    for link in traffic.links:
        messages[link.kind] += link.messages
        sizes[link.kind] += link.bytes
    return [(kind, messages[kind], size) for kind, size in sizes.most_common()]
