"""The shared streams on their own, against fixed private ones: what is asked, and what is found.

Shapes are written with G shared streams, which are taken to be decoded in their order.
"""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.sca.step import Beams, Prices
from bsnet.solvers.task import Task


class Demand(NamedTuple):
    """All that the shared streams need to know of the private ones."""

    targets: Real
    """[G, R]: the SINRs, and zero where a receiver does not decode the stream."""
    floor: Real
    """[G, R]: the noise and the private streams' interference."""
    charge: Real
    """[G, R]: the price that private streams put on power received there."""
    weights: Real
    """[G, N, M]: the price of each antenna's power, and zero for those that a stream lacks."""

    @classmethod
    def of(cls, task: Task, noise: Real, prices: Prices) -> "Demand":
        """Take each decoding's noise without the shared streams, and the private ones' prices."""
        structure, (decodings, at), (_, on) = task.structure, places(task), _links(task)
        own = prices.decodings.copy()
        own[decodings] = 0.0
        targets, floor, charge = np.zeros((3, on[0][-1] + 1, len(structure.first) - 1))
        charge[:] = structure.by_receiver(own)
        targets[at], floor[at] = task.targets[decodings], noise[decodings]
        charge[at] = structure.before(own)[decodings]
        weights = np.zeros((len(targets), *task.limits.member.shape[1:]))
        weights[on] = 1 + task.limits.spread(prices.limits)[on[1]] if len(prices.limits) else 1
        return cls(targets, floor, charge, weights)


class Found(NamedTuple):
    """A beam for each shared stream, and what it causes."""

    w: Complex
    """[G, N, M]."""
    heard: Complex
    """[G, R]."""
    reach: Real


def place(task: Task, beams: Beams, shared: Found) -> Beams:
    """Overwrite the shared streams among the beams, and return those."""
    structure, (decodings, at), (links, on) = task.structure, places(task), _links(task)
    beams.w[links] = shared.w[on]
    leak = (abs(shared.heard) + shared.reach) ** 2
    leak[at] = 0.0
    beams.leak[~structure.private] = leak
    beams.heard[decodings], beams.reach[decodings] = shared.heard[at], shared.reach[at]
    return beams


def shared_part(task: Task, beams: Beams) -> Complex:
    """Return the shared streams' beams, as [G, N, M]."""
    links, on = _links(task)
    w = np.zeros((on[0][-1] + 1, *task.limits.member.shape[1:]), complex)
    w[on] = beams.w[links]
    return w


def places(task: Task) -> tuple[Index, tuple[Index, Index]]:
    """Return the shared streams' decodings, and where they lie in an array [G, R]."""
    structure = task.structure
    row = structure.shared_row[structure.stream]
    decodings = (row >= 0).nonzero()[0]
    return decodings, (row[decodings], structure.receiver[decodings])


def _links(task: Task) -> tuple[Index, tuple[Index, Index]]:
    """Likewise for their links, in an array [G, N]."""
    structure = task.structure
    row = structure.shared_row[structure.sender]
    links = (row >= 0).nonzero()[0]
    return links, (row[links], structure.station[links])
