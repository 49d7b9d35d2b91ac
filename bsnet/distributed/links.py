"""The links between the coordinator and the nodes: they carry, count and time every message."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bsnet.distributed.backhaul import Backhaul
from bsnet.distributed.engine import Call, Engine
from bsnet.distributed.messages import KINDS, Message, decode, encode, size_of
from bsnet.distributed.traffic import MAX_TRACE_ROWS, Tally, TraceRow
from bsnet.solvers.stopping import Stop

COORDINATOR = "coordinator"


class Request(NamedTuple):
    """The messages for one node."""

    node: int
    label: str
    messages: tuple[Message, ...]


class Links:
    """Runs rounds on an engine. A round ends when its slowest answer is back."""

    def __init__(
        self,
        engine: Engine,
        names: Sequence[str],
        backhaul: Backhaul | None,
        rng: np.random.Generator,
        max_rounds: int,
    ) -> None:
        self.engine = engine
        self.rounds = self.messages = self.size = self.retransmissions = 0
        self.elapsed_ms = None if backhaul is None else 0.0
        self.trace: list[TraceRow] = []
        self._names, self._backhaul, self._rng, self._max_rounds = names, backhaul, rng, max_rounds
        self._counts: dict[tuple[str, str, str], list[int]] = {}

    def round(self, requests: Sequence[Request]) -> list[list[Message]]:
        """Send messages to some nodes, and return the answers of each.

        Raise ``Stop`` at the limit on rounds, or if the answers would miss the deadline.
        """
        if self.rounds >= self._max_rounds:
            raise Stop("limit", f"the limit of {self._max_rounds} rounds was reached")
        parts = [[encode(message) for message in request.messages] for request in requests]
        calls = [
            Call(*request[:2], b"".join(part))
            for request, part in zip(requests, parts, strict=True)
        ]
        replies = self.engine.exchange(calls)
        answers = [decode(reply) for reply in replies]
        there, back = self._arrivals([len(call.payload) for call in calls], list(map(len, replies)))
        self.rounds += 1
        for k, (node, _, messages) in enumerate(requests):
            for message, part in zip(messages, parts[k], strict=True):
                self._count(COORDINATOR, self._names[node], message, len(part), there[k])
            for answer in answers[k]:
                self._count(self._names[node], COORDINATOR, answer, size_of(answer), back[k])
        return answers

    def deliver(self, requests: Sequence[Request]) -> None:
        """Send messages that need no answer. This is no round, and takes no simulated time."""
        calls = []
        for node, label, messages in requests:
            parts = [encode(message) for message in messages]
            calls.append(Call(node, label, b"".join(parts)))
            for message, part in zip(messages, parts, strict=True):
                self._count(COORDINATOR, self._names[node], message, len(part), None)
        if calls:
            self.engine.exchange(calls)

    def tallies(self) -> tuple[Tally, ...]:
        """Return the counts by link and kind."""
        return tuple(Tally(*link, count, size) for link, (count, size) in self._counts.items())

    def _arrivals(
        self, sent: list[int], answered: list[int]
    ) -> tuple[Sequence[float | None], Sequence[float | None]]:
        if self._backhaul is None or self.elapsed_ms is None:
            return [None] * len(sent), [None] * len(sent)
        delays, losses = self._backhaul.transfer(np.array([sent, answered]), self._rng)
        arrivals = self.elapsed_ms + delays.cumsum(axis=0)
        deadline = self._backhaul.deadline_ms
        if deadline is not None and arrivals.max() > deadline * (1 + 1e-12):
            raise Stop("deadline", f"the deadline of {deadline:g} ms was reached")
        self.elapsed_ms = min(float(arrivals.max()), np.inf if deadline is None else deadline)
        self.retransmissions += int(losses.sum())
        return arrivals[0].tolist(), arrivals[1].tolist()

    def _count(
        self, source: str, target: str, message: Message, size: int, at: float | None
    ) -> None:
        kind = KINDS[type(message)]
        tally = self._counts.setdefault((source, target, kind), [0, 0])
        tally[0] += 1
        tally[1] += size
        self.messages += 1
        self.size += size
        if len(self.trace) < MAX_TRACE_ROWS:
            self.trace.append(TraceRow(self.rounds, source, target, kind, size, at))
