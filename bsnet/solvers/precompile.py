"""Compiles the bound's kernel in a second process, while this one compiles the design's."""

import contextlib
import functools
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from bsnet.solvers.network import Network, Targets
from bsnet.solvers.relaxation import relax_nominal


@functools.cache
def _start() -> list[subprocess.Popen[bytes]]:
    """Start the process at most once, and only if its code is missing and can be kept."""
    from bsnet.solvers.kernels.jit import CACHE

    if CACHE is None or any(Path(CACHE).rglob("*maximise_bound*.nbc")):
        return []
    root = str(Path(__file__).parents[2])
    script = f"import sys; sys.path.append({root!r}); import {__name__} as m; m.compile_bound()"
    quiet = subprocess.DEVNULL
    try:
        command = [sys.executable, "-P", "-c", script]
        return [subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)]
    except OSError:
        return []


@contextlib.contextmanager
def bound_compiling(wanted: bool) -> Iterator[Callable[[], None]]:
    """Give a function that waits for the code. If the process fails, this one compiles as usual."""
    running = _start() if wanted else []

    def wait() -> None:
        for process in running:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(timeout=60)

    try:
        yield wait
    finally:
        while running:
            with running.pop() as process:
                process.kill()


def compile_bound() -> None:
    """Bound the smallest problem there is."""
    network = Network(np.ones((1, 1, 1), complex), np.ones((1, 1), bool), None, False, None, 1.0)
    relax_nominal(network, Targets(np.ones(1), 1.0))
