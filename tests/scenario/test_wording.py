"""What a scenario says of itself, and of keys that it does not know."""

import re
import shlex

import numpy as np
import pytest
from cli_tools import invoke
from scenario_files import channels, scenario_file

from bsnet.errors import InputError
from bsnet.scenario import Scenario, draw, from_channels, load

PAPER = load("paper")


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [
        ("service.unicast_sinr", 3, "Did you mean service.unicast_sinr_db, in dB?"),
        ("service.sinr_db", 3, "service.unicast_sinr_db or service.broadcast_sinr_db?"),
        ("service.unicast_sinr_linear", 100, "Write service.unicast_sinr_db = 20."),
        ("service.unicast_rate_mbps", 5, "Convert the value for service.unicast_rate, in bit/s/Hz"),
        ("service.broadcast_power_db", 3, "The keys there are"),
        ("network.noise_dBm", -104, "Did you mean network.noise_dbm?"),
        ("network.noise", -104, "network.noise_dbw, in dBW, or network.noise_dbm, in dBm?"),
        ("network.noise_power_w", 1e-12, "Write network.noise_dbw = -120."),
        ("network.noise_figure_db", 9, "the whole noise power"),
        ("network.noise_dbm_per_hz", -174, "the whole noise power"),
        ("network.max_power_dbw", 10, "Write network.max_power_w = 10."),
        ("network.max_power_mw", 200, "Write network.max_power_w = 0.2."),
        ("network.min_power_w", 1, "The keys there are"),
        ("network.max_distance_m", 1, "The keys there are"),
        ("network.cell_radius_km", 0.5, "Write network.cell_radius_m = 500."),
        ("network.path_loss_exponent", 3.76, "10 times the exponent"),
        ("network.num_users", 9, "network.users_per_cell is"),
        ("network.n_antennas", 4, "Did you mean network.antennas?"),
        ("backhaul.latency_s", 0.002, "Write backhaul.latency_ms = 2."),
        ("csi.error_bound_db", -20, "csi.error_bound, which is a plain number"),
    ],
)
def test_a_hint_keeps_the_unit_and_the_meaning(key, value, expected):
    with pytest.raises(InputError, match=re.escape(expected)):
        PAPER.replace({key: value})


def test_a_scenario_prints_what_it_holds():
    text = str(from_channels(channels((7, 2, 4)), convention="plain", max_power_dbm=[40, 43]))
    for expected in ("7 users, 2 base stations with 4 antennas", "(7, 2, 4)", "40 to 43 dBm"):
        assert expected in text
    layers = load("two-layers", {"service.groups.0.name": "<b>&"})
    assert '"east": 0.5 bit/s/Hz to the users of cell 1, from base station 1' in repr(layers)
    assert "&lt;b&gt;&amp;" in layers._repr_html_()
    assert "<b>" not in layers._repr_html_()


def test_the_constructor_shows_the_right_call():
    with pytest.raises(InputError, match=re.escape('bsnet.load("paper", {"network.cells": 7})')):
        Scenario(cells=7)
    with pytest.raises(InputError, match=r"network\.cells = 0 cannot be used"):
        Scenario(network={"cells": 0})
    with pytest.raises(InputError, match=r"bsnet\.load"):
        Scenario("paper.toml")
    seven = PAPER.replace({"network.cells": 7})
    assert Scenario(network={"cells": 7}) == Scenario(network=seven.network) == seven
    assert Scenario.model_validate(seven.to_dict()) == seven


def test_solve_and_inspect_say_what_was_read(tmp_path):
    np.save(tmp_path / "h.npy", 1e-6j * np.ones((2, 1, 1, 3, 1, 8)) * [[[[[[1]]]]], [[[[[10]]]]]])
    table = {"file": "h.npy", "layout": "sionna-rt", "index": {"subcarrier": 5}}
    path = scenario_file(tmp_path, channels=table, service={"unicast_rate": 0})
    line = (
        "Read 2 users, 1 base station with 3 antennas; axes [user, rx_antenna, bs, antenna, time, "
        "subcarrier]; subcarrier 5 of 8; rx_antenna, time of length 1 dropped; SNR 14 to 34 dB at "
        "1 W."
    )
    assert line in invoke("inspect", path).stdout
    assert line in invoke("solve", path, "--solver", "central").stderr
    assert PAPER.what_was_read() is None


def test_a_count_for_each_cell_is_not_regrouped_silently(caplog):
    h = 1e-6j * np.array([[1, 0.1], [1, 0.1], [1, 0.3], [0.1, 1]])[..., None]
    keys = {"convention": "plain", "users_per_cell": 2}
    from_channels(h[[0, 1, 3, 3]], **keys)
    kept = from_channels(h, serving="in-order", **keys)
    assert draw(kept).problem.serving.tolist() == [0, 0, 1, 1]
    assert not caplog.messages
    from_channels(h, **keys)
    assert "puts user 2 in another cell" in caplog.text


def test_an_empty_file_says_that_it_means_the_defaults(tmp_path, caplog):
    (tmp_path / "empty.toml").touch()
    assert load(tmp_path / "empty.toml") == PAPER
    assert "empty.toml: sets no key, so every default is in force." in caplog.text


def test_solving_a_study_that_needs_its_points_names_both_remedies():
    command = ("solve", "sum-rate-vs-snr", "--solver", "central")
    refused = invoke(*command)
    assert refused.exit_code == 2
    assert "is a study" in refused.stderr and "`bsnet sweep`" in refused.stderr
    advised = shlex.split(re.search(r"its keys: (.*?)\. Without", refused.stderr)[1])
    assert "network.snr_db=0" in advised
    assert invoke(*command, *advised).exit_code == 0
