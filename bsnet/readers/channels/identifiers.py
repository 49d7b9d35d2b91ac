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
    level, verdicts = np.abs(others).max(), {}
    for j in np.flatnonzero(~ordinary & matrix.any(axis=0)).tolist():
        column = matrix[:, j].real
        distinct = len(np.unique(column))
        contrast = all_complex and plain[j]
        towering = np.abs(column).max() > _FAR_LARGER * level
        if not whole_columns[j]:  # real, among complex columns: positions, times or distances?
            if towering or contrast:
                verdicts[j] = Verdict.UNCLEAR if towering else Verdict.PROBABLY_COEFFICIENTS
        elif distinct == rows > 1 and column.min() >= 0 and (towering or (contrast and rows > 2)):
            verdicts[j] = Verdict.LABELS
        elif towering or (distinct > 1 and column.min() >= 0 and rows > 2 and not by_hand):
            verdicts[j] = Verdict.UNCLEAR
        elif contrast or (distinct > 1 and column.min() >= 0) or column.min() > 1:
            verdicts[j] = Verdict.PROBABLY_COEFFICIENTS
    return verdicts


def _counts(column: Complex) -> bool:
    return bool(column[0] in (0, 1) and (np.diff(column) == 1).all())
