"""The cluster nodes and the central node. They know nothing of Ray."""

import numpy as np

from bsnet.arrays import Complex
from bsnet.distributed.messages import (
    Beta,
    BroadcastBeam,
    Errors,
    Lambda,
    Message,
    Need,
    UnicastBeam,
    Xi,
    decode,
    encode,
)
from bsnet.solvers.methods.subproblem import Subproblem
from bsnet.solvers.starts.groups import Demand
from bsnet.solvers.starts.search import search


class _Node:
    """Holds the channels from some stations, and from no others."""

    def __init__(self, name: str, stations: tuple[int, ...], subproblem: Subproblem) -> None:
        self.name, self.stations, self.subproblem = name, stations, subproblem

    @np.errstate(all="ignore")
    def handle(self, payload: bytes) -> bytes:
        local, answers = self.subproblem, []
        for message in decode(payload):
            if isinstance(message, Errors):
                local = self.subproblem.with_errors(*message)
            elif (answer := self._answer(message, local)) is not None:
                answers.append(encode(answer))
        return b"".join(answers)

    def _answer(self, message: Message, local: Subproblem) -> Message | None:
        raise TypeError(f"the node {self.name} takes no {type(message).__name__}")


class ClusterNode(_Node):
    """The stations that send one stream: a user's, or a local group's."""

    w_unicast: Complex | None = None
    w_broadcast: Complex | None = None
    """The beams to transmit, once they are delivered. No answer depends on them."""

    def _answer(self, message: Message, local: Subproblem) -> Message | None:
        match message:
            case Lambda():
                return Beta(*local.answer(message))
            case BroadcastBeam():
                self.w_broadcast = message.w
            case UnicastBeam():
                self.w_unicast = message.w
            case _:
                return super()._answer(message, local)
        return None


class CentralNode(_Node):
    """Designs the streams that span the network, and searches for the first beams of all groups.

    That takes every channel. Where there are no groups it holds none.
    """

    def _answer(self, message: Message, local: Subproblem) -> Message | None:
        match message:
            case Xi():
                return BroadcastBeam(*local.answer(message))
            case Need():
                found = search(local, self._demand(message, local), *message.search.tolist())
                return BroadcastBeam.of(*map(np.array, zip(*found, strict=True)))
        return super()._answer(message, local)

    def _demand(self, need: Need, local: Subproblem) -> Demand:
        targets, floor, charge = (field.reshape(-1, len(local.h)) for field in need[:3])
        weights = need.weights.reshape(len(targets), len(self.stations), -1)
        return Demand(targets, floor, charge, weights)
