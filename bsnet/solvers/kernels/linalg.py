"""Dense linear algebra for matrices so small that a call to LAPACK would cost more than the work.

Real and complex matrices take the same code.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsnet.solvers.kernels.jit import inner

Array = NDArray[Any]


@inner
def squared(value: complex) -> float:
    """Return |value|²."""
    return value.real * value.real + value.imag * value.imag


@inner
def cholesky(a: Array, size: int, floor: float) -> bool:
    """Overwrite the lower triangle of a's leading block with L, where a = L L^H.

    The diagonal holds 1 / L_ii. A pivot below ``floor`` times its diagonal entry is raised to
    that. Return False if a pivot is not positive even so.
    """
    for i in range(size):
        for j in range(i):
            total = a[i, j]
            for k in range(j):
                total -= a[i, k] * a[j, k].conjugate()
            a[i, j] = total * a[j, j].real
        pivot = a[i, i].real
        least = floor * pivot
        for k in range(i):
            pivot -= squared(a[i, k])
        if pivot < least:
            pivot = least
        if not pivot > 0:
            return False
        a[i, i] = 1 / np.sqrt(pivot)
    return True


@inner
def forward(factor: Array, rows: Array, row: int, size: int) -> None:
    """Overwrite one row x with L⁻¹ x."""
    for i in range(size):
        total = rows[row, i]
        for k in range(i):
            total -= factor[i, k] * rows[row, k]
        rows[row, i] = total * factor[i, i].real


@inner
def backward(factor: Array, rows: Array, row: int, size: int) -> None:
    """Overwrite one row x with L^(-H) x."""
    for i in range(size - 1, -1, -1):
        value = rows[row, i] * factor[i, i].real
        rows[row, i] = value
        for k in range(i):
            rows[row, k] -= factor[i, k].conjugate() * value


@inner
def dot(a: Array, i: int, b: Array, j: int, size: int) -> Any:
    """Return a[i]^H b[j] over the first entries of two rows."""
    total = a[i, 0].conjugate() * b[j, 0]
    for k in range(1, size):
        total += a[i, k].conjugate() * b[j, k]
    return total


@inner
def inverse_from(a: Array, size: int, work: Array, out: Array) -> bool:
    """Fill in the inverse of a, which is overwritten. Return False unless a is positive definite."""
    if not cholesky(a, size, 0.0):
        return False
    for i in range(size):
        for j in range(size):
            work[i, j] = i == j
        forward(a, work, i, size)
        for j in range(i + 1):
            out[i, j] = dot(work, i, work, j, size)
            out[j, i] = out[i, j].conjugate()
    return True
