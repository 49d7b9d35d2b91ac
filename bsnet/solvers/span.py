"""Two ways to fewer coordinates: the span of the channels, and the antennas that reach anyone."""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Mask
from bsnet.solvers.task import Task


class Span(NamedTuple):
    """Channels in an orthonormal basis of each station's, of K = min(R, M) vectors.

    A beam's part outside the span reaches nobody. Dropping it lowers each station's power, but may
    raise a single antenna's, or the effect of an error from a set that is no sphere.
    """

    h: Complex
    """[..., R, N, K]."""
    basis: Complex
    """[..., N, M, K]."""

    @classmethod
    def of(cls, h: Complex) -> "Span":
        """Reduce channels, [..., R, N, M]. All amplitudes and stations' powers stay as they are."""
        basis, triangle = np.linalg.qr(np.moveaxis(h, -3, -1))
        return cls(np.ascontiguousarray(np.moveaxis(triangle, -1, -3)), basis)


class LiveAntennas(NamedTuple):
    """A task in which each antenna that reaches a receiver is a station of its own."""

    h: Complex
    task: Task
    kept: Mask
    """[links, M]: those antennas, among the packed beams of the original task."""

    @classmethod
    def of(cls, h: Complex, task: Task) -> "LiveAntennas | None":
        """Return None unless some antennas reach nobody, as zeros that pad a smaller station."""
        if h.all() or (live := np.asarray(h.any(axis=0))).all():
            return None
        structure, kept = task.structure, live[task.structure.station]
        counts = np.bincount(structure.sender, kept.sum(axis=1)).astype(np.int64)
        if not counts.all():
            return None
        link, antenna = kept.nonzero()
        place = live.cumsum().reshape(live.shape) - 1
        structure = structure._replace(
            first_link=np.r_[0, counts.cumsum()],
            station=place[structure.station[link], antenna],
            sender=structure.sender[link],
        )
        limits = task.limits._replace(member=task.limits.member[:, live, None].copy())
        return cls(h[:, live, None].copy(), task._replace(structure=structure, limits=limits), kept)


def padded(rows: Complex, kept: Mask) -> Complex:
    """Put back the rows of zeros for the antennas that were not kept."""
    full = np.zeros((kept.size, rows.shape[1]), complex)
    full[kept.ravel()] = rows
    return full
