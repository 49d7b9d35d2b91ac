"""The nodes' subproblems without nodes: the method on prices, with all channels in one place."""

from collections.abc import Iterator, Sequence

from bsnet.solvers.methods.priced import Priced
from bsnet.solvers.methods.subproblem import Answer, Order, Subproblem
from bsnet.solvers.methods.turns import Reply, Turn, take_turns
from bsnet.solvers.scaling import Network
from bsnet.solvers.settings import Settings
from bsnet.solvers.starts.baselines import Aim, aimed
from bsnet.solvers.starts.groups import Demand, Found
from bsnet.solvers.starts.search import search
from bsnet.solvers.task import Task
from bsnet.solvers.watch import Watch


class Direct(Priced):
    """Needs no Hessian of all prices until a step is hard, and so suits large networks."""

    def __init__(self, network: Network, settings: Settings, watch: Watch) -> None:
        super().__init__(network.roots is not None, settings, watch)
        self._network, watch.per_round = network, True
        self._everyone = Subproblem(network.h, network.roots, network.joint)

    def ask(self, task: Task, orders: Sequence[tuple[int, Order]]) -> Iterator[Answer]:
        """Hold one set of stations' channels at a time. Neighbouring streams mostly share it."""
        network, structure = self._network.seen_by(task), task.structure
        held, local = b"", None
        for stream, order in orders:
            stations = structure.station[structure.links(stream)]
            if local is None or stations.tobytes() != held:
                self._watch.check_time()
                held, local = stations.tobytes(), Subproblem.on(network, stations)
            yield local.answer(order)

    def search(self, task: Task, demand: Demand, starts: int, seed: int) -> list[Found]:
        everyone = self._everyone
        if task.offsets is not None:
            everyone = everyone.with_errors(*task.offsets)
        return search(everyone, demand, starts, seed)

    def take_turns(
        self, task: Task, turns: Sequence[Turn], search: tuple[int, int] | None
    ) -> list[Reply]:
        return take_turns(self._everyone, turns, search)

    def aim(self, task: Task, aims: Sequence[tuple[int, Aim]]) -> list[Answer]:
        """Work out a baseline's directions for some streams."""
        station, links = task.structure.station, task.structure.links
        return [aimed(Subproblem.on(self._network, station[links(s)]), aim) for s, aim in aims]

    def report(self, gap: float | None) -> None:
        self._watch.report(gap)
