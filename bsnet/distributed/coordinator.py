"""The coordinator: it sets prices and adds up answers, and is never given a channel."""

from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np

from bsnet.arrays import Index
from bsnet.distributed.links import Links, Request
from bsnet.distributed.messages import (
    BroadcastBeam,
    Errors,
    Lambda,
    Message,
    Need,
    Search,
    Trial,
    UnicastBeam,
    WorstErrors,
    Xi,
    XiTurn,
)
from bsnet.solvers.methods.priced import Priced
from bsnet.solvers.methods.subproblem import Answer, Order
from bsnet.solvers.methods.turns import Reply, Turn
from bsnet.solvers.robust.worst import Probe, Worst
from bsnet.solvers.settings import Settings
from bsnet.solvers.starts.baselines import Aim
from bsnet.solvers.starts.groups import Demand, Found
from bsnet.solvers.task import Task
from bsnet.solvers.watch import Best, Watch

CENTRAL = 0


class Coordinator(Priced):
    """The ``Method`` whose subproblems are solved by the nodes at the far end of some links."""

    def __init__(
        self, links: Links, homes: dict[int, int], robust: bool, settings: Settings, watch: Watch
    ) -> None:
        """``homes`` has the node of each stream, by its number in the problem."""
        super().__init__(robust, settings, watch)
        self._links, self._homes = links, homes
        watch.per_round = True

    def ask(self, task: Task, orders: Sequence[tuple[int, Order]]) -> Iterable[Answer]:
        structure, labels = task.structure, task.structure.label.tolist()
        nodes = [self._homes[labels[stream]] for stream, _ in orders]
        mail: dict[int, list[Message]] = {}
        for node, (stream, order) in zip(nodes, orders, strict=True):
            if node not in mail:
                mail[node] = self._errors(task, structure.station[structure.links(stream)])
            mail[node].append(Xi(*order) if node == CENTRAL else Lambda(*order))
        requests = [
            Request(node, "ξ → w^B" if node == CENTRAL else "λ → β", tuple(mail[node]))
            for node in sorted(mail)
        ]
        answers = dict(zip(sorted(mail), map(iter, self._links.round(requests)), strict=True))
        return [cast(Answer, next(answers[node])) for node in nodes]

    def search(self, task: Task, demand: Demand, starts: int, seed: int) -> list[Found]:
        messages = (*self._errors(task, slice(None)), _search(starts, seed), Need(*demand))
        ((answer,),) = self._links.round([Request(CENTRAL, "need → w^B", messages)])
        assert isinstance(answer, BroadcastBeam)
        self.report(None)
        caused = (
            field.reshape(-1, *demand.targets.shape) for field in (answer.heard, answer.reach)
        )
        return list(map(Found, answer.w.reshape(-1, *demand.weights.shape), *caused))

    def take_turns(
        self, task: Task, turns: Sequence[Turn], search: tuple[int, int] | None
    ) -> list[Reply]:
        self._watch.check_time()
        messages: list[Message] = [XiTurn(*turn) for turn in turns]
        if search is not None:
            messages.insert(0, _search(*search))
        (answers,) = self._links.round([Request(CENTRAL, "ξ → w^B", tuple(messages))])
        return [cast(Reply, answer).shaped(turns[0]) for answer in answers]

    def aim(self, task: Task, aims: Sequence[tuple[int, Aim]]) -> list[Answer]:
        """Have the clusters of some streams work out a baseline's directions, in one round."""
        requests = [Request(self._homes[int(aim.user[0])], "aim → β", (aim,)) for _, aim in aims]
        return [cast(Answer, answer) for (answer,) in self._links.round(requests)]

    def worst(self, probe: Probe) -> Worst:
        """Have the central node search for the worst errors. This is a round too."""
        self._watch.check_time()
        ((answer,),) = self._links.round([Request(CENTRAL, "w → worst errors", (Trial(*probe),))])
        assert isinstance(answer, WorstErrors)
        self.report(None)
        return answer.shaped(probe)

    def deliver(self, best: Best) -> None:
        """Give every cluster its own beam, and those of the groups."""
        own, shared = {}, []
        for task, w in best.parts:
            for stream, label in enumerate(task.structure.label.tolist()):
                beam = w[task.structure.links(stream)].ravel()
                if stream >= task.structure.unicast:
                    shared.append(BroadcastBeam.of(beam))
                else:
                    own[self._homes[label]] = (UnicastBeam(beam),)
        label = "w, w^B →" if shared else "w →"
        clusters = sorted(set(self._homes.values()) - {CENTRAL})
        requests = [Request(node, label, (*own.get(node, ()), *shared)) for node in clusters]
        self._links.deliver([request for request in requests if request.messages])

    def report(self, gap: float | None) -> None:
        self._watch.report(gap, self._links.rounds, self._links.elapsed_ms)

    @staticmethod
    def _errors(task: Task, stations: Index | slice) -> list[Message]:
        offsets = task.offsets
        return [] if offsets is None else [Errors(offsets.user, offsets.error[:, stations])]


def _search(starts: int, seed: int) -> Search:
    return Search(np.array([starts, seed % 2**63]))
