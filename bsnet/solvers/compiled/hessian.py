"""The exact Hessian of the dual function with perfect CSI. A pool's streams share the work."""

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.compiled.jit import inner, leaf
from bsnet.solvers.compiled.linalg import dot
from bsnet.solvers.compiled.local import LocalPrices, fill_stream_prices
from bsnet.solvers.compiled.perfect_csi import factorise, whiten
from bsnet.solvers.subproblems.perfect_csi import RIDGE
from bsnet.solvers.task import Structure


@inner
def fill_curvature(
    h: Complex, structure: Structure, member: Index, local: LocalPrices, slope: Complex,
    rows: Complex, a: Complex, hessian: Real,
) -> None:  # fmt: skip
    """Fill in the lower triangle of the dual's negated Hessian: 2 Re(J^H A⁻¹ J) over the streams.

    A constraint's gradient J in a beam is a sum of terms, each a number z times a row: a receiver's
    channel or an antenna. A term belongs to one price, or to all of a receiver's at once.
    """
    receivers, _, antennas = h.shape
    receiver, ends, links = structure.receiver, structure.first_listener, structure.first_link
    count, prices = len(slope), len(hessian)
    most = receivers + count + len(structure.early) + len(member) * len(a)
    terms, work = np.empty((3, most), np.int64), np.empty((4 * len(ends), most))
    gram = np.empty((receivers + len(a) + 1, receivers + len(a)), np.complex128)
    row, slot, owner, effective_gain = terms[0], terms[1], terms[2], gram[-1]
    wide = np.zeros((prices + receivers, prices + receivers))
    for pool in range(len(structure.first_pooled) - 1):
        streams = structure.pooled[structure.first_pooled[pool] : structure.first_pooled[pool + 1]]
        own = structure.listeners[ends[streams[0]] : ends[streams[0] + 1]]
        stations = structure.station[links[streams[0]] : links[streams[0] + 1]]
        fill_stream_prices(own[: len(own) if len(own) > 1 else 0], receiver, local)
        full = factorise(h, stations, local.own, local.weights, rows, a)
        size = len(stations) * antennas
        used = receivers + (size if len(member) else 0)
        fill_gram(a, full, rows, receivers, used, size, gram)

        found = disturbed = 0 if len(own) > 1 and structure.first_layer[streams[0]] else receivers
        for r in range(disturbed):
            row[r], slot[r], owner[r] = r, prices + r, -1
        for s in streams:
            for place in range(ends[s], ends[s + 1]):
                c = structure.listeners[place]
                for earlier in range(structure.first[receiver[c]], c + 1):
                    row[found], slot[found], owner[found] = receiver[c], earlier, s
                    found += 1
        for t in range(len(member) * size):
            limit = member[t // size, stations[t % size // antennas], t % antennas]
            row[found], slot[found], owner[found] = receivers + t % size, count + limit, -1
            found += 1

        for k in range(len(streams)):
            s = streams[k]
            own = structure.listeners[ends[s] : ends[s + 1]]
            v = receiver[own[0]]
            own_price = local.interference[v] - local.earlier[own[0]] if len(own) == 1 else 0.0
            factor = 1 / max(1 - own_price * gram[v, v].real, RIDGE)
            for r in range(used):
                effective_gain[r] = 0
                for c in own:
                    effective_gain[r] += gram[r, receiver[c]] * (factor * local.linear[c])
            root, listed = np.sqrt(own_price * factor), 0
            for t in range(found):
                z = effective_gain[row[t]] if owner[t] in (-1, s) else 0j
                if owner[t] == s and structure.stream[slot[t]] == s:
                    z = -slope[slot[t]]
                if t < disturbed and listed < len(own) and receiver[own[listed]] == t:
                    z, listed = 0j, listed + 1
                q = z * gram[v, row[t]] * root
                work[4 * k, t], work[4 * k + 1, t] = z.real, z.imag
                work[4 * k + 2, t], work[4 * k + 3, t] = q.real, q.imag
        add_products(work[: 4 * len(streams)], gram, row[:found], slot, work[-3:], wide)
    gather(wide, receiver, hessian)


@leaf
def fill_gram(
    a: Complex, full: bool, rows: Complex, receivers: int, used: int, size: int, gram: Complex
) -> None:
    """Fill in x^H A⁻¹ y for the receivers' channels, and after them for single antennas."""
    for r in range(used):
        for i in range(size if r >= receivers else 0):
            rows[r, i] = 1.0 if i == r - receivers else 0.0
        whiten(a, full, rows, r, size)
        for other in range(r + 1):
            gram[r, other] = dot(rows, r, rows, other, size)
            gram[other, r] = gram[r, other].conjugate()


@leaf
def gather(wide: Real, receiver: Index, hessian: Real) -> None:
    """Add each receiver's rows and columns to those of its decodings, and symmetrise the result."""
    prices = len(hessian)
    for i in range(len(wide)):
        for j in range(i + 1):
            wide[i, j] = wide[j, i] = wide[i, j] + wide[j, i]
    for c in range(len(receiver)):
        for j in range(len(wide)):
            wide[c, j] += wide[prices + receiver[c], j]
    for i in range(prices):
        for j in range(i + 1):
            hessian[i, j] = wide[i, j] + (wide[i, prices + receiver[j]] if j < len(receiver) else 0)


@leaf
def add_products(
    work: Real, gram: Complex, row: Index, slot: Index, sums: Real, wide: Real
) -> None:
    """Add 2 Re(K_tu Σ_s z̄_ts z_us + Σ_s q̄_ts q_us) for terms t > u, and half for t = u.

    Real and imaginary parts lie in rows of their own, so that the loops vectorise.
    """
    for t in range(len(row)):
        for u in range(t + 1):
            sums[0, u] = sums[1, u] = sums[2, u] = 0.0
        for k in range(0, len(work), 4):
            z_real = work[k, t]
            z_imag = work[k + 1, t]
            q_real = work[k + 2, t]
            q_imag = work[k + 3, t]
            for u in range(t + 1):
                sums[0, u] += z_real * work[k, u] + z_imag * work[k + 1, u]
                sums[1, u] += z_real * work[k + 1, u] - z_imag * work[k, u]
                sums[2, u] += q_real * work[k + 2, u] + q_imag * work[k + 3, u]
        products, added = gram[row[t]], wide[slot[t]]
        for u in range(t + 1):
            product = products[row[u]]
            term = product.real * sums[0, u] - product.imag * sums[1, u] + sums[2, u]
            added[slot[u]] += term if u == t else 2 * term
