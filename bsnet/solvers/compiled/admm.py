"""The compiled form of ``starts.admm.admm``."""

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.compiled.jit import kernel, leaf
from bsnet.solvers.compiled.linalg import inverse_from, squared


@leaf
def multiply(matrix: Complex, right: Real, out: Real) -> None:
    """Fill in matrix · right. Real and imaginary parts lie apart, so that the loop vectorises."""
    for i in range(len(matrix)):
        for s in range(right.shape[2]):
            out[0, i, s] = out[1, i, s] = 0.0
        for j in range(len(matrix)):
            real, imag = matrix[i, j].real, matrix[i, j].imag
            for s in range(right.shape[2]):
                out[0, i, s] += real * right[0, j, s] - imag * right[1, j, s]
                out[1, i, s] += real * right[1, j, s] + imag * right[0, j, s]


@kernel
def admm(
    gram: Complex, tau: Real, z: Complex, u: Complex, rho: float, iterations: int
) -> tuple[Complex, Real]:
    """Advance z and u in place, and return each beam's weights and its estimated power."""
    users, starts = z.shape
    work = np.empty((3, users, users), np.complex128)
    for i in range(users):
        for j in range(users):
            work[0, i, j] = rho * gram[i, j] + (i == j)
    inverse_from(work[0], users, work[1], work[2])

    state = np.empty((3, 2, users, starts))
    aim, dual, solved = state[0], state[1], state[2]
    for i in range(users):
        for s in range(starts):
            dual[0, i, s], dual[1, i, s] = u[i, s].real, u[i, s].imag
            aim[0, i, s], aim[1, i, s] = (z[i, s] - u[i, s]).real, (z[i, s] - u[i, s]).imag

    weights, power = np.empty((users, starts), np.complex128), np.zeros(starts)
    for iteration in range(iterations):
        multiply(work[2], aim, solved)
        if iteration == iterations - 1:
            break
        for i in range(users):
            for s in range(starts):
                real = aim[0, i, s] - solved[0, i, s] + dual[0, i, s]
                imag = aim[1, i, s] - solved[1, i, s] + dual[1, i, s]
                boost = max(tau[i] / np.sqrt(real * real + imag * imag + 1e-300), 1.0)
                dual[0, i, s], dual[1, i, s] = (1 - boost) * real, (1 - boost) * imag
                aim[0, i, s], aim[1, i, s] = (2 * boost - 1) * real, (2 * boost - 1) * imag

    for i in range(users):
        for s in range(starts):
            weights[i, s] = complex(solved[0, i, s], solved[1, i, s])
            y = complex(aim[0, i, s], aim[1, i, s]) - weights[i, s]
            wanted = y + complex(dual[0, i, s], dual[1, i, s])
            size = np.sqrt(squared(wanted) + 1e-300)
            z[i, s] = wanted * max(tau[i] / size, 1.0)
            u[i, s] = wanted - z[i, s]
            missed = 2 * max(tau[i] - size, 0.0) * (tau[i] - np.sqrt(squared(y)))
            power[s] += rho * ((weights[i, s].conjugate() * y).real + missed + squared(y - z[i, s]))
    return weights, power
