"""The semidefinite relaxation of two superposed layers: a lower bound, and the paper's start."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.network import Network, Targets
from bsnet.solvers.uplink import CEILING

TOLERANCE = 5e-5


class Relaxed(NamedTuple):
    """The answer of a relaxation."""

    bound: float
    """Proven by feasible prices, however accurate the solver was. Infinite if infeasible."""
    tight: bool
    """Whether the bound is also close to the relaxation's optimum."""
    matrices: Callable[[], dict[int, Complex]]
    """Gives the relaxed w w^H of each stream on its cluster, and of the broadcast as stream U."""


@np.errstate(divide="ignore", invalid="ignore")
def solo_powers(network: Network, targets: Targets) -> Real:
    """Return the power that each of the 2U targets would need alone."""
    gains = network.gains
    own = np.divide(targets.unicast, np.vecdot(gains, network.clusters))
    solo = np.concatenate([own, targets.broadcast / gains.sum(axis=1)])
    # No target on no channel is 0 / 0, and needs no power.
    return np.asarray(np.fmax(solo, 0.0))


def ceiling(network: Network, targets: Targets, solo: Real) -> float:
    """Return the power past which a lower bound shows that there is no design."""
    if network.limit is not None:
        return float(network.limit.sum()) * (1 + 1e-6)
    # Under LDM the broadcast's power multiplies that of the interference.
    return CEILING * (1 + targets.broadcast) * float(solo.sum())


def relax_nominal(network: Network, targets: Targets) -> Relaxed:
    """Solve the relaxation for the channels as they are, without errors."""
    from bsnet.solvers.central import group_streams
    from bsnet.solvers.kernels.interior import maximise_bound

    users, stations, _ = network.h.shape
    solo = solo_powers(network, targets)
    scale = float(solo.sum())
    if not math.isfinite(scale):
        return Relaxed(math.inf, True, dict)
    # Each of these prices alone takes at most nine tenths of the identity from any matrix.
    prices = np.concatenate([0.9 * solo, np.zeros(stations)])
    prices[users : 2 * users] *= min(3 / users, 1.0)
    gain = np.ones(len(prices))
    if network.limit is not None:
        prices[2 * users :] = np.minimum(1.0, scale / network.limit)
        gain[2 * users :] = -network.limit
    groups = group_streams(network.clusters, targets.unicast > 0)
    gamma, most = (
        np.concatenate([targets.unicast, [targets.broadcast]]),
        ceiling(network, targets, solo),
    )
    bound, tight, x, top = maximise_bound(
        network.h,
        groups,
        gamma,
        network.limit is not None,
        gain,
        prices,
        scale / 30,
        most,
        TOLERANCE,
    )

    def matrices() -> dict[int, Complex]:
        spans = zip(groups.streams.tolist(), top[:-1], top[1:], strict=True)
        return {stream: x[a:b, : b - a] for stream, a, b in spans if b > a}

    # Without limits only the unicast start can tell a costly problem from an infeasible one.
    infeasible = network.limit is not None and bound > most
    return Relaxed(math.inf if infeasible else bound, tight, matrices)


def leading_beams(network: Network, matrices: dict[int, Complex]) -> Complex:
    """Return each matrix's leading eigenvector, with its power: [U + 1, N, M]."""
    users, stations, antennas = network.h.shape
    beams = np.zeros((users + 1, stations, antennas), dtype=complex)
    for stream, matrix in matrices.items():
        values, vectors = np.linalg.eigh(matrix)
        where = slice(None) if stream == users else network.clusters[stream]
        beams[stream, where] = math.sqrt(max(values[-1], 0)) * vectors[:, -1].reshape(-1, antennas)
    return beams
