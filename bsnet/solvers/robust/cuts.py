"""Cutting sets: a few channel errors stand for the whole set, each as a receiver of its own."""

from typing import NamedTuple, Protocol

import numpy as np

from bsnet.arrays import Complex, Index, Mask, Real
from bsnet.problem import SKIP, Form
from bsnet.solvers.subproblems.worst_errors import MarginQuery, Search, WorstCase
from bsnet.solvers.task import SampledErrors, Task, sums

PATIENCE, SLOWING = 2, 4
"""An error is dropped once its λ has been negligible in ``PATIENCE`` passes in a row. That count
grows by one every ``SLOWING`` passes, so that the same errors cannot be dropped and added for
ever."""

NOTHING = 1e-4
"""A λ is negligible below this part of the largest among the cuts of its decoding."""


class Cuts(NamedTuple):
    """Errors from the set, each with a target on one decoding of a task."""

    decoding: Index
    error: Complex
    """[cuts, N, M]."""
    price: Real
    idle: Index

    @classmethod
    def nominal(cls, task: Task) -> "Cuts":
        """Return no error, for each decoding with a target."""
        asked = task.targets.nonzero()[0]
        error = np.zeros((len(asked), *task.limits.member.shape[1:]), complex)
        return cls(asked, error, np.zeros(len(asked)), np.zeros(len(asked), np.int64))

    @classmethod
    def none(cls, task: Task) -> "Cuts":
        """Return no cuts."""
        return cls._make(field[:0] for field in cls.nominal(task))

    def only(self, kept: Mask) -> "Cuts":
        """Return some of them."""
        return Cuts._make(field[kept] for field in self)

    def extended(self, task: Task, worst: WorstCase, below: float) -> "Cuts":
        """Add the errors under which a margin is below some level."""
        bad = worst.margin < below
        decoding = task.targets.nonzero()[0][bad.nonzero()[0]]
        new = decoding, worst.error[bad], np.zeros(len(decoding)), np.zeros_like(decoding)
        return Cuts._make(map(np.concatenate, zip(self, new, strict=True)))

    def priced(self, task: Task, price: Real, passes: int) -> "Cuts":
        """Take the cuts' dual variables after some passes, and drop the errors that stay idle."""
        most = np.zeros(len(task.targets))
        np.maximum.at(most, self.decoding, price)
        idle = np.where(price >= NOTHING * most[self.decoding], 0, self.idle + 1)
        return self._replace(price=price, idle=idle).only(idle < PATIENCE + passes // SLOWING)

    def posed(self, task: Task) -> Task:
        """Return the task with perfect CSI for these errors. Its beams are packed alike.

        Each of the task's streams must have a cut.
        """
        structure = task.structure
        receiver = structure.receiver[self.decoding]
        last = self.decoding - structure.first[receiver]
        back = last[:, None] - np.arange(last.max() + 1)
        listed = np.where(back >= 0, self.decoding[:, None] - back, 0)
        decodes = np.where(back >= 0, structure.label[structure.stream[listed]], SKIP)
        senders = np.zeros((structure.label[-1] + 1, self.error.shape[1]), bool)
        senders[structure.label] = task.senders
        form = Form(senders, decodes, np.where(back == 0, task.targets[listed], 0.0))
        return Task.of(form, task.limits, len(structure.first) - 1)._replace(
            sampled=SampledErrors(receiver, self.error)
        )

    def by_decoding(self, task: Task, values: Real) -> Real:
        """Add up a value of the cuts for each of the task's decodings."""
        return sums(self.decoding, values, len(task.targets))


def own_decodings(posed: Task) -> Index:
    """Return the decoding with the target, for each cut."""
    return posed.structure.first[1:] - 1


class CutCache:
    """The cuts that were last in use for each shape of task. They suit any targets."""

    def __init__(self) -> None:
        self._cuts: dict[bytes, Cuts] = {}

    def get(self, task: Task) -> Cuts | None:
        """Return those of a task with the same decodings."""
        return self._cuts.get(self._key(task))

    def put(self, task: Task, cuts: Cuts) -> None:
        """Keep a task's cuts, and those of a few others."""
        self._cuts[self._key(task)] = cuts
        if len(self._cuts) > 8:
            del self._cuts[next(iter(self._cuts))]

    @staticmethod
    def _key(task: Task) -> bytes:
        structure = task.structure
        parts = structure.first, structure.label[structure.stream], task.targets > 0
        return b"".join(part.tobytes() for part in parts)


class Master(Protocol):
    """What is solved for the cuts in hand: a design, or a relaxation."""

    def solve(self, cuts: Cuts) -> tuple[MarginQuery, Real] | None:
        """Return the beams as a query, and each cut's dual variable. None ends the loop."""

    def settled(self, worst: WorstCase, cuts: Cuts) -> bool:
        """Take the errors that hurt that solution most, and say whether it is good enough."""


def cutting_set(
    task: Task, master: Master, find_worst: Search, cuts: Cuts, passes: int, below: float
) -> tuple[Cuts, bool]:
    """Alternate between the master problem and the search for the errors that break its solution.

    Errors under which a margin is ``below`` a level are added, and idle ones dropped. Return the
    last cuts, and whether the master was settled.
    """
    for done in range(passes):
        if (found := master.solve(cuts)) is None:
            break
        cuts, worst = cuts.priced(task, found[1], done), find_worst(found[0])
        if master.settled(worst, cuts):
            return cuts, True
        cuts = cuts.extended(task, worst, below)
    return cuts, False
