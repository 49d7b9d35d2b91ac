"""The baselines, against their closed forms."""

import numpy as np
import pytest
from solver_tools import case, channels, gaussian, solve

PRICED = ["central", "distributed"]


def single_cell(h, beams, **keys):
    scenario = channels(h[:, None], **{"broadcast_rate": 0} | keys)
    return scenario.replace({"algorithm.beams": beams})


def cosines(a, b):
    a, b = (w.reshape(len(w), -1) for w in (a, b))
    return abs(np.vecdot(a, b)) / np.linalg.norm(a, axis=1) / np.linalg.norm(b, axis=1)


@pytest.mark.parametrize("solver", PRICED)
def test_zero_forcing_matches_its_closed_form(solver):
    h, rates = gaussian(0, 4, 6) * [[1], [1e-3], [30], [1]], np.array([1, 2, 3, 8.0])
    result = solve(single_cell(h, "zf", unicast_rate=rates), solver)
    inverse = np.linalg.inv(h.conj() @ h.T).diagonal().real
    assert result.status == "solved"
    assert result.power_w == pytest.approx((2**rates - 1) @ inverse, rel=1e-7)


@pytest.mark.parametrize("solver", PRICED)
@pytest.mark.parametrize("beams", ["mrt", "rzf"])
def test_the_other_directions_get_their_least_powers(solver, beams):
    h, target = gaussian(1, 3, 5), 2**0.7 - 1
    loading = 3 / (target / np.vecdot(h, h).real).sum()
    d = h if beams == "mrt" else np.linalg.solve(h.T @ h.conj() + loading * np.eye(5), h.T).T
    gains = abs(h.conj() @ (d / np.linalg.norm(d, axis=1, keepdims=True)).T) ** 2
    powers = np.linalg.solve(np.diag(gains.diagonal() * (1 + 1 / target)) - gains, np.ones(3))
    result = solve(single_cell(h, beams, unicast_rate=0.7), solver)
    assert result.power_w == pytest.approx(powers.sum(), rel=1e-7)
    assert cosines(result.w_unicast, d) == pytest.approx(1)


@pytest.mark.parametrize("solver", PRICED)
@pytest.mark.parametrize("name", ["ldm-3", "tdm", "robust-per-link"])
def test_each_cell_nulls_its_own_users_beside_a_broadcast(solver, name):
    scenario = case(name, service__unicast_rate=0.1)
    result = solve(scenario.replace({"algorithm.beams": "zf"}), solver)
    problem = result.problem
    assert result.status == "solved"
    assert result.power_w > solve(scenario).power_w
    for cell in range(problem.h.shape[1]):
        own = problem.serving == cell
        expected = np.linalg.pinv(problem.h[own, cell].conj()).T
        assert cosines(result.w_unicast[own, cell], expected) == pytest.approx(1)


def test_the_broadcast_is_the_best_against_the_fixed_beams():
    h = gaussian(2, 2, 3)
    result = solve(single_cell(h, "zf", unicast_rate=[1, 2], broadcast_rate=1))
    # Each user hears its own stream and the noise. For two users the relaxation is exact.
    alone = channels(h[:, None] / np.sqrt([2, 4])[:, None, None], unicast_rate=0, broadcast_rate=1)
    least = solve(alone, bound=True).lower_bound_w
    assert result.check.bs_broadcast_w.sum() == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("solver", PRICED)
def test_the_broadcast_gives_way_to_a_limit(solver):
    scenario = case("ldm-3", algorithm__beams="rzf")
    free = solve(scenario, solver)
    limit = 0.9 * free.check.bs_peak_w.max()
    result = solve(scenario.replace({"network.max_power_w": limit}), solver)
    assert result.status == "solved"
    assert result.check.bs_peak_w.max() == pytest.approx(limit, rel=1e-3)
    assert cosines(result.w_unicast, free.w_unicast) == pytest.approx(1)


@pytest.mark.parametrize("solver", PRICED)
@pytest.mark.parametrize(
    ("h", "beams", "keys", "reason"),
    [
        (gaussian(3, 3, 2), "zf", {}, "as many antennas as users, and the cluster of user 0 has 2"),
        (gaussian(3, 1, 3).repeat(2, axis=0), "zf", {}, "lies in the span"),
        (gaussian(3, 3, 3), "mrt", {"unicast_rate": 5}, "the MRT beams interfere too much"),
        (gaussian(3, 3, 3), "rzf", {"max_power_w": 1e-3}, "within the power limits"),
        (np.eye(2, dtype=complex) * [1, 0], "mrt", {}, "the channel to user 1 is zero"),
    ],
)
def test_a_miss_has_a_reason_and_is_never_infeasible(solver, h, beams, keys, reason):
    result = solve(single_cell(h, beams, **keys), solver, bound=True)
    assert (result.status, result.max_common_rate) == ("not_found", None)
    assert reason in result.reason


def test_a_user_without_a_stream_costs_zero_forcing_no_antenna():
    result = solve(single_cell(gaussian(4, 3, 2), "zf", unicast_rate=[1, 0, 1]))
    assert result.status == "solved"


@pytest.mark.parametrize("solver", PRICED)
def test_max_min_spends_the_limit_along_the_same_directions(solver):
    h = gaussian(5, 3, 4)
    scenario = single_cell(h, "zf", unicast_rate=1, max_power_w=20)
    result = solve(scenario.replace({"goal.objective": "max-min"}), solver)
    sinr = 20 / np.trace(np.linalg.inv(h.conj() @ h.T)).real
    assert result.rate_factor == pytest.approx(np.log2(1 + sinr), rel=1e-4)


def test_under_a_power_budget_rzf_is_regularised_by_it():
    h = gaussian(6, 4, 3)
    scenario = single_cell(h, "rzf", unicast_rate=1, max_antenna_power_w=2)
    result = solve(scenario.replace({"goal.objective": "max-min"}))
    d = np.linalg.solve(h.T @ h.conj() + 4 / 6 * np.eye(3), h.T).T
    assert cosines(result.w_unicast, d) == pytest.approx(1)


def test_the_transcript_shows_what_a_direction_delivers():
    h = gaussian(7, 2, 3)
    result = solve(single_cell(h, "mrt", noise_dbw=[3, 10]), "distributed", record=True)
    assert [m.kind for m in result.transcript].count("aim") == 2
    for g, answer in zip(h, (m for m in result.transcript if m.kind == "beta"), strict=True):
        assert answer.values["heard"] == pytest.approx(np.vdot(g, answer.values["w"]))
