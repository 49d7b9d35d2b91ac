"""Groups, targets, limits and goals, from their keys to the problem."""

import re

import numpy as np
import pytest
from scenario_files import channels

from bsnet.errors import InputError
from bsnet.problem import Choice, pose
from bsnet.scenario import Units, draw, from_channels, load, parse_override

PAPER, LAYERS = load("paper"), load("two-layers")
GROUP = "[[service.groups]]\n"
LIMITED = "network.max_power_w = 1\n"


def problem_of(scenario, **changes):
    dotted = {key.replace("__", "."): value for key, value in changes.items()}
    return draw(scenario.replace(dotted)).problem


def test_groups_reach_the_problem_in_order():
    national, centre, _, north = draw(LAYERS).problem.groups
    assert (national.name, national.rate, national.as_sinr) == ("national", 1.0, False)
    assert national.users.all()
    assert national.stations.all()
    assert np.flatnonzero(north.users).tolist() == [6, 7, 8]
    assert centre.stations.tolist() == [True, False, False]


def test_groups_by_cells_follow_the_strongest_station_of_each_drop():
    h = np.array([[[1, 2], [2, 1], [2, 1]], [[2, 1], [1, 2], [2, 1]]])
    keys = {"convention": "plain", "axes": ["drop", "user", "bs"], "noise_dbw": 0}
    scenario = from_channels(h, groups=[{"users": {"cells": [1]}, "rate": 1}], **keys)
    members = [draw(scenario, drop).problem.groups[0].users.tolist() for drop in (0, 1)]
    assert members == [[True, False, False], [False, True, False]]
    h[1, 1] = 2, 1
    with pytest.raises(InputError, match=r"in drop 1.*groups\[0\].users is empty"):
        from_channels(h, groups=[{"users": {"cells": [1]}, "rate": 1}], **keys)


@pytest.mark.parametrize("scheme", ["ldm", "tdm"])
def test_an_sinr_target_is_the_sinr_itself(scheme):
    keys = {"unicast_sinr_db": 10, "broadcast_sinr_db": -3, "unicast_gap_db": 2, "scheme": scheme}
    problem = draw(from_channels(channels(), convention="plain", **keys)).problem
    targets = sum(form.targets for form in pose(problem, Choice(problem.unicast_share)))
    np.testing.assert_allclose(targets, [[10**-0.3, 10]] * 6)
    assert problem.unicast_share == (0.5 if scheme == "tdm" else None)


def test_dbm_says_the_same_as_watts():
    scenario = PAPER.replace(
        {
            "network.noise_dbm": -104,
            "network.max_power_dbm": [30, 40, 50],
            "network.max_antenna_power_w": 2,
            "network.max_total_power_dbm": 20,
        }
    )
    problem = draw(scenario).problem
    np.testing.assert_array_equal(problem.noise_w, draw(PAPER).problem.noise_w)
    np.testing.assert_allclose(problem.max_power_w, [1, 10, 100])
    assert problem.max_antenna_power_w.tolist() == [2, 2, 2]
    assert problem.max_total_power_w == pytest.approx(0.1)
    assert scenario.network.noise_dbw is None
    assert scenario.units() == Units.of(scenario.to_dict()["network"]) == ("dBm", "dBm", "W", "dBm")
    assert (PAPER.units().level, scenario.units().level) == ("dBW", "dBm")


def test_goals_and_options_reach_the_problem():
    keys = {"convention": "plain", "max_total_power_w": 1, "coverage": 0.8, "beams": "ZF"}
    weights = [1, 0, 2, 1, 1, 1]
    scenario = from_channels(channels(), objective="sum-rate", weights=weights, min_rate=1, **keys)
    problem = problem_of(scenario, csi={"error_bound": 0.1, "worst_case": "exact"})
    assert problem.goal.weights.tolist() == weights
    assert problem.unicast_rate.tolist() == [1, 0, 1, 1, 1, 1]
    assert (problem.coverage, problem.errors.exact, scenario.settings().beams) == (0.8, True, "zf")
    problem = problem_of(scenario, goal={"objective": "max-min", "grow": "both"})
    assert (problem.goal.grow, problem.goal.weights, problem.unicast_rate[1]) == ("both", None, 0.5)


def test_an_override_displaces_what_says_the_same():
    by_sinr = PAPER.replace({"service.unicast_sinr_db": 0})
    assert draw(by_sinr).problem.unicast_rate == pytest.approx(1)
    assert by_sinr.replace({"service.unicast_rate": 0.5}) == PAPER
    assert by_sinr.replace({"service.unicast_sinr_db": None}) == PAPER
    assert by_sinr.replace({"service.unicast_rate": None}) == by_sinr
    assert problem_of(LAYERS, service__broadcast_rate=2).broadcast_rate == 2
    assert problem_of(LAYERS, network__max_power_w=2).max_power_w.tolist() == [2, 2, 2]
    with pytest.raises(InputError, match="say the same thing"):
        problem_of(PAPER, network__noise_dbm=-90, network__noise_dbw=-120)


