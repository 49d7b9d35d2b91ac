"""Results on disk: what they hold, that they come back, and that a crash harms none."""

import csv
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cli_tools import ROOT, contents, strict_json

import bsnet
from bsnet.results.store import write_result

FORMAT_1 = ROOT / "tests" / "stored" / "format-1"


@pytest.fixture(scope="module")
def distributed():
    keys = {"network.cells": 2, "network.users_per_cell": 2, "backhaul.latency_ms": 1}
    return bsnet.solve(bsnet.Scenario().replace(keys), engine="inline")


@pytest.fixture(scope="module")
def central():
    return bsnet.solve(bsnet.Scenario(), solver="central", drop=1)


def store(result, folder, mat=False):
    write_result(result, folder, report=f"report of {result.solver}", mat=mat)


def test_the_files_let_anyone_recompute_the_rates(central, tmp_path):
    bsnet.save(central, tmp_path)
    record = strict_json((tmp_path / "result.json").read_text())
    with np.load(tmp_path / "arrays.npz") as arrays:
        h, w, w_broadcast = arrays["h"], arrays["w_unicast"], arrays["w_broadcast"]
    heard = abs(np.einsum("unm,vnm->uv", h.conj(), w)) ** 2
    total = heard.sum(axis=1) + 10**-13.4
    assert np.log2(total / (total - heard.diagonal())).min() == pytest.approx(0.5, rel=1e-5)
    broadcast = abs(np.einsum("unm,nm->u", h.conj(), w_broadcast)) ** 2
    assert np.log2(1 + broadcast / total).min() == pytest.approx(3, rel=1e-5)
    by_station = (abs(w) ** 2).sum(axis=(0, 2)) + (abs(w_broadcast) ** 2).sum(axis=1)
    assert record["bs_power_w"] == pytest.approx(by_station)
    assert record["power_w"] == pytest.approx(by_station.sum())
    assert record["rounds"] is record["lower_bound_w"] is None
    assert sorted(contents(tmp_path)) == sorted(record["files"])


def test_a_result_comes_back_whole(distributed, tmp_path):
    store(distributed, tmp_path)
    again = bsnet.load_result(tmp_path)
    assert again.scalars() == distributed.scalars()
    assert (again.history, again.traffic) == (distributed.history, distributed.traffic)
    assert np.array_equal(again.w_unicast, distributed.w_unicast)
    assert np.array_equal(again.geometry.users_m, distributed.geometry.users_m)


def test_the_trace_adds_up_to_the_counts(distributed, tmp_path):
    store(distributed, tmp_path)
    with (tmp_path / "trace.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == distributed.messages
    assert sum(int(row["bytes"]) for row in rows) == distributed.bytes
    assert float(rows[0]["arrival_ms"]) == 1


def test_a_result_of_format_1_still_opens(tmp_path):
    """Never regenerate these files: they stand for what users have stored."""
    claimed = json.loads((FORMAT_1 / "result.json").read_text())
    result = bsnet.load_result(FORMAT_1)
    assert result.power_w == pytest.approx(claimed["power_w"])
    assert len(result.traffic.trace) == claimed["messages"]
    assert bsnet.verify(FORMAT_1).ok
    bsnet.save(result, tmp_path)
    assert bsnet.verify(tmp_path).ok


def test_a_new_result_removes_stale_files_and_keeps_the_users(distributed, central, tmp_path):
    store(distributed, tmp_path, mat=True)
    (tmp_path / "notes.txt").write_text("mine")
    store(central, tmp_path)
    assert set(contents(tmp_path)) == {"result.json", "arrays.npz", "report.html", "notes.txt"}
    (tmp_path / "trace.csv").write_text("mine too")
    store(central, tmp_path)
    assert (tmp_path / "trace.csv").read_text() == "mine too"


@pytest.mark.parametrize("name", ["result.json", "report.html", "arrays.npz"])
def test_a_foreign_file_is_never_replaced(central, tmp_path, name):
    (tmp_path / name).write_text('{"mine": true}')
    with pytest.raises(bsnet.InputError, match=name):
        store(central, tmp_path)
    assert contents(tmp_path) == {name: b'{"mine": true}'}


def test_a_result_that_was_cut_off_can_be_replaced(central, tmp_path):
    bsnet.save(central, tmp_path)
    os.truncate(tmp_path / "result.json", 100)
    store(central, tmp_path)
    assert bsnet.verify(tmp_path).ok


def test_a_kill_at_any_moment_leaves_one_whole_result(distributed, central, tmp_path, monkeypatch):
    folder = tmp_path / "out"
    store(distributed, folder, mat=True)
    old = contents(folder)
    moments = []

    def after_a_snapshot(operation):
        def run(*args, **kwargs):
            moments.append(shutil.copytree(folder, tmp_path / str(len(moments))))
            return operation(*args, **kwargs)

        return run

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink", "rmdir", "fsync"):
            patch.setattr(os, name, after_a_snapshot(getattr(os, name)))
        store(central, folder)
    new = contents(folder)

    solvers = [bsnet.load_result(moment).solver for moment in moments]
    assert solvers == sorted(solvers, reverse=True)
    assert set(solvers) == {"distributed", "central"}
    for moment in moments:
        assert contents(moment) in (old, new) or not (moment / "result.json").exists()
        store(central, moment)
        assert {path.name for path in moment.iterdir()} == new.keys()


def test_a_full_disk_leaves_the_earlier_result(central, tmp_path):
    pytest.importorskip("resource")
    store(central, tmp_path)
    before = contents(tmp_path)
    script = f"""
import pathlib, resource, bsnet.results.store as store
result = store.read_result({str(FORMAT_1)!r})
resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
store.write_result(result, pathlib.Path({str(tmp_path)!r}), report="x" * 60_000, mat=False)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert f"File too large: '{tmp_path}'" in run.stderr
    assert contents(tmp_path) == before
    assert {path.name for path in tmp_path.iterdir()} == before.keys()


def test_writers_into_one_folder_take_turns(distributed, central, tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda result: store(result, tmp_path), [distributed, central] * 4))
    solver = bsnet.load_result(tmp_path).solver
    assert (tmp_path / "report.html").read_text() == f"report of {solver}"


@pytest.mark.parametrize("name", ["result.json", "report.html", "trace.csv", "result.mat"])
def test_a_file_that_the_user_has_edited_is_theirs(distributed, central, tmp_path, name):
    store(distributed, tmp_path, mat=True)
    edited = (tmp_path / name).read_bytes().replace(b'"notes": []', b'"notes": ["best"]') + b"\n"
    (tmp_path / name).write_bytes(edited)
    before = contents(tmp_path)
    with pytest.raises(bsnet.InputError, match=f"{name}: this was changed"):
        store(distributed, tmp_path, mat=True)
    assert contents(tmp_path) == before
    if name in ("trace.csv", "result.mat"):
        store(central, tmp_path)
        assert (tmp_path / name).read_bytes() == edited


def test_a_folder_of_format_1_is_replaced_where_its_files_are_still_ours(central, tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "out")
    (folder / "report.html").write_text("<!DOCTYPE html><html>mine</html>")
    (folder / "trace.csv").write_text("round,source,target,kind,bytes,arrival_ms\r\nmine")
    with pytest.raises(bsnet.InputError, match=r"report\.html"):
        store(central, folder)
    (folder / "report.html").unlink()
    store(central, folder)
    assert bsnet.load_result(folder).solver == "central"
    assert (folder / "trace.csv").read_text().endswith("mine")
