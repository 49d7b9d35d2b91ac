"""From the prices of decodings and limits to what each receiver and antenna charges."""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.compiled.jit import inner, leaf
from bsnet.solvers.task import Structure


class Charges(NamedTuple):
    """The prices as the streams see them. ``subproblem.Order`` says more."""

    interference: Real
    """[R]."""
    earlier: Real
    """[C]."""
    pull: Complex
    """[C]."""
    weights: Real
    """[N, M]."""
    own: Real
    """[R]: room for the charges on one stream."""


@inner
def no_charges(structure: Structure, stations: int, antennas: int) -> Charges:
    """Return room for the charges."""
    receivers, count = len(structure.first) - 1, len(structure.stream)
    pull, weights = np.empty(count, np.complex128), np.empty((stations, antennas))
    return Charges(np.empty(receivers), np.empty(count), pull, weights, np.empty(receivers))


@leaf
def charge(first: Index, member: Index, prices: Real, slope: Complex, out: Charges) -> None:
    """Fill in the charges for prices given as ``Prices.vector``."""
    for r in range(len(first) - 1):
        total = 0.0
        for c in range(first[r], first[r + 1]):
            out.earlier[c], out.pull[c] = total, prices[c] * slope[c]
            total += prices[c]
        out.interference[r] = total
    on_limits = prices[len(slope) :]
    for i in range(member.shape[1]):
        for m in range(member.shape[2]):
            out.weights[i, m] = 1.0
            for kind in range(len(member)):
                out.weights[i, m] += on_limits[member[kind, i, m]]


@leaf
def charge_stream(listeners: Index, receiver: Index, charges: Charges) -> None:
    """Fill in ``own``. A stream's listeners charge it only for their earlier decodings."""
    for r in range(len(charges.own)):
        charges.own[r] = charges.interference[r]
    for k in range(len(listeners)):
        charges.own[receiver[listeners[k]]] = charges.earlier[listeners[k]]
