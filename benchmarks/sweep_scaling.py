"""How a sweep scales: two workers against one, and the driver's memory at ten times the drops.

python benchmarks/sweep_scaling.py [--drops COUNT]
"""

import argparse
import json
import resource
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import bsnet
from bsnet.distributed.ray import connect

STUDY = '[study.vary]\n"service.scheme" = ["ldm", "tdm"]\n"network.cells" = [3, 7]\n'


def sweep_once(drops: int, workers: int) -> dict[str, float]:
    """Sweep on a local Ray of which all CPUs but these are taken, and measure this process."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "study.toml").write_text(STUDY)
        scenario = bsnet.load(folder / "study.toml", {"study.drops": drops})
        began = time.perf_counter()
        session = stack.enter_context(connect("local"))
        from ray.util import placement_group

        spare = int(sum(host.cpus for host in session.hosts())) - workers
        if spare < 0:
            sys.exit(f"This needs {workers} CPUs.")
        if spare:
            placement_group([{"CPU": spare}]).wait(60)
        moments = []
        bsnet.sweep(scenario, folder / "out", on_progress=lambda _: moments.append(time.time()))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        store = stack.enter_context(closing(sqlite3.connect(folder / "out/study.sqlite")))
        (worked,) = store.execute("SELECT SUM(seconds) FROM batches").fetchone()
        return {
            "busy_workers": worked / (moments[-1] - moments[0]),
            "solving_s": moments[-1] - moments[0],
            "whole_s": time.perf_counter() - began,
            "driver_mb": peak / (1e6 if sys.platform == "darwin" else 1e3),
            "table_mb": (folder / "out/drops.csv").stat().st_size / 1e6,
        }


def measure(drops: int, workers: int) -> dict[str, float]:
    """Run one sweep in a process of its own, and print its row."""
    command = [sys.executable, __file__, "--drops", str(drops), "--workers", str(workers)]
    found = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    print(f"{drops:8}{workers:9}" + "".join(f"{value:11.1f}" for value in found.values()))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drops", type=int, default=8000, help="at each of four points")
    parser.add_argument("--workers", type=int, help="run just one sweep, and print JSON")
    options = parser.parse_args()
    if options.workers:
        print(json.dumps(sweep_once(options.drops, options.workers)))
        return

    print("   drops  workers       busy  solving s    whole s  driver MB   table MB")
    small = measure(options.drops // 10, 2)
    two, one = measure(options.drops, 2), measure(options.drops, 1)
    solving, whole = (one[name] / two[name] for name in ("solving_s", "whole_s"))
    print(f"Two workers: {solving:.2f} times the throughput; {whole:.2f} with start and report.")
    memory, table = (two[name] - small[name] for name in ("driver_mb", "table_mb"))
    print(f"Ten times the drops: the driver grows {memory:.1f} MB, and the table {table:.1f} MB.")


if __name__ == "__main__":
    main()
