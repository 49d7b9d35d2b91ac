"""Telling a column of row numbers or ids from one of coefficients, by its values.

Coefficients can be whole numbers too: a line array's first antenna is 1 for every user, a missing
link is 0, and an example typed by hand may hold anything. So only what cannot be a coefficient is
left out, and what could be either is refused or, if it more likely is one, warned of.
"""

from enum import Enum, auto

import numpy as np

from bsnet.arrays import Complex, Mask

_FAR_LARGER = 100.0


class Verdict(Enum):
    """What a column is."""

    LABELS = auto()
    UNCLEAR = auto()
    PROBABLY_COEFFICIENTS = auto()


def judge_columns(matrix: Complex, written_complex: Mask) -> dict[int, Verdict]:
    """Return the columns that stand out. ``written_complex`` marks the cells with an i or a j."""
    whole = (matrix.imag == 0) & (matrix.real == np.round(matrix.real))
    whole_columns, rows = whole.all(axis=0), len(matrix)
    plain = np.asarray(~written_complex.any(axis=0))
    ordinary = ~whole_columns & (~plain if (~whole_columns & ~plain).any() else True)
    if not ordinary.any():
        counting = [j for j in range(matrix.shape[1]) if rows > 2 and _counts(matrix[:, j])]
        return dict.fromkeys(counting * (matrix.shape[1] > 1), Verdict.PROBABLY_COEFFICIENTS)

    others = matrix[:, ordinary]
    all_complex = bool((written_complex[:, ordinary] | (others == 0)).all())
    by_hand = bool((whole[:, ordinary] & (others != 0)).mean() > 0.1)
    size, verdicts = np.abs(others), {}
    size = np.column_stack([size.min(axis=1), size.max(axis=1)])
    for j in np.flatnonzero(~ordinary).tolist():
        column = matrix[:, j].real
        if np.allclose(np.abs(column)[:, None], size, rtol=0.01, atol=0):  # an array's reference
            continue
        distinct, contrast = len(np.unique(column)), all_complex and plain[j]
        towering = np.abs(column).max() > _FAR_LARGER * size.max()
        numbering = whole_columns[j] and distinct > 1 and column.min() >= 0
        # Zeros and ones in no order are as likely the parts of 1 + 0j.
        ordered = column.max() > 1 or bool((np.diff(column) >= 0).all())
        if numbering and distinct == rows and (towering or (contrast and rows > 2)):
            verdicts[j] = Verdict.LABELS
        elif towering or (numbering and ordered and rows > 2 and not by_hand):
            verdicts[j] = Verdict.UNCLEAR
        elif contrast or numbering or (whole_columns[j] and column.min() > 1):
            verdicts[j] = Verdict.PROBABLY_COEFFICIENTS
    return verdicts


def _counts(column: Complex) -> bool:
    """Whether whole numbers count up, or rise for longer than chance allows."""
    steps = np.diff(column.real)
    return bool((steps == 1).all() or (len(steps) > 6 and (steps > 0).all()))
