"""The examples of docs/architecture.md: a scheme and a goal that touch nothing else."""

import re
from dataclasses import replace

import pytest
from cli_tools import ROOT
from solver_tools import SOLVERS, case, solve

from bsnet import problem
from bsnet.problem import schemes
from bsnet.solving import solver as solving


def example(name):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    names = vars(problem) | vars(designer) | {"layers": schemes.ldm.layers, "replace": replace}
    exec(re.search(rf"```python\n(def {name}.*?)```", page, re.DOTALL)[1], names)
    return names[name]


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_new_scheme_is_solved_and_bounded(solver, monkeypatch):
    scenario = case("ldm-3", service__unicast_rate=0.2, service__broadcast_rate=0.3)
    usual = solve(scenario)
    monkeypatch.setitem(schemes._SCHEMES, "ldm", example("pose"))
    result = solve(scenario, solver, bound=True)
    assert result.status == "solved"
    assert 0 <= result.gap_db < 0.3
    assert result.power_w != pytest.approx(usual.power_w, rel=1e-2)


def test_a_new_goal_runs_on_the_nodes(monkeypatch):
    all_channels = solve(case("ldm-3", service__broadcast_rate=0.5))
    monkeypatch.setattr(solving, "pursue", example("spare_one"))
    result = solve(
        case("ldm-3", service__broadcast_rate=0.5, service__coverage=0.85), "distributed"
    )
    assert (result.status, len(result.uncovered_users)) == ("solved", 1)
    assert result.power_w < all_channels.power_w
