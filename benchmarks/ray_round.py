"""What a round on Ray costs, against a round of empty calls to the same actors.

python benchmarks/ray_round.py [--cells COUNT] [--drops COUNT]

After each round of a real solve, every actor gets one call with no argument and no answer. A real
round is timed from the end of those calls to the next report of progress, so it includes the
coordinator's work. Rounds in which only some of the nodes are called are left out.
"""

import argparse
import statistics
import time
from pathlib import Path

import bsnet
from bsnet.distributed.ray import RayEngine

PAPER = Path(__file__).parent.parent / "scenarios" / "paper.toml"


class TimedEngine(RayEngine):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[tuple[float, float, float]] = []
        """For each round: all of it, its calls alone, and the empty calls."""

    def start(self, nodes) -> None:
        super().start(nodes)
        self.began = None

    def exchange(self, calls):
        began = time.perf_counter()
        answers = super().exchange(calls)
        self.calls_s = time.perf_counter() - began
        self.full = len(calls) == len(self._nodes)
        return answers

    def observe(self, progress, messages, size) -> None:
        import ray

        super().observe(progress, messages, size)
        ended = time.perf_counter()
        ray.get([actor.handle.ping.remote() for actor in self._actors.values()])
        if self.began is not None and self.full:
            self.rows.append((ended - self.began, self.calls_s, time.perf_counter() - ended))
        self.began = time.perf_counter()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=int, default=7)
    parser.add_argument("--drops", type=int, default=4)
    options = parser.parse_args()
    scenario = bsnet.load(PAPER, {"network.cells": options.cells})
    with TimedEngine() as engine:
        for drop in range(options.drops):
            result = bsnet.solve(scenario, engine=engine, drop=drop)
    print(f"{len(engine.rows)} rounds with {result.placement.cluster_actors + 1} actors")
    for average in (statistics.median, statistics.mean):
        whole, calls, empty = (1e3 * average(column) for column in zip(*engine.rows, strict=True))
        print(
            f"{average.__name__:>6}: empty calls {empty:.1f} ms, a round {whole:.1f} ms "
            f"({whole / empty:.2f} times), its calls alone {calls:.1f} ms ({calls / empty:.2f} times)"
        )


if __name__ == "__main__":
    main()
