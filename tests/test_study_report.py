"""A study's plots and report, and the reproduction of the paper."""

import csv
import re

import numpy as np
import pytest
from typer.testing import CliRunner

import bsnet
from bsnet.cli import app
from bsnet.report.study import sweeping
from bsnet.report.study.plots import draw_plots
from bsnet.report.style import plot_style
from bsnet.scenario import examples
from bsnet.study.paper import EXPERIMENTS
from bsnet.study.plan import make_plan
from bsnet.study.workers import Workers


def read(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_users_text_stays_text(tmp_path):
    names = ["=1+1.npy", "$\\nosuch$ <img src=x> _a.npy"]
    for seed, name in enumerate(names):
        h = np.random.default_rng(seed).normal(size=(2, 2, 1, 3, 2)) @ [1e-6, 1e-6j]
        np.save(tmp_path / name, h)
    (tmp_path / "study.toml").write_text(f"""
        [channels]
        file = '{names[0]}'
        convention = "plain"
        axes = ["drop", "user", "bs", "antenna"]
        [study]
        title = "<script>[/red] \\u001b[2J"
        vary."channels.file" = ['{names[0]}', '{names[1]}']
    """)
    out = tmp_path / "out"
    words = ["sweep", str(tmp_path / "study.toml"), "--out", str(out), "--engine", "inline"]
    result = CliRunner().invoke(app, words)
    assert result.exit_code == 0
    assert "\x1b" not in result.output
    assert "[/red]" in result.stderr
    assert [row["channels.file"] for row in read(out / "summary.csv")] == ["'" + names[0], names[1]]
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert {source[:5] for source in re.findall(r'<\w[^>]* (?:src|href)="?(.*)', page)} == {"data:"}
    assert (out / "cdf.pdf").read_bytes().startswith(b"%PDF")
    assert (out / "cdf.png").read_bytes().startswith(b"\x89PNG")


def test_plots_show_the_summary_and_mark_what_is_infinite(tmp_path):
    (tmp_path / "study.toml").write_text("""
        [study]
        drops = 12
        percentiles = [50]
        [study.vary]
        "service.scheme" = ["ldm", "tdm"]
        "service.unicast_share" = [0.5]
        "service.unicast_rate" = [1, 0.25, 0.5]
    """)
    plan = make_plan(bsnet.load(tmp_path / "study.toml"))
    with sweeping.completed(plan, tmp_path, Workers("inline", None), None) as study, plot_style():
        figures = {plot.name: plot.figure for plot in draw_plots(study)}
        levels = [summary.estimates["bs_power_dbw"].value for summary in study.summaries]
    assert set(figures) == {"power", "difference", "layers", "outage", "cdf"}
    (axes,) = figures["power"].axes
    ldm, tdm, arrow = axes.lines
    assert ldm.get_xydata().tolist() == [[0.25, levels[1]], [0.5, levels[2]], [1, levels[0]]]
    assert tdm.get_ydata()[:2].tolist() == levels[4:]
    assert (levels[3], arrow.get_xdata().tolist()) == (np.inf, [1])
    assert (ldm.get_marker(), ldm.get_linestyle()) != (tdm.get_marker(), tdm.get_linestyle())
    assert "bit/s/Hz" in axes.get_xlabel()
    assert "dBW" in axes.get_ylabel()


def test_every_shipped_study_is_valid():
    studies = [path for path in map(examples.locate, examples.names()) if "studies" in path.parts]
    plans = {path.stem: make_plan(bsnet.load(path)) for path in studies}
    assert plans.keys() >= {*EXPERIMENTS, "deadline"}
    assert plans["cdf"].drops >= 1000
    assert {job.solver for job in plans["deadline"].jobs} == {"distributed"}


def test_every_claim_is_measured_and_one_drop_decides_no_gain(tmp_path, monkeypatch):
    monkeypatch.setattr(sweeping, "draw_plots", lambda analysis: ())
    words = ["reproduce", "--out", str(tmp_path), "--drops", "1", "--engine", "inline"]
    result = CliRunner().invoke(app, words)
    assert result.exit_code == 0
    claims = read(tmp_path / "claims.csv")
    assert {claim["figure"] for claim in claims} == set(EXPERIMENTS)
    assert {claim["verdict"] for claim in claims if claim["unit"] == "dB"} == {"inconclusive"}
    help_text = "".join(CliRunner().invoke(app, ["reproduce", "--help"]).stdout.split())
    assert all(name in help_text for name in EXPERIMENTS)


def test_the_headline_gain_is_near_the_papers_and_3_db_less_in_energy(tmp_path):
    claims = bsnet.reproduce(tmp_path, ["cdf"], drops=40, engine="inline")
    in_sum, in_average = claims[:2]
    assert 6 <= in_sum["value"] <= 8.5
    assert in_sum["value"] - in_average["value"] == pytest.approx(3, abs=0.5)

    def level(scheme):
        wanted = {"service.scheme": scheme, "service.unicast_share": "best"}.items()
        rows = [row for row in read(tmp_path / "cdf/drops.csv") if wanted <= row.items()][:40]
        return 10 * np.log10(sorted(float(row["power_w"] or "inf") for row in rows)[37])

    assert in_sum["value"] == pytest.approx(level("tdm") - level("ldm"))
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") == 2


def test_an_unknown_figure_is_refused_with_the_known_ones(tmp_path):
    with pytest.raises(bsnet.InputError, match="coding-gap"):
        bsnet.reproduce(tmp_path / "out", ["figure-9"])
    assert not (tmp_path / "out").exists()
