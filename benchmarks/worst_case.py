"""Compare the exact worst case with the cautious one. Times are the central solver's CPU time.

python benchmarks/worst_case.py [--drops 10 5] [--bounds 10 1] [--outage 100] [--problems 50]
"""

import argparse
import itertools
import time
from collections import Counter

import numpy as np
from random_problems import contradictions, random_scenario
from threadpoolctl import threadpool_limits

import bsnet
from bsnet.units import to_db

MODELS = ("cautious", "exact")


def paper(cells, error_set, error_bound):
    keys = {"network.cells": cells, "csi.set": error_set, "csi.error_bound": error_bound}
    return bsnet.load("paper", keys | {"service.broadcast_rate": 1})


def solve(scenario, model, drop=0, bound=False):
    """Return the result and the time that it took."""
    scenario, began = scenario.replace({"csi.worst_case": model}), time.process_time()
    result = bsnet.solve(scenario, solver="central", drop=drop, bound=bound, diagnose=False)
    return result, time.process_time() - began


def savings(cells, error_set, drops, bounds):
    """Print one row, over the drops on which both models have a design."""
    scenario, rows, gaps = paper(cells, error_set, 0.01), [], []
    solve(scenario, "exact", bound=True)
    for drop in range(drops):
        (cautious, quick), (exact, slow) = (solve(scenario, model, drop) for model in MODELS)
        if cautious.power_w is None:
            continue
        bounded, both = solve(scenario, "exact", drop, bound=True)
        saved = to_db(cautious.power_w / exact.power_w)
        rows.append((saved, bounded.gap_db, 1e3 * quick, 1e3 * slow, 1e3 * (both - slow)))
        if len(gaps) < bounds:
            paper_gap = solve(scenario, "cautious", drop, bound=True)[0].gap_db
            gaps.append((paper_gap, paper_gap - saved))
    (saved, own_gap, quick, slow, extra), gap = np.mean(rows, axis=0), np.mean(gaps, axis=0)
    print(
        f"| {cells} | {error_set} | {len(rows)} | {saved:.2f} | {gap[0]:.2f}, {gap[1]:.2f} "
        f"| {own_gap:.2f} | {quick:.0f} | {slow:.0f} | {slow / quick:.1f} | {extra:.0f} |",
        flush=True,
    )


def statuses(title, cases):
    """Count each model's statuses, and print whatever cannot be true."""
    counts = {model: Counter() for model in MODELS}
    for name, scenario, drop, bound in cases:
        results = {m: solve(scenario, m, drop, bound and m == "exact")[0] for m in MODELS}
        faults, powers = contradictions(results), [r.power_w or np.inf for r in results.values()]
        faults += ["the exact design needs more power"] * (powers[1] > powers[0] * (1 + 1e-9))
        if results["exact"].power_w:
            faults += bsnet.verify(results["exact"]).faults
        for fault in faults:
            print(f"{name}: {fault}", flush=True)
        for model, result in results.items():
            counts[model][result.status] += 1
    for model, count in counts.items():
        print(f"{title}, {model}: {dict(count.most_common())}", flush=True)


def awkward(count):
    """Yield the first awkward problems that have channel errors."""
    drawn = ((seed, random_scenario(seed)) for seed in itertools.count())
    robust = ((f"seed {seed}", each, 0, True) for seed, each in drawn if each.csi.error_bound)
    return itertools.islice(robust, count)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--drops", type=int, nargs=2, default=[10, 5], help="at N = 3 and 7")
    parser.add_argument(
        "--bounds", type=int, nargs=2, default=[10, 1], help="S-procedure bounds at N = 3 and 7"
    )
    parser.add_argument("--outage", type=int, default=100, help="drops with large errors")
    parser.add_argument("--problems", type=int, default=50, help="awkward problems")
    options = parser.parse_args()
    with threadpool_limits(1):
        print(
            "| N | set | drops | dB saved | dB above the S-procedure: cautious, exact "
            "| dB above the cutting sets' bound | cautious ms | exact ms | times | that bound ms |"
            "\n" + "| --- " * 10 + "|"
        )
        for cells, drops, bounds in zip((3, 7), options.drops, options.bounds, strict=True):
            for error_set in ("per-link", "joint") * bool(drops):
                savings(cells, error_set, drops, bounds)
        for error_set, error_bound in ("joint", 0.04), ("per-link", 0.1):
            scenario = paper(3, error_set, error_bound)
            cases = ((f"drop {drop}", scenario, drop, False) for drop in range(options.outage))
            statuses(f"N = 3, {error_set}, ε² = {error_bound}", cases)
        statuses("awkward problems", awkward(options.problems))


if __name__ == "__main__":
    main()
