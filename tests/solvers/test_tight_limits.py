"""Convex problems whose limits are barely above the least possible."""

import numpy as np
import pytest
from cone_programs import LIMITS, least_load, limits
from solver_tools import SOLVERS, channels, gaussian, solve


def on_the_edge(seed, kind, slack):
    h = gaussian(seed, 3, 2, 2) * 10 ** np.random.default_rng(seed).uniform(-1, 0, (3, 2, 1))
    keys = {"clusters": "all", "unicast_rate": 1.5, "broadcast_rate": 0}
    load = least_load(solve(channels(h, **keys, **limits(kind, 1)), diagnose=False).problem)
    return channels(h, **keys, **limits(kind, load * (1 + slack)))


@pytest.mark.parametrize("kind", LIMITS)
def test_a_few_millionths_of_slack_are_enough(kind):
    for seed in range(3):
        scenario = on_the_edge(seed, kind, 2e-6)
        for solver in ["central"] if seed else SOLVERS:
            assert solve(scenario, solver, diagnose=False).status == "solved"


@pytest.mark.parametrize("kind", LIMITS)
def test_a_few_millionths_too_little_are_not(kind):
    assert solve(on_the_edge(0, kind, -1e-5), diagnose=False).design is None


def test_the_one_time_share_that_fits_is_found():
    keys = {"scheme": "tdm", "unicast_rate": 1.3, "broadcast_rate": 2.7}
    scenario = channels(np.full((1, 1, 1), 1j), max_power_w=15 * (1 + 3e-6), **keys)
    assert solve(scenario).unicast_share == pytest.approx(1.3 / 4, abs=1e-5)
