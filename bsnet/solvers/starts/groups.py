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
        structure = task.structure
        row, decodings, links = _places(task)
        own = prices.decodings.copy()
        own[decodings] = 0.0
        at = row[structure.stream[decodings]], structure.receiver[decodings]
        targets, floor, charge = np.zeros((3, row[-1] + 1, len(structure.first) - 1))
        charge[:] = structure.by_receiver(own)
        targets[at], floor[at] = task.targets[decodings], noise[decodings]
        charge[at] = structure.before(own)[decodings]
        weights = np.zeros((len(targets), *task.limits.member.shape[1:]))
        stations = structure.station[links]
        price = 1 + task.limits.spread(prices.limits)[stations]
        weights[row[structure.sender[links]], stations] = price
        return cls(targets, floor, charge, weights)


class Found(NamedTuple):
    """A beam for each shared stream, and what it causes."""

    w: Complex
    """[G, N, M]."""
    heard: Complex
    """[G, R]."""
    reach: Real


def joined(task: Task, private: Beams, shared: Found) -> Beams:
    """Return the beams of all streams."""
    structure, beams = task.structure, private.copy()
    row, decodings, links = _places(task)
    stream, receiver = structure.stream[decodings], structure.receiver[decodings]
    beams.w[links] = shared.w[row[structure.sender[links]], structure.station[links]]
    beams.leak[~structure.private] = (abs(shared.heard) + shared.reach) ** 2
    beams.leak[stream, receiver] = 0.0
    beams.heard[decodings] = shared.heard[row[stream], receiver]
    beams.reach[decodings] = shared.reach[row[stream], receiver]
    return beams


def _places(task: Task) -> tuple[Index, Index, Index]:
    """Return each stream's row among the shared ones, and their decodings and links."""
    structure = task.structure
    shared = ~structure.private
    decodings, links = shared[structure.stream].nonzero()[0], shared[structure.sender].nonzero()[0]
    return shared.cumsum() - 1, decodings, links
