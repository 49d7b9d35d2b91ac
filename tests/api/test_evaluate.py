"""A user's own beams are scored as closed forms say."""

import numpy as np
import pytest
from design_tools import channels, made, scenario_of, zero_forcing

import bsnet


def scored(kind, keys=None, **stated):
    """Score beams that give each user an SNR of 2 for its stream, and of 12 for the broadcast."""
    scenario = scenario_of(kind).replace(keys or {})
    return bsnet.evaluate(scenario, *zero_forcing(bsnet.draw(scenario)), **stated)


@pytest.mark.parametrize("convention", ["plain", "hermitian"])
def test_beams_from_the_users_array_and_from_the_problem_mean_the_same(convention):
    h = channels()
    keys = {"noise_dbw": 0, "clusters": "all", "broadcast_rate": 0, "unicast_rate": 1}
    scenario = bsnet.from_channels(h, convention=convention, **keys)
    for heard_as in (h if convention == "plain" else h.conj(), bsnet.draw(scenario).h.conj()):
        w = np.sqrt(3) * np.linalg.pinv(heard_as.reshape(4, -1)).T.reshape(h.shape)
        score = bsnet.evaluate(scenario, w)
        assert (score.ok, score.violations, score.notes) == (True, (), ())
        assert score.unicast_rate == pytest.approx([2] * 4)
        assert score.power_w == pytest.approx((abs(w) ** 2).sum())
        misread = bsnet.evaluate(scenario, w.conj())
        assert not misread.ok
        assert "conjugates" in misread.notes[0]
        assert not bsnet.evaluate(scenario, w / 2).notes


def test_a_drop_is_the_one_that_solve_takes():
    scenario = bsnet.Scenario().replace({"network.users_per_cell": 1})
    result = bsnet.solve(scenario, engine="inline", drop=2)
    assert np.array_equal(bsnet.draw(scenario, drop=2).h, result.problem.h)
    score = bsnet.evaluate(scenario, result.w_unicast, result.w_broadcast, drop=2)
    assert (score.ok, score.power_w) == (True, pytest.approx(result.power_w))
    assert not bsnet.evaluate(scenario, result.w_unicast, result.w_broadcast).ok


def test_the_worst_case_of_one_link():
    keys = {"noise_dbw": 0, "broadcast_rate": 0, "error_bound": 0.25, "scale": "absolute"}
    score = bsnet.evaluate(bsnet.from_channels([[[2j]]], convention="plain", **keys), [[[2]]])
    assert score.unicast_rate == pytest.approx([np.log2(1 + (2 * 1.5) ** 2)])


def test_limits_and_clusters_count():
    assert "may send" in scored("plain", {"network.max_total_power_w": 1}).violations[0]
    assert "outside its cluster" in scored("plain", {"network.clusters": "own-cell"}).violations[0]


def test_a_time_share_is_found_wherever_one_works():
    tdm = {"service.scheme": "tdm"}
    most = np.log2(13) * (1 - 0.5 / np.log2(3))
    assert scored("plain", tdm | {"service.broadcast_rate": 0.999 * most}).ok
    assert not scored("plain", tdm | {"service.broadcast_rate": 1.001 * most}).ok
    stated = scored("plain", tdm, unicast_share=0.25)
    assert (stated.ok, stated.unicast_rate[0]) == (False, pytest.approx(0.25 * np.log2(3)))
    assert scored("plain", tdm | {"service.unicast_share": 0.4}).unicast_share == 0.4


@pytest.mark.parametrize(
    ("keys", "factor"),
    [
        ({}, np.log2(3) / 0.5),
        ({"goal.grow": "broadcast"}, np.log2(5) / 0.5),
        ({"service.scheme": "tdm"}, 1 / (0.5 / np.log2(3) + 0.5 / np.log2(13))),
        ({"service.scheme": "rsma"}, (4 * np.log2(3) + np.log2(5)) / (5 * 0.5)),
    ],
)
def test_the_rate_factor_is_the_largest_that_the_beams_carry(keys, factor):
    score = scored("max-min", keys)
    assert (score.ok, score.rate_factor) == (True, pytest.approx(factor))


def test_the_exact_worst_case_gives_its_own_rate_factor():
    keys = {"csi.error_bound": 0.01, "goal.grow": "unicast"}
    cautious, exact = scored("max-min", keys), scored("max-min", keys | {"csi.worst_case": "exact"})
    assert cautious.ok and exact.ok
    assert exact.rate_factor == pytest.approx(exact.unicast_rate.min() / 0.5)
    assert exact.rate_factor > 1.01 * cautious.rate_factor


def test_the_common_stream_goes_where_it_is_needed_or_worth_most():
    assert scored("rsma").common_rate == pytest.approx([0, 1.9 - np.log2(3), 0, 0])
    assert not scored("rsma", common_rate=[0, 0, 0, 0]).ok
    split = scored("sum-rate", {"service.scheme": "rsma"})
    assert split.sum_rate == pytest.approx(4 * np.log2(3) + 2 * (np.log2(5) - 0.5))


def test_coverage_excuses_no_more_users_than_it_allows():
    scenario = scenario_of("coverage")
    for deaf, ok in ([], True), ([3], True), ([1, 3], False):
        score = bsnet.evaluate(scenario, *zero_forcing(bsnet.draw(scenario), deaf=deaf))
        assert score.ok == ok
        assert not ok or list(score.uncovered_users) == deaf


@pytest.mark.parametrize("kind", ["plain", "subscribers", "max-min", "rsma", "coverage", "robust"])
@pytest.mark.filterwarnings("error")
def test_beams_that_are_not_finite_are_a_violation(kind):
    result = made(kind)
    for value in (np.nan, np.inf):
        w = result.w_unicast.copy()
        w[1, 0, 0] = value
        score = bsnet.evaluate(result.scenario, w, result.w_groups)
        assert score.violations[0] == "a beam is not finite"
        assert "not ok" in str(score)


@pytest.mark.parametrize(
    ("kind", "beams", "stated", "message"),
    [
        ("plain", (np.ones((8, 4)),), {}, r"needs \(4, 2, 4\).*W\.T\.reshape"),
        ("plain", (None, np.ones(8)), {}, r"w_broadcast.*needs \(2, 4\)"),
        ("layers", (None, np.ones((2, 4))), {}, r"\[group, bs, antenna\]"),
        ("plain", ("beams",), {}, "array of numbers"),
        ("plain", (None,), {}, "no beams"),
        ("plain", (np.ones((4, 2, 4)),), {"unicast_share": 0.5}, "for TDM"),
        ("subscribers", (np.ones((4, 2, 4)),), {"unicast_share": 2}, "from 0 to 1"),
        ("coverage", (np.ones((4, 2, 4)),), {"uncovered_users": [4]}, "from 0 to 3"),
        ("plain", (np.ones((4, 2, 4)),), {"drop": 1}, "no drop 1"),
    ],
)
def test_what_cannot_be_scored_is_named(kind, beams, stated, message):
    with pytest.raises(bsnet.InputError, match=message):
        bsnet.evaluate(scenario_of(kind), *beams, **stated)
