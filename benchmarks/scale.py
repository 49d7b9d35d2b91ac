"""How time and memory grow with cells, users and antennas.

python benchmarks/scale.py [CELLS,USERS_PER_CELL,ANTENNAS]...

Each solve has a process of its own, whose peak memory includes Python and the libraries.
"""

import argparse
import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor

import bsnet

KEYS = ("network.cells", "network.users_per_cell", "network.antennas")
SIZES = ["7,3,3", "19,3,3", "19,3,16", "19,3,64", "7,10,16", "19,10,16", "37,10,16", "61,10,16"]


def measure(size, solver):
    """Solve one drop, after a small solve that loads the code, and return the table's cells."""
    bsnet.solve(bsnet.load("paper"), solver=solver, engine="inline")
    scenario = bsnet.load("paper", dict(zip(KEYS, size, strict=True)))
    result = bsnet.solve(scenario, solver=solver, engine="inline")
    if result.status != "solved":
        raise SystemExit(f"The {solver} solver ended with {result.status}: {result.reason}.")
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    cells = [f"{result.seconds:.3g}", f"{peak_mb:.0f}", f"{result.power_w:.3f}"]
    return cells if result.rounds is None else [*cells, result.rounds]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sizes", nargs="*", default=SIZES)
    sizes = [[int(count) for count in size.split(",")] for size in parser.parse_args().sizes]
    # Compiling in a measured process would count towards its memory.
    bsnet.solve(bsnet.load("paper"), solver="central")
    print("| N | K | M | users | central s | MB | W | distributed s | MB | W | rounds |")
    print("| --- " * 11 + "|")
    fresh = multiprocessing.get_context("forkserver")
    with ProcessPoolExecutor(1, fresh, max_tasks_per_child=1) as pool:
        for size in sizes:
            row = [*size, size[0] * size[1]]
            for solver in ("central", "distributed"):
                row += pool.submit(measure, size, solver).result()
            print(f"| {' | '.join(map(str, row))} |", flush=True)


if __name__ == "__main__":
    main()
