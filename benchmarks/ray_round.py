"""What a round on Ray costs, against a round of empty calls to the same actors.

python benchmarks/ray_round.py [--cells COUNT] [--drops COUNT]

After each round of a real solve come two empty rounds: one of calls with no argument and no answer,
and one of the solver's own call with no message in it. A real round is timed from the end of those
to the next report of progress, so it includes the coordinator's work. Rounds with the central node
alone are left out.
"""

import argparse
import marshal
import time

import numpy as np

import bsnet
from bsnet.distributed.ray import RayEngine

NO_MESSAGE = marshal.dumps([])
ROWS = ("calls with no argument", "calls with no message", "a round's calls", "a whole round")


class TimedEngine(RayEngine):
    def __init__(self) -> None:
        super().__init__()
        self.seconds: list[tuple[float, float, float, float]] = []

    def start(self, nodes, window=None) -> None:
        super().start(nodes, window)
        self.began = None

    def exchange(self, calls):
        began = time.perf_counter()
        answers = super().exchange(calls)
        self.calls_s = time.perf_counter() - began
        self.full = len(calls) >= len(self._nodes) - 1
        return answers

    def observe(self, progress) -> None:
        import ray

        handles = [actor.handle for actor in self._actors.values()]
        ended = time.perf_counter()
        ray.get([handle.ping.remote() for handle in handles])
        pinged = time.perf_counter()
        ray.get([handle.exchange.remote(NO_MESSAGE) for handle in handles])
        now = time.perf_counter()
        if self.began is not None and self.full:
            self.seconds.append((pinged - ended, now - pinged, self.calls_s, ended - self.began))
        self.began = now


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=int, default=7)
    parser.add_argument("--drops", type=int, default=4)
    options = parser.parse_args()
    scenario = bsnet.load("paper", {"network.cells": options.cells})
    with TimedEngine() as engine:
        for drop in range(options.drops):
            result = bsnet.solve(scenario, engine=engine, drop=drop, on_progress=engine.observe)
    print(f"Medians of {len(engine.seconds)} rounds, {result.placement.cluster_actors + 1} actors")
    print(f"{'':24}{'ms':>6}{'/ no argument':>15}{'/ no message':>15}")
    medians = 1e3 * np.median(engine.seconds, axis=0)
    for name, ms in zip(ROWS, medians, strict=True):
        print(f"{name:24}{ms:6.1f}{ms / medians[0]:15.2f}{ms / medians[1]:15.2f}")


if __name__ == "__main__":
    main()
