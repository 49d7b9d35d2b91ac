"""The size of a task's SDR in the span of its channels, and what solving it will cost."""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Index
from bsnet.solvers.task import Structure, Task


class Shape(NamedTuple):
    """The coordinates of the relaxation with perfect CSI."""

    width: int
    """How many each station has: its antennas, or fewer that span its channels."""
    side: Index
    """[S]: those of each stream. Without limits, the span of all its stations' channels will do."""
    member: Index
    """[kinds, coordinates]: the limits that need a price. One on the total power needs none."""

    @classmethod
    def of(cls, structure: Structure, member: Index) -> "Shape":
        """Measure a task, given its structure and its ``Limits.member``."""
        first_link = structure.first_link
        receivers, antennas = len(structure.first) - 1, member.shape[2]
        width, links = min(antennas, receivers), first_link[1:] - first_link[:-1]
        if len(member):
            member = member[member.max(axis=(1, 2)) > member.min(axis=(1, 2))]
        if not len(member):
            return cls(width, np.minimum(width * links, receivers), np.zeros((0, 0), np.int64))
        if (member != member[:, :, :1]).any():
            width = antennas
        return cls(width, width * links, member[:, :, :width].reshape(len(member), -1))


def expected_cost(task: Task, robust: bool) -> tuple[float, float]:
    """Return the seconds and bytes of a relaxation, to a factor of a few, from operation counts."""
    if robust:
        _, stations, antennas = task.limits.member.shape
        inequalities = np.count_nonzero(task.targets)
        entries = inequalities * float(((antennas * np.diff(task.structure.first_link)) ** 2).sum())
        seconds = 2e-5 * inequalities * (stations * antennas + 1) ** 3 + 1e-4 * entries
        return float(seconds), float(2e3 * entries)
    shape, receivers = Shape.of(task.structure, task.limits.member), len(task.structure.first) - 1
    side, prices = shape.side.astype(float), len(task.targets) + len(task.limits.cap)
    work = (
        receivers**2 * (side + 4) + 3 * receivers * side**2 + 20 * side**3
    ).sum() + prices**3 / 8
    weights_q = receivers + len(task.targets) + shape.member.shape[1]
    size = 150 * (side @ side) + 24 * weights_q**2 + 64 * max(receivers, side.max()) ** 2
    return float(2e-8 * work), float(size)
