"""The method that knows only prices and the answers to them, and never a channel."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from bsnet.arrays import Complex, Mask, Real
from bsnet.solvers.methods.ascent import Answers, Ascent, Diagonal
from bsnet.solvers.methods.settle import settle
from bsnet.solvers.methods.subproblem import NO_COMPLEX, NO_INDICES, NO_REALS, Answer, Order
from bsnet.solvers.methods.turns import Reply, Turn
from bsnet.solvers.sca.method import Method, Outset
from bsnet.solvers.sca.step import Beams, Failure, Outcome, Point, Prices, Step, duality_gap, slopes
from bsnet.solvers.settings import Settings
from bsnet.solvers.starts.uplink import Uplink
from bsnet.solvers.task import Task
from bsnet.solvers.watch import Watch

_YES = np.ones(1, np.int64)


class Priced(Method):
    """Solves steps by dual ascent. A subclass says where the subproblems are solved."""

    def __init__(self, robust: bool, settings: Settings, watch: Watch) -> None:
        self._robust, self._watch = robust, watch
        self._ascent = Ascent(self.exchange, settings.ascent, self._after_round)
        self._uplink = Uplink()
        # Nodes keep nothing between calls, so the beams to start from travel with the prices.
        self._last: dict[int, Complex] = {}

    @abstractmethod
    def ask(self, task: Task, orders: Sequence[tuple[int, Order]]) -> Iterable[Answer]:
        """Return the answers to orders for some streams. This is one round."""

    @abstractmethod
    def take_turns(
        self, task: Task, turns: Sequence[Turn], search: tuple[int, int] | None
    ) -> list[Reply]:
        """Have ``turns.take_turns`` run on all channels. This is a round too."""

    @abstractmethod
    def report(self, gap: float | None) -> None:
        """Take note that a round has ended."""

    def start_unicast(self, task: Task, tolerance: float) -> Beams | Failure:
        def respond(mu: Real, pull: Real) -> Beams:
            prices = Prices.zeros(task)._replace(decodings=mu)
            beams = self.exchange(task, prices, pull + 0j, False).beams
            self.report(None)
            return beams

        return self._uplink.solve(task, respond, not self._cautious(task), tolerance)

    def measure(self, task: Task, w: Complex) -> Beams:
        orders = _measuring(task, w, np.ones(len(task.structure.label), bool))
        beams = self._collect(task, orders, self.ask(task, orders), False).beams
        self.report(None)
        return beams

    def begin(self, task: Task, beams: Beams) -> Point | None:
        self._ascent.forget()
        return super().begin(task, beams)

    def shortcut(self, step: Step, outset: Outset) -> Point | None:
        self._ascent.forget()
        return None if step.task.offsets else settle(self, step, outset)

    def step(self, step: Step, anchor: Complex, prices: Prices, incumbent: float) -> Outcome:
        return self._ascent.step(step, anchor, prices, incumbent)

    def exchange(self, task: Task, prices: Prices, pull: Complex, curvature: bool) -> Answers:
        """Run one round with the streams that have a target."""
        streams = task.structure.by_stream(task.targets) > 0
        return self.exchange_many(task, [(prices, pull)], curvature, streams)[0]

    def exchange_many(
        self, task: Task, asked: Sequence[tuple[Prices, Complex]], curvature: bool, streams: Mask
    ) -> list[Answers]:
        """Ask some streams about several sets of prices and pulls, in one round."""
        self._watch.check_time()
        orders = [self._orders(task, *each, curvature, streams) for each in asked]
        answers = iter(self.ask(task, [order for each in orders for order in each]))
        return [self._collect(task, each, answers, curvature) for each in orders]

    def resume(self, task: Task, w: Complex, prices: Prices) -> Answers:
        """In one round, ask the private streams at some prices, and measure the shared ones."""
        private, pull = task.structure.private, slopes(task, np.sqrt(task.targets) + 0j)
        orders = self._orders(task, prices, prices.decodings * pull, True, private)
        orders += _measuring(task, w, ~private)
        return self._collect(task, orders, self.ask(task, orders), True)

    def _orders(
        self, task: Task, prices: Prices, pull: Complex, curvature: bool, streams: Mask
    ) -> list[tuple[int, Order]]:
        structure, member = task.structure, task.limits.member
        total = structure.by_receiver(prices.decodings)
        listeners, pull = structure.receiver[structure.listeners], pull[structure.listeners]
        earlier = structure.before(prices.decodings)[structure.listeners]
        weights, sets = NO_REALS, NO_INDICES
        spread = 1 + task.limits.spread(prices.limits)
        ends, labels, orders = structure.first_listener.tolist(), structure.label.tolist(), []
        for s in streams.nonzero()[0].tolist():
            own, quiet = slice(ends[s], ends[s + 1]), structure.quiet[s]
            if len(member):
                stations = structure.station[structure.links(s)]
                weights = spread[stations].ravel()
                sets = member[:, stations].ravel() if curvature else NO_INDICES
            order = Order(
                interference=NO_REALS if quiet else total,
                listeners=listeners[own],
                earlier=NO_REALS if quiet else earlier[own],
                pull=pull[own],
                weights=weights,
                wants_curvature=_YES if curvature else NO_INDICES,
                sets=sets,
                start=self._last.get(labels[s], NO_COMPLEX) if self._cautious(task) else NO_COMPLEX,
            )
            orders.append((s, order))
        return orders

    def _collect(
        self,
        task: Task,
        orders: Sequence[tuple[int, Order]],
        answers: Iterable[Answer],
        curvature: bool,
    ) -> Answers:
        structure, beams = task.structure, Beams.silent(task)
        count, diagonal = beams.leak.shape[1], Diagonal.zeros(task) if curvature else None
        for (s, order), answer in zip(orders, answers, strict=False):
            own = structure.decodings(s)
            beams.w[structure.links(s)] = answer.w.reshape(-1, beams.w.shape[1])
            beams.heard[own] = answer.heard
            if answer.beta.size:
                np.square(answer.beta, out=beams.leak[s])
            if answer.reach.size:
                beams.reach[own], self._last[int(structure.label[s])] = answer.reach, answer.w
            if diagonal is not None and answer.curvature.size:
                diagonal.interference[s] = answer.curvature[:count]
                diagonal.signal[own] = answer.curvature[count : count + len(own)]
                if order.sets.size:
                    diagonal.limits[np.unique(order.sets)] += answer.curvature[count + len(own) :]
        beams.leak[structure.stream, structure.receiver] = 0.0
        return Answers(beams, diagonal)

    def _cautious(self, task: Task) -> bool:
        return self._robust and task.offsets is None

    def _after_round(self, value: float, merit: float) -> None:
        self.report(duality_gap(value, merit))


def _measuring(task: Task, w: Complex, streams: Mask) -> list[tuple[int, Order]]:
    structure = task.structure
    return [
        (
            s,
            Order.to_measure(
                structure.receiver[structure.decodings(s)], w[structure.links(s)].ravel()
            ),
        )
        for s in streams.nonzero()[0].tolist()
    ]
