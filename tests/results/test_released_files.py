"""Files of the release e619003 open, verify and resume. Never write them again."""

import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from cli_tools import ROOT, invoke
from matplotlib.figure import Figure
from study_tools import read

import bsnet
from bsnet.report.plots import available

STORED = ROOT / "tests" / "stored"
RESULTS = [
    "max-min-recorded",
    "max-min-tdm",
    "sum-rate-rsma",
    "exact-worst-case",
    "groups-coverage",
]


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_opens_whole_and_verifies(name):
    folder = STORED / "format-2" / name
    record, result = json.loads((folder / "result.json").read_text()), bsnet.load_result(folder)
    assert record["format_version"] == 2
    for key in ("power_w", "sum_rate", "rate_factor", "unicast_share", "common_rate", "rounds"):
        assert getattr(result, key) == pytest.approx(record[key]), key
    with np.load(folder / "arrays.npz") as arrays:
        for key in ("w_unicast", "w_groups"):
            assert np.array_equal(getattr(result, key), arrays[key])
    assert (result.effort, result.energy_efficiency) == ((), None)
    assert "Methods" not in str(result)
    assert "verified" in invoke("verify", folder).stdout


@pytest.mark.parametrize("name", ["max-min-recorded", "exact-worst-case"])
def test_a_transcript_opens_and_is_plotted(name):
    result = bsnet.load_result(STORED / "format-2" / name)
    assert [m.kind for m in result.transcript] == [row.kind for row in result.traffic.trace]
    for plot in ("prices", "xi", "beta", "broadcast"):
        assert plot in available(result)
        assert result.plot(plot, ax=Figure().subplots()).lines


@pytest.mark.parametrize("name", RESULTS)
def test_saved_again_it_has_the_hashes_that_its_release_checks(name, tmp_path, monkeypatch):
    monkeypatch.setattr("bsnet.report.document.report", lambda _: "")
    folder = STORED / "format-2" / name
    bsnet.save(bsnet.load_result(folder), tmp_path)
    old, new = (json.loads((each / "result.json").read_text()) for each in (folder, tmp_path))
    for key in ("format_version", "arrays_sha256", "claims_sha256"):
        assert new[key] == old[key]


def test_a_study_resumes_and_warns_that_two_releases_are_mixed(tmp_path, caplog):
    stored = STORED / "study-e619003"
    out = shutil.copytree(stored, tmp_path / "out")
    bsnet.sweep(bsnet.load(stored / "as-run.toml", {"study.drops": 3}), out, engine="inline")
    assert f"bsnet 0.1.0, and this is {bsnet.__version__}" in caplog.text
    rows = read(out / "drops.csv")
    assert len(rows) == 6
    assert [row for row in rows if row["drop"] != "2"] == read(stored / "drops.csv")
    assert list(read(out / "summary.csv")[0]) == list(read(stored / "summary.csv")[0])
    with closing(sqlite3.connect(out / "study.sqlite")) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (2,)
