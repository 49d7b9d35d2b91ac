"""Time and peak memory of a large `bsnet solve` on a local Ray, with default settings.

python benchmarks/ray_large.py [--cells COUNT]

Memory is summed over the command and all of Ray's processes. The resident sum counts shared
libraries once for each process; the proportional sum (Linux only) counts them once.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil


def memory(root: psutil.Process) -> tuple[int, int, int]:
    """Return the processes of a tree, and their resident and proportional bytes."""
    sizes = []
    with suppress(psutil.Error):
        for process in [root, *root.children(recursive=True)]:
            with suppress(psutil.Error):
                sizes.append(process.memory_full_info())
    return len(sizes), sum(s.rss for s in sizes), sum(getattr(s, "pss", 0) for s in sizes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=int, default=19)
    cells = parser.parse_args().cells
    command = [sys.executable, "-m", "bsnet", "solve", "paper", f"--set=network.cells={cells}"]
    samples, began = [], time.perf_counter()
    with tempfile.TemporaryFile() as output:
        solve = psutil.Popen([*command, "--json"], stdout=output)
        while solve.poll() is None:
            samples.append(memory(solve))
            with suppress(psutil.TimeoutExpired):
                solve.wait(0.5)
        seconds = time.perf_counter() - began
        if solve.returncode:
            raise subprocess.CalledProcessError(solve.returncode, command)
        output.seek(0)
        result = json.load(output)
    processes, resident, proportional = map(max, zip(*samples, strict=True))
    print(
        f"N = {cells}: {result['status']} in {seconds:.1f} s, of which {result['seconds']:.1f} s "
        f"for {result['rounds']} rounds\nplacement: {result['placement']}\n"
        f"peak: {processes} processes, {resident / 1e9:.2f} GB resident, "
        f"{proportional / 1e9:.2f} GB proportional"
    )


if __name__ == "__main__":
    main()
