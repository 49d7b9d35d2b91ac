"""Results of every kind, with beams from closed forms in place of a solver."""

from dataclasses import replace

import numpy as np

import bsnet
from bsnet import Result
from bsnet.scenario import draw
from bsnet.solving.scoring import score

LAYERS = [
    {"name": "national", "users": "all", "rate": 0.4},
    {"name": "<b>$local$", "users": [0, 1], "stations": [0], "sinr_db": -3},
]
KINDS = {
    "plain": {},
    "layers": {"groups": LAYERS, "max_antenna_power_dbm": 60, "max_total_power_w": 5000},
    "singles": {"groups": [{"users": [u], "rate": 0.2} for u in range(4)], "unicast_rate": 0},
    "subscribers": {"groups": [{"users": [1, 2], "rate": 0.5}], "scheme": "tdm"},
    "sinr": {"unicast_sinr_db": [0, 1, 2, -3], "broadcast_sinr_db": -3, "max_power_dbm": 60},
    "max-min": {"objective": "max-min", "grow": "both", "max_power_w": 1000},
    "sum-rate": {"objective": "sum-rate", "weights": [1, 2, 0, 1], "max_total_power_w": 1000},
    "rsma": {"scheme": "rsma", "unicast_rate": [0.5, 1.9, 0.5, 0.5]},
    "coverage": {"coverage": 0.75},
    "robust": {"groups": LAYERS, "error_bound": 1e-4},
}


def channels():
    rng = np.random.default_rng(3)
    return rng.normal(size=(4, 2, 4)) + 1j * rng.normal(size=(4, 2, 4))


def scenario_of(kind):
    keys = {"broadcast_rate": 0.5} | KINDS[kind]
    if keys.keys() & {"groups", "broadcast_sinr_db"}:
        del keys["broadcast_rate"]
    return bsnet.from_channels(channels(), convention="plain", noise_dbw=0, clusters="all", **keys)


def forced(problem, amplitudes, stations):
    """Return the beam that the users hear with exactly these amplitudes."""
    rows = (problem.h * stations[:, None]).conj().reshape(len(problem.h), -1)
    return (np.linalg.pinv(rows) @ amplitudes).reshape(problem.h.shape[1:]) * stations[:, None]


def zero_forcing(problem, unicast_snr=2.0, group_snrs=(12.0, 4.0, 4.0, 4.0), deaf=()):
    """Return beams that each reach their own users alone."""
    users, stations, _ = problem.h.shape
    on = (problem.unicast_rate > 0) | (problem.goal.objective == "sum-rate")
    own = np.eye(users) * np.sqrt(unicast_snr) * on
    w_unicast = np.array([forced(problem, row, np.ones(stations, bool)) for row in own])
    hearing = ~np.isin(np.arange(users), deaf)
    w_groups = [
        forced(problem, np.sqrt(snr) * group.users * hearing, group.stations)
        for group, snr in zip(problem.groups, group_snrs, strict=False)
    ]
    return w_unicast, np.array(w_groups)


def made(kind):
    """Return a checked result of this kind."""
    scenario = scenario_of(kind)
    problem = draw(scenario).problem
    found = score(problem, zero_forcing(problem, deaf=[2] * (kind == "coverage")))
    assert found.ok, found.violations
    design = {"problem": problem, "design": found.design, "check": found.check}
    result = Result(status="feasible", solver="central", seconds=0.1, scenario=scenario, **design)
    return (
        replace(result, rate_factor_bound=1.25 * result.rate_factor)
        if kind == "max-min"
        else result
    )
