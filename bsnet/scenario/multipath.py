"""Frequency-selective Rayleigh fading with an exponential power delay profile.

With the RMS delay spread τ, the frequency response H has the correlation
E[H(f + Δf) H(f)*] = 1 / (1 + j 2π τ Δf). Each subband takes H at its centre, and h = H*.
"""

from functools import lru_cache

import numpy as np

from bsnet.arrays import Complex
from bsnet.scenario.tables import Network


def across_subbands(independent: Complex, network: Network) -> Complex:
    """Correlate CN(0, 1) numbers along their first axis. The first subband keeps its own."""
    subbands = len(independent)
    if subbands == 1:
        return independent
    spread_times_spacing = 1e-3 * network.delay_spread_ns * network.bandwidth_mhz / subbands
    return np.tensordot(_cholesky(subbands, spread_times_spacing), independent, axes=1)


@lru_cache(maxsize=2)
def _cholesky(subbands: int, spread_times_spacing: float) -> Complex:
    """Return the lower triangular L with L L^H = R, the correlation of h between the subbands.

    R is a Cauchy matrix, too near to singular for a numerical factorisation. Its factor has the
    closed form L[b, k] = R[b, k] · Π_{i<k} (1 − R[b, i]).
    """
    lag = np.subtract.outer(np.arange(subbands), np.arange(subbands))
    factor: Complex = 1 / (1 - 2j * np.pi * spread_times_spacing * lag)
    factor[:, 1:] *= np.cumprod(1 - factor[:, :-1], axis=1)
    return factor
