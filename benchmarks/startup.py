"""Time whole commands, with and without compiled code to load.

python benchmarks/startup.py
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

COMMANDS = (
    "--help",
    "solve paper --engine inline",
    "solve paper",
    "solve paper --solver central --bound",
    "solve robust --solver central",
)


def seconds(command, cache):
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "bsnet", *command.split()],
        env=os.environ | {"NUMBA_CACHE_DIR": cache},
        capture_output=True,
        check=True,
    )
    return time.perf_counter() - began


def main():
    print("| command | first run s | median of the next five s |\n| --- | --- | --- |")
    for command in COMMANDS:
        with tempfile.TemporaryDirectory() as cache:
            first, *later = (seconds(command, cache) for _ in range(6))
        print(f"| `bsnet {command}` | {first:.2f} | {statistics.median(later):.2f} |", flush=True)


if __name__ == "__main__":
    main()
