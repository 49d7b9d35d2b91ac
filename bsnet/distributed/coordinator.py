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
    XiUpdate,
)
from bsnet.solvers.min_power.decomposition import DualDecomposition
from bsnet.solvers.min_power.multicast_update import MulticastRequest, MulticastUpdate
from bsnet.solvers.robust.worst_errors import MarginQuery, WorstCase
from bsnet.solvers.settings import Settings
from bsnet.solvers.subproblems.fixed_directions import DirectionRule
from bsnet.solvers.subproblems.local import LocalDuals, LocalSolution
from bsnet.solvers.subproblems.multicast import MulticastBeams, MulticastDemand
from bsnet.solvers.task import Task
from bsnet.solvers.watch import Best, Watch

CENTRAL = 0


class Coordinator(DualDecomposition):
    """The ``Method`` whose subproblems are solved by the nodes at the far end of some links."""

    def __init__(
        self, links: Links, homes: dict[int, int], robust: bool, settings: Settings, watch: Watch
    ) -> None:
        """``homes`` has the node of each stream, by its number in the problem."""
        super().__init__(robust, settings, watch)
        self._links, self._homes = links, homes
        watch.per_round = True

    def ask(
        self, task: Task, messages: Sequence[tuple[int, LocalDuals]]
    ) -> Iterable[LocalSolution]:
        structure, labels = task.structure, task.structure.label.tolist()
        nodes = [self._homes[labels[stream]] for stream, _ in messages]
        mail: dict[int, list[Message]] = {}
        for node, (stream, duals) in zip(nodes, messages, strict=True):
            if node not in mail:
                mail[node] = self._errors(task, structure.station[structure.links(stream)])
            mail[node].append(Xi(*duals) if node == CENTRAL else Lambda(*duals))
        requests = [
            Request(node, "ξ → w^B" if node == CENTRAL else "λ → β", tuple(mail[node]))
            for node in sorted(mail)
        ]
        answers = dict(zip(sorted(mail), map(iter, self._links.round(requests)), strict=True))
        return [cast(LocalSolution, next(answers[node])) for node in nodes]

    def search(
        self, task: Task, demand: MulticastDemand, starts: int, seed: int
    ) -> list[MulticastBeams]:
        messages = (*self._errors(task, slice(None)), _search(starts, seed), Need(*demand))
        ((answer,),) = self._links.round([Request(CENTRAL, "need → w^B", messages)])
        assert isinstance(answer, BroadcastBeam)
        self.report(None)
        caused = (
            field.reshape(-1, *demand.targets.shape)
            for field in (answer.effective_gain, answer.error_amplitude)
        )
        return list(map(MulticastBeams, answer.w.reshape(-1, *demand.weights.shape), *caused))

    def update_multicast(
        self, task: Task, updates: Sequence[MulticastRequest], search: tuple[int, int] | None
    ) -> list[MulticastUpdate]:
        self._watch.check_time()
        messages: list[Message] = [XiUpdate(*update) for update in updates]
        if search is not None:
            messages.insert(0, _search(*search))
        (answers,) = self._links.round([Request(CENTRAL, "ξ → w^B", tuple(messages))])
        return [cast(MulticastUpdate, answer).shaped(updates[0]) for answer in answers]

    def aim(
        self, task: Task, direction_rules: Sequence[tuple[int, DirectionRule]]
    ) -> list[LocalSolution]:
        """Have the clusters of some streams work out a baseline's directions, in one round."""
        requests = [
            Request(self._homes[int(aim.user[0])], "aim → β", (aim,)) for _, aim in direction_rules
        ]
        return [cast(LocalSolution, answer) for (answer,) in self._links.round(requests)]

    def worst(self, query: MarginQuery) -> WorstCase:
        """Have the central node search for the worst errors. This is a round too."""
        self._watch.check_time()
        ((answer,),) = self._links.round([Request(CENTRAL, "w → worst errors", (Trial(*query),))])
        assert isinstance(answer, WorstErrors)
        self.report(None)
        return answer.shaped(query)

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
        sampled = task.sampled
        return [] if sampled is None else [Errors(sampled.user, sampled.error[:, stations])]


def _search(starts: int, seed: int) -> Search:
    return Search(np.array([starts, seed % 2**63]))
