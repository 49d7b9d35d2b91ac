"""The cluster nodes and the central node. They know nothing of Ray, nor of any target."""

import numpy as np

from bsnet.arrays import Complex, Mask
from bsnet.distributed.messages import (
    NO_REALS,
    Beta,
    BroadcastBeam,
    Lambda,
    Need,
    UnicastBeam,
    Xi,
    decode,
    encode,
)
from bsnet.solvers.local import Subproblem, Terms
from bsnet.solvers.network import Network
from bsnet.solvers.search import search_broadcast
from bsnet.solvers.step import phase


class _Node:
    """Holds a copy of the channels from some stations, and of no others."""

    def __init__(self, name: str, network: Network, stations: Mask) -> None:
        self.name = name
        self.stations: tuple[int, ...] = tuple(stations.nonzero()[0].tolist())
        roots = None if network.roots is None else np.ascontiguousarray(network.roots[:, stations])
        h = np.ascontiguousarray(network.h[:, stations])
        self.subproblem = Subproblem(h, roots, network.joint)


class ClusterNode(_Node):
    """The stations that send one user's stream."""

    def __init__(self, name: str, network: Network, user: int) -> None:
        super().__init__(name, network, network.clusters[user])
        self.user = user
        self.w_unicast: Complex | None = None
        self.w_broadcast: Complex | None = None
        """The beams to transmit, once they are delivered. No answer depends on them."""

    @np.errstate(all="ignore")
    def handle(self, payload: bytes) -> bytes:
        answer = b""
        for message in decode(payload):
            match message:
                case Lambda():
                    answer += encode(self._respond(message))
                case BroadcastBeam():
                    self.w_broadcast = message.w
                case UnicastBeam():
                    self.w_unicast = message.w
                case _:
                    raise TypeError(f"a cluster takes no {type(message).__name__}")
        return answer

    def _respond(self, prices: Lambda) -> Beta:
        local, user = self.subproblem, self.user
        if local.roots is None and not prices.wants_curvature.size:
            w, beta = local.minimise_exact(
                prices.weights, prices.interference, user, prices.pull[0]
            )
            return Beta(beta, beta[user : user + 1], NO_REALS, w)
        pull = np.zeros(local.users, dtype=complex)
        pull[user] = prices.pull[0]
        terms = Terms(prices.weights, prices.interference, pull)
        w = local.minimise(terms, prices.start if prices.start.any() else None)
        at = local.measure(w)
        reach, curvature = at.reach, NO_REALS
        if prices.wants_curvature.size:
            shares = local.curvature(terms, w, np.ones(local.users, dtype=complex))
            curvature = np.concatenate(
                [shares.interference, shares.signal[[user]], shares.stations]
            )
        return Beta(at.size + reach, np.array([at.heard[user].real - reach[user]]), curvature, w)


class CentralNode(_Node):
    """Designs the broadcast beam, for which it needs every channel. Without one it holds none."""

    def __init__(self, network: Network, broadcasting: bool) -> None:
        super().__init__("central", network, np.full(network.h.shape[1], broadcasting))

    @np.errstate(all="ignore")
    def handle(self, payload: bytes) -> bytes:
        (message,) = decode(payload)
        match message:
            case Xi():
                return encode(self._respond(message))
            case Need():
                starts, seed = map(int, message.search)
                found = search_broadcast(
                    self.subproblem, message.need, message.weights, starts, seed
                )
                w, heard, reach = map(np.array, zip(*found, strict=True))
                return encode(BroadcastBeam(w, heard, reach, NO_REALS))
        raise TypeError(f"the central node takes no {type(message).__name__}")

    def _respond(self, prices: Xi) -> BroadcastBeam:
        local = self.subproblem
        terms = Terms(prices.weights, np.zeros(local.users), prices.pull)
        w = local.minimise(terms, prices.start if prices.start.any() else None)
        at, curvature = local.measure(w), NO_REALS
        if prices.wants_curvature.size:
            shares = local.curvature(
                terms, w, phase(np.where(prices.pull == 0, at.heard, prices.pull))
            )
            curvature = np.concatenate([shares.signal, shares.stations])
        return BroadcastBeam(w, at.heard, at.reach, curvature)
