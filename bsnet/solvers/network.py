"""The problem as the solvers see it. Scaling is done here on the way in, and undone on the way out.

Raw gains are near 1e-14, where cone solvers fail silently. After scaling, each user's noise is 1
and one unit of power gives the weakest user an SNR of 1.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Mask, Real
from bsnet.problem import Choice, Design, Problem


@dataclass(frozen=True, eq=False)
class Network:
    """Scaled channels and limits: all that stays the same when the targets change."""

    h: Complex
    """[U, N, M]."""
    clusters: Mask
    roots: Complex | None
    """[U, N, M, M]. An error is roots · d with ‖d‖ ≤ 1 on each link, or on all links if joint."""
    joint: bool
    limit: Real | None
    unit_w: float

    @classmethod
    def of(cls, problem: Problem) -> "Network":
        """Scale a problem."""
        _, stations, antennas = problem.h.shape
        noise = np.sqrt(problem.noise_w)[:, None, None]
        h = problem.h / noise
        unit_w = 1 / min(filter(None, _gains(h).sum(axis=1).tolist()), default=1.0)
        roots, joint = None, False
        if problem.errors is not None and problem.errors.radius.any():
            joint = problem.errors.joint
            size = math.sqrt(unit_w * (stations if joint else 1))
            roots = np.ascontiguousarray(problem.errors.roots(antennas) * (size / noise[..., None]))
        return cls(
            h=np.ascontiguousarray(h * math.sqrt(unit_w), dtype=complex),
            clusters=problem.clusters,
            roots=roots,
            joint=joint,
            limit=None if problem.max_power_w is None else problem.max_power_w / unit_w,
            unit_w=unit_w,
        )

    @property
    def gains(self) -> Real:
        """[U, N]: ‖h_ui‖²."""
        return _gains(self.h)

    def design(self, w_unicast: Complex, w_broadcast: Complex, share: float | None) -> Design:
        """Return scaled beams in √W."""
        unit = math.sqrt(self.unit_w)
        return Design.of(w_unicast * unit, w_broadcast[None] * unit, Choice(share))


def _gains(h: Complex) -> Real:
    return np.asarray(np.vecdot(h, h).real)


class Targets(NamedTuple):
    """The SINRs of two superposed layers. Zero turns a stream off.

    This is LDM. TDM is two such problems, each with one layer off.
    """

    unicast: Real
    broadcast: float


def layered(problem: Problem, unicast_share: float = 1.0, broadcast_share: float = 1.0) -> Targets:
    """Return γ = gap · (2^(rate / share) − 1) for both layers. A share of 0 turns a layer off."""
    unicast = np.zeros(len(problem.h))
    if unicast_share:
        unicast = problem.unicast_gap * np.expm1(math.log(2) / unicast_share * problem.unicast_rate)
    broadcast = 0.0
    if broadcast_share:
        exponent = math.log(2) * problem.groups[0].rate / broadcast_share
        broadcast = problem.broadcast_gap * math.expm1(exponent)
    return Targets(unicast, broadcast)
