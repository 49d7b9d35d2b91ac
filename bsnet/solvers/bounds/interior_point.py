"""The dual of the SDR with perfect CSI, by a primal-dual interior-point method.

    maximise Σλ − Σ ν · limit   over y = (λ, ν) ≥ 0 with S_s(y) ⪰ 0 for every stream s

y stays strictly feasible, so every iterate proves a bound. The primal matrices X_s become the
relaxed w w^H. The search direction is HKM, with Mehrotra's corrector.
"""

from typing import NamedTuple

from bsnet.arrays import Complex, Mask, Real
from bsnet.solvers.bounds.blocks import (
    Blocks,
    add_schur,
    add_traces,
    along,
    combine,
    multiply,
    times,
    to_prices,
    to_weights,
)
from bsnet.solvers.compiled.jit import kernel, leaf
from bsnet.solvers.compiled.linalg import backward, cholesky, forward, inverse_from

ITERATIONS = 100

STEP_MARGIN = 1.05
"""A step stays inside the cones even if it is made this much longer."""


class Space(NamedTuple):
    """The arrays that the method works in, all zero at first."""

    matrices: Complex
    """[6, entries]. The first row ends as the primal matrices."""
    work: Complex
    """[4, the square of the larger of R and the largest side]."""
    squares: Complex
    """[3, the largest side, the same]."""
    vectors: Real
    """[5, prices]. The first row ends as the best prices."""
    weights_q: Real
    pairs: Real
    """[weights, weights]."""
    mixed: Real
    """[weights, prices]."""
    schur: Real
    """[prices, prices]."""


@leaf
def invert(s: Complex, n: int, squares: Complex, out: Complex) -> bool:
    """Fill in a matrix's inverse, or return False if it is not positive definite."""
    for i in range(n):
        for j in range(i + 1):
            squares[0, i, j] = s[i * n + j]
    if not inverse_from(squares[0], n, squares[1], squares[2]):
        return False
    for i in range(n):
        for j in range(n):
            out[i * n + j] = squares[2, i, j]
    return True


@leaf
def subtract(a: Complex, b: Complex, c: Complex, n: int, work: Complex, out: Complex) -> None:
    """Subtract the Hermitian part of the product of three matrices."""
    multiply(a, b, work[0], n, n, n)
    multiply(work[0], c, work[1], n, n, n)
    for i in range(n):
        for j in range(n):
            out[i * n + j] -= 0.5 * (work[1, i * n + j] + work[1, j * n + i].conjugate())


@leaf
def shorten(length: float, by: float, x: Complex, dx: Complex, n: int, square: Complex) -> float:
    """Shorten a step until a matrix stays positive definite."""
    while length > 1e-12:
        for i in range(n):
            for j in range(i + 1):
                square[i, j] = x[i * n + j] + STEP_MARGIN * length * dx[i * n + j]
        if cholesky(square, n, 0.0):
            break
        length *= by
    return length


@leaf
def longest(v: Real, dv: Real) -> float:
    """Return a step's length, at most 1, that keeps a vector positive."""
    length = 1.0
    for k in range(len(v)):
        if v[k] + STEP_MARGIN * length * dv[k] < 0:
            length = -v[k] / dv[k] / STEP_MARGIN
    return length


@leaf
def combination(a: float, x: Complex, b: float, y: Complex, out: Complex) -> None:
    """Fill in a · x + b · y."""
    for i in range(len(out)):
        out[i] = times(a, x[i]) + times(b, y[i])


@leaf
def overlap(x: Complex, s: Complex, v: Real, y: Real) -> float:
    """Return Σ_s tr(X_s S_s) + v·y."""
    total = 0.0
    for i in range(len(x)):
        total += along(x[i], s[i])
    for k in range(len(v)):
        total += v[k] * y[k]
    return total


