"""Run bsnet's central solver and the CVXPY baseline in turn on the same drops.

python benchmarks/speed.py [--drops 20] [--gap-drops 200]
"""

import argparse
import itertools
import time

import baseline
import numpy as np
from threadpoolctl import threadpool_limits

import bsnet
from bsnet.scenario import draw
from bsnet.solvers.settings import Settings
from bsnet.solving.solver import Solver

WORK = [(3, 0.0), (7, 0.0), (3, 0.01), (7, 0.01)]


def scenario_of(cells, error_bound):
    return bsnet.load("paper", {"network.cells": cells, "csi.error_bound": error_bound})


def fastest_solvers(scenario):
    """Try each solver on each job for a few drops, and return the two that take least in all."""
    problems = [draw(scenario, drop).problem for drop in range(1000, 1005)]
    problems = [p for p in problems if baseline.run(p, "SCS", "ECOS")]

    pairs = list(itertools.product(["SCS", "CLARABEL"], baseline.TOLERANCE_NAMES))
    # The pairs take turns on each drop, so that a slow spell of the machine hits them all.
    runs = [[baseline.run(problem, *pair) for pair in pairs] for problem in problems]
    seconds = [[run.seconds if run else np.inf for run in row] for row in runs]
    return pairs[np.sum(seconds, axis=0).argmin()]


def compare(cells, error_bound, drops):
    """Print one row. The sides take ten drops in turn. The time of bsnet includes its check."""
    scenario, bound = scenario_of(cells, error_bound), not error_bound
    solvers = fastest_solvers(scenario)
    bsnet.solve(scenario, solver="central", bound=bound)
    rows = []
    for first in range(0, drops, 10):
        batch = range(first, min(first + 10, drops))
        problems = [draw(scenario, drop).problem for drop in batch]
        theirs = [baseline.run(problem, *solvers) for problem in problems]
        for drop, problem, run in zip(batch, problems, theirs, strict=True):
            began = time.perf_counter()
            ours = Solver(problem, "central", Settings()).solve(bound=bound, diagnose=False)
            seconds = time.perf_counter() - began
            if run and ours.power_w:
                inside = run.relaxation_s + run.steps_s
                rows.append((seconds, run.seconds, inside, ours.power_w, run.power_w))
            elif run:
                raise SystemExit(f"Only the baseline solved drop {drop}.")
    ours, theirs, inside, power, their_power = np.mean(rows, axis=0)
    work = "design and bound" if bound else f"design, ε² = {error_bound}"
    print(
        f"| {work} | {cells} | {len(rows)} | {' + '.join(solvers)} | {1e3 * theirs:.0f} "
        f"| {1e3 * inside:.0f} | {1e3 * ours:.2f} | {theirs / ours:.0f} | {inside / ours:.0f} "
        f"| {their_power:.3f} | {power:.3f} | {10 * np.log10(power / their_power):+.4f} |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--drops", type=int, default=20)
    parser.add_argument("--gap-drops", type=int, default=200)
    options = parser.parse_args()
    print(
        "| work | N | drops | baseline's solvers | baseline ms | in its solvers ms | bsnet ms "
        "| speed-up | on solver time | baseline W | bsnet W | dB |\n" + "| --- " * 12 + "|"
    )
    with threadpool_limits(1):
        for cells, error_bound in WORK:
            compare(cells, error_bound, options.drops)
    for cells in (3, 7):
        scenario = scenario_of(cells, 0.0)
        gaps = [
            bsnet.solve(scenario, solver="central", bound=True, drop=drop).gap_db
            for drop in range(options.gap_drops)
        ]
        error = np.std(gaps) / np.sqrt(len(gaps))
        print(f"N = {cells}: mean gap to the bound {np.mean(gaps):.4f} ± {error:.4f} dB")


if __name__ == "__main__":
    main()
