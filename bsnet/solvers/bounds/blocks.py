"""The matrices of the SDR's dual, and the linear maps between them and the dual variables.

Each stream s has a matrix S_s = I + diag ν + Σ_r q_sr g_r g_r^H, with a term for each receiver. The
*weight* q_sr adds up the λ of r's decodings that s interferes with, less λ/γ if r decodes s. So
there are few distinct weights: one for each receiver, then one for each decoding, and then, with
limits, one for each antenna. The matrices of all streams lie in one flat array.
"""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.compiled.jit import inner, leaf

BLAS_WORK = 200
"""From this many multiplications on, a product is faster in BLAS than in a loop."""


class Blocks(NamedTuple):
    """What the matrices are made of."""

    frames: Complex
    """[2, entries]: matrices whose rows are the g_r^H on some stations, and their adjoints."""
    frame: Index
    """[S]: where each stream's begins. Streams on the same stations share one."""
    side: Index
    """[S]."""
    start: Index
    """[S + 1]: where each stream's matrix begins."""
    weight_index: Index
    """[S, columns]: which weight each receiver has and then, with limits, each coordinate."""
    first: Index
    """[R + 1]: each receiver's decodings."""
    inverse_target: Real
    """[C]: 1/γ."""
    member: Index
    """[kinds, antennas]: the places, among the dual variables, of each antenna's ν."""


@inner
def by_blas(a: Complex, b: Complex, out: Complex, rows: int, terms: int, columns: int) -> None:
    """Do as ``multiply``. This is apart because it counts references."""
    np.dot(
        a[: rows * terms].reshape(rows, terms),
        b[: terms * columns].reshape(terms, columns),
        out[: rows * columns].reshape(rows, columns),
    )


@leaf
def multiply(a: Complex, b: Complex, out: Complex, rows: int, terms: int, columns: int) -> None:
    """Fill in the product of two matrices. All three lie at the beginning of flat arrays."""
    if rows * terms * columns >= BLAS_WORK:
        by_blas(a, b, out, rows, terms, columns)
        return
    for i in range(rows):
        for j in range(columns):
            total = 0j
            for k in range(terms):
                total += a[i * terms + k] * b[k * columns + j]
            out[i * columns + j] = total


@leaf
def to_weights(blocks: Blocks, y: Real, q: Real) -> None:
    """Fill in the weights q for the dual variables y."""
    receivers, member = len(blocks.first) - 1, blocks.member
    for r in range(receivers):
        earlier = 0.0
        for c in range(blocks.first[r], blocks.first[r + 1]):
            q[receivers + c] = earlier - blocks.inverse_target[c] * y[c]
            earlier += y[c]
        q[r] = earlier
    for a in range(member.shape[1]):
        total = 0.0
        for kind in range(len(member)):
            total += y[member[kind, a]]
        q[receivers + len(blocks.inverse_target) + a] = total


@leaf
def to_prices(blocks: Blocks, t: Real, out: Real) -> None:
    """Apply the adjoint of ``to_weights`` to each column of t, and fill in the rows of ``out``."""
    receivers, member, decodings = len(blocks.first) - 1, blocks.member, len(blocks.inverse_target)
    for j in range(len(out)):
        for r in range(receivers):
            later = t[r, j]
            for c in range(blocks.first[r + 1] - 1, blocks.first[r] - 1, -1):
                out[j, c] = later - blocks.inverse_target[c] * t[receivers + c, j]
                later += t[receivers + c, j]
        for k in range(decodings, out.shape[1]):
            out[j, k] = 0.0
        for kind in range(len(member)):
            for a in range(member.shape[1]):
                out[j, member[kind, a]] += t[receivers + decodings + a, j]


@leaf
def combine(blocks: Blocks, s: int, q: Real, identity: float, work: Complex, out: Complex) -> None:
    """Fill in one stream's matrix for some weights, with a multiple of the identity.

    ``out`` holds the earlier streams' matrices. One with the same frame differs in few terms.
    """
    receivers, n, weight_index = len(blocks.first) - 1, blocks.side[s], blocks.weight_index
    frame, at = blocks.frames[0, blocks.frame[s] :], blocks.start[s]
    if s > 0 and blocks.frame[s] == blocks.frame[s - 1]:
        for i in range(at, at + n * n):
            out[i] = out[i - n * n]
        for r in range(receivers):
            for i in range(n if weight_index[s, r] != weight_index[s - 1, r] else 0):
                entry = times(
                    q[weight_index[s, r]] - q[weight_index[s - 1, r]], frame[r * n + i].conjugate()
                )
                for j in range(n):
                    out[at + i * n + j] += entry * frame[r * n + j]
        return
    for r in range(receivers):
        for i in range(r * n, r * n + n):
            work[i] = times(q[weight_index[s, r]], frame[i])
    multiply(blocks.frames[1, blocks.frame[s] :], work, out[at:], n, receivers, n)
    for i in range(n):
        limits = q[weight_index[s, receivers + i]] if len(blocks.member) else 0.0
        out[at + i * n + i] += identity + limits


@leaf
def add_traces(blocks: Blocks, s: int, x: Complex, work: Complex, out: Real) -> None:
    """Add, for each weight, the trace of one stream's X with that weight's term."""
    receivers, n, frame = len(blocks.first) - 1, blocks.side[s], blocks.frames[0, blocks.frame[s] :]
    multiply(frame, x, work, receivers, n, n)
    for r in range(receivers):
        total = 0.0
        for i in range(r * n, r * n + n):
            total += along(work[i], frame[i])
        out[blocks.weight_index[s, r], 0] += total
    for i in range(n if len(blocks.member) else 0):
        out[blocks.weight_index[s, receivers + i], 0] += x[i * n + i].real


@leaf
def add_schur(blocks: Blocks, s: int, x: Complex, z: Complex, work: Complex, out: Real) -> None:
    """Add stream s's part of the Schur complement, for its primal matrix X and Z = S_s⁻¹.

    ``out`` plus its transpose gains Re tr(A_k X A_l Z), where A_k = ∂S_s / ∂q_k.
    """
    receivers, n, weight_index = len(blocks.first) - 1, blocks.side[s], blocks.weight_index[s]
    frame, adjoint = blocks.frames[0, blocks.frame[s] :], blocks.frames[1, blocks.frame[s] :]
    by_x, by_z, pairs_x, pairs_z = work[0], work[1], work[2], work[3]
    multiply(frame, x, by_x, receivers, n, n)
    multiply(frame, z, by_z, receivers, n, n)
    multiply(by_x, adjoint, pairs_x, receivers, n, receivers)
    multiply(by_z, adjoint, pairs_z, receivers, n, receivers)
    for r in range(receivers):
        k, row = weight_index[r], r * receivers
        for j in range(r):
            out[k, weight_index[j]] += along(pairs_x[row + j], pairs_z[row + j])
        out[k, k] += 0.5 * along(pairs_x[row + r], pairs_z[row + r])
    for i in range(n if len(blocks.member) else 0):
        k = weight_index[receivers + i]
        for r in range(receivers):
            out[k, weight_index[r]] += along(by_x[r * n + i], by_z[r * n + i])
        for j in range(n):
            out[k, weight_index[receivers + j]] += 0.5 * along(x[i * n + j], z[i * n + j])


@leaf
def along(a: complex, b: complex) -> float:
    """Return Re(a · conj(b))."""
    return a.real * b.real + a.imag * b.imag


@leaf
def times(a: float, b: complex) -> complex:
    """Return a · b, without making a complex first."""
    return complex(a * b.real, a * b.imag)
