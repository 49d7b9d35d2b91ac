"""Kill a random actor at a random round of each of many solves, and compare with no kill.

python benchmarks/ray_kills.py [--kills COUNT] [--cells COUNT] [--seed SEED]
"""

import argparse
import sys
import threading
import time

import numpy as np
import psutil

import bsnet
from bsnet.distributed.ray import RayEngine


class StrickenEngine(RayEngine):
    """Sends SIGKILL to one actor during a chosen round."""

    def aim(self, round_: int, node: int, delay_s: float) -> None:
        self.round, self.node, self.delay_s = round_, node, delay_s

    def start(self, nodes, window=None) -> None:
        import ray

        super().start(nodes, window)
        self.exchanges = 0
        handle = self._actors[self._seat_of[self.node]].handle
        pid = ray.get(handle.__ray_call__.remote(lambda _: psutil.Process().pid))
        self.killer = threading.Timer(self.delay_s, psutil.Process(pid).kill)

    def exchange(self, calls):
        self.exchanges += 1
        if self.exchanges != self.round:
            return super().exchange(calls)
        self.killer.start()
        answers = super().exchange(calls)
        self.killer.join()
        return answers


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--cells", type=int, default=3)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    scenario = bsnet.load("paper", {"network.cells": options.cells})
    inline = bsnet.solve(scenario, engine="inline")
    actors = len(inline.w_unicast) + 1
    rng = np.random.default_rng(options.seed)
    same, central, replaced, began = 0, 0, 0, time.perf_counter()
    with bsnet.cluster(), StrickenEngine(max_actors=actors) as engine:
        for _ in range(options.kills):
            victim = int(rng.integers(actors))
            engine.aim(int(rng.integers(1, inline.rounds + 1)), victim, rng.uniform(0, 0.01))
            result = bsnet.solve(scenario, engine=engine)
            replaced += result.placement.replaced_actors
            central += victim == 0
            same += (
                np.array_equal(result.w_unicast, inline.w_unicast)
                and np.array_equal(result.w_broadcast, inline.w_broadcast)
                and result.traffic == inline.traffic
            )
    print(
        f"{same} of {options.kills} solves gave the inline design and counts, bit for bit. "
        f"{replaced} actors were replaced, {central} of them central, "
        f"in {time.perf_counter() - began:.0f} s."
    )
    # An actor that gets no further call is replaced by the next solve, and the last has none.
    sys.exit(same != options.kills or replaced < options.kills - 1)


if __name__ == "__main__":
    main()
