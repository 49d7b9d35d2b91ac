"""Several subbands and receive antennas, against water-filling and matrix WMMSE."""

import itertools

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import brentq
from solver_tools import channels, gaussian, solve
from wideband import downlink, matrix_wmmse

import bsnet


def water_filling(gains, power):
    """Return the mean rate over the subbands, for eigenvalues [B, ...] and 1 W of noise."""
    floor = 1 / (len(gains) * gains)
    level = brentq(lambda x: np.maximum(x - floor, 0).sum() - power, 0, 1e9, xtol=1e-14)
    return np.log2(np.maximum(level / floor, 1)).sum() / len(gains)


@pytest.mark.parametrize("solver", ["central", "distributed"])
@pytest.mark.parametrize("power", [0.1, 1e3])
@pytest.mark.parametrize("gap_db", [0, 3])
def test_one_user_gets_water_filling_over_space_and_frequency(solver, power, gap_db):
    h, keys = gaussian(0, 6, 1, 2, 1, 4), {"broadcast_rate": 0, "unicast_gap_db": gap_db}
    rate = water_filling(np.linalg.svdvals(h[:, 0, :, 0]) ** 2 / 10 ** (gap_db / 10), power)
    most = solve(channels(h, objective="sum-rate", max_power_w=power, **keys), solver)
    least = solve(channels(h, unicast_rate=rate, **keys), solver)
    assert (most.status, least.status) == ("solved", "solved")
    assert (most.sum_rate, least.power_w) == pytest.approx((rate, power), rel=1e-3)
    assert most.w_unicast.shape == (6, 1, 2, 1, 4)


def test_a_broadcast_to_one_user_takes_as_many_streams_as_it_may():
    h = gaussian(1, 2, 1, 2, 1, 3)
    gains = np.linalg.svdvals(h[:, 0, :, 0]) ** 2
    for streams in 1, 2:
        rate = water_filling(gains[:, :streams], 20.0)
        result = solve(channels(h, unicast_rate=0, broadcast_rate=rate, broadcast_streams=streams))
        assert result.power_w == pytest.approx(20.0, rel=1e-3)


def test_the_sum_rate_reaches_that_of_matrix_wmmse():
    h = gaussian(2, 3, 2, 4)
    reference = matrix_wmmse(h, 100.0, np.random.default_rng(0), iterations=300)
    assert solve(downlink(h, 100.0)).sum_rate >= 0.999 * reference


def test_zero_forcing_is_block_diagonalisation():
    h = gaussian(3, 2, 2, 2, 1, 4)
    rows = h[:, :, :, 0].conj()
    gains = [[np.linalg.svdvals(g[u] @ null_space(g[1 - u])) ** 2 for u in (0, 1)] for g in rows]
    keys = {"objective": "sum-rate", "max_power_w": 10, "broadcast_rate": 0}
    result = solve(channels(h, beams="zf", **keys))
    assert result.sum_rate == pytest.approx(water_filling(np.array(gains), 10), rel=1e-4)


GOALS = {
    "least-power": {},
    "max-min": {"max_power_w": 20},
    "sum-rate": {"max_antenna_power_w": 10},
    "energy-efficiency": {"circuit_power_w": 5},
}


@pytest.mark.parametrize(
    ("goal", "scheme"), list(itertools.product(GOALS, ["ldm", "tdm", "rsma", "noma"]))
)
def test_the_nodes_reach_the_central_design_for_every_goal_and_scheme(goal, scheme):
    keys = {"objective": goal, "scheme": scheme, "broadcast_rate": 0.5} | GOALS[goal]
    keys |= {"unicast_share": 0.6} if scheme == "tdm" else {}
    scenario = channels(gaussian(4, 2, 3, 2, 2, 2), **keys)
    central, distributed = solve(scenario), solve(scenario, "distributed")
    figure = central.problem.objective.figure
    assert (central.status, distributed.status) == ("solved", "solved")
    assert getattr(distributed, figure) == pytest.approx(getattr(central, figure), rel=1e-3)
    assert bsnet.evaluate(scenario, central.w_unicast, central.w_groups).ok


def test_a_failure_is_not_called_infeasible_and_its_advice_works():
    scenario = channels(gaussian(5, 2, 2, 1, 1, 2), unicast_rate=6, broadcast_rate=0, max_power_w=1)
    result = solve(scenario)
    assert result.status == "not_found"
    assert solve(scenario.replace({"unicast_rate": result.max_common_rate})).status == "solved"


def test_coverage_and_a_warm_start_carry_over():
    h = gaussian(6, 2, 4, 1, 1, 3) * np.array([1, 1, 0.03, 1])[:, None, None, None]
    scenario = channels(h, unicast_rate=0, broadcast_rate=1, coverage=0.75)
    result = solve(scenario)
    assert (result.status, result.uncovered_users) == ("solved", (2,))
    assert solve(scenario, start=result).power_w <= result.power_w * (1 + 1e-6)


def test_a_null_subcarrier_gets_no_power_and_changes_no_selection():
    h, keys = 3 * gaussian(7, 1, 6, 2, 1, 2), {"objective": "sum-rate", "broadcast_rate": 0}
    alone = solve(channels(h, max_power_w=2, **keys))
    both = solve(channels(np.concatenate([h, 0 * h]), max_power_w=1, **keys))
    assert both.sum_rate == pytest.approx(alone.sum_rate / 2, rel=1e-3)
    assert not both.w_unicast[1].any()
