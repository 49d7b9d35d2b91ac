"""The best beams at given prices, with perfect CSI.

The streams of a pool have one listener each, and the same stations. On those, let
A = diag(weights) + Σ_r λ_r h_r h_r^H with each receiver's whole charge. A stream's matrix is
A − relief · h h^H for its listener's h, so one factorisation serves them all.
"""

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.compiled.jit import inner, leaf
from bsnet.solvers.compiled.linalg import backward, cholesky, dot, forward, squared
from bsnet.solvers.methods.cautious import RIDGE
from bsnet.solvers.methods.kernels.charges import Charges, charge_stream
from bsnet.solvers.sca.step import Beams
from bsnet.solvers.task import Structure


@leaf
def factorise(
    h: Complex, stations: Index, prices: Real, weights: Real, rows: Complex, a: Complex
) -> bool:
    """Copy the stations' channels into the rows, and leave the Cholesky factor of A in a.

    Return whether A is full. Otherwise only the factor's diagonal is set.
    """
    receivers, _, antennas = h.shape
    size, full = len(stations) * antennas, False
    for k in range(len(stations)):
        for m in range(antennas):
            a[k * antennas + m, k * antennas + m] = weights[stations[k], m]
            for r in range(receivers):
                rows[r, k * antennas + m] = h[r, stations[k], m]
    for r in range(receivers):
        if prices[r] > 0:
            for i in range(0 if full else size):
                for j in range(i):
                    a[i, j] = 0
            full = True
            for i in range(size):
                scaled = prices[r] * rows[r, i]
                for j in range(i + 1):
                    a[i, j] += scaled * rows[r, j].conjugate()
    if full:
        cholesky(a, size, RIDGE)
    for i in range(0 if full else size):
        a[i, i] = 1 / np.sqrt(a[i, i].real)
    return full


@leaf
def whiten(a: Complex, full: bool, rows: Complex, row: int, size: int) -> None:
    """Overwrite a row x with L⁻¹ x."""
    if full:
        forward(a, rows, row, size)
    for i in range(0 if full else size):
        rows[row, i] *= a[i, i].real


@inner
def best_beams(
    h: Complex, structure: Structure, charges: Charges, rows: Complex, a: Complex, out: Beams
) -> None:
    """Fill in each stream's beam, and what it causes. ``rows`` and ``a`` are room to work in."""
    receivers, _, antennas = h.shape
    receiver, ends, links = structure.receiver, structure.first_listener, structure.first_link
    size, full = 0, False
    for pool in range(len(structure.first_pooled) - 1):
        for place in range(structure.first_pooled[pool], structure.first_pooled[pool + 1]):
            s = structure.pooled[place]
            own = structure.listeners[ends[s] : ends[s + 1]]
            if place == structure.first_pooled[pool]:
                stations = structure.station[links[s] : links[s + 1]]
                charge_stream(own[: len(own) if len(own) > 1 else 0], receiver, charges)
                full = factorise(h, stations, charges.own, charges.weights, rows, a)
                size = len(stations) * antennas
            for i in range(size):
                rows[receivers, i] = 0
            for c in own:
                pull = charges.pull[c] if len(own) > 1 else 1.0
                for i in range(size if pull != 0 else 0):
                    rows[receivers, i] += pull * rows[receiver[c], i]
            whiten(a, full, rows, receivers, size)
            scale = 1.0 + 0j
            if len(own) == 1:
                relief = charges.interference[receiver[own[0]]] - charges.earlier[own[0]]
                gain = dot(rows, receivers, rows, receivers, size).real
                scale = charges.pull[own[0]] * (1 / max(1 - relief * gain, RIDGE))
            if full:
                backward(a, rows, receivers, size)
            for i in range(size):
                rows[receivers, i] *= scale if full else scale * a[i, i].real
                out.w[links[s] + i // antennas, i % antennas] = rows[receivers, i]
            k = 0
            for r in range(receivers):
                heard = dot(rows, r, rows, receivers, size)
                out.leak[s, r] = squared(heard)
                if k < len(own) and receiver[own[k]] == r:
                    out.leak[s, r], out.heard[own[k]] = 0.0, heard
                    k += 1
