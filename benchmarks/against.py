"""Run this version and another in turn on the same drops: time, rounds, power and compilation.

python benchmarks/against.py FOLDER [--drops 100] [--only TEXT]

FOLDER holds the other version's `bsnet` and `scenarios`, as `git worktree add FOLDER COMMIT` gives.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

HERE = Path(__file__).parents[1]
CITY = {"network.cells": 61, "network.users_per_cell": 10, "network.antennas": 16}
WORK = {
    "central, N = 3": ("central", {}),
    "central, N = 7": ("central", {"network.cells": 7}),
    "central with the bound, N = 3": ("bound", {}),
    "central with the bound, N = 7": ("bound", {"network.cells": 7}),
    "distributed, N = 3": ("distributed", {}),
    "distributed, N = 7": ("distributed", {"network.cells": 7}),
    "distributed, N = 7, ε² = 0.01": ("distributed", {"network.cells": 7, "csi.error_bound": 0.01}),
    "distributed, N = 7, binding limit": ("limited", {"network.cells": 7}),
    "central, 610 users": ("central", CITY),
    "distributed, 610 users": ("distributed", CITY),
}

WORKER = """
import json, sys, time, bsnet
for line in sys.stdin:
    kind, keys, drop = json.loads(line)
    scenario = bsnet.load("paper", keys)
    solver = "central" if kind in ("central", "bound") else "distributed"
    began = time.perf_counter()
    result = bsnet.solve(
        scenario, solver=solver, engine="inline", drop=drop, bound=kind == "bound", diagnose=False
    )
    seconds = time.perf_counter() - began
    peak = result.check and result.check.bs_peak_w.max()
    row = [seconds, result.rounds or 0, result.power_w, result.status == "solved", peak]
    print(json.dumps(row), flush=True)
"""


class Version:
    """A process that solves with one version, from an empty cache of compiled code."""

    def __init__(self, folder, cache):
        environment = os.environ | {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": cache}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        command = [sys.executable, "-P", "-c", WORKER]
        self.process = subprocess.Popen(command, env=environment, text=True, **pipes)

    def solve(self, kind, keys, drop):
        print(json.dumps([kind, keys, drop]), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())


def compare(name, versions, drops):
    kind, keys = WORK[name]
    rows = [[], []]
    for first in range(0, drops, 10):
        jobs = [(kind, keys, drop) for drop in range(first, min(first + 10, drops))]
        if kind == "limited":
            # Each station may send 80 % of what the busiest one sends without a limit.
            peaks = [versions[1].solve("central", keys, drop)[4] for *_, drop in jobs]
            jobs = [
                (kind, keys | {"network.max_power_w": 0.8 * peak}, drop)
                for peak, (*_, drop) in zip(peaks, jobs, strict=True)
            ]
        for version, found in zip(versions, rows, strict=True):
            found += [version.solve(*job) for job in jobs]
    seconds, rounds, watts, solved, _ = np.array(rows, dtype=float).transpose(2, 0, 1)
    other, this = watts[:, np.isfinite(watts).all(axis=0)].mean(axis=1)
    cells = [
        " → ".join(f"{value:.3g}" for value in pair)
        for pair in (seconds.mean(axis=1), np.median(rounds, axis=1), solved.sum(axis=1))
    ]
    speed, change = np.divide(*seconds.mean(axis=1)), 10 * np.log10(this / other)
    print(f"| {name} | {drops} | {' | '.join(cells)} | {speed:.2f} | {change:+.4f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--drops", type=int, default=100)
    parser.add_argument("--only", default="", help="run the rows whose name holds this text")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as cache:
        versions = [Version(folder.resolve(), cache) for folder in (options.folder, HERE)]
        for label, version in zip(("other", "this"), versions, strict=True):
            began = time.perf_counter()
            version.solve("bound", {}, 0)
            print(f"First design and bound, {label} version: {time.perf_counter() - began:.1f} s")
            version.solve("distributed", {}, 0)
        print(
            "| work | drops | s | median rounds | solved | speed-up | dB |\n" + "| --- " * 7 + "|"
        )
        for name in WORK:
            if options.only in name:
                compare(name, versions, 1 if WORK[name][1] is CITY else options.drops)
        for version in versions:
            version.process.communicate()


if __name__ == "__main__":
    main()
