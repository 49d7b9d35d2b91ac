"""Deals a network's channels out to the nodes, and connects a coordinator to them."""

import functools
from collections import Counter

import numpy as np

from bsnet.arrays import Mask
from bsnet.distributed.backhaul import Backhaul
from bsnet.distributed.coordinator import CENTRAL, Coordinator
from bsnet.distributed.engine import Engine, Node, Window
from bsnet.distributed.links import Links
from bsnet.distributed.nodes import CentralNode, ClusterNode
from bsnet.distributed.traffic import Traffic
from bsnet.distributed.transcript import Recorder
from bsnet.distributed.values import Legend
from bsnet.problem import Problem
from bsnet.solvers.network import Network
from bsnet.solvers.settings import Settings
from bsnet.solvers.subproblems.local import Subproblem
from bsnet.solvers.watch import Watch

BACKHAUL_STREAM = 0xBAC4
"""Keeps the backhaul's random numbers apart from those of the channels."""


def streams_in_use(problem: Problem) -> tuple[Mask, Mask]:
    """Return which of the problem's streams any goal may turn on, and the stations of each."""
    weights, groups = problem.goal.weights, problem.groups
    unicast = problem.unicast_rate > 0
    if problem.goal.objective == "sum-rate":
        unicast |= True if weights is None else weights > 0
    shared = np.array([group.rate > 0 for group in groups])
    shared[0] |= problem.scheme == "rsma"
    senders = np.concatenate([problem.clusters, [group.stations for group in groups]])
    return np.concatenate([unicast, shared]), senders


def _central_works(problem: Problem, used: Mask) -> bool:
    """Return whether there are groups or worst errors, for which it needs all channels."""
    return bool(used[len(problem.h) :].any()) or (
        problem.errors is not None and problem.errors.exact
    )


def make_nodes(problem: Problem, network: Network) -> tuple[list[Node], dict[int, int]]:
    """Return the central node and the clusters' nodes, and the node of each stream in use.

    A group that is sent from some of the stations has a cluster, as a user has.
    """
    (used, senders), users = streams_in_use(problem), len(problem.h)
    seen: Counter[int] = Counter()
    names = []
    for cell in problem.serving.tolist():
        names.append(f"C<{cell},{seen[cell]}>")
        seen[cell] += 1
    names += [f"G<{group}>" for group in range(len(problem.groups))]

    @functools.cache
    def channels(*stations: int) -> Subproblem:
        """Clusters on the same stations hold the same channels, and can share their work."""
        return Subproblem.on(network, np.array(stations, np.int64))

    everywhere = tuple(range(senders.shape[1] if _central_works(problem, used) else 0))
    nodes: list[Node] = [CentralNode("central", everywhere, channels(*everywhere))]
    homes = {}
    for stream in used.nonzero()[0].tolist():
        stations = tuple(senders[stream].nonzero()[0].tolist())
        if stream >= users and stations == everywhere:
            homes[stream] = CENTRAL
        else:
            homes[stream] = len(nodes)
            nodes.append(ClusterNode(names[stream], stations, channels(*stations)))
    return nodes, homes


def connect_nodes(
    problem: Problem,
    network: Network,
    engine: Engine,
    settings: Settings,
    backhaul: Backhaul | None,
    drop: int,
    watch: Watch,
    record: bool = False,
) -> tuple[Coordinator, Links]:
    """Start the nodes on an engine."""
    nodes, homes = make_nodes(problem, network)
    legend = Legend(network.unit_w, problem.noise_w, *problem.h.shape[1:])
    names, recorder = [node.name for node in nodes], Recorder(legend) if record else None
    rng = np.random.default_rng([settings.seed, drop, BACKHAUL_STREAM])
    links = Links(engine, names, backhaul, rng, settings.max_rounds, watch, recorder)
    engine.start(nodes, Window(legend, links.reading))
    return Coordinator(links, homes, network.roots is not None, settings, watch), links


def traffic_of(links: Links, problem: Problem) -> Traffic:
    """Return what was sent, beside what a solve on one node would have to move."""
    antennas = problem.h.shape[2]
    csi = problem.h.nbytes
    if problem.errors is not None:
        shape = problem.errors.shape
        csi += problem.errors.radius.nbytes if shape is None else shape.nbytes
    used, senders = streams_in_use(problem)
    return Traffic(
        rounds=links.rounds,
        links=links.tallies(),
        trace=tuple(links.trace),
        csi_bytes=csi,
        central_csi_bytes=csi * _central_works(problem, used),
        beam_bytes=int(senders[used].sum()) * antennas * problem.h.itemsize,
        backhaul_ms=links.elapsed_ms,
        retransmissions=links.retransmissions,
    )
