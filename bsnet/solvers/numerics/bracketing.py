"""Bisection, for the searches over one number."""

from collections.abc import Callable


def bisect(
    side: Callable[[float], int], low: float, high: float, resolution: float
) -> tuple[float, float]:
    """Narrow a bracket to a resolution, and return it.

    ``side`` is positive above the point sought, negative below it, and zero where a point will do.
    Such a point is returned as both ends.
    """
    while high - low > resolution:
        middle = (low + high) / 2
        if not (where := side(middle)):
            return middle, middle
        low, high = (low, middle) if where > 0 else (middle, high)
    return low, high
