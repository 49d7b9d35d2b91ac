"""A concave quadratic maximised within bounds, by an active-set method."""

import numpy as np

from bsnet.arrays import Real

PASSES = 8


def maximise_in_box(hessian: Real, gradient: Real, low: Real, high: Real) -> Real:
    """Return a move d between the bounds that nearly maximises g·d − d·H·d / 2.

    Each pass solves for the entries that are not held at a bound, and searches along the
    projection of that solution. The model never falls, so any pass leaves a direction of ascent.
    """
    scale = 1 / np.sqrt(np.maximum(hessian.diagonal(), 1e-100))
    move, slope, value, clipped = np.zeros(len(gradient)), gradient, 0.0, True
    for _ in range(PASSES):
        at_low, at_high = move <= low, move >= high
        free = (~(at_low & (slope <= 0) | at_high & (slope >= 0))).nonzero()[0]
        if not (clipped or (at_low | at_high)[free].any()):
            break
        reduced = hessian[free[:, None], free] * scale[free] * scale[free, None]
        np.fill_diagonal(reduced, 1 + 1e-12)
        newton = np.zeros(len(move))
        newton[free] = scale[free] * np.linalg.solve(reduced, scale[free] * slope[free])

        length = 1.0
        for _ in range(60):
            wanted = move + length * newton
            trial = np.clip(wanted, low, high)
            bent = hessian @ trial
            reached = float(trial @ (gradient - bent / 2))
            if reached > value:
                break
            # Backtrack onto the first bound exactly, so that it becomes active in the next pass.
            hit = (trial != wanted) & (trial != move)
            landing = ((trial - move)[hit] / newton[hit]).min(initial=np.inf) * (1 + 1e-9)
            length = landing if length / 4 < landing < length else length / 4
        else:
            break
        clipped = length < 1 or bool((trial != wanted).any())
        move, slope, value = trial, gradient - bent, reached
    return move
