"""The links between the coordinator and the nodes: they carry, count and time every message."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bsnet.distributed.backhaul import Backhaul
from bsnet.distributed.engine import Call, Engine, Reading
from bsnet.distributed.messages import KINDS, Message, decode, encode, size_of
from bsnet.distributed.traffic import MAX_TRACE_ROWS, Tally, TraceRow
from bsnet.distributed.transcript import Recorder
from bsnet.solvers.monitor import Monitor
from bsnet.solvers.stopping import Stop, timed_by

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
        monitor: Monitor,
        recorder: Recorder | None,
    ) -> None:
        self.engine, self.recorder, self._monitor = engine, recorder, monitor
        self.rounds = self.retransmissions = 0
        self.elapsed_ms = None if backhaul is None else 0.0
        self.trace: list[TraceRow] = []
        self._names, self._backhaul, self._rng, self._max_rounds = names, backhaul, rng, max_rounds
        self._counts: dict[tuple[str, str, str], list[int]] = {}
        self._by_kind: dict[str, tuple[int, int]] = {}

    def round(self, requests: Sequence[Request]) -> list[list[Message]]:
        """Send messages to some nodes, and return the answers of each.

        Raise ``Stop`` at the limit on rounds, or if the answers would miss the deadline.
        """
        if self.rounds >= self._max_rounds:
            raise Stop("limit", f"the limit of {self._max_rounds} rounds was reached")
        calls, sizes = self._calls(requests, self.rounds + 1)
        replies = self.engine.exchange(calls)
        answers = [decode(reply) for reply in replies]
        there, back = self._arrivals([len(call.payload) for call in calls], list(map(len, replies)))
        self.rounds += 1
        self._monitor.count_round()
        for call in zip(requests, sizes, answers, there, back, strict=True):
            self._note(*call)
        return answers

    def deliver(self, requests: Sequence[Request]) -> None:
        """Send messages that need no answer. This is no round, and takes no simulated time."""
        calls, sizes = self._calls(requests, self.rounds)
        for request, its_sizes in zip(requests, sizes, strict=True):
            self._note(request, its_sizes, [], None, None)
        if calls:
            with timed_by(lambda: None):  # The design is delivered after the time limit too.
                self.engine.exchange(calls)

    def reading(self) -> Reading:
        """Return the state of the solve."""
        monitor = self._monitor
        gap = next((row.gap for row in monitor.history[:-50:-1] if row.gap is not None), None)
        return Reading(
            monitor.steps, self.rounds, monitor.incumbent.power_w, gap, self._by_kind.copy()
        )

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

    def _calls(self, requests: Sequence[Request], when: int) -> tuple[list[Call], list[list[int]]]:
        """Return the calls of a round, and the size of each message in them."""
        calls, sizes = [], []
        for node, label, messages in requests:
            parts = [encode(message) for message in messages]
            calls.append(Call(node, label, b"".join(parts), self._monitor.steps, when))
            sizes.append(list(map(len, parts)))
        return calls, sizes

    def _note(
        self,
        request: Request,
        sizes: list[int],
        answers: list[Message],
        there: float | None,
        back: float | None,
    ) -> None:
        name, now = self._names[request.node], self.rounds
        rows = [
            TraceRow(now, COORDINATOR, name, KINDS[type(message)], size, there)
            for message, size in zip(request.messages, sizes, strict=True)
        ]
        rows += [
            TraceRow(now, name, COORDINATOR, KINDS[type(answer)], size_of(answer), back)
            for answer in answers
        ]
        for _, source, target, kind, size, _ in rows:
            tally = self._counts.setdefault((source, target, kind), [0, 0])
            tally[0] += 1
            tally[1] += size
            messages, total = self._by_kind.get(kind, (0, 0))
            self._by_kind[kind] = messages + 1, total + size
        self.trace += rows[: MAX_TRACE_ROWS - len(self.trace)]
        if self.recorder is not None:
            self.recorder.add(rows, request.messages, answers)
