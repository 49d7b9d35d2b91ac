"""What is asked, in the user's units, with y = h^H x + n.

Shapes are written with U users, G groups, N base stations and M antennas.
"""

import math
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
    exact: bool = False
    """Whether a target need only hold for each single error. Otherwise the weakest signal is set
    against the strongest interference, though no one error causes both."""

    def roots(self, antennas: int) -> Complex:
        """Return Q^(-1/2) of every link, as [U, N, M, M]."""
        shape = np.eye(antennas, dtype=complex) if self.shape is None else self.shape
        return np.asarray(self.radius[:, :, None, None] * shape, dtype=complex)


@dataclass(frozen=True, eq=False)
class Group:
    """Users that all get one stream. The paper's broadcast is the group of everyone."""

    users: Mask
    """[U]."""
    stations: Mask
    """[N]: those that send it."""
    rate: float
    """In bit/s/Hz. Zero turns the stream off."""
    as_sinr: bool = False
    """The target was given as the SINR 2^rate − 1, which no coding gap or time share changes."""
    name: str | None = None

    @classmethod
    def of_everyone(cls, users: int, stations: int, rate: float, as_sinr: bool = False) -> "Group":
        """Return the broadcast from all stations to all users."""
        return cls(np.ones(users, bool), np.ones(stations, bool), rate, as_sinr)


@dataclass(frozen=True, eq=False)
class Goal:
    """What is optimised."""

    objective: Literal["least-power", "max-min", "sum-rate"] = "least-power"
    grow: Literal["unicast", "broadcast", "both"] = "unicast"
    """Max-min: whose rates are multiplied by the common factor."""
    weights: Real | None = None
    """Sum rate: [U]. Zero turns a stream off."""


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
    """[U], in bit/s/Hz. Zero turns a stream off; that user still gets its groups.
    Where the goal is the sum rate, these are the floors."""
    groups: tuple[Group, ...]
    """At least one, in the order of decoding."""
    scheme: Literal["ldm", "tdm", "rsma"] = "ldm"
    unicast_as_sinr: bool = False
    """As ``Group.as_sinr``."""
    unicast_gap: float = 1.0
    """The loss against ideal coding, as a factor of at least 1 on the SINR."""
    broadcast_gap: float = 1.0
    unicast_share: float | None = None
    """TDM only: T0/T, or None for the best share."""
    tdm_power: Literal["sum", "average"] = "sum"
    max_power_w: Real | None = None
    """[N], positive. Under TDM every limit holds in each part of the slot."""
    max_antenna_power_w: Real | None = None
    """[N]: for each antenna of that station."""
    max_total_power_w: float | None = None
    errors: ErrorSet | None = None
    coverage: float = 1.0
    """The share of the audience that must get its groups."""
    goal: Goal = Goal()

    @property
    def broadcast_rate(self) -> float | None:
        """The rate of the one group, or None if there are several."""
        return self.groups[0].rate if len(self.groups) == 1 else None

    @property
    def broadcasting(self) -> bool:
        """Whether any group has a rate."""
        return any(group.rate for group in self.groups)

    @property
    def limited(self) -> bool:
        """Whether there is any limit on the power."""
        limits = self.max_power_w, self.max_antenna_power_w, self.max_total_power_w
        return any(limit is not None for limit in limits)

    @property
    def audience(self) -> Mask:
        """[U]: the users of the groups that have a rate."""
        return np.asarray(np.any([group.users & (group.rate > 0) for group in self.groups], axis=0))

    @property
    def most_uncovered(self) -> int:
        """How many users the coverage allows to go without their groups."""
        audience = 0 if self.coverage == 1 else int(self.audience.sum())
        return audience - math.ceil(self.coverage * audience - 1e-9)

    def group_label(self, index: int) -> str:
        """Return what a group is called in a sentence."""
        name = self.groups[index].name
        if name is not None:
            return f'group "{name}"'
        return "the broadcast" if len(self.groups) == 1 else f"group {index}"

    def power_weight(self, time: float) -> float:
        """Return what a watt counts in the reported power, if sent for this share of the slot."""
        return time if self.tdm_power == "average" else 1.0


@dataclass(frozen=True, eq=False)
class Geometry:
    """Where the stations and users are, in metres east and north."""

    stations_m: Real
    """[N, 2]."""
    users_m: Real
    """[U, 2]."""
