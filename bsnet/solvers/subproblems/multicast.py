"""Multicast beamforming against fixed unicast beams: the problem's data, and its solutions.

Shapes are written with G shared streams, which are taken to be decoded in their order.
"""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.beams import Beams, Duals
from bsnet.solvers.task import Task


class MulticastDemand(NamedTuple):
    """All that the shared streams need to know of the private ones."""

    targets: Real
    """[G, R]: the SINRs, and zero where a receiver does not decode the stream."""
    noise_floor: Real
    """[G, R]: the noise and the private streams' interference."""
    leakage_price: Real
    """[G, R]: the sum of the private decodings' λ that the stream interferes with there."""
    weights: Real
    """[G, N, M]: 1 + ν for each antenna, and zero for those that a stream lacks."""

    @classmethod
    def of(cls, task: Task, noise: Real, prices: Duals) -> "MulticastDemand":
        """Take each decoding's noise without the shared streams, and the private ones' prices."""
        structure, (decodings, at), (_, on) = task.structure, places(task), _links(task)
        own = prices.decodings.copy()
        own[decodings] = 0.0
        targets, noise_floor, leakage_price = np.zeros(
            (3, structure.shared_row.max() + 1, len(structure.first) - 1)
        )
        leakage_price[:] = structure.by_receiver(own)
        targets[at], noise_floor[at] = task.targets[decodings], noise[decodings]
        leakage_price[at] = structure.before(own)[decodings]
        weights = np.zeros((len(targets), *task.limits.member.shape[1:]))
        weights[on] = 1 + task.limits.spread(prices.limits)[on[1]] if len(prices.limits) else 1
        return cls(targets, noise_floor, leakage_price, weights)


class MulticastBeams(NamedTuple):
    """A beam for each shared stream, with h^H w and the error amplitude at each receiver."""

    w: Complex
    """[G, N, M]."""
    effective_gain: Complex
    """[G, R]."""
    error_amplitude: Real


def place(task: Task, beams: Beams, shared: MulticastBeams) -> Beams:
    """Overwrite the shared streams among the beams, and return those."""
    structure, (decodings, at), (links, on) = task.structure, places(task), _links(task)
    beams.w[links] = shared.w[on]
    leakage = (abs(shared.effective_gain) + shared.error_amplitude) ** 2
    leakage[at] = 0.0
    beams.leakage[~structure.private] = leakage[structure.shared_row[~structure.private]]
    beams.effective_gain[decodings] = shared.effective_gain[at]
    beams.error_amplitude[decodings] = shared.error_amplitude[at]
    return beams


def shared_part(task: Task, beams: Beams) -> Complex:
    """Return the shared streams' beams, as [G, N, M]."""
    structure, (links, on) = task.structure, _links(task)
    w = np.zeros((structure.shared_row.max() + 1, *task.limits.member.shape[1:]), complex)
    w[on] = beams.w[links]
    return w


def places(task: Task) -> tuple[Index, tuple[Index, Index]]:
    """Return the shared streams' decodings, and where they lie in an array [G, R]."""
    structure = task.structure
    row = structure.shared_row[structure.stream]
    decodings = (row >= 0).nonzero()[0]
    return decodings, (row[decodings], structure.receiver[decodings])


def _links(task: Task) -> tuple[Index, tuple[Index, Index]]:
    """Return the shared streams' links, and where they lie in an array [G, N]."""
    structure = task.structure
    row = structure.shared_row[structure.sender]
    links = (row >= 0).nonzero()[0]
    return links, (row[links], structure.station[links])
