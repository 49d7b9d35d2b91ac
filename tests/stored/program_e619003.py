"""A user's program for the release e619003, with the names that it added. Never change it."""

import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import bsnet

rng = np.random.default_rng(1)
h = rng.normal(size=(3, 1, 4)) + 1j * rng.normal(size=(3, 1, 4))
keys = {"convention": "plain", "noise_dbw": -10, "unicast_rate": 1, "broadcast_rate": 0}
scenario = bsnet.from_channels(h, **keys)


def zero_forcing(problem):
    rows = problem.h.conj().reshape(len(problem.h), -1)
    columns = np.linalg.pinv(rows) * np.sqrt((2**problem.unicast_rate - 1) * problem.noise_w)
    return columns.T.reshape(problem.h.shape), None


# A user's own beams
problem = bsnet.draw(scenario, drop=0)
assert problem.h.shape == (3, 1, 4) and problem.clusters.shape == (3, 1)
assert problem.noise_w.shape == problem.unicast_rate.shape == problem.serving.shape == (3,)
assert problem.max_power_w is problem.max_antenna_power_w is problem.max_total_power_w is None
assert problem.errors is None and problem.broadcast_rate == 0
(group,) = problem.groups
assert (group.name, group.rate, group.users.all(), group.stations.all()) == (None, 0, True, True)
stated = {"unicast_share": None, "common_rate": None, "uncovered_users": ()}
score = bsnet.evaluate(scenario, *zero_forcing(problem), drop=0, **stated)
assert score.ok and score.violations == score.notes == () and score.rate_factor is None
assert np.allclose(score.unicast_rate, 1) and len(score.to_pandas()) == 3

# Starts, transcripts, tables and plots
seen = bsnet.solve(bsnet.load("paper", {"network.cells": 1}), engine="inline", record=True)
for message in seen.transcript:
    assert message.round > 0 and message.bytes > 0 and message.source != message.target
    if message.kind == "beta":
        assert message.values["beta"].shape == (3,) and message.values["w"].shape == (1, 3)
for name in ("network", "power", "margins", "convergence", "traffic", "prices", "xi", "beta"):
    assert seen.plot(name, ax=Figure().subplots()).get_xlabel()
for name in ("users", "stations", "groups", "summary", "history", "traffic"):
    assert len(seen.to_pandas(name))
assert {"user", "unicast_rate", "broadcast_rate"} <= set(seen.to_pandas())
least = bsnet.solve(scenario, solver="central")
assert bsnet.solve(scenario, solver="central", start=least).power_w <= score.power_w

# Goals, groups and rate splitting
limited = scenario.replace({"network.max_total_power_w": 1})
fair = bsnet.solve(limited.replace({"goal.objective": "max-min"}), solver="central", bound=True)
assert 1 < fair.rate_factor <= fair.rate_factor_bound * (1 + 1e-4)
fast = {"goal.objective": "sum-rate", "goal.weights": [1, 2, 1], "service.scheme": "rsma"}
split = bsnet.solve(limited.replace(fast), solver="central")
assert np.isclose(split.sum_rate, split.unicast_rate @ [1, 2, 1])
assert split.common_rate.shape == (3,) and split.check.total_peak_w <= 1 + 1e-6
groups = [{"name": "all", "rate": 1}, {"name": "pair", "users": [0, 1], "rate": 0.5}]
Path("groups.toml").write_text("network.cells = 1\n")
layered = bsnet.solve(bsnet.load("groups.toml", {"service.groups": groups}), solver="central")
assert layered.w_groups.shape == (2, 1, 3) and layered.w_broadcast is None
assert np.isnan(layered.group_rate[1, 2]) and layered.uncovered_users == ()
assert layered.conflicting_groups == ()

# Stored results
bsnet.save(layered, "run", mat=True)
record = json.loads(Path("run/result.json").read_text())
assert record["format_version"] == 2 and record["problem"]["groups"][1]["name"] == "pair"
assert record.keys() >= {"rate_factor", "sum_rate", "uncovered_users", "files_sha256"}
assert bsnet.load_result("run").settings["network"]["cells"] == 1
assert bsnet.verify("run").ok

# Studies with a user's design
Path("study.toml").write_text(
    "network.cells = 1\nservice.broadcast_rate = 0\n[study]\ndrops = 2\nstatistic = 'mean'\n"
    "vary.'service.unicast_rate' = [0.5, 1]\n"
)
study = bsnet.sweep("study.toml", "study", designs={"mine": zero_forcing}, engine="inline")
assert [row["design"] for row in study.summary] == ["bsnet", "bsnet", "mine", "mine"]
assert study.summary[2]["difference_db"] > 0
assert study.summary[0].keys() >= {"sum_rate", "rate_factor", "bs_broadcast_dbw", "power_mean_w"}
assert {"sum_rate", "rate_factor", "broadcast_power_w"} <= set(study.to_pandas("drops"))
assert study.plot("power", ax=Figure().subplots()).lines
assert callable(bsnet.cluster)
