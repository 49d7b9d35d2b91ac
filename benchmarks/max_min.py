"""Compare max-min with bisection over cone programs in CVXPY, and with its bound on a line array.

python benchmarks/max_min.py [--drops 5] [--solver central]

The bisection is a careful one: real variables, only the links in use, scaled channels, and one
program that is compiled once, with the targets as a parameter. Times are CPU times.
"""

import argparse
import math
import time
import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse

import bsnet

CONE_SOLVER = cp.ECOS if cp.ECOS in cp.installed_solvers() else cp.CLARABEL
NETWORKS = {
    "3 cells, 9 users, 3 antennas": (3, 3, 3, "own-cell"),
    "7 cells, 21 users, 4 antennas": (7, 3, 4, "own-cell"),
    "3 cells, 12 users, 8 antennas, cooperating": (3, 4, 8, "all"),
}
LIMITS = {"max_power_w": 20.0, "max_antenna_power_w": 5.0, "max_total_power_w": 50.0}


def bisection(problem, tolerance=5e-4):
    """Return the largest factor that the cone solver finds feasible."""
    users, stations, antennas = problem.h.shape
    station = np.arange(stations).repeat(antennas)
    stream, antenna = problem.clusters[:, station].nonzero()
    if problem.max_power_w is not None:
        sets, cap = station[antenna], problem.max_power_w[0]
    elif problem.max_antenna_power_w is not None:
        sets, cap = antenna, problem.max_antenna_power_w[0]
    else:
        sets, cap = 0 * antenna, problem.max_total_power_w
    rows = problem.h.reshape(users, -1).conj() * np.sqrt(cap / problem.noise_w)[:, None]
    size = np.linalg.norm(rows, axis=1)
    blocks = [rows[:, antenna[stream == v]] / size[:, None] for v in range(users)]
    gains = sparse.block_diag(blocks, "csr")

    w, root, slope = cp.Variable((2, len(stream))), cp.Variable(), cp.Parameter(users, nonneg=True)
    parts = gains.real @ w[0] - gains.imag @ w[1], gains.imag @ w[0] + gains.real @ w[1]
    real, imag = (cp.reshape(part, (users, users), order="C") for part in parts)
    others = 1 - np.eye(users)
    noise = cp.vstack([cp.multiply(others, real), cp.multiply(others, imag), 1 / size[None]])
    members = np.argsort(sets, kind="stable").reshape(sets.max() + 1, -1)
    under = cp.hstack([w[0][members], w[1][members]])
    cones = [
        cp.SOC(cp.multiply(slope, cp.diag(real)), noise, axis=0),
        cp.SOC(root * np.ones(len(members)), under, axis=1),
    ]
    program = cp.Problem(cp.Minimize(root), cones)

    low, high = 0.0, float((np.log2(1 + size**2 * len(members)) / problem.unicast_rate).min())
    while high - low > tolerance * low:
        middle = (low + high) / 2
        slope.value = (2 ** (middle * problem.unicast_rate) - 1) ** -0.5
        try:
            program.solve(solver=CONE_SOLVER)
            works = root.value is not None and root.value <= 1
        except cp.SolverError:
            works = False
        low, high = (middle, high) if works else (low, middle)
    return low


def timed(function, *args, **options):
    began = time.process_time()
    return function(*args, **options), time.process_time() - began


def against_bisection(drops, options):
    print(f"network | limit | bsnet, ms | {CONE_SOLVER}, ms | times as fast | factors apart, %")
    for name, (cells, users, antennas, clusters) in NETWORKS.items():
        for key, watts in LIMITS.items():
            keys = {"cells": cells, "users_per_cell": users, "antennas": antennas}
            keys |= {"clusters": clusters, key: watts}
            keys = {f"network.{key}": value for key, value in keys.items()}
            keys |= {"service.broadcast_rate": 0.0, "goal.objective": "max-min"}
            scenario = bsnet.load("paper").replace(keys)
            bsnet.solve(scenario, **options)
            rows = []
            for drop in range(drops):
                result, ours = timed(bsnet.solve, scenario, drop=drop, **options)
                factor, theirs = timed(bisection, result.problem)
                rows.append((ours, theirs, 100 * (result.rate_factor / factor - 1)))
            ours, theirs, apart = np.transpose(rows)
            print(
                f"{name} | {key} | {1e3 * ours.mean():.1f} | {1e3 * theirs.mean():.0f} | "
                f"{theirs.sum() / ours.sum():.0f} | {apart.min():+.3f} to {apart.max():+.3f}"
            )


def on_a_line_array(drops, options):
    """Three groups of four users, each within 10°, before eight antennas."""
    gaps = []
    for drop in range(drops):
        rng = np.random.default_rng(drop)
        angles = (np.array([-45, 0, 45]) + rng.uniform(-10, 10, 3)).repeat(4)
        angles = np.radians(angles + rng.uniform(-5, 5, 12))
        h = np.exp(1j * np.pi * np.sin(angles)[:, None, None] * np.arange(8))
        groups = [{"users": list(range(k, k + 4)), "rate": 1} for k in (0, 4, 8)]
        keys = {"noise_dbw": 0, "unicast_rate": 0, "groups": groups, "max_power_w": 10}
        scenario = bsnet.from_channels(h, convention="hermitian", **keys)
        scenario = scenario.replace({"goal.objective": "max-min", "goal.grow": "broadcast"})
        result = bsnet.solve(scenario, bound=True, **options)
        reached, bound = 2**result.rate_factor - 1, 2**result.rate_factor_bound - 1
        gaps.append(10 * math.log10(bound / reached))
    print(f"line array, SINR below the bound: mean {np.mean(gaps):.4f} dB, most {max(gaps):.4f} dB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--drops", type=int, default=5)
    parser.add_argument("--solver", default="central")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    solving = {"solver": arguments.solver, "engine": "inline"}
    against_bisection(arguments.drops, solving)
    on_a_line_array(6 * arguments.drops, solving)
