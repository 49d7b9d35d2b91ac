"""Conversions between decibels and linear power ratios."""

import math


def to_db(ratio: float) -> float:
    """Return a power ratio in dB, or watts in dBW. Zero gives minus infinity."""
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def from_db(decibels: float) -> float:
    """Return the power ratio, or the watts, that a level in dB or dBW stands for."""
    return float(10 ** (decibels / 10))
