"""Cutting sets: a few channel errors stand for the whole set, each as a receiver of its own."""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index, Mask, Real
from bsnet.problem import SKIP, Form
from bsnet.solvers.robust.worst_errors import WorstCase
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

    def priced(self, task: Task, posed: Task, prices: Real, passes: int) -> "Cuts":
        """Take the posed task's prices after some passes, and drop the errors that stay idle."""
        price, most = prices[own_decodings(posed)], np.zeros(len(task.targets))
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
        senders[structure.label[structure.sender], structure.station] = True
        form = Form(senders, decodes, np.where(back == 0, task.targets[listed], 0.0))
        return Task.of(
            form, task.limits, len(structure.first) - 1, SampledErrors(receiver, self.error)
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
