"""Beamforming in the span of the channels, for stations with more antennas than there are users.

A beam's part outside that span reaches nobody. Dropping it lowers each station's power, but may
raise a single antenna's. So this is for problems without limits on antennas.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index
from bsnet.solvers.task import Task


class Span(NamedTuple):
    """Channels in an orthonormal basis of each station's, of K = min(U, M) vectors."""

    h: Complex
    """[U, N, K]."""
    basis: Complex
    """[N, M, K]."""

    @classmethod
    def of(cls, h: Complex) -> "Span":
        """Reduce channels, [U, N, M]. All amplitudes and stations' powers stay as they are."""
        basis, triangle = np.linalg.qr(h.transpose(1, 2, 0))
        return cls(np.ascontiguousarray(triangle.transpose(2, 0, 1)), basis)

    def lift(self, w: Complex, station: Index) -> Complex:
        """Return packed beams, [links, K], on the antennas of their stations: [links, M]."""
        return np.asarray((self.basis[station] @ w[:, :, None])[:, :, 0])


def on_live_antennas(
    h: Complex, task: Task
) -> tuple[Complex, Task, Callable[[int, Complex], Complex]] | None:
    """Make each antenna that reaches a receiver a station of its own, if some reach nobody.

    Return the channels, the task, and what takes a stream's columns back to its antennas.
    """
    structure, live = task.structure, np.asarray(h.any(axis=0))
    kept = live[structure.station]
    counts = np.bincount(structure.sender, kept.sum(axis=1)).astype(np.int64)
    if live.all() or not counts.all():
        return None
    link, antenna = kept.nonzero()
    place = live.cumsum().reshape(live.shape) - 1
    structure = structure._replace(
        first_link=np.r_[0, counts.cumsum()],
        station=place[structure.station[link], antenna],
        sender=structure.sender[link],
    )
    limits = task.limits._replace(member=task.limits.member[:, live, None].copy())

    def lift(stream: int, columns: Complex) -> Complex:
        rows = kept[task.structure.links(stream)].ravel()
        padded = np.zeros((len(rows), columns.shape[1]), complex)
        padded[rows] = columns
        return padded

    return h[:, live, None].copy(), task._replace(structure=structure, limits=limits), lift