@kernel
def maximise_bound(
    blocks: Blocks, space: Space, gain: Real, y: Real, shrink: Real,
    scale: float, ceiling: float, tolerance: float, stop: Mask,
) -> tuple[float, bool]:  # fmt: skip
    """Maximise gain · y, from prices that become feasible as they shrink. Zero ones stay zero.

    Return the best proven value, and whether it is within the tolerance of the optimum. End early
    above the ceiling, or once another thread sets ``stop``. ``scale`` guesses the size of the X_s.
    """
    matrices, work, squares, vectors, q, pairs, mixed, schur = space
    x, s, z, dx, ds = matrices[0], matrices[1], matrices[2], matrices[3], matrices[4]
    slack, d_slack, aim, dy, target = vectors[1], vectors[2], vectors[3], vectors[4], matrices[5]
    side, start, count, streams = blocks.side, blocks.start, len(y), len(blocks.side)
    order, best, infeasibility, fresh = 0.0, 0.0, 1.0, True

    for _ in range(ITERATIONS):
        to_weights(blocks, y, q)
        inside = True
        for b in range(streams):
            combine(blocks, b, q, 1.0, work[0], s)
            inside = inside and not stop[0]
            inside = inside and invert(s[start[b] :], side[b], squares, z[start[b] :])
        if not inside:
            if stop[0] or not fresh:
                break
            for k in range(count):
                y[k] *= shrink[k]
            continue
        value = 0.0
        for k in range(count):
            value += gain[k] * y[k]
            if fresh and y[k] > 0:
                slack[k], order = scale / y[k], order + 1
        if fresh:
            combination(scale, z, 0.0, z, x)
            for b in range(streams):
                order += side[b]
        if value > best:
            best = value
            for k in range(count):
                vectors[0, k] = y[k]
        fresh, gap = False, overlap(x, s, slack, y)
        if gap <= tolerance * value and infeasibility <= tolerance:
            return best, True
        if best > ceiling:
            break

        pairs.fill(0.0)
        for b in range(streams):
            if stop[0]:
                return best, False
            add_schur(blocks, b, x[start[b] :], z[start[b] :], work, pairs)
        to_prices(blocks, pairs, mixed)
        to_prices(blocks, mixed, schur)
        for k in range(count):
            for j in range(k + 1):
                schur[k, j] = schur[k, j] + schur[j, k] if y[k] > 0 and y[j] > 0 else 0.0
            schur[k, k] += slack[k] / y[k] if y[k] > 0 else 1.0
            aim[k] = dy[k] = 0.0
        cholesky(schur, count, 1e-15)
        combination(0.0, x, 0.0, x, target)

        for stage in range(2):
            for k in range(count):
                dy[k] = dy[k] + gain[k] + aim[k] if y[k] > 0 else 0.0
            forward(schur, vectors, 4, count)
            backward(schur, vectors, 4, count)
            for k in range(count):
                d_slack[k] = aim[k] - slack[k] * (1 + dy[k] / y[k]) if y[k] > 0 else 0.0
            to_weights(blocks, dy, q)
            combination(1.0, target, -1.0, x, dx)
            primal, dual = longest(slack, d_slack), longest(y, dy)
            by = 0.92 if stage else 0.8
            # The small matrices come first, so that the groups' large ones need fewer trials.
            for b in range(streams):
                if stop[0]:
                    return best, False
                at, n = start[b], side[b]
                combine(blocks, b, q, 0.0, work[0], ds)
                subtract(x[at:], ds[at:], z[at:], n, work, dx[at:])
                primal = shorten(primal, by, x[at:], dx[at:], n, squares[0])
                dual = shorten(dual, by, s[at:], ds[at:], n, squares[0])
            if stage == 1:
                break
            predicted = gap + primal * overlap(dx, s, d_slack, y) + dual * overlap(x, ds, slack, dy)
            predicted += primal * dual * overlap(dx, ds, d_slack, dy)
            centre = min(predicted / gap, 1.0) ** 2 * gap / order
            combination(centre, z, 0.0, z, target)
            for k in range(count):
                aim[k] = (centre - d_slack[k] * dy[k]) / y[k] if y[k] > 0 else 0.0
            mixed.fill(0.0)
            for b in range(streams):
                at = start[b]
                subtract(dx[at:], ds[at:], z[at:], side[b], work, target[at:])
                add_traces(blocks, b, target[at:], work[0], mixed)
            to_prices(blocks, mixed, vectors[4:5])
        if not max(primal, dual) > 1e-10:
            break
        combination(1.0, x, primal, dx, x)
        for k in range(count):
            slack[k] += primal * d_slack[k]
            y[k] += dual * dy[k]
        infeasibility *= 1 - primal
    return best, False