@pytest.mark.parametrize("group", ["groups.2", "groups[2]", "groups.east", 'groups."east"'])
def test_one_groups_key_can_be_overridden(group):
    settings = [f"service.{group}.sinr_db=0", f"service.{group}.users.cells=[0,1]"]
    groups = draw(LAYERS.replace(dict(map(parse_override, settings)))).problem.groups
    assert [g.rate for g in groups] == pytest.approx([1, 0.5, 1, 0.5])
    assert (groups[2].as_sinr, groups[2].users.sum()) == (True, 6)
    assert len(LAYERS.replace({f"service.{group}": None}).service.groups) == 3


def test_a_group_that_does_not_exist_cannot_be_overridden():
    with pytest.raises(InputError, match=r"service\.groups\.4\.rate: there is no such group"):
        LAYERS.replace({"service.groups.4.rate": 1})
    with pytest.raises(InputError, match=r"has no \[\[service\.groups"):
        PAPER.replace({"service.groups.0.rate": 1})
    with pytest.raises(InputError, match="could be two groups"):
        LAYERS.replace({"service.groups.0.name": "1", "service.groups.1.rate": 1})


def test_keys_at_their_defaults_leave_no_trace():
    defaults = {"service.coverage": 1, "csi.worst_case": "cautious", "algorithm.beams": "optimised"}
    spelt = PAPER.replace(defaults | {"goal": {"objective": "least-power", "weights": 1}})
    assert spelt.to_toml() == PAPER.to_toml()
    assert not re.search("coverage|worst_case|beams|goal", spelt.to_toml())
    assert spelt.fingerprint() == "e3deb4777e62593c1461d79c5f3f828f0a894a57e878cf842b3a4f8e8c3a2759"


def test_a_study_may_supply_the_limit_that_its_goal_needs():
    vary = {"network.max_total_power_w": [1, 2]}
    scenario = PAPER.replace({"goal.objective": "sum-rate", "study.vary": vary})
    assert problem_of(scenario, network__max_total_power_w=2).limited
    with pytest.raises(InputError, match="needs a power limit"):
        draw(scenario)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (GROUP + "users = []\nrate = 1", "service.groups[0].users is empty"),
        (GROUP + "users = [9]\nrate = 1", "service.groups[0].users names user 9, but there are 9"),
        (GROUP + "users = [1, 1]\nrate = 1", "names a user twice"),
        (GROUP + "users = [0, -1]\nrate = 1", "service.groups[0].users[1] = -1"),
        (GROUP + "users = {cell = [1]}\nrate = 1", "{ cells = [0, 1] }"),
        (GROUP + "users = {cells = [3]}\nrate = 1", "users.cells names cell 3"),
        (GROUP + "stations = [3]\nrate = 1", "service.groups[0].stations names base station 3"),
        (GROUP + "rate = 1\nsinr_db = 1", "service.groups[0]: rate and sinr_db say the same"),
        (GROUP + "rat = 1", "Did you mean service.groups[0].rate?"),
        (GROUP, "service.groups[0] has no target"),
        (2 * (GROUP + "name = 'a'\nrate = 1\n"), 'service.groups[1].name = "a" is taken'),
        (65 * (GROUP + "rate = 1\n"), "service.groups has 65 entries. Give from 1 to 64"),
        ("[service.groups]\nrate = 1", "each under a line [[service.groups]]"),
        ("service.groups = [1]", "service.groups[0] = 1 must be a table"),
        ("service.groups = []", "service.groups = [] cannot be used"),
        ("[service]\nbroadcast_rate = 3\n" + GROUP + "rate = 1", "broadcast_rate and groups"),
        ("network = {noise_dbw = -134, noise_dbm = -104}", "network: noise_dbw and noise_dbm"),
        ("network.max_antenna_power_dbm = [1, 2]", "max_antenna_power_dbm has 2 values for 3"),
        ("network.max_total_power_w = [1, 2]", "network.max_total_power_w = [1, 2]"),
        ("service.coverage = 95", "such as 0.95"),
        ("service = {scheme = 'tdm', unicast_sinr_db = 3, unicast_share = 0}", "no time"),
        ("goal.objective = 'max-min'", 'goal.objective = "max-min" needs a power limit'),
        (LIMITED + "goal.objective = 'max-min'\nservice.unicast_rate = 0", "goal.grow"),
        (LIMITED + "goal = {objective = 'sum-rate', weights = 0}", "turns every stream off"),
        (LIMITED + "goal = {objective = 'sum-rate', weights = [1]}", "goal.weights has 1 values"),
    ],
)
def test_bad_demands_name_the_key(text, expected, tmp_path):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=re.escape(expected)):
        load(tmp_path / "bad.toml")


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"goal.weights": 2}, "goal.weights: without effect"),
        ({"goal.grow": "both"}, "goal.grow: without effect"),
        ({"service.unicast_share": 0.3}, "service.unicast_share: without effect"),
        ({"csi.worst_case": "exact"}, "csi.worst_case: without effect"),
        ({"service.unicast_sinr_db": 1, "service.unicast_gap_db": 1}, "on an SINR target"),
        ({"service.broadcast_sinr_db": 1, "service.scheme": "tdm"}, "Using 0.5"),
    ],
)
def test_idle_keys_are_named(changes, expected, caplog):
    PAPER.replace(changes)
    (message,) = caplog.messages
    assert expected in message
