"""Beamforming in the span of the channels, for stations with more antennas than there are users.

A beam's part outside that span reaches nobody. Dropping it lowers each station's power, but may
raise a single antenna's. So this is for problems without limits on antennas.
"""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index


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
