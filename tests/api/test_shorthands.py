"""Bare keys and names serve wherever long ones do, and a slip is blamed on where it was made."""

import re

import numpy as np
import pytest
from cli_tools import invoke

import bsnet

PAPER = bsnet.load("paper")


def test_replace_and_load_take_bare_keys():
    wanted = PAPER.replace({"network.cells": 7, "service.unicast_sinr_db": 3})
    bare = {"cells": 7, "unicast_sinr_db": 3}
    assert PAPER.replace(**bare) == PAPER.replace(bare) == bsnet.load("paper", bare) == wanted
    assert PAPER.replace({"cells": 7}, unicast_sinr_db=3) == wanted
    with pytest.raises(bsnet.InputError, match=r"Did you mean network\.cells"):
        PAPER.replace(cell=7)


def test_a_name_stands_for_its_scenario_and_a_result_has_its_sinrs():
    result = bsnet.solve("paper", solver="central")
    assert np.array_equal(bsnet.draw("paper").h, result.problem.h)
    score = bsnet.evaluate("paper", result.w_unicast, result.w_broadcast)
    for figures in (result, score):
        assert figures.unicast_sinr == pytest.approx(2**0.5 - 1, rel=1e-4)
        assert figures.broadcast_sinr.min() == figures.group_sinr.min() == pytest.approx(7, 1e-4)
    with pytest.raises(bsnet.InputError, match="from_channels"):
        bsnet.solve(result.problem.h)


@pytest.mark.parametrize(
    ("text", "setting", "blamed"),
    [
        ("", "network.cels=7", "--set: unknown key network.cels"),
        ("", "goal.objective=max-min", "--set: goal.objective"),
        ("network.cels = 7", "seed=1", "{}: unknown key network.cels"),
        ("network.cells = 0\ncsi.set = 1", "cells=1", "{} with --set: csi.set"),
    ],
)
def test_a_fault_is_blamed_on_the_file_or_on_set(text, setting, blamed, tmp_path):
    (path := tmp_path / "mine.toml").write_text(text)
    assert invoke("solve", path, "--set", setting).stderr.startswith(
        f"error: {blamed.format(path)}"
    )


@pytest.mark.parametrize(
    ("keys", "hint"),
    [
        ({"users": 4}, "set network.users_per_cell"),
        ({"sites": 7}, "set network.cells"),
        ({"study.vary.snr_db": "0:5:30"}, "Write [0, 5, 10, 15, 20, 25, 30]."),
        ({"unicast_rate": "1:3"}, "Write [1, 2, 3]."),
        ({"snr_db": "0.3:-0.1:0"}, "Write [0.3, 0.2, 0.1, 0]."),
    ],
)
def test_a_count_or_a_range_gets_a_hint(keys, hint):
    with pytest.raises(bsnet.InputError, match=re.escape(hint)):
        PAPER.replace(keys)


@pytest.mark.parametrize("written", ["0:10:30", "[0:10:30]", "00:10:30"])
def test_a_range_in_a_file_is_spelt_out(written, tmp_path):
    (path := tmp_path / "mine.toml").write_text(f'[study.vary]\n"network.snr_db" = {written}\n')
    with pytest.raises(bsnet.InputError, match=re.escape("Write [0, 10, 20, 30].")):
        bsnet.load(path)
