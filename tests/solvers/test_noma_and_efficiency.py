"""NOMA and energy efficiency, against closed forms."""

import numpy as np
import pytest
from solver_tools import SOLVERS, channels, gaussian, solve

import bsnet

GAINS = np.array([4.0, 0.5, 30.0])


def superposed(rates):
    """Return the least power of superposition coding, which serves the strongest user first."""
    power = 0.0
    for user in np.argsort(-GAINS):
        power += (2 ** rates[user] - 1) * (power + 1 / GAINS[user])
    return power


def noma(**keys):
    return channels(np.sqrt(GAINS)[:, None, None], scheme="noma", broadcast_rate=0, **keys)


@pytest.mark.parametrize("solver", SOLVERS)
def test_noma_on_one_antenna_is_superposition_coding(solver):
    rates = np.array([1.0, 0.7, 2.0])
    least = solve(noma(unicast_rate=rates), solver, bound=True)
    assert (least.status, least.power_w) == ("solved", pytest.approx(superposed(rates), rel=1e-4))
    assert 0 <= least.gap_db < 1e-2
    keys = {"objective": "max-min", "max_power_w": superposed(1.5 * rates)}
    fair = solve(noma(unicast_rate=rates, **keys), solver)
    assert fair.rate_factor == pytest.approx(1.5, rel=1e-4)


def test_the_sum_rate_of_noma_gives_the_strongest_user_all_that_the_floors_leave():
    keys = {"objective": "sum-rate", "min_rate": 0.5, "max_power_w": superposed([0.5, 0.5, 4.0])}
    assert solve(noma(**keys)).unicast_rate == pytest.approx([0.5, 0.5, 4.0], abs=1e-3)


def test_the_check_tests_a_weak_users_stream_at_the_strong_user_too():
    scenario = channels(np.diag([1.0, 2.0])[:, None], scheme="noma", broadcast_rate=0)
    score = bsnet.evaluate(scenario, 10 * np.eye(2)[:, None])
    assert score.violations == (
        "user 1 gets an SINR of 0 for the stream of user 0 and needs 0.4142136",
    )


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("circuit_w", "limit_w"), [(1e-3, None), (2.0, None), (1e4, None), (50.0, 1.0)]
)
def test_energy_efficiency_is_water_filling_at_the_best_power(solver, circuit_w, limit_w):
    h = np.linalg.qr(gaussian(0, 3, 3))[0] * np.sqrt(GAINS)[:, None]
    keys = {"circuit_power_w": circuit_w, "amplifier_efficiency": 0.4, "broadcast_rate": 0}
    keys |= {"max_power_w": limit_w} if limit_w else {}
    result = solve(channels(h[:, None], objective="energy-efficiency", **keys), solver)
    powers = np.maximum(np.geomspace(1 / 30, 1e4, 400_000)[:, None] - 1 / GAINS, 0)
    powers = powers[powers.sum(axis=1) <= (limit_w or np.inf)]
    best = (np.log2(1 + GAINS * powers).sum(axis=1) / (powers.sum(axis=1) / 0.4 + circuit_w)).max()
    assert result.status == "solved"
    assert result.energy_efficiency == pytest.approx(best, rel=2e-4)
