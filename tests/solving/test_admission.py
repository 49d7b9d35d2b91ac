"""The table of features that do not go together."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bsnet
from bsnet.problem import ErrorSet, Goal
from bsnet.scenario import draw
from bsnet.solvers.settings import Settings
from bsnet.solving.admission import REFUSED, check_solvable, features

PLAIN = draw(bsnet.load("paper"), 0).problem
CHANGES = {
    "max-min": {"goal": Goal("max-min")},
    "sum rate": {"goal": Goal("sum-rate")},
    "TDM": {"scheme": "tdm"},
    "rate splitting": {"scheme": "rsma"},
    "SINR targets": {"unicast_as_sinr": True},
    "the best TDM share for a group's SINR": {
        "scheme": "tdm",
        "unicast_share": None,
        "groups": (replace(PLAIN.groups[0], as_sinr=True),),
    },
    "several groups": {"groups": 2 * PLAIN.groups},
    "coverage": {"coverage": 0.8},
    "channel errors": {"errors": ErrorSet(np.ones((9, 3)))},
    "the exact worst case": {"errors": ErrorSet(np.ones((9, 3)), exact=True)},
    "baselines": {},
    "the conic solver": {},
}


def request(*names):
    problem = PLAIN
    for name in names:
        problem = replace(problem, **CHANGES[name])
    solver = "conic" if "the conic solver" in names else "central"
    return problem, solver, Settings(beams="zf" if "baselines" in names else "optimised")


@pytest.mark.parametrize("name", CHANGES)
def test_each_feature_is_recognised_and_admitted_alone(name):
    assert name in features(*request(name))
    assert not features(*request())
    check_solvable(*request(name))


@pytest.mark.parametrize("pair", REFUSED)
def test_a_pair_is_refused_with_both_names(pair):
    with pytest.raises(bsnet.InputError, match=".* with ".join(pair)):
        check_solvable(*request(*pair))


def test_the_manual_lists_the_same_pairs():
    page = (Path(__file__).parents[2] / "docs" / "goals.md").read_text(encoding="utf-8")
    section = page.split("## What goes together")[1].split("\n## ")[0]
    assert set(re.findall(r"^\| (.+?) \| (.+?) \|$", section, re.MULTILINE)[2:]) == set(REFUSED)
