"""The cluster nodes and the central node. They know nothing of Ray."""

from collections.abc import Iterator

import numpy as np

from bsnet.arrays import Complex
from bsnet.distributed.messages import (
    Beta,
    BroadcastBeam,
    BroadcastUpdate,
    Errors,
    Lambda,
    Message,
    Need,
    Search,
    Trial,
    UnicastBeam,
    WorstErrors,
    Xi,
    XiUpdate,
    decode,
    encode,
)
from bsnet.solvers.min_power.multicast_update import update_multicast
from bsnet.solvers.robust.worst_errors import ErrorSearch
from bsnet.solvers.starts.multicast import search
from bsnet.solvers.stopping import check_time
from bsnet.solvers.subproblems.fixed_directions import DirectionRule, fixed_beam
from bsnet.solvers.subproblems.local import Subproblem
from bsnet.solvers.subproblems.multicast import MulticastDemand


class _Node:
    """Holds the channels from some stations, and from no others."""

    def __init__(self, name: str, stations: tuple[int, ...], subproblem: Subproblem) -> None:
        self.name, self.stations, self.subproblem = name, stations, subproblem

    @np.errstate(all="ignore")
    def handle(self, payload: bytes) -> bytes:
        check_time()
        local, messages = self.subproblem, decode(payload)
        if messages and isinstance(messages[0], Errors):
            local = local.with_errors(*messages.pop(0))
        return b"".join([encode(answer) for answer in self._answers(messages, local)])

    def _answers(self, messages: list[Message], local: Subproblem) -> Iterator[Message]:
        raise NotImplementedError


class ClusterNode(_Node):
    """The stations that send one stream: a user's, or a local group's."""

    w_unicast: Complex | None = None
    w_broadcast: Complex | None = None
    """The beams to transmit, once they are delivered. No answer depends on them."""

    def _answers(self, messages: list[Message], local: Subproblem) -> Iterator[Message]:
        for message in messages:
            match message:
                case Lambda():
                    yield Beta(*local.answer(message))
                case DirectionRule():
                    yield Beta(*fixed_beam(local, message))
                case BroadcastBeam():
                    self.w_broadcast = message.w
                case UnicastBeam():
                    self.w_unicast = message.w
                case _:
                    raise TypeError(f"a cluster takes no {type(message).__name__}")


class CentralNode(_Node):
    """Designs the streams that span the network, and searches for the first beams of all groups.

    That takes every channel, as does the search for the worst errors. Otherwise it holds none.
    """

    def _answers(self, messages: list[Message], local: Subproblem) -> Iterator[Message]:
        options: list[int] = []
        updates = []
        for message in messages:
            match message:
                case Xi():
                    yield BroadcastBeam(*local.answer(message))
                case XiUpdate():
                    updates.append(message)
                case Trial():
                    assert local.roots is not None
                    error_search = ErrorSearch(
                        local.h.reshape(local.shape), local.roots, local.joint
                    )
                    yield WorstErrors(*error_search.worst(message.shaped(error_search.h)))
                case Search():
                    options = message.starts_and_seed.tolist()
                case Need():
                    targets, noise_floor, leakage_price = (
                        part.reshape(-1, len(local.h)) for part in message[:3]
                    )
                    weights = message.weights.reshape(-1, *local.shape[1:])
                    starts, seed = options
                    found = search(
                        local,
                        MulticastDemand(targets, noise_floor, leakage_price, weights),
                        starts,
                        seed,
                    )
                    yield BroadcastBeam.of(*map(np.array, zip(*found, strict=True)))
                case _:
                    raise TypeError(f"the central node takes no {type(message).__name__}")
        if updates:
            yield from (
                BroadcastUpdate(*reply) for reply in update_multicast(local, updates, options)
            )
