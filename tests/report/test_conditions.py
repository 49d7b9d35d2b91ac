"""Every default that shapes a problem shows where the problem is named."""

import numpy as np
import pytest
from cli_tools import invoke
from scenario_files import scenario_file

import bsnet
from bsnet.report.document import report

H = np.random.default_rng(0).normal(size=(4, 1, 4, 2)) @ [1, 1j] / np.sqrt(2)
OWN = {"convention": "plain", "noise_dbw": 0}
SUM_RATE = {"objective": "sum-rate", "max_total_power_w": 10}


def asked(scenario):
    return str(bsnet.evaluate(scenario, bsnet.draw(scenario).h)).splitlines()[1]


def test_a_sum_rate_says_that_it_carries_the_default_broadcast(caplog):
    result = bsnet.solve(bsnet.from_channels(H, **OWN, **SUM_RATE), solver="central")
    assert "service.broadcast_rate = 0" in caplog.text
    for text in (str(result), result._repr_html_(), report(result)):
        assert "no minimum unicast rate; broadcast 3 bit/s/Hz; noise 0 dBW" in text


@pytest.mark.parametrize(
    ("keys", "layer"),
    [
        ({"unicast_sinr_db": 10}, "broadcast of 3"),
        ({"groups": [{"rate": 1}]}, "unicast of 0.5"),
        ({"objective": "max-min", "max_power_w": 1}, "broadcast of 3"),
        ({"objective": "max-min", "max_power_w": 1, "grow": "broadcast"}, "unicast of 0.5"),
        (SUM_RATE | {"variants": {"a": {"broadcast_rate": 0}, "b": {}}}, "broadcast of 3"),
        (SUM_RATE | {"broadcast_rate": 3}, None),
        (SUM_RATE | {"variants": {"a": {"service": {"broadcast_rate": 0}}}}, None),
        (SUM_RATE | {"vary": {"broadcast_rate": [0, 1]}}, None),
    ],
)
def test_a_layer_that_nobody_asked_for_brings_a_notice(keys, layer, caplog):
    bsnet.from_channels(H, **OWN, **keys)
    assert [f"the default {layer}" in line for line in caplog.messages] == [True] * bool(layer)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "With unicast 0.5 bit/s/Hz; broadcast 3 bit/s/Hz; each user served by its own cell"),
        ({}, "noise -134 dBW; no power limit; path loss and Rayleigh fading, users 400 m out."),
        ({"unicast_sinr_db": 0, "broadcast_rate": 0}, "With unicast SINR 0 dB; each"),
        ({"clusters": {"strongest": 2}}, "served by 2 of 3 base stations"),
        ({"objective": "max-min", "max_power_w": 1}, "unicast 0.5 bit/s/Hz, growing;"),
        ({"error_bound": 0.01}, "relative ε² = 0.01"),
        ({"model": "iid", "noise_dbw": None}, "noise 0 dBW; no power limit; i.i.d. Rayleigh"),
    ],
)
def test_the_heading_names_the_defaults(keys, words):
    assert words in asked(bsnet.load("paper", keys))


def test_pairs_are_not_paired_anew_in_silence(tmp_path):
    rng = np.random.default_rng(3)
    np.save(tmp_path / "h.npy", (rng.normal(size=(6, 6)) + 1j * rng.normal(size=(6, 6))) / 2**0.5)
    path = scenario_file(
        tmp_path,
        network={"noise_dbw": 0, "max_power_w": 1},
        channels={"file": "h.npy", "axes": ["user", "bs"], "convention": "plain"},
        service={"broadcast_rate": 0},
        goal={"objective": "sum-rate"},
    )
    anew = invoke("solve", path, "--solver", "central")
    assert "as channels.serving is not set" in bsnet.load(path).what_was_read()
    assert 'pairs, set channels.serving = "in-order"' in anew.stderr
    assert "served by its strongest base station" in anew.stdout
    kept = invoke("solve", path, "--solver", "central", "--set", "channels.serving=in-order")
    assert "strongest" not in kept.output
    assert "4.262 bit/s/Hz" in kept.stdout


@pytest.mark.parametrize(("keys", "spread"), [({}, 300), ({"delay_spread_ns": 50}, 50)])
def test_drawn_subbands_show_their_delay_spread_and_band(keys, spread):
    scenario = bsnet.load("paper", {"cells": 1, "subbands": 2, **keys})
    assert f"delay spread {spread} ns over 10 MHz" in str(bsnet.solve(scenario, solver="central"))
