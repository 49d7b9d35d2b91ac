"""A user's program for bsnet 0.1.0, with every name that its manual gave. Never change it."""

import csv
import json
import pickle
from pathlib import Path

import numpy as np

import bsnet

FIGURES = """status reason stopped_by power_w unicast_power_w broadcast_power_w bs_power_w
injection_level_db unicast_share lower_bound_w gap_db solver engine drop steps seconds rounds
messages bytes backhaul_ms conflicting_users max_common_rate notes""".split()  # noqa: SIM905
ROW = """status power_w unicast_power_w broadcast_power_w injection_level_db unicast_share
lower_bound_w gap_db steps rounds messages bytes backhaul_ms seconds""".split()  # noqa: SIM905
ACHIEVED = """unicast_rate broadcast_rate unicast_sinr broadcast_sinr bs_unicast_w bs_broadcast_w
bs_peak_w""".split()  # noqa: SIM905

assert isinstance(bsnet.__version__, str)
assert issubclass(bsnet.ClusterError, Exception)

# Scenarios
Path("scenario.toml").write_text("network.users_per_cell = 1\nbackhaul.latency_ms = 1\n")
scenario = bsnet.load(path="scenario.toml", overrides={"network.cells": 2})
assert isinstance(scenario, bsnet.Scenario)
assert scenario.replace({"service.scheme": "tdm"}) != scenario
assert bsnet.load("paper").network.cells == bsnet.Scenario().network.cells == 3
assert (scenario.service.unicast_rate, scenario.service.broadcast_rate) == (0.5, 3)
assert scenario.network.noise_dbw == -134
try:
    scenario.replace({"network.cells": 0})
except bsnet.InputError:
    pass
else:
    raise AssertionError("bad input was taken")

# A solve and its result
seen = []
result = bsnet.solve(
    scenario,
    solver="distributed",
    engine="inline",
    address=None,
    max_actors=None,
    call_timeout_s=None,
    bound=True,
    drop=1,
    diagnose=False,
    on_progress=lambda at: seen.append((at.step, at.round, at.power_w, at.gap, at.backhaul_ms)),
)
assert isinstance(result, bsnet.Result)
assert (result.status, result.solver, result.engine, result.drop) == (
    *("solved", "distributed", "inline", 1),
)
assert len(seen) == len(result.history) > 0
assert result.lower_bound_w <= result.power_w
assert result.w_unicast.shape == result.problem.h.shape == (2, 2, 3)
assert result.w_broadcast.shape == (2, 3)
with Path("table.csv").open("w", newline="") as file:
    csv.DictWriter(file, ROW).writerow(result.scalars())
assert pickle.loads(pickle.dumps(result)).power_w == result.power_w

problem, check = result.problem, result.check
streams = abs(np.einsum("unm,vnm->uv", problem.h.conj(), result.w_unicast)) ** 2
heard = streams.sum(axis=1) + problem.noise_w
broadcast = abs(np.einsum("unm,nm->u", problem.h.conj(), result.w_broadcast)) ** 2
assert np.allclose(check.unicast_sinr, streams.diagonal() / (heard - streams.diagonal()))
assert np.allclose(check.broadcast_sinr, broadcast / heard)
assert np.allclose(check.unicast_rate, problem.unicast_rate, rtol=1e-4)
assert check.broadcast_rate.min() >= problem.broadcast_rate * (1 - 1e-6)
assert check.ok and np.isclose(check.broadcast_target, 7) and check.unicast_target.shape == (2,)

tdm = bsnet.solve(scenario.replace({"service.scheme": "tdm"}), solver="central")
assert 0 < tdm.unicast_share < 1 and tdm.rounds is None

# Stored results
bsnet.save(result=result, folder="run", mat=True)
again = bsnet.load_result(folder="run")
assert isinstance(again, bsnet.Result) and again.scenario is None
record = json.loads(Path("run/result.json").read_text())
for name in FIGURES:
    assert np.array_equal(getattr(again, name), getattr(result, name)), name
    assert np.array_equal(record[name], getattr(result, name)), name
for name in ACHIEVED:
    assert np.allclose(record["achieved"][name], getattr(check, name)), name
assert record["format_version"] == 1 and record["problem"]["broadcast_rate"] == 3
assert record["traffic"]["links"][0].keys() >= {"source", "target", "kind", "messages", "bytes"}
assert record["placement"] is None and record["scenario"]["network"]["cells"] == 2
assert record["files"] == ["result.json", "arrays.npz", "report.html", "trace.csv", "result.mat"]
with np.load("run/arrays.npz") as arrays:
    assert np.array_equal(arrays["w_unicast"], result.w_unicast)
    assert np.array_equal(arrays["w_broadcast"], result.w_broadcast)
    assert arrays["history"].shape[1] == 5 and arrays["trace"].shape == (result.messages, 4)
    assert arrays.keys() >= {"h", "noise_w", "unicast_rate", "serving", "clusters", "users_m"}
for source in ("run", result):
    verification = bsnet.verify(source=source)
    assert verification.ok and verification.faults == () and verification.stress is None
    assert isinstance(verification.result, bsnet.Result)

# Channels in an array, with errors
rng = np.random.default_rng(1)
h = rng.normal(size=(2, 2, 2)) + 1j * rng.normal(size=(2, 2, 2))
keys = {"noise_dbw": -10, "broadcast_rate": 1, "unicast_rate": 0.5, "clusters": "all"}
given = bsnet.from_channels(h, convention="plain", q=np.diag([400, 900]), **keys)
guarded = bsnet.solve(given, engine="inline")
assert np.array_equal(guarded.problem.h, h.conj())
assert guarded.problem.errors.radius.shape == (2, 2)
stress = bsnet.verify(guarded).stress
assert (stress.adversarial_unicast_sinr <= stress.sampled_unicast_sinr).all()
assert (stress.adversarial_broadcast_sinr <= stress.sampled_broadcast_sinr).all()

# No design
nothing = bsnet.solve(
    bsnet.from_channels(0 * h[:1], convention="hermitian", noise_dbw=0), solver="conic"
)
assert (nothing.status, nothing.conflicting_users) == ("infeasible", (0,))
assert nothing.power_w is nothing.w_unicast is nothing.w_broadcast is nothing.check is None

# Studies
Path("study.toml").write_text("network.cells = 1\n[study]\ndrops = 2\n")
options = {"engine": "inline", "address": None, "on_progress": None}
study = bsnet.sweep(study="study.toml", out="study", **options)
assert study.summary[0]["drops"] == 2 and study.folder / "summary.csv" in study.files
claims = bsnet.reproduce(out="paper", figures=["cdf"], drops=1, quick=False, **options)
assert claims[0].keys() >= {"figure", "claim", "expected", "verdict"}
