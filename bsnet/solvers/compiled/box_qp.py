"""The compiled form of ``numerics.box_qp``."""

import numpy as np

from bsnet.arrays import Real
from bsnet.solvers.compiled.jit import inner, leaf
from bsnet.solvers.compiled.linalg import backward, cholesky, forward

PASSES = 12


@leaf
def model(hessian: Real, gradient: Real, move: Real, slope: Real) -> float:
    """Return g·d − d·H·d / 2, and fill in its gradient."""
    value = 0.0
    for k in range(len(move)):
        bent = 0.0
        for j in range(len(move)):
            bent += hessian[k, j] * move[j]
        slope[k] = gradient[k] - bent
        value += move[k] * (gradient[k] - bent / 2)
    return value


@inner
def maximise_in_box(hessian: Real, gradient: Real, prices: Real, caps: Real, move: Real) -> float:
    """Fill in a move d with 0 ≤ prices + d ≤ caps, and return g·d.

    Each pass solves for the prices that are not held at a bound, and searches along the projection
    of that solution. The model never falls, so any pass leaves a direction of ascent.
    """
    count = len(prices)
    slope, trial, trial_slope = np.empty(count), np.empty(count), np.empty(count)
    free = np.empty(count, np.int64)
    reduced, newton = np.empty((count, count)), np.empty((1, count))
    for k in range(count):
        move[k], slope[k] = 0.0, gradient[k]
    value, clipped = 0.0, True
    for _ in range(PASSES):
        # A literal 0 would have the factorisation compiled for it too.
        size, released = count - count, False
        for k in range(count):
            low, high = move[k] <= -prices[k], move[k] >= caps[k] - prices[k]
            if not ((low and slope[k] <= 0) or (high and slope[k] >= 0)):
                free[size] = k
                size += 1
                released |= low or high
        if not (clipped or released):
            break
        for i in range(size):
            newton[0, i] = slope[free[i]]
            for j in range(i + 1):
                reduced[i, j] = hessian[free[i], free[j]]
        cholesky(reduced, size, 1e-14)
        forward(reduced, newton, 0, size)
        backward(reduced, newton, 0, size)

        length, reached = 1.0, value
        for _ in range(60):
            clipped, first_bound = length < 1, np.inf
            for k in range(count):
                trial[k] = move[k]
            for i in range(size):
                k = free[i]
                wanted = move[k] + length * newton[0, i]
                trial[k] = min(max(wanted, -prices[k]), caps[k] - prices[k])
                if trial[k] != wanted:
                    clipped = True
                    if trial[k] != move[k]:
                        first_bound = min(first_bound, (trial[k] - move[k]) / newton[0, i])
            reached = model(hessian, gradient, trial, trial_slope)
            if reached > value:
                break
            # Backtrack onto the first bound exactly, so that it becomes active in the next pass.
            landing = first_bound * (1 + 1e-9)
            length = landing if length / 4 < landing < length else length / 4
        if not reached > value:
            break
        value = reached
        for k in range(count):
            move[k], slope[k] = trial[k], trial_slope[k]
    rise = 0.0
    for k in range(count):
        rise += gradient[k] * move[k]
    return rise
