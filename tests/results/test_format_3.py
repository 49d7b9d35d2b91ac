"""Subbands, receive antennas, NOMA, energy efficiency and group coverage, from any beams."""

import json
from dataclasses import replace

import numpy as np
import pytest
from cli_tools import invoke, strict_json
from matplotlib.figure import Figure
from scipy.io import loadmat

import bsnet
from bsnet.problem import Choice, Design, check
from bsnet.results import packing
from bsnet.results.store import write_result
from bsnet.solvers.settings import Effort

SMALL = {"model": "iid", "cells": 2, "users_per_cell": 2, "antennas": 3, "clusters": "all"}
LOW = {"unicast_rate": 1e-4, "broadcast_rate": 1e-4}
WIDE = {"subbands": 4, "user_antennas": 2}
EFFICIENT = {"objective": "energy-efficiency", "circuit_power_w": 10, "amplifier_efficiency": 0.4}
GROUPS = [
    {"name": "all", "rate": 1e-4, "coverage": 0.7},
    {"name": "pair", "users": [0, 1], "rate": 1e-4},
]
KINDS = {
    "subbands": LOW | {"subbands": 3},
    "mimo": LOW | WIDE,
    "mimo tdm": LOW | WIDE | {"scheme": "tdm", "unicast_share": 0.4, "tdm_power": "average"},
    "mimo groups": WIDE | {"unicast_rate": 1e-4, "groups": GROUPS},
    "noma": LOW | {"scheme": "noma"},
    "efficiency": EFFICIENT | {"broadcast_rate": 0},
    "coverage": {"unicast_rate": 1e-4, "groups": GROUPS},
}


def made(kind, uncovered=()):
    """Return a result with random beams, which meet the low targets."""
    scenario = bsnet.Scenario().replace(SMALL | KINDS[kind])
    problem, rng = bsnet.draw(scenario), np.random.default_rng(0)

    def beams(count, streams):
        shape = (count, 2, 3) if problem.miso else (problem.subbands, count, streams, 2, 3)
        return rng.normal(size=shape) + 1j * rng.normal(size=shape)

    w_groups = beams(len(problem.groups), problem.broadcast_streams) * problem.broadcasting
    choice = Choice(problem.unicast_share, outages=tuple((user, 0) for user in uncovered))
    design = Design.of(beams(4, problem.unicast_streams), w_groups, choice)
    found = {"problem": problem, "design": design, "check": check(problem, design)}
    return bsnet.Result(status="feasible", solver="central", seconds=1, scenario=scenario, **found)


def store(result, folder, mat=False):
    return write_result(result, folder, report="", mat=mat)


def edit(folder, change):
    document = json.loads((folder / "result.json").read_text())
    change(document)
    (folder / "result.json").write_text(json.dumps(document))


def unicast_rates(h, w, noise_w):
    """Return log2 det, [subband, user], for y = h^H x once the groups are removed."""
    heard = np.einsum("burnm,bvknm->buvrk", h.conj(), w)
    each = heard @ heard.conj().swapaxes(-1, -2)
    total = each.sum(axis=2) + noise_w[:, None, None] / len(h) * np.eye(h.shape[2])
    return np.log2(
        np.linalg.det(total).real / np.linalg.det(total - np.einsum("buurs->burs", each)).real
    )


