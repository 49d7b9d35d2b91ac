"""The inverse Cholesky factor of many matrices at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

BLOCK = 24
"""Larger matrices are split in two. NumPy has no triangular solve, and its products are several
times as fast as its general inverse."""


def inverse_factor(a: NDArray[Any]) -> NDArray[Any]:
    """Return L⁻¹, where a = L L^H, for positive definite matrices along the last two axes."""
    if a.shape[-1] <= BLOCK:
        return np.linalg.inv(np.linalg.cholesky(a))
    k, inverse = a.shape[-1] // 2, np.zeros_like(a)
    first = inverse[..., :k, :k] = inverse_factor(a[..., :k, :k])
    below = a[..., k:, :k] @ first.conj().mT
    second = inverse[..., k:, k:] = inverse_factor(a[..., k:, k:] - below @ below.conj().mT)
    inverse[..., k:, :k] = -second @ below @ first
    return inverse
