"""Small nodes for trying the Ray engine apart from the solver."""

import json
import os
import sys
import time
from dataclasses import dataclass

from bsnet.distributed.engine import Call


@dataclass(frozen=True)
class Toy:
    """Signs what it is sent, and obeys a few orders."""

    name: str
    stations: tuple[int, ...] = ()

    def handle(self, payload: bytes) -> bytes:
        if payload == b"describe":
            return json.dumps(describe_process()).encode()
        if payload == b"die":
            os._exit(1)
        if payload == b"raise":
            raise ZeroDivisionError(self.name)
        if payload.startswith(b"sleep "):
            time.sleep(float(payload.split()[1]))
        return self.name.encode() + payload


def describe_process() -> dict:
    import gc

    import ray

    return {
        "pid": os.getpid(),
        "host": ray.get_runtime_context().get_node_id(),
        "holds": sorted(item.name for item in gc.get_objects() if type(item) is Toy),
        "modules": sorted(sys.modules),
    }


def toys(cells: int, users: int) -> list[Toy]:
    clusters = [Toy(f"C<{n},{k}>", (n,)) for n in range(cells) for k in range(users)]
    return [Toy("central", tuple(range(cells))), *clusters]


def to_all(nodes: list[Toy], payload: bytes) -> list[Call]:
    return [Call(index, "λ → β", payload) for index in range(len(nodes))]


def describe(engine, nodes: list[Toy]) -> list[dict]:
    return [json.loads(answer) for answer in engine.exchange(to_all(nodes, b"describe"))]