@pytest.mark.parametrize("by_link", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_it_comes_back_whole_and_verifies(kind, by_link, tmp_path, monkeypatch):
    if by_link:
        monkeypatch.setattr(packing, "MAX_DENSE_ENTRIES", 0)
    result = made(kind)
    assert store(result, tmp_path).format_version == 3
    again = bsnet.load_result(tmp_path)
    for name in ("w_unicast", "w_groups", "w_broadcast", "unicast_rate", "group_rate"):
        np.testing.assert_equal(getattr(again, name), getattr(result, name))
    assert (again.scalars(), str(again)) == (result.scalars(), str(result))
    assert strict_json(invoke("verify", tmp_path, "--json").stdout)["ok"]
    assert "verified" in invoke("verify", tmp_path).stdout


def test_the_files_give_the_rates_as_log_determinants(tmp_path):
    record = store(made("mimo"), tmp_path, mat=True)
    with np.load(tmp_path / "arrays.npz") as arrays:
        assert arrays["h"].shape == arrays["w_unicast"].shape == (4, 4, 2, 2, 3)
        assert arrays["w_broadcast"].shape == (4, 1, 2, 3)
        rates = unicast_rates(arrays["h"], arrays["w_unicast"], arrays["noise_w"]).mean(axis=0)
    assert record.achieved.unicast_rate == pytest.approx(rates)
    mat = loadmat(tmp_path / "result.mat")
    from_mat = unicast_rates(mat["h"], mat["w_unicast"], mat["noise_w"].ravel()).mean(axis=0)
    assert from_mat == pytest.approx(rates)
    assert mat["format_version"] == 3 and "conj(h(b,u,r,i,m))" in mat["signal_model"][0]
    shown = invoke("verify", tmp_path).stdout
    assert "4 users with 2 antennas, 4 subbands" in shown
    assert "SINR" not in shown and f"{rates.min():.3f} bit/s/Hz at user {rates.argmin()}" in shown


@pytest.mark.parametrize(("kind", "share"), [("mimo", 1), ("mimo tdm", 0.4)])
def test_power_and_rate_over_the_band(kind, share):
    result = made(kind)
    rates = share * unicast_rates(result.problem.h, result.w_unicast, result.problem.noise_w)
    powers = share * (abs(result.w_unicast) ** 2).sum(axis=(1, 2, 3, 4))
    table = result.to_pandas("subbands")
    assert table.power_w.sum() == pytest.approx(result.power_w)
    assert table.broadcast_rate.mean() == pytest.approx(result.broadcast_rate.min())
    for plot, column, truth in (
        ("band_rates", table.unicast_rate, rates.sum(axis=1)),
        ("band_power", table.unicast_power_w, powers),
    ):
        bars = result.plot(plot, ax=Figure().subplots()).containers[0]
        assert list(column) == pytest.approx(truth) == [bar.get_height() for bar in bars]
    assert not [name for name in result.to_pandas() if "sinr" in name]


@pytest.mark.parametrize("kind", ["mimo groups", "efficiency"])
def test_the_report_has_the_band_only_with_subbands(kind, tmp_path):
    bsnet.save(made(kind), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("Over the band" in page) == ("Energy efficiency" not in page) == (kind != "efficiency")


def test_energy_efficiency_is_stored_and_verified(tmp_path):
    result = made("efficiency")
    gains = abs(np.einsum("unm,vnm->uv", result.problem.h.conj(), result.w_unicast)) ** 2
    sum_rate = np.log2(1 + gains.diagonal() / (1 + gains.sum(axis=1) - gains.diagonal())).sum()
    truth = sum_rate / ((abs(result.w_unicast) ** 2).sum() / 0.4 + 10)
    assert store(result, tmp_path).energy_efficiency == pytest.approx(truth)
    edit(tmp_path, lambda document: document.update(energy_efficiency=9))
    assert "energy_efficiency in result.json is 9," in bsnet.verify(tmp_path).faults[0]


def test_each_groups_coverage_is_shown_and_verified(tmp_path):
    result = made("coverage", uncovered=(3,))
    assert "3 of 4 users (70% asked)" in str(result) and "2 of 2 users" in str(result)
    assert "Warning" not in str(result)
    assert list(result.to_pandas("groups").covered) == [3, 2]
    store(result, tmp_path)
    assert bsnet.verify(tmp_path).ok
    edit(tmp_path, lambda document: document["problem"]["groups"][0].update(coverage=1))
    faults = " ".join(bsnet.verify(tmp_path).faults)
    assert "the coverage allows" in faults and "were changed" in faults


@pytest.mark.parametrize(
    ("kind", "change", "cause"),
    [
        ("mimo", {"unicast_streams": 1}, "spatial streams"),
        ("noma", {"broadcast_streams": 2}, "spatial streams"),
        ("noma", {"scheme": "cdma"}, "'cdma' is none of ldm"),
        ("efficiency", {"amplifier_efficiency": 0}, "amplifier_efficiency"),
    ],
)
def test_a_problem_that_does_not_fit_is_damage(kind, change, cause, tmp_path):
    store(made(kind), tmp_path)
    edit(tmp_path, lambda document: document["problem"].update(change))
    with pytest.raises(bsnet.InputError, match=f"damaged.*{cause}"):
        bsnet.verify(tmp_path)


def test_the_effort_is_shown_and_stored_outside_the_sealed_claims(tmp_path):
    plain = replace(made("noma"), steps=5)
    result = replace(plain, effort=(Effort("start", 0, 1), Effort("SCA", 5, 12)))
    assert "start: 1 round; SCA: 5 steps, 12 rounds" in str(result)
    assert store(plain, tmp_path).claims_sha256 == store(result, tmp_path).claims_sha256
    assert bsnet.load_result(tmp_path).effort == result.effort
    edit(tmp_path, lambda document: document["effort"][1].update(steps=1))
    assert "adds up to 1 steps" in bsnet.verify(tmp_path).faults[0]
