"""The compiled form of ``LocalDuals``: the dual variables as the streams' subproblems hold them."""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.compiled.jit import inner, leaf
from bsnet.solvers.task import Structure


class LocalPrices(NamedTuple):
    """The fields of ``LocalDuals`` for all streams at once."""

    interference: Real
    """[R]."""
    earlier: Real
    """[C]."""
    linear: Complex
    """[C]."""
    weights: Real
    """[N, M]."""
    own: Real
    """[R]: scratch for the λ_r of one stream."""


@inner
def empty_local_prices(structure: Structure, stations: int, antennas: int) -> LocalPrices:
    """Allocate the arrays."""
    receivers, count = len(structure.first) - 1, len(structure.stream)
    linear, weights = np.empty(count, np.complex128), np.empty((stations, antennas))
    return LocalPrices(np.empty(receivers), np.empty(count), linear, weights, np.empty(receivers))


@leaf
def fill_local_prices(
    first: Index, member: Index, prices: Real, slope: Complex, out: LocalPrices
) -> None:
    """Fill in the arrays, for dual variables in the order of ``Duals.vector``."""
    for r in range(len(first) - 1):
        total = 0.0
        for c in range(first[r], first[r + 1]):
            out.earlier[c], out.linear[c] = total, prices[c] * slope[c]
            total += prices[c]
        out.interference[r] = total
    on_limits = prices[len(slope) :]
    for i in range(member.shape[1]):
        for m in range(member.shape[2]):
            out.weights[i, m] = 1.0
            for kind in range(len(member)):
                out.weights[i, m] += on_limits[member[kind, i, m]]


@leaf
def fill_stream_prices(listeners: Index, receiver: Index, local: LocalPrices) -> None:
    """Fill in ``own``. At a stream's listeners only the λ of earlier decodings count."""
    for r in range(len(local.own)):
        local.own[r] = local.interference[r]
    for k in range(len(listeners)):
        local.own[receiver[listeners[k]]] = local.earlier[listeners[k]]
