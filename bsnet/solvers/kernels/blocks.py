"""The matrices of the relaxation's dual, and the linear maps between them and the prices.

Each beam b has a matrix S_b = I + Σ_k y_k A_kb. It is made of rank-one terms a_r a_r^H: one for
each user and, with limits, one for each antenna. A group's streams share all terms but that of
their own user. The matrices of all beams lie one below the other in one array.
"""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.compiled.jit import inner, leaf
from bsnet.solvers.compiled.linalg import dot
from bsnet.solvers.kernels.perfect import Groups, gather

BLAS_SIZE = 6
"""From this side on, a product of contiguous matrices is faster in BLAS than in a loop."""


class Blocks(NamedTuple):
    """S_b = I + Σ_r (weight_r · y[price_r]) a_r a_r^H − reward_b μ_v a_v a_v^H, with v = own_b."""

    rows: Complex
    """[groups, rows, width]: the a_r."""
    height: Index
    """[groups]: how many rows."""
    price: Index
    """[groups, rows, 2]."""
    weight: Real
    first: Index
    """[groups + 1]: each group's first beam."""
    own: Index
    reward: Real
    top: Index
    """[beams + 1]: where each beam's matrix begins."""


@inner
def describe(h: Complex, groups: Groups, gamma: Real, limited: bool) -> Blocks:
    """List the terms of each beam that is on. ``gamma`` ends with the broadcast's target."""
    users, stations, antennas = h.shape
    beams, count = len(groups.streams), len(groups.width)
    most = users + stations * antennas if limited else users
    rows = np.zeros((count, most, stations * antennas), np.complex128)
    price, weight = np.zeros((count, most, 2), np.int64), np.zeros((count, most, 2))
    height, own = np.zeros(count, np.int64), np.zeros(beams, np.int64)
    reward, top = np.zeros(beams), np.zeros(beams + 1, np.int64)
    for g in range(count):
        size = gather(h, groups, g, rows[g])
        for b in range(groups.first[g], groups.first[g + 1]):
            v = groups.streams[b]
            top[b + 1] = top[b] + size if gamma[v] > 0 else top[b]
            height[g] = 0 if gamma[v] == 0 else users + size if limited else users
            if v < users:
                own[b], reward[b] = v, 1 + 1 / gamma[v]
        for r in range(height[g]):
            if r >= users:
                rows[g, r, r - users] = weight[g, r, 0] = 1.0
                price[g, r, 0] = 2 * users + groups.stations[g, (r - users) // antennas]
            elif g == count - 1:
                price[g, r, 0], weight[g, r, 0] = users + r, -1 / gamma[users]
            else:
                price[g, r, 0], price[g, r, 1] = r, users + r
                weight[g, r, 0] = weight[g, r, 1] = 1.0
    return Blocks(rows, height, price, weight, groups.first, own, reward, top)


@leaf
def combine(blocks: Blocks, y: Real, identity: float, out: Complex) -> None:
    """Fill in identity · I + Σ_k y_k A_kb for every beam."""
    rows, price, weight = blocks.rows, blocks.price, blocks.weight
    for g in range(len(rows)):
        base = blocks.top[blocks.first[g]]
        size = blocks.top[blocks.first[g] + 1] - base
        for i in range(size):
            for j in range(i + 1):
                out[base + i, j] = identity if i == j else 0.0
        for r in range(blocks.height[g]):
            charge = weight[g, r, 0] * y[price[g, r, 0]] + weight[g, r, 1] * y[price[g, r, 1]]
            for i in range(size):
                scaled = charge * rows[g, r, i]
                for j in range(i + 1):
                    out[base + i, j] += scaled * rows[g, r, j].conjugate()
        # Backwards, so that the shared part is overwritten last.
        for b in range(blocks.first[g + 1] - 1, blocks.first[g] - 1, -1):
            v, top = blocks.own[b], blocks.top[b]
            for i in range(size):
                scaled = blocks.reward[b] * y[v] * rows[g, v, i]
                for j in range(i + 1):
                    entry = out[base + i, j] - scaled * rows[g, v, j].conjugate()
                    out[top + j, i], out[top + i, j] = entry.conjugate(), entry


@inner
def apply(matrices: Complex, top: int, size: int, rows: Complex, count: int, out: Complex) -> None:
    """Fill in X a_r for each row, with X one beam's matrix."""
    if size == rows.shape[1] and size >= BLAS_SIZE:
        np.dot(rows[:count], matrices[top : top + size].T, out[:count])
        return
    for r in range(count):
        for i in range(size):
            total = 0j
            for j in range(size):
                total += matrices[top + i, j] * rows[r, j]
            out[r, i] = total


@inner
def add_traces(blocks: Blocks, matrices: Complex, work: Complex, out: Real) -> None:
    """Add Σ_b tr(A_kb X_b) to each entry k."""
    for g in range(len(blocks.rows)):
        rows = blocks.rows[g]
        for b in range(blocks.first[g], blocks.first[g + 1]):
            size = blocks.top[b + 1] - blocks.top[b]
            apply(matrices, blocks.top[b], size, rows, blocks.height[g], work)
            for r in range(blocks.height[g]):
                form = dot(rows, r, work, r, size).real
                out[blocks.price[g, r, 0]] += blocks.weight[g, r, 0] * form
                out[blocks.price[g, r, 1]] += blocks.weight[g, r, 1] * form
                if r == blocks.own[b]:
                    out[r] -= blocks.reward[b] * form


@inner
def add_schur(
    blocks: Blocks, x: Complex, inverse: Complex, work: Complex, pairs: Real, out: Real
) -> None:
    """Add a matrix whose sum with its transpose is Σ_b tr(A_kb X_b A_lb S_b⁻¹)."""
    price, weight, by_x, by_inverse = blocks.price, blocks.weight, work[0], work[1]
    single, total = pairs[0], pairs[1]
    for g in range(len(blocks.rows)):
        rows, height = blocks.rows[g], blocks.height[g]
        for b in range(blocks.first[g], blocks.first[g + 1] if height else 0):
            size, v = blocks.top[b + 1] - blocks.top[b], blocks.own[b]
            apply(x, blocks.top[b], size, rows, height, by_x)
            apply(inverse, blocks.top[b], size, rows, height, by_inverse)
            for r in range(height):
                for s in range(r + 1):
                    p = q = 0j
                    for i in range(size):
                        p += rows[r, i].conjugate() * by_x[s, i]
                        q += rows[r, i].conjugate() * by_inverse[s, i]
                    single[r, s] = term = p.real * q.real + p.imag * q.imag
                    total[r, s] = term if b == blocks.first[g] else total[r, s] + term
            out[v, v] += 0.5 * blocks.reward[b] ** 2 * single[v, v]
            for r in range(height):
                for m in range(2):
                    term = blocks.reward[b] * single[max(r, v), min(r, v)]
                    out[v, price[g, r, m]] -= weight[g, r, m] * term
        for r in range(height):
            total[r, r] *= 0.5
            for m in range(2):
                for s in range(r + 1 if weight[g, r, m] else 0):
                    term = weight[g, r, m] * total[r, s]
                    out[price[g, r, m], price[g, s, 0]] += weight[g, s, 0] * term
                    out[price[g, r, m], price[g, s, 1]] += weight[g, s, 1] * term
