"""What is asked and what is answered, in the user's units, with y = h^H x + n.

Shapes are written with U users, N base stations and M antennas.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bsnet.arrays import Complex, Index, Mask, Real

MAX_SLOT_RATE = 40.0
"""The most bit/s/Hz within a layer's part of the slot: an SINR of 120 dB."""


@dataclass(frozen=True, eq=False)
class ErrorSet:
    """The channel errors that a design must withstand.

    The error on the link from station i to user u is ``radius[u, i] · shape[u, i] · d_ui``.
    The per-link set has ``‖d_ui‖ ≤ 1`` on each link, the joint set ``Σ_i ‖d_ui‖² ≤ N``.
    """

    radius: Real
    """[U, N]: ε, as an amplitude in the channels' units."""
    joint: bool = False
    shape: Complex | None = None
    """[U, N, M, M], Hermitian, so that radius · shape is Q^(-1/2). None means spheres."""

    def roots(self, antennas: int) -> Complex:
        """Return Q^(-1/2) of every link, as [U, N, M, M]."""
        shape = np.eye(antennas, dtype=complex) if self.shape is None else self.shape
        return np.asarray(self.radius[:, :, None, None] * shape, dtype=complex)


@dataclass(frozen=True, eq=False)
class Problem:
    """One realisation of the channels, with the targets and limits to meet on it."""

    h: Complex
    """[U, N, M], complex128."""
    noise_w: Real
    """[U]."""
    clusters: Mask
    """[U, N]: the stations that send each user's stream."""
    serving: Index
    """[U]: each user's own cell."""
    unicast_rate: Real
    """[U], in bit/s/Hz. Zero turns a stream off; that user still gets the broadcast."""
    broadcast_rate: float
    scheme: Literal["ldm", "tdm"] = "ldm"
    unicast_gap: float = 1.0
    """The loss against ideal coding, as a factor of at least 1 on the SINR."""
    broadcast_gap: float = 1.0
    unicast_share: float | None = None
    """TDM only: T0/T, or None for the best share."""
    tdm_power: Literal["sum", "average"] = "sum"
    max_power_w: Real | None = None
    """[N], positive. Under TDM it holds in each part of the slot."""
    errors: ErrorSet | None = None

    def power_weights(self, unicast_share: float | None) -> tuple[float, float]:
        """Return what a watt of unicast and a watt of broadcast count in the reported power."""
        if unicast_share is None or self.tdm_power == "sum":
            return 1.0, 1.0
        return unicast_share, 1.0 - unicast_share


@dataclass(frozen=True, eq=False)
class Design:
    """Beams in √W, as sent during each layer's part of the slot."""

    w_unicast: Complex
    """[U, N, M], zero outside the user's cluster."""
    w_broadcast: Complex
    """[N, M]."""
    unicast_share: float | None = None
    """T0/T under TDM, and None under LDM."""


@dataclass(frozen=True, eq=False)
class Geometry:
    """Where the stations and users are, in metres east and north."""

    stations_m: Real
    """[N, 2]."""
    users_m: Real
    """[U, 2]."""
