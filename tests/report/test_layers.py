"""How a result shows its layers: each group's coverage, colour and unit, and none that is off."""

import re
from dataclasses import replace

import numpy as np
import pytest
from cli_tools import invoke
from design_tools import channels, made
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from scenario_files import scenario_file

import bsnet
from bsnet.report import style
from bsnet.report.document import report

SMALL = {"antennas": 6, "users_per_cell": 6, "starts": 1, "max_antenna_power_w": 10}
GROUPS = [{"users": [2 * g, 2 * g + 1], "sinr_db": 6} for g in range(3)]
MULTIGROUP = bsnet.load("multigroup", SMALL | {"groups": GROUPS})


def test_a_group_that_reaches_nobody_keeps_its_row_and_brings_a_warning(tmp_path):
    groups = [{"name": "national", "rate": 1}, {"name": "local", "users": [0], "rate": 8}]
    service = {"unicast_rate": 0, "coverage": 0.75, "groups": groups}
    path = scenario_file(tmp_path, network={"cells": 1, "users_per_cell": 4}, service=service)
    solved = invoke("solve", path, "--solver", "central", "--out", tmp_path / "run")
    warning = 'group "local" reaches 0 of its 1 user and is not sent'
    assert warning in solved.stderr
    for text in (solved.stdout, invoke("verify", tmp_path / "run").stdout):
        assert re.search(r"covered / members.*\n *national +3 / 4 .*\n *local +0 / 1 ", text)
        assert warning in text
        assert 'group "national"' not in text


def test_a_group_below_the_share_is_named_with_what_it_reaches():
    groups = [{"rate": 1}, {"users": [0, 1], "rate": 1}]
    scenario = bsnet.from_channels(channels(), convention="plain", noise_dbw=0, groups=groups)
    score = bsnet.evaluate(scenario.replace(coverage=0.75), channels(), uncovered_users=[1])
    assert "group 1 reaches 1 of its 2 users (50.0%)" in str(score)
    assert "left out: user 1" in str(score)


@pytest.mark.parametrize("off", [None, 0])
def test_a_group_keeps_its_colour_and_one_that_is_off_has_none(off):
    keys = {} if off is None else {f"groups.{off}.rate": 0}
    result, colours = bsnet.solve(MULTIGROUP.replace(keys), solver="central"), []
    for name in ("network", "power", "margins"):
        axes = result.plot(name, ax=Figure().subplots())
        drawn = {line.get_label(): line.get_color() for line in axes.lines}
        drawn |= {bars.get_label(): bars[0].get_facecolor() for bars in axes.containers}
        colours.append({k: to_hex(colour) for k, colour in drawn.items() if k.startswith("Group")})
    assert colours[0] == colours[1] == colours[2]
    assert len(set(colours[0].values())) == 3 - (off is not None)


def test_max_min_shows_sinrs_where_sinrs_were_written():
    scenario = MULTIGROUP.replace(objective="max-min", grow="broadcast")
    result = bsnet.solve(scenario, solver="central")
    result = replace(result, rate_factor_bound=2 * result.rate_factor)
    least = np.nanmin(result.group_sinr)
    shown = re.findall(r"least broadcast +SINR (?:at most )?(\S+) dB", str(result))
    expected = 10 * np.log10([least, (1 + least) ** 2 - 1])
    assert list(map(float, shown)) == pytest.approx(expected, abs=0.01)
    assert "bit/s/Hz" not in result._repr_html_()
    assert "bit/s/Hz" in str(made("max-min"))


@pytest.mark.parametrize("scheme", ["ldm", "tdm"])
@pytest.mark.parametrize("layer", ["unicast", "broadcast"])
def test_no_line_or_column_speaks_of_a_layer_that_is_off(layer, scheme):
    keys = ["--set", f"{layer}_rate=0", "--set", f"scheme={scheme}", "--set", "cells=1"]
    output = invoke("solve", "paper", "--solver", "central", *keys).stdout.lower()
    assert "total power" in output
    assert layer not in output


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize(
    ("name", "fonts", "drawn"),
    [
        ("新闻", (), "[65B0][95FB]"),
        ("Ⓐ", ("Absent", "STIXGeneral"), "Ⓐ"),
        ("Fußball", (), "Fußball"),
    ],
)
def test_names_take_a_font_that_has_them_or_bring_one_notice(
    name, fonts, drawn, monkeypatch, caplog, tmp_path
):
    monkeypatch.setattr(style, "_FALLBACK_FONTS", fonts)
    style._warn_of_missing_font.cache_clear()
    groups = [GROUPS[0] | {"name": name}, *GROUPS[1:]]
    result = bsnet.solve(MULTIGROUP.replace(groups=groups), solver="central")
    bsnet.save(result, tmp_path / "run")
    with style.plot_style():
        assert drawn in result.plot("power", ax=Figure().subplots()).get_legend_handles_labels()[1]
    assert len(caplog.messages) == (name != drawn)


def test_one_station_and_one_layer_get_no_plot_or_legend_of_a_single_item():
    result = bsnet.solve(bsnet.load("mimo", {"antennas": 2, "starts": 1}), solver="central")
    (marks,) = result.plot("network", ax=Figure().subplots()).lines
    snr = (abs(result.problem.h) ** 2).sum(axis=(0, 2, 3, 4)) / result.problem.noise_w
    assert list(marks.get_ydata()) == pytest.approx(10 * np.log10(snr))
    assert result.plot("rates", ax=Figure().subplots()).get_legend() is None
    assert "The power of each base station" not in report(result)
