"""What is answered: the beams, and the choices that the problem left open.

Streams are numbered with the U unicast streams first, then the G groups: S in all.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bsnet.arrays import Complex, Index, Mask, Real
from bsnet.problem.model import Problem


@dataclass(frozen=True, eq=False)
class Choice:
    """All that a design decides beside its beams. With the problem, it fixes every target."""

    unicast_share: float | None = None
    """TDM: T0/T."""
    rate_factor: float | None = None
    """Max-min: what the growing rates are multiplied by."""
    uncovered_users: tuple[int, ...] = ()
    common_rate: Real | None = None
    """Rate splitting, [U]: the part of each unicast rate that the first group's stream carries."""

    def rates(self, problem: Problem) -> tuple[Real, Real]:
        """Return the rates that are due to each user, [U], and to each group, [G]."""
        unicast, groups = problem.unicast_rate, np.array([group.rate for group in problem.groups])
        if self.rate_factor is not None and problem.goal.grow != "broadcast":
            unicast = self.rate_factor * unicast
        if self.rate_factor is not None and problem.goal.grow != "unicast":
            groups = self.rate_factor * groups
        return unicast, groups

    def members(self, problem: Problem) -> Mask:
        """Return who decodes which group, as [G, U]."""
        members = np.array([group.users for group in problem.groups])
        if self.uncovered_users:
            members[:, list(self.uncovered_users)] = False
        return members

    def faults(self, problem: Problem) -> list[str]:
        """List what the problem does not allow to be chosen so."""
        faults, share, common = [], self.unicast_share, self.common_rate
        if (share is not None) != (problem.scheme == "tdm"):
            faults.append(f"the design is not for {problem.scheme.upper()}")
        elif share is not None and not (0 <= share <= 1 and problem.unicast_share in (None, share)):
            faults.append(f"the unicast share {share:g} is not one that the problem allows")
        factor = self.rate_factor
        if factor is not None and not (problem.goal.objective == "max-min" and factor >= 0):
            faults.append(f"the rate factor {factor:g} is not one that the problem allows")
        if self.uncovered_users and len(set(self.uncovered_users)) > problem.most_uncovered:
            faults.append(
                f"{len(set(self.uncovered_users))} users go without the broadcast, and the "
                f"coverage allows {problem.most_uncovered}"
            )
        if common is not None and common.any():
            carried = self.members(problem)[0] & (problem.scheme == "rsma")
            if not ((common >= 0) & (carried | (common == 0))).all():
                faults.append("the common rates are not ones that the problem allows")
        return faults


@dataclass(frozen=True, eq=False)
class Design:
    """Beams in √W, as sent during their part of the slot.

    In a large network each stream leaves from few stations, so only the links in use are held.
    """

    senders: Mask
    """[S, N]: the links, from a station for a stream."""
    blocks: Complex
    """[links, M], in the order of ``senders.nonzero()``."""
    users: int
    choice: Choice = Choice()
    prices: Real | None = None
    """Where the solver knows them: those of its decodings in watts, then those of its limits.
    They only shorten a solve that starts from this design."""
    multipliers: Real | None = None
    """The proof of the exact worst case, [1 + G, U, N or 1]: for each user's own stream and each
    group, one multiplier for each link, or one for the joint set."""

    @classmethod
    def of(cls, w_unicast: Complex, w_groups: Complex, choice: Choice | None = None) -> "Design":
        """Pack beams that are given as [U, N, M] and [G, N, M]."""
        used = [(w != 0).any(axis=2) for w in (w_unicast, w_groups)]
        blocks = np.concatenate([w_unicast[used[0]], w_groups[used[1]]], dtype=complex)
        return cls(np.concatenate(used), blocks, len(w_unicast), choice or Choice())

    def beams(self, first: int, end: int, stations: Mask | slice = slice(None)) -> Complex:
        """Unpack a range of streams, as [streams, N, M] or on some stations that hold them all."""
        senders = self.senders[first:end, stations]
        beams = np.zeros((*senders.shape, self.blocks.shape[1]), complex)
        whole = len(senders) == len(self.senders)
        beams[senders] = self.blocks if whole else self.blocks[slice(*self._starts[[first, end]])]
        return beams

    @cached_property
    def _starts(self) -> Index:
        return np.concatenate([[0], self.senders.sum(axis=1).cumsum()])

    @cached_property
    def w_unicast(self) -> Complex:
        """[U, N, M], zero outside the user's cluster."""
        return self.beams(0, self.users)

    @cached_property
    def w_groups(self) -> Complex:
        """[G, N, M]."""
        return self.beams(self.users, len(self.senders))

    @property
    def w_broadcast(self) -> Complex | None:
        """[N, M]: the beam of the one group, or None if there are several."""
        return self.w_groups[0] if len(self.w_groups) == 1 else None

    @property
    def unicast_share(self) -> float | None:
        """T0/T under TDM, and otherwise None."""
        return self.choice.unicast_share
