"""Deals a network's channels out to the nodes, and connects a coordinator to them."""

from collections import Counter

import numpy as np

from bsnet.distributed.backhaul import Backhaul
from bsnet.distributed.coordinator import Coordinator
from bsnet.distributed.engine import Engine, Node
from bsnet.distributed.links import Links
from bsnet.distributed.nodes import CentralNode, ClusterNode
from bsnet.distributed.traffic import Traffic
from bsnet.problem import Problem
from bsnet.solvers.network import Network
from bsnet.solvers.settings import Settings
from bsnet.solvers.watch import Watch

BACKHAUL_STREAM = 0xBAC4
"""Keeps the backhaul's random numbers apart from those of the channels."""


def make_nodes(problem: Problem, network: Network) -> list[Node]:
    """Return the central node, then a node for each stream that is on."""
    nodes: list[Node] = [CentralNode(network, problem.broadcasting)]
    seen: Counter[int] = Counter()
    for user, cell in enumerate(problem.serving.tolist()):
        if problem.unicast_rate[user] > 0:
            nodes.append(ClusterNode(f"C<{cell},{seen[cell]}>", network, user))
        seen[cell] += 1
    return nodes


def connect_nodes(
    problem: Problem,
    network: Network,
    engine: Engine,
    settings: Settings,
    backhaul: Backhaul | None,
    drop: int,
    watch: Watch,
) -> tuple[Coordinator, Links]:
    """Start the nodes on an engine."""
    nodes = make_nodes(problem, network)
    engine.start(nodes)
    rng = np.random.default_rng([settings.seed, drop, BACKHAUL_STREAM])
    links = Links(engine, [node.name for node in nodes], backhaul, rng, settings.max_rounds)
    streaming, antennas = problem.unicast_rate > 0, network.h.shape[2]
    robust = network.roots is not None
    return Coordinator(links, network.clusters, streaming, antennas, robust, settings, watch), links


def traffic_of(links: Links, problem: Problem) -> Traffic:
    """Return what was sent, beside what a solve on one node would have to move."""
    _, stations, antennas = problem.h.shape
    csi = problem.h.nbytes
    if problem.errors is not None:
        shape = problem.errors.shape
        csi += problem.errors.radius.nbytes if shape is None else shape.nbytes
    broadcasting = problem.broadcasting
    beams = int(problem.clusters[problem.unicast_rate > 0].sum()) + stations * broadcasting
    return Traffic(
        rounds=links.rounds,
        links=links.tallies(),
        trace=tuple(links.trace),
        csi_bytes=csi,
        central_csi_bytes=csi * broadcasting,
        beam_bytes=beams * antennas * problem.h.itemsize,
        backhaul_ms=links.elapsed_ms,
        retransmissions=links.retransmissions,
    )
