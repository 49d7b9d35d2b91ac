"""The matrices of the relaxation's dual, and the linear maps between them and the prices.

Each stream s has a matrix S_s = I + diag ν + Σ_r q_sr g_r g_r^H, with a term for each receiver.
The *charge* q_sr adds up the prices of r's decodings that hear s as noise, less λ/γ if r decodes
s. So there are few distinct charges: one for each receiver, then one for each decoding, and then,
with limits, one for each antenna. The matrices of all streams lie in one flat array.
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
    charge: Index
    """[S, columns]: the charge of each receiver and then, with limits, of each coordinate."""
    first: Index
    """[R + 1]: each receiver's decodings."""
    reward: Real
    """[C]: 1/γ."""
    member: Index
    """[kinds, antennas]: the prices that each antenna is charged."""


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
def to_charges(blocks: Blocks, y: Real, q: Real) -> None:
    """Fill in the charges at some prices."""
    receivers, member = len(blocks.first) - 1, blocks.member
    for r in range(receivers):
        earlier = 0.0
        for c in range(blocks.first[r], blocks.first[r + 1]):
            q[receivers + c] = earlier - blocks.reward[c] * y[c]
            earlier += y[c]
        q[r] = earlier
    for a in range(member.shape[1]):
        total = 0.0
        for kind in range(len(member)):
            total += y[member[kind, a]]
        q[receivers + len(blocks.reward) + a] = total


@leaf
def to_prices(blocks: Blocks, t: Real, out: Real) -> None:
    """Apply the adjoint of ``to_charges`` to each column of t, and fill in the rows of ``out``."""
    receivers, member, decodings = len(blocks.first) - 1, blocks.member, len(blocks.reward)
    for j in range(len(out)):
        for r in range(receivers):
            later = t[r, j]
            for c in range(blocks.first[r + 1] - 1, blocks.first[r] - 1, -1):
                out[j, c] = later - blocks.reward[c] * t[receivers + c, j]
                later += t[receivers + c, j]
        for k in range(decodings, out.shape[1]):
            out[j, k] = 0.0
        for kind in range(len(member)):
            for a in range(member.shape[1]):
                out[j, member[kind, a]] += t[receivers + decodings + a, j]


@leaf
def combine(blocks: Blocks, s: int, q: Real, identity: float, work: Complex, out: Complex) -> None:
    """Fill in one stream's matrix at some charges, with a multiple of the identity.

    ``out`` holds the earlier streams'. One with the same frame differs in few terms.
    """
    receivers, n, charge = len(blocks.first) - 1, blocks.side[s], blocks.charge
    frame, at = blocks.frames[0, blocks.frame[s] :], blocks.start[s]
    if s > 0 and blocks.frame[s] == blocks.frame[s - 1]:
        for i in range(at, at + n * n):
            out[i] = out[i - n * n]
        for r in range(receivers):
            for i in range(n if charge[s, r] != charge[s - 1, r] else 0):
                entry = times(q[charge[s, r]] - q[charge[s - 1, r]], frame[r * n + i].conjugate())
                for j in range(n):
                    out[at + i * n + j] += entry * frame[r * n + j]
        return
    for r in range(receivers):
        for i in range(r * n, r * n + n):
            work[i] = times(q[charge[s, r]], frame[i])
    multiply(blocks.frames[1, blocks.frame[s] :], work, out[at:], n, receivers, n)
    for i in range(n):
        limits = q[charge[s, receivers + i]] if len(blocks.member) else 0.0
        out[at + i * n + i] += identity + limits


@leaf
def add_traces(blocks: Blocks, s: int, x: Complex, work: Complex, out: Real) -> None:
    """Add, for each charge, the trace of one stream's X with the term that it multiplies."""
    receivers, n, frame = len(blocks.first) - 1, blocks.side[s], blocks.frames[0, blocks.frame[s] :]
    multiply(frame, x, work, receivers, n, n)
    for r in range(receivers):
        total = 0.0
        for i in range(r * n, r * n + n):
            total += along(work[i], frame[i])
        out[blocks.charge[s, r], 0] += total
    for i in range(n if len(blocks.member) else 0):
        out[blocks.charge[s, receivers + i], 0] += x[i * n + i].real


@leaf
def add_schur(blocks: Blocks, s: int, x: Complex, z: Complex, work: Complex, out: Real) -> None:
    """Add a matrix whose sum with its transpose is tr(A_k X A_l Z), over the charges' terms."""
    receivers, n, charge = len(blocks.first) - 1, blocks.side[s], blocks.charge[s]
    frame, adjoint = blocks.frames[0, blocks.frame[s] :], blocks.frames[1, blocks.frame[s] :]
    by_x, by_z, pairs_x, pairs_z = work[0], work[1], work[2], work[3]
    multiply(frame, x, by_x, receivers, n, n)
    multiply(frame, z, by_z, receivers, n, n)
    multiply(by_x, adjoint, pairs_x, receivers, n, receivers)
    multiply(by_z, adjoint, pairs_z, receivers, n, receivers)
    for r in range(receivers):
        k, row = charge[r], r * receivers
        for j in range(r):
            out[k, charge[j]] += along(pairs_x[row + j], pairs_z[row + j])
        out[k, k] += 0.5 * along(pairs_x[row + r], pairs_z[row + r])
    for i in range(n if len(blocks.member) else 0):
        k = charge[receivers + i]
        for r in range(receivers):
            out[k, charge[r]] += along(by_x[r * n + i], by_z[r * n + i])
        for j in range(n):
            out[k, charge[receivers + j]] += 0.5 * along(x[i * n + j], z[i * n + j])


@leaf
def along(a: complex, b: complex) -> float:
    """Return Re(a · conj(b))."""
    return a.real * b.real + a.imag * b.imag


@leaf
def times(a: float, b: complex) -> complex:
    """Return a · b, without making a complex first."""
    return complex(a * b.real, a * b.imag)
