"""What `bsnet.cluster()` saves: the times of solves and sweeps in turn, on one local Ray.

python benchmarks/ray_cluster.py [--cells COUNT]

Exits with 1 if the third solve takes more than a third of the first.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import bsnet


def timed(name: str, function, *args, **kwargs):
    began = time.perf_counter()
    value = function(*args, **kwargs)
    seconds = time.perf_counter() - began
    print(f"{name:12}{seconds:7.2f} s", flush=True)
    return value, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=int, default=3)
    cells = {"network.cells": parser.parse_args().cells}
    scenario, study = bsnet.load("paper", cells), bsnet.load("cdf", {"study.drops": 10})
    with timed("start", bsnet.cluster)[0], tempfile.TemporaryDirectory() as folder:
        solves = [timed(f"solve {k}", bsnet.solve, scenario)[1] for k in (1, 2, 3)]
        for k in (1, 2):
            timed(f"sweep {k}", bsnet.sweep, study, Path(folder, str(k)))
    print(f"The third solve takes {solves[2] / solves[0]:.2f} of the time of the first.")
    sys.exit(solves[2] > solves[0] / 3)


if __name__ == "__main__":
    main()
