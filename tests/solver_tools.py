"""Small helpers that the solvers' tests share."""

import json
from pathlib import Path

import numpy as np

import bsnet
from bsnet.solvers.incumbent import Incumbent
from bsnet.solvers.monitor import Monitor

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
SOLVERS = ["distributed", "central", "conic"]


def case(name, **overrides):
    """Load a reference case. In an override's name, __ stands for the dot."""
    keys = {key.replace("__", "."): value for key, value in overrides.items()}
    return bsnet.load(CASES / f"{name}.toml").replace(keys)


def gaussian(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def channels(h, **keys):
    """Make a scenario of channels with a noise of 1 W."""
    return bsnet.from_channels(h, convention="hermitian", **{"noise_dbw": 0} | keys)


def solve(scenario, solver="central", **options):
    return bsnet.solve(scenario, solver=solver, engine="inline", **options)


def monitor_of(problem):
    return Monitor(Incumbent(problem, 1.0))
