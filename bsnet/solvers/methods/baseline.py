"""The method for baselines: unicast directions are fixed, and all else is optimised as usual.

Along a fixed direction, what a beam causes only scales. So once the clusters have said what their
directions cause, the unicast subproblems are answered here, and only the groups' are passed on.
"""

from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np

from bsnet.arrays import Mask
from bsnet.problem import Problem
from bsnet.solvers.methods.priced import Priced
from bsnet.solvers.methods.subproblem import NO_REALS, Answer, Order
from bsnet.solvers.methods.turns import Reply, Turn
from bsnet.solvers.sca.repair import Coupling
from bsnet.solvers.sca.step import Beams, Failure, Prices
from bsnet.solvers.scaling import Network
from bsnet.solvers.settings import Settings
from bsnet.solvers.starts.baselines import Aim, aims
from bsnet.solvers.starts.groups import Demand, Found
from bsnet.solvers.task import Task
from bsnet.solvers.watch import Watch

NAMES = {"mrt": "MRT", "zf": "zero-forcing", "rzf": "regularised zero-forcing"}


class Nodes(Protocol):
    """Whoever holds the channels. The methods are those of ``Priced``, and the aiming."""

    def aim(self, task: Task, aims: Sequence[tuple[int, Aim]]) -> list[Answer]: ...

    def ask(self, task: Task, orders: Sequence[tuple[int, Order]]) -> Iterable[Answer]: ...

    def search(self, task: Task, demand: Demand, starts: int, seed: int) -> list[Found]: ...

    def take_turns(
        self, task: Task, turns: Sequence[Turn], search: tuple[int, int] | None
    ) -> list[Reply]: ...

    def report(self, gap: float | None) -> None: ...


class Baseline(Priced):
    """The ``Method`` that keeps each user's beam along the direction that a baseline gives it."""

    def __init__(
        self,
        nodes: Nodes,
        problem: Problem,
        network: Network,
        streaming: Mask,
        settings: Settings,
        watch: Watch,
    ) -> None:
        """``streaming`` marks the users whose streams the goal may turn on."""
        super().__init__(network.roots is not None, settings, watch)
        self._nodes, self._name = nodes, NAMES[settings.beams]
        wanted = aims(problem, settings.beams, streaming, network.limits)
        self._aims = {int(aim.user[0]): aim for aim in wanted}
        self._aimed: dict[int, Answer] = {}
        """For each user, its direction and what that causes."""
        self._offset: tuple[Task, dict[int, Answer]] | None = None
        """The same for the receivers of the last task that had offsets."""
        self._asked = False

    def start_unicast(self, task: Task, tolerance: float) -> Beams | Failure:
        on, units = task.targets > 0, self._units(task)
        orders = self._orders(task, Prices.zeros(task), on + 0j, False, task.structure.private)
        answers = [units[int(task.structure.label[stream])] for stream, _ in orders]
        beams = self._collect(task, orders, answers, False).beams
        coupling = Coupling(task, beams)
        if (blind := on & (task.sent(beams.w) == 0)[task.structure.stream]).any():
            return Failure(self._no_direction(int(task.user[blind][0])), task, 1.0 * blind)
        if (deaf := on & ~(coupling.room > 0)).any():
            reason = f"a channel error can cancel the {self._name} beams of some users"
            return Failure(reason, task, 1.0 * deaf)
        if coupling.powers() is None:
            reason = f"the {self._name} beams interfere too much for their rates at any power"
            alone = task.structure.most_by_stream(coupling.needs(1.0 * on))
            return Failure(reason, task, on * (coupling.noise(alone) - 1))
        return beams

    def search(self, task: Task, demand: Demand, starts: int, seed: int) -> list[Found]:
        return self._nodes.search(task, demand, starts, seed)

    def ask(self, task: Task, orders: Sequence[tuple[int, Order]]) -> Iterable[Answer]:
        structure, units = task.structure, self._units(task)
        groups = [(stream, order) for stream, order in orders if stream >= structure.unicast]
        self._asked = bool(groups)
        passed_on = iter(self._nodes.ask(task, groups) if groups else ())
        return [
            _along(units[int(structure.label[stream])], order)
            if stream < structure.unicast
            else next(passed_on)
            for stream, order in orders
        ]

    def take_turns(
        self, task: Task, turns: Sequence[Turn], search: tuple[int, int] | None
    ) -> list[Reply]:
        self._asked = True
        return self._nodes.take_turns(task, turns, search)

    def report(self, gap: float | None) -> None:
        if self._asked:
            self._nodes.report(gap)

    def _units(self, task: Task) -> dict[int, Answer]:
        structure = task.structure
        users = structure.label[: structure.unicast].tolist()
        if due := [(s, self._aims[u]) for s, u in enumerate(users) if u not in self._aimed]:
            answers = self._nodes.aim(task, due)
            self._aimed |= {users[s]: answer for (s, _), answer in zip(due, answers, strict=True)}
            self._nodes.report(None)
        if task.offsets is None or not structure.unicast:
            return self._aimed
        last = None if self._offset is None else self._offset[0]
        if last is None or last.offsets is not task.offsets or last.structure is not structure:
            orders = [
                (
                    s,
                    Order.to_measure(
                        structure.receiver[structure.decodings(s)], self._aimed[user].w
                    ),
                )
                for s, user in enumerate(users)
            ]
            self._offset = task, dict(zip(users, self._nodes.ask(task, orders), strict=True))
            self._nodes.report(None)
        assert self._offset is not None
        return self._offset[1]

    def _no_direction(self, user: int) -> str:
        users, antennas = len(self._aims[user].others) + 1, len(self._aimed[user].w)
        if self._name != NAMES["zf"] or users == 1:
            return f"user {user} has no channel to its cluster"
        if users > antennas:
            return (
                f"zero-forcing needs as many antennas as users, and the cluster of user {user} "
                f'has {antennas} for {users}. Use more antennas, or algorithm.beams = "rzf"'
            )
        return f"zero-forcing fails, since the channel of user {user} lies in the span of others'"


def _along(unit: Answer, order: Order) -> Answer:
    """Answer an order with the best multiple of a unit beam, or the one of its start's power."""
    curvature = NO_REALS
    reach = unit.reach if unit.reach.size else 0.0
    if not order.pull.size:
        scale = np.linalg.norm(order.start) * np.exp(1j * np.angle(np.vdot(unit.w, order.start)))
    else:
        loud, prices = unit.beta**2, np.zeros(len(unit.beta))
        if order.interference.size:
            prices[:] = order.interference
            prices[order.listeners] = order.earlier
        load = abs(unit.w) ** 2
        cost = (order.weights @ load if order.weights.size else 1.0) + prices @ loud
        pull = np.vdot(unit.heard, order.pull)
        size = max(abs(pull) - (abs(order.pull) * reach).sum(), 0.0) / cost if cost else 0.0
        scale = size * np.exp(1j * np.angle(pull))
        if order.wants_curvature.size:
            _, limit = np.unique(order.sets, return_inverse=True)
            used = np.bincount(limit, np.resize(load, len(limit)))
            parts = (size * loud) ** 2, (abs(unit.heard) - reach) ** 2, (size * used) ** 2
            curvature = 2 / (cost or 1.0) * np.concatenate(parts)
    size = abs(scale)
    return Answer(
        size * unit.beta, scale * unit.heard, size * unit.reach, curvature, scale * unit.w
    )
