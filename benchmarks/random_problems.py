"""Seeded awkward problems, and the ways in which solvers must agree on them."""

import numpy as np

import bsnet

SOLVERS = ("central", "distributed", "conic")


def random_scenario(seed, most_cells=7, groups_and_limits=True):
    """Draw uneven cells, clusters, schemes, groups, errors, limits, and rates near the edge."""
    rng = np.random.default_rng([seed, 500])
    cells, antennas = int(rng.integers(1, most_cells + 1)), int(rng.integers(1, 5))
    serving = np.repeat(np.arange(cells), rng.integers(0, 5 if cells < 4 else 3, cells))
    serving = serving if len(serving) else np.zeros(1, dtype=int)
    users = len(serving)

    gain_db = rng.uniform(-25, -3, (users, cells))
    gain_db[np.arange(users), serving] = 0
    spread = rng.random()
    if spread < 0.2:
        gain_db += rng.choice([0, 80, rng.uniform(0, 80)], (users, 1))
    elif spread < 0.3:
        gain_db -= rng.choice([0, 80], (users, cells), p=[0.8, 0.2])
    fading = rng.normal(size=(users, cells, antennas, 2)) @ [1, 1j]
    h = 10 ** ((gain_db - 135) / 20)[:, :, None] * fading
    if users > 1 and rng.random() < 0.15:
        h[1] = h[0]

    listed = [sorted({int(own), int(rng.integers(cells))}) for own in serving]
    kinds = ["own-cell", "own-cell", "all", {"strongest": min(2, cells)}, listed]
    keys = {
        "clusters": kinds[rng.integers(len(kinds))],
        "serving": serving.tolist(),
        "broadcast_rate": float(rng.choice([0, 0.5, 1, 3], p=[0.1, 0.3, 0.3, 0.3])),
        "unicast_gap_db": float(rng.choice([0, 1])),
        "broadcast_gap_db": float(rng.choice([0, 2])),
    }
    if rng.random() < 0.4:
        keys["scheme"], keys["tdm_power"] = "tdm", str(rng.choice(["sum", "average"]))
        keys["unicast_share"] = "best" if rng.random() < 0.4 else float(rng.uniform(0.3, 0.8))
    if rng.random() < 0.35:
        keys["error_bound"] = float(rng.choice([0.001, 0.01, 0.05]))
        keys["set"] = str(rng.choice(["per-link", "joint"]))
    scenario = bsnet.from_channels(h, convention="hermitian", unicast_rate=0.5, **keys)

    weights = rng.choice([0.0, 0.5, 1.0], users, p=[0.1, 0.3, 0.6])
    edge = _edge(scenario, weights)
    closeness = rng.choice([0.2, 0.5, 0.9, 0.99, 0.999, 1.01], p=[0.25, 0.25, 0.2, 0.1, 0.1, 0.1])
    scenario = scenario.replace({"service.unicast_rate": (closeness * edge * weights).tolist()})
    if not groups_and_limits:
        return scenario
    if rng.random() < 0.4:
        slower = {"service.unicast_rate": (rng.choice([0, 0.3]) * edge * weights).tolist()}
        scenario = scenario.replace(slower | {"service.groups": _groups(rng, serving, cells)})
    if rng.random() < 0.4:
        scenario = scenario.replace(_limits(rng, scenario))
    return scenario


def _groups(rng, serving, cells):
    """Draw one to four groups: of everyone, of some users, or of a cell with its own station."""
    groups = []
    for _ in range(rng.integers(1, 5)):
        kind, cell = rng.random(), int(rng.choice(serving))
        some = rng.permutation(len(serving))[: rng.integers(1, len(serving) + 1)]
        group = {"users": "all" if kind < 0.2 else sorted(some.tolist())}
        if kind > 0.6:
            group = {
                "users": {"cells": [cell]},
                "stations": sorted({cell, int(rng.integers(cells))}),
            }
        groups.append(group | {"rate": float(rng.choice([0.1, 0.3, 1, 2], p=[0.3, 0.3, 0.3, 0.1]))})
    return groups


def _limits(rng, scenario):
    """Draw any mix of limits, around what the design without them uses."""
    free = bsnet.solve(scenario, solver="central", diagnose=False)
    if not free.power_w:
        return {}
    peaks = {
        "network.max_power_w": (free.check.bs_peak_w.max(), 0.6),
        "network.max_antenna_power_w": (free.check.antenna_peak_w.max(), 0.6),
        "network.max_total_power_w": (free.check.total_peak_w, 0.97),
    }
    chosen = rng.permutation(list(peaks))[: rng.choice([1, 1, 2, 3])].tolist()
    return {key: float(peaks[key][0] * rng.uniform(peaks[key][1], 1.1)) for key in chosen}


def _edge(scenario, weights):
    """Return the factor on the rates, at most 4, past which the unicast layer has no design."""
    fixed = scenario.service.scheme == "tdm" and scenario.service.unicast_share != "best"
    share = scenario.service.unicast_share if fixed else 1.0
    if scenario.service.scheme == "tdm" and not fixed:
        # The broadcast needs some of the slot.
        share = 0.8
    layered = {"service.scheme": "ldm", "service.unicast_share": "best", "service.tdm_power": "sum"}
    alone = scenario.replace(layered | {"service.broadcast_rate": 0})
    low, high = 0.0, 4.0
    for _ in range(16):
        middle = (low + high) / 2
        trial = alone.replace({"service.unicast_rate": (middle * weights).tolist()})
        works = bsnet.solve(trial, solver="central", diagnose=False).status == "solved"
        low, high = (middle, high) if works else (low, middle)
    return share * max(low, 0.01)


def solve_with_all(scenario):
    """Return each solver's result. The bound is the same for all, so one solver finds it."""
    return {
        name: bsnet.solve(
            scenario, solver=name, engine="inline", bound=name == "central", diagnose=False
        )
        for name in SOLVERS
    }


def contradictions(results):
    """List the ways in which results for one problem cannot all be true."""
    powers = [r.power_w for r in results.values() if r.power_w is not None]
    found = []
    for name, result in results.items():
        if powers and result.status == "infeasible":
            found.append(f"{name} says infeasible, and there is a design")
        if powers and (result.lower_bound_w or 0) > min(powers) * (1 + 1e-9):
            found.append(f"the bound of {name} lies above a design")
        # A bound above the solver's own design is withheld, which must not hide it here.
        if any("no usable proof" in note for note in result.notes):
            found.append(f"the bound of {name} was withheld")
    return found
