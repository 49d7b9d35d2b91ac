"""The compiled form of ``subproblems.perfect_csi``.

The streams of a pool have one listener each, and the same stations. On those, let A = diag(weights)
+ Σ_r λ_r h_r h_r^H with every λ_r in full. A stream's matrix is A − own_price · h h^H for its
listener's h, so one factorisation serves them all.
"""

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.beams import Beams
from bsnet.solvers.compiled.jit import inner, leaf
from bsnet.solvers.compiled.linalg import backward, cholesky, dot, forward, squared
from bsnet.solvers.compiled.local import LocalPrices, fill_stream_prices
from bsnet.solvers.subproblems.perfect_csi import RIDGE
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
    h: Complex, structure: Structure, local: LocalPrices, rows: Complex, a: Complex, out: Beams
) -> None:
    """Fill in each stream's beam and its gains. ``rows`` and ``a`` are scratch."""
    receivers, _, antennas = h.shape
    receiver, ends, links = structure.receiver, structure.first_listener, structure.first_link
    size, full = 0, False
    for pool in range(len(structure.first_pooled) - 1):
        for place in range(structure.first_pooled[pool], structure.first_pooled[pool + 1]):
            s = structure.pooled[place]
            own = structure.listeners[ends[s] : ends[s + 1]]
            if place == structure.first_pooled[pool]:
                stations = structure.station[links[s] : links[s + 1]]
                fill_stream_prices(own[: len(own) if len(own) > 1 else 0], receiver, local)
                full = factorise(h, stations, local.own, local.weights, rows, a)
                size = len(stations) * antennas
            for i in range(size):
                rows[receivers, i] = 0
            for c in own:
                linear = local.linear[c] if len(own) > 1 else 1.0
                for i in range(size if linear != 0 else 0):
                    rows[receivers, i] += linear * rows[receiver[c], i]
            whiten(a, full, rows, receivers, size)
            scale = 1.0 + 0j
            if len(own) == 1:
                own_price = local.interference[receiver[own[0]]] - local.earlier[own[0]]
                gain = dot(rows, receivers, rows, receivers, size).real
                scale = local.linear[own[0]] * (1 / max(1 - own_price * gain, RIDGE))
            if full:
                backward(a, rows, receivers, size)
            for i in range(size):
                rows[receivers, i] *= scale if full else scale * a[i, i].real
                out.w[links[s] + i // antennas, i % antennas] = rows[receivers, i]
            k = 0
            for r in range(receivers):
                effective_gain = dot(rows, r, rows, receivers, size)
                out.leakage[s, r] = squared(effective_gain)
                if k < len(own) and receiver[own[k]] == r:
                    out.leakage[s, r], out.effective_gain[own[k]] = 0.0, effective_gain
                    k += 1
