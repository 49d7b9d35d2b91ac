"""Compare max-min with bisection over cone programs and with its bound, and try tight limits.

python benchmarks/max_min.py [--drops 2] [--solver central]

There are two bisections, both on scaled channels and only the links in use. The usual one states a
cone for each user and each limit, anew at each trial. The tuned one has real variables and
vectorised cones, and is compiled once with the targets as a parameter. Times are CPU times.
"""

import argparse
import collections
import itertools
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


class Links:
    """The coefficients of all beams, in units of the one kind of limit that a problem has."""

    def __init__(self, problem):
        users, stations, antennas = problem.h.shape
        station = np.arange(stations).repeat(antennas)
        self.stream, antenna = problem.clusters[:, station].nonzero()
        if problem.max_power_w is not None:
            sets, cap = station[antenna], problem.max_power_w[0]
        elif problem.max_antenna_power_w is not None:
            sets, cap = antenna, problem.max_antenna_power_w[0]
        else:
            sets, cap = 0 * antenna, problem.max_total_power_w
        self.members = np.argsort(sets, kind="stable").reshape(sets.max() + 1, -1)
        rows = problem.h.reshape(users, -1).conj() * np.sqrt(cap / problem.noise_w)[:, None]
        self.size = np.linalg.norm(rows, axis=1)
        rows = rows / self.size[:, None]
        blocks = [rows[:, antenna[self.stream == v]] for v in range(users)]
        self.gains = sparse.block_diag(blocks, "csr")


def usual(links):
    """Return what states the least load for some slopes 1/√γ."""
    users = len(links.size)

    def program(slopes):
        w, root = cp.Variable(len(links.stream), complex=True), cp.Variable()
        heard = cp.reshape(links.gains @ w, (users, users), order="F")
        cones = [cp.norm(w[members]) <= root for members in links.members]
        for u in range(users):
            noise = cp.hstack([heard[u, np.arange(users) != u], [1 / links.size[u]]])
            cones.append(cp.norm(noise) <= slopes[u] * cp.real(heard[u, u]))
        return cp.Problem(cp.Minimize(root), cones)

    return program


def tuned(links):
    users, gains, members = len(links.size), links.gains, links.members
    w, root, slope = cp.Variable((2, len(links.stream))), cp.Variable(), cp.Parameter(users)
    parts = gains.real @ w[0] - gains.imag @ w[1], gains.imag @ w[0] + gains.real @ w[1]
    real, imag = (cp.reshape(part, (users, users), order="C") for part in parts)
    others = [cp.multiply(1 - np.eye(users), part) for part in (real, imag)]
    noise = cp.vstack([*others, 1 / links.size[None]])
    cones = [
        cp.SOC(cp.multiply(slope, cp.diag(real)), noise, axis=0),
        cp.SOC(root * np.ones(len(members)), cp.hstack([w[0][members], w[1][members]]), axis=1),
    ]
    compiled = cp.Problem(cp.Minimize(root), cones)

    def program(slopes):
        slope.value = slopes
        return compiled

    return program


def bisection(problem, style, tolerance=5e-4):
    """Return the largest factor that the cone solver finds feasible."""
    links, rates = Links(problem), problem.unicast_rate
    program = style(links)
    low, high = 0.0, float((np.log2(1 + links.size**2 * len(links.members)) / rates).min())
    while high - low > tolerance * low:
        middle = (low + high) / 2
        try:
            works = program((2 ** (middle * rates) - 1) ** -0.5).solve(solver=CONE_SOLVER) <= 1
        except cp.SolverError:
            works = False
        low, high = (middle, high) if works else (low, middle)
    return low


def timed(function, *args, **options):
    began = time.process_time()
    return function(*args, **options), time.process_time() - began


def against_bisection(drops, options):
    print(f"network | limit | ms | times as fast as {CONE_SOLVER}: usual | tuned | factor above, %")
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
                (one, slow), (other, quick) = (
                    timed(bisection, result.problem, style) for style in (usual, tuned)
                )
                rows.append((ours, slow, quick, 100 * (result.rate_factor / max(one, other) - 1)))
            ours, slow, quick, apart = np.transpose(rows)
            print(
                f"{name} | {key} | {1e3 * ours.mean():.1f} | {slow.sum() / ours.sum():.0f} | "
                f"{quick.sum() / ours.sum():.0f} | {apart.min():+.3f} to {apart.max():+.3f}",
                flush=True,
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


def on_the_edge(drops, options):
    """Ask for the least power, under limits 3e-6 above the least that the cone solver finds."""
    keys = {"network.clusters": "all", "service.broadcast_rate": 0.0, "service.unicast_rate": 1.0}
    free, statuses = bsnet.load("paper").replace(keys), collections.Counter()
    for drop, (key, watts) in zip(range(drops), itertools.cycle(LIMITS.items())):
        problem = bsnet.draw(free.replace({f"network.{key}": watts}), drop=drop)
        root = tuned(Links(problem))(np.ones(len(problem.h))).solve(solver=CONE_SOLVER)
        tight = free.replace({f"network.{key}": watts * root**2 * (1 + 3e-6)})
        statuses[bsnet.solve(tight, drop=drop, diagnose=False, **options).status] += 1
    print(f"limits 3e-6 above the least possible: {dict(statuses)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--drops", type=int, default=2)
    parser.add_argument("--solver", default="central")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    solving = {"solver": arguments.solver, "engine": "inline"}
    against_bisection(arguments.drops, solving)
    on_a_line_array(15 * arguments.drops, solving)
    on_the_edge(50 * arguments.drops, solving)
