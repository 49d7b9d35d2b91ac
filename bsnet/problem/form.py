"""The one form that every scheme is posed in: streams, receivers, decodings and limits.

A receiver with the channel h decodes a list of streams in turn, and removes each by successive
interference cancellation (SIC). A decoding of stream s with the SINR target γ asks that

    |h^H w_s|² ≥ γ (noise + Σ_j |h^H w_j|²),   j over the other streams not yet removed.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Index, Mask, Real
from bsnet.problem.model import Problem

SKIP = -1
"""Fills the lists of receivers that decode fewer streams than others."""


@dataclass(frozen=True, eq=False)
class Form:
    """The streams that are sent together, during one part of the slot, and who decodes them."""

    senders: Mask
    """[S, N]: the stations of each stream. A stream of another part has none."""
    decodes: Index
    """[U, D]: each user's streams in the order of decoding, or ``SKIP``."""
    targets: Real
    """[U, D]: the SINR of each decoding. Zero asks for nothing."""
    time: float = 1.0
    """This part's share of the slot."""

    @cached_property
    def on_air(self) -> Mask:
        """[S]: the streams of this part."""
        return np.asarray(self.senders.any(axis=1))


class Limits(NamedTuple):
    """Caps on the power of sets of antennas, L in all. Sets of one kind do not overlap."""

    member: Index
    """[kinds, N, M]: the limit of each kind that an antenna counts toward."""
    cap: Real
    """[L]."""

    @classmethod
    def of(cls, problem: Problem) -> "Limits":
        """Return a problem's limits in watts: on stations, then antennas, then the total."""
        _, stations, antennas = problem.h.shape
        if not problem.limited:
            return cls(np.zeros((0, stations, antennas), np.int64), np.zeros(0))
        antenna = np.arange(stations * antennas).reshape(stations, antennas)
        kinds: list[tuple[Index, Real]] = []
        if problem.max_power_w is not None:
            kinds.append((antenna // antennas, problem.max_power_w))
        if problem.max_antenna_power_w is not None:
            kinds.append((antenna, problem.max_antenna_power_w.repeat(antennas)))
        if problem.max_total_power_w is not None:
            kinds.append((0 * antenna, np.array([problem.max_total_power_w])))
        member, cap = np.zeros((len(kinds), stations, antennas), np.int64), np.zeros(0)
        for kind, (sets, caps) in enumerate(kinds):
            member[kind], cap = sets + len(cap), np.concatenate([cap, caps])
        return cls(member, cap)

    def used(self, load: Real) -> Real:
        """Add up the antennas' powers, [N, M], for each limit."""
        weights = np.tile(load.ravel(), len(self.member))
        return np.bincount(self.member.ravel(), weights, len(self.cap)).astype(float)

    def spread(self, prices: Real) -> Real:
        """Add up the limits' prices, [L], for each antenna."""
        return np.asarray(prices[self.member].sum(axis=0))

    @property
    def most_power(self) -> float:
        """A total power that no design within the limits exceeds."""
        totals = (self.cap[kind.min() : kind.max() + 1].sum() for kind in self.member)
        return float(min(totals, default=np.inf))
