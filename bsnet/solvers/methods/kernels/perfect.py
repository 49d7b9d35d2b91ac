"""The best beams at given prices, and the dual's Hessian, with perfect CSI.

The streams of a pool have one listener each, and the same stations. On those, let
A = diag(weights) + Σ_r λ_r h_r h_r^H with each receiver's whole charge. A stream's matrix is
A − relief · h h^H for its listener's h, so one factorisation serves them all.
"""

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.compiled.jit import inlined, inner, leaf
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


@inlined
def add_curvature(
    h: Complex, structure: Structure, member: Index, charges: Charges, slope: Complex,
    beams: Beams, rows: Complex, a: Complex, hessian: Real,
) -> None:  # fmt: skip
    """Add the lower triangle of the dual's negated Hessian, 2 Re(J^H A⁻¹ J) for each stream.

    The gradient J of a constraint in a beam is a number z times a receiver's channel. A limit is
    a sum of such terms, with each of its antennas as a receiver.
    """
    receivers, _, antennas = h.shape
    receiver, ends, links = structure.receiver, structure.first_listener, structure.first_link
    count, most = len(slope), len(slope) + len(member) * len(a)
    row, price = np.empty(most, np.int64), np.empty(most, np.int64)
    gram = np.empty((receivers + len(a), receivers + len(a)), np.complex128)
    work, sums = np.empty((4 * len(structure.pooled), most)), np.empty((3, most))
    for pool in range(len(structure.first_pooled) - 1):
        streams = structure.pooled[structure.first_pooled[pool] : structure.first_pooled[pool + 1]]
        own = structure.listeners[ends[streams[0]] : ends[streams[0] + 1]]
        stations = structure.station[links[streams[0]] : links[streams[0] + 1]]
        charge_stream(own[: len(own) if len(own) > 1 else 0], receiver, charges)
        full = factorise(h, stations, charges.own, charges.weights, rows, a)
        size = len(stations) * antennas
        terms, used = count + len(member) * size, receivers + (size if len(member) else 0)
        for t in range(terms):
            kind, i = (t - count) // size, (t - count) % size
            row[t] = receiver[t] if t < count else receivers + i
            price[t] = (
                t if t < count else count + member[kind, stations[i // antennas], i % antennas]
            )
        for r in range(used):
            for i in range(size if r >= receivers else 0):
                rows[r, i] = 1.0 if i == r - receivers else 0.0
            whiten(a, full, rows, r, size)
            for other in range(r + 1):
                gram[r, other] = dot(rows, r, rows, other, size)
                gram[other, r] = gram[r, other].conjugate()

        for k in range(len(streams)):
            s = streams[k]
            own = structure.listeners[ends[s] : ends[s + 1]]
            v, relief = receiver[own[0]], 0.0
            if len(own) == 1:
                relief = charges.interference[v] - charges.earlier[own[0]]
            boost = 1 / max(1 - relief * gram[v, v].real, RIDGE)
            removed_at, root = -1, np.sqrt(relief * boost)
            for t in range(terms):
                z = 0j
                if t < count and structure.stream[t] == s:
                    z, removed_at = -slope[t], row[t]
                elif row[t] != removed_at:
                    for j in range(len(own)):
                        z += gram[row[t], receiver[own[j]]] * charges.pull[own[j]]
                    z *= boost
                q = z * gram[v, row[t]] * root
                work[4 * k, t], work[4 * k + 1, t] = z.real, z.imag
                work[4 * k + 2, t], work[4 * k + 3, t] = q.real, q.imag
        add_products(work[: 4 * len(streams)], gram, row[:terms], price, sums, hessian)


@leaf
def add_products(
    work: Real, gram: Complex, row: Index, price: Index, sums: Real, hessian: Real
) -> None:
    """Add 2 Re(K_tu Σ_s z̄_ts z_us + Σ_s q̄_ts q_us) for each pair of terms t ≥ u.

    Real and imaginary parts lie in rows of their own, so that the loops vectorise.
    """
    for t in range(len(row)):
        for u in range(t + 1):
            sums[0, u] = sums[1, u] = sums[2, u] = 0.0
        for k in range(0, len(work), 4):
            z_real, z_imag, q_real, q_imag = (
                work[k, t],
                work[k + 1, t],
                work[k + 2, t],
                work[k + 3, t],
            )
            for u in range(t + 1):
                sums[0, u] += z_real * work[k, u] + z_imag * work[k + 1, u]
                sums[1, u] += z_real * work[k + 1, u] - z_imag * work[k, u]
                sums[2, u] += q_real * work[k + 2, u] + q_imag * work[k + 3, u]
        for u in range(t + 1):
            product = gram[row[t], row[u]]
            term = 2 * (product.real * sums[0, u] - product.imag * sums[1, u] + sums[2, u])
            i, j = max(price[t], price[u]), min(price[t], price[u])
            hessian[i, j] += 2 * term if i == j and t != u else term
