"""Dual decomposition without messages, for the central solver on large networks."""

from collections.abc import Iterator, Sequence

from bsnet.solvers.min_power.decomposition import DualDecomposition
from bsnet.solvers.min_power.multicast_update import (
    MulticastRequest,
    MulticastUpdate,
    update_multicast,
)
from bsnet.solvers.network import Network
from bsnet.solvers.settings import Settings
from bsnet.solvers.starts.multicast import search
from bsnet.solvers.subproblems.fixed_directions import DirectionRule, fixed_beam
from bsnet.solvers.subproblems.local import LocalDuals, LocalSolution, Subproblem
from bsnet.solvers.subproblems.multicast import MulticastBeams, MulticastDemand
from bsnet.solvers.task import Task
from bsnet.solvers.watch import Watch


class InProcess(DualDecomposition):
    """Solves the nodes' subproblems in this process."""

    def __init__(self, network: Network, settings: Settings, watch: Watch) -> None:
        super().__init__(network.roots is not None, settings, watch)
        self._network, watch.per_round = network, True
        self._all_channels = Subproblem(network.h, network.roots, network.joint)

    def ask(
        self, task: Task, messages: Sequence[tuple[int, LocalDuals]]
    ) -> Iterator[LocalSolution]:
        """Hold one set of stations' channels at a time. Neighbouring streams mostly share it."""
        network, structure = self._network.seen_by(task), task.structure
        held, local = b"", None
        for stream, duals in messages:
            stations = structure.station[structure.links(stream)]
            if local is None or stations.tobytes() != held:
                self._watch.check_time()
                held, local = stations.tobytes(), Subproblem.on(network, stations)
            yield local.answer(duals)

    def search(
        self, task: Task, demand: MulticastDemand, starts: int, seed: int
    ) -> list[MulticastBeams]:
        all_channels = self._all_channels
        if task.sampled is not None:
            all_channels = all_channels.with_errors(*task.sampled)
        return search(all_channels, demand, starts, seed)

    def update_multicast(
        self, task: Task, requests: Sequence[MulticastRequest], search: tuple[int, int] | None
    ) -> list[MulticastUpdate]:
        return update_multicast(self._all_channels, requests, search)

    def aim(
        self, task: Task, direction_rules: Sequence[tuple[int, DirectionRule]]
    ) -> list[LocalSolution]:
        """Work out a baseline's directions for some streams."""
        station, links = task.structure.station, task.structure.links
        return [
            fixed_beam(Subproblem.on(self._network, station[links(s)]), aim)
            for s, aim in direction_rules
        ]

    def report(self, gap: float | None) -> None:
        self._watch.report(gap)
