"""The dual of the relaxation with perfect CSI, by a primal-dual interior-point method.

    maximise Σ(μ + ξ) − Σ ν_i limit_i   over prices y ≥ 0 with S_b(y) ⪰ 0 for every beam b

The prices stay strictly feasible, so every iterate proves a bound. The primal matrices X_b become
the relaxed w w^H. The direction is HKM, with Mehrotra's corrector.
"""

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.compiled.jit import inner, kernel, leaf
from bsnet.solvers.compiled.linalg import backward, cholesky, dot, forward, inverse_from
from bsnet.solvers.kernels.blocks import add_schur, add_traces, apply, combine, describe
from bsnet.solvers.kernels.perfect import Groups

ITERATIONS = 100


@leaf
def invert(top: Index, s: Complex, work: Complex, out: Complex) -> bool:
    """Fill in every block's inverse, or return False if one is not positive definite."""
    factor, columns = work[0], work[1]
    for b in range(len(top) - 1):
        size = top[b + 1] - top[b]
        for i in range(size):
            for j in range(size):
                factor[i, j] = s[top[b] + i, j]
        if not inverse_from(factor, size, columns, out[top[b] :]):
            return False
    return True


@inner
def subtract_product(
    top: Index, left: Complex, middle: Complex, right: Complex, work: Complex, out: Complex
) -> None:
    """Subtract the Hermitian part of left · middle · right, for Hermitian blocks."""
    product, partial = work[0], work[1]
    for b in range(len(top) - 1):
        first, size = top[b], top[b + 1] - top[b]
        for i in range(size):
            for j in range(size):
                product[i, j] = 0.5 * right[first + i, j].conjugate()
        apply(middle, first, size, product, size, partial)
        apply(left, first, size, partial, size, product)
        for i in range(size):
            for j in range(size):
                out[first + i, j] -= product[j, i] + product[i, j].conjugate()


@leaf
def longest(top: Index, x: Complex, dx: Complex, v: Real, dv: Real, work: Complex) -> float:
    """Return a step length, at most 1, that stays inside the cones with some room."""
    room, length = 1.05, 1.0
    for k in range(len(v)):
        if v[k] + room * length * dv[k] < 0:
            length = -v[k] / dv[k] / room
    for b in range(len(top) - 1):
        size = top[b + 1] - top[b]
        while length > 1e-12:
            for i in range(size):
                for j in range(i + 1):
                    work[i, j] = x[top[b] + i, j] + room * length * dx[top[b] + i, j]
            if cholesky(work, size, 0.0):
                break
            length *= 0.92
    return length


@leaf
def mix(top: Index, a: float, x: Complex, b: float, y: Complex, out: Complex) -> None:
    """Fill in a · x + b · y."""
    for block in range(len(top) - 1):
        for i in range(top[block], top[block + 1]):
            for j in range(top[block + 1] - top[block]):
                out[i, j] = a * x[i, j] + b * y[i, j]


@leaf
def overlap(top: Index, x: Complex, s: Complex, v: Real, y: Real) -> float:
    """Return Σ_b tr(X_b S_b) + v·y."""
    total = 0.0
    for b in range(len(top) - 1):
        for i in range(top[b], top[b + 1]):
            total += dot(x, i, s, i, top[b + 1] - top[b]).real
    for k in range(len(v)):
        total += v[k] * y[k]
    return total


@kernel
def maximise_bound(
    h: Complex, groups: Groups, gamma: Real, limited: bool, gain: Real, y: Real,
    scale: float, ceiling: float, tolerance: float,
) -> tuple[float, bool, Complex, Index]:  # fmt: skip
    """Maximise gain · y from prices that are feasible once ξ is small. Zero ones stay zero.

    Return the best proven value, whether it is within the tolerance of the optimum or above the
    ceiling, and the primal matrices with their first rows. ``scale`` guesses their size.
    """
    blocks = describe(h, groups, gamma, limited)
    top, count, width = blocks.top, len(y), blocks.rows.shape[2]
    store = np.zeros((6, top[-1], width), np.complex128)
    x, s, inverse, dx, ds, target = store[0], store[1], store[2], store[3], store[4], store[5]
    work = np.empty((2, max(width, blocks.rows.shape[1]), width), np.complex128)
    pairs = np.empty((2, blocks.rows.shape[1], blocks.rows.shape[1]))
    slack, d_slack, dy, aim = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    schur, right = np.empty((count, count)), np.empty((1, count))
    order, best, infeasibility = top[-1], 0.0, 1.0
    fresh = True

    for _ in range(ITERATIONS):
        combine(blocks, y, 1.0, s)
        if not invert(top, s, work, inverse):
            if not fresh:
                break
            for k in range(len(h), 2 * len(h)):
                y[k] *= 0.7
            continue
        value = 0.0
        for k in range(count):
            value += gain[k] * y[k]
            if fresh and y[k] > 0:
                slack[k], order = scale / y[k], order + 1
        if fresh:
            mix(top, scale, inverse, 0.0, inverse, x)
        fresh = False
        best, gap = max(best, value), overlap(top, x, s, slack, y)
        if best > ceiling or (gap <= tolerance * value and infeasibility <= tolerance):
            return best, True, x, top

        half = np.zeros((count, count))
        add_schur(blocks, x, inverse, work, pairs, half)
        for k in range(count):
            for j in range(k + 1):
                schur[k, j] = half[k, j] + half[j, k] if y[k] > 0 and y[j] > 0 else 0.0
            schur[k, k] += slack[k] / y[k] if y[k] > 0 else 1.0
            aim[k] = 0.0
        cholesky(schur, count, 1e-15)
        mix(top, 0.0, x, 0.0, x, target)

        for stage in range(2):
            for k in range(count):
                right[0, k] = gain[k] + aim[k]
            if stage == 1:
                add_traces(blocks, target, work[0], right[0])
            for k in range(count):
                right[0, k] = right[0, k] if y[k] > 0 else 0.0
            forward(schur, right, 0, count)
            backward(schur, right, 0, count)
            for k in range(count):
                dy[k] = right[0, k]
                d_slack[k] = aim[k] - slack[k] * (1 + dy[k] / y[k]) if y[k] > 0 else 0.0
            combine(blocks, dy, 0.0, ds)
            mix(top, 1.0, target, -1.0, x, dx)
            subtract_product(top, x, ds, inverse, work, dx)
            primal = longest(top, x, dx, slack, d_slack, work[0])
            dual = longest(top, s, ds, y, dy, work[0])
            if stage == 0:
                predicted = gap + primal * overlap(top, dx, s, d_slack, y)
                predicted += dual * overlap(top, x, ds, slack, dy)
                predicted += primal * dual * overlap(top, dx, ds, d_slack, dy)
                centre = min(predicted / gap, 1.0) ** 2 * gap / order
                mix(top, centre, inverse, 0.0, inverse, target)
                subtract_product(top, dx, ds, inverse, work, target)
                for k in range(count):
                    aim[k] = (centre - d_slack[k] * dy[k]) / y[k] if y[k] > 0 else 0.0
        if not max(primal, dual) > 1e-10:
            break
        mix(top, 1.0, x, primal, dx, x)
        for k in range(count):
            slack[k] += primal * d_slack[k]
            y[k] += dual * dy[k]
        infeasibility *= 1 - primal
    return best, False, x, top
