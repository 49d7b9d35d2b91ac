"""The search for the shared streams' first beams. It needs every channel, and takes many starts."""

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.methods.multipliers import Penalised
from bsnet.solvers.methods.subproblem import Subproblem
from bsnet.solvers.starts import admm
from bsnet.solvers.starts.groups import Demand, Found

FINALISTS = 3
WINDOW = 1.04
"""Beams within this factor of the best power may still win once the unicast beams adapt."""

ALIKE = 0.9
"""Beams that correlate more than this lead SCA to the same design."""

STAGES = ((0.3, 1.0), (0.2, 1.0), (0.1, 0.5), (0.1, 1.0), (0.05, 0.5), (0.05, 1.0), (0.05, 1.0))
"""For interfering streams: each stage's softness, and the share of the starts that enter it."""


def search(
    everyone: Subproblem, demand: Demand, starts: int, seed: int, iterate: admm.Iterate = admm.admm
) -> list[Found]:
    """Return a few unlike sets of beams, the best first, that about meet the demand."""
    if len(demand.targets) == 1 and not demand.charge.any():
        beams = _one_stream(everyone, demand, starts, seed, iterate)
    else:
        beams = _unlike(*_interfering(everyone.h, demand, starts, seed))
    return [Found(w.reshape(demand.weights.shape), *everyone.causes(w)) for w in beams]


def _one_stream(
    everyone: Subproblem, demand: Demand, starts: int, seed: int, iterate: admm.Iterate
) -> Complex:
    """Search by ADMM, which is quicker, for a stream whose only cost is its power."""
    members, weights = demand.targets[0] > 0, demand.weights.ravel()
    scale = np.where(weights > 0, weights, np.inf) ** -0.5
    h = everyone.h if members.all() else everyone.h[members]
    h = h if (scale == 1).all() else h * scale

    def reaching(amplitude: Real) -> Complex:
        beams, powers = admm.search(h, amplitude, starts, seed, iterate)
        return _unlike((beams * scale)[:, None], powers)

    amplitude = np.sqrt(demand.targets * demand.floor)[0, members]
    beams = reaching(amplitude)
    if everyone.roots is None:
        return beams
    # Search again with room for the errors that a beam like the first would suffer.
    size, reach = (abs(caused[0, members]) for caused in everyone.causes(beams[0]))
    boost = (amplitude / size).max()
    margin = max((boost * (size - reach) / amplitude).min(), 0.1)
    return reaching(amplitude + boost * reach / margin)


def _interfering(h: Complex, demand: Demand, starts: int, seed: int) -> tuple[Complex, Real]:
    """Improve random beams by the method of multipliers, and drop the worse ones on the way."""
    problem = Penalised(h, demand)
    w = problem.random_beams(max(starts // 2, 1), np.random.default_rng(seed))
    prices, values = np.zeros((len(w), *demand.targets.shape)), np.zeros(len(w))
    for softness, share in STAGES:
        kept = values.argsort(kind="stable")[: max(int(share * len(w)), FINALISTS)]
        w, prices, values = problem.minimise(w[kept], prices[kept], problem.slack(softness), 25)
    return w, values


def _unlike(beams: Complex, powers: Real) -> Complex:
    """Choose among sets of beams, [starts, G, antennas], a few that are good and differ."""
    # Rounded, so that starts that have met are ranked alike whatever the channels' scale.
    least = min(values := powers.tolist())
    order = sorted((round(value / least, 6), k) for k, value in enumerate(values))
    close = beams.take([k for ratio, k in order if not ratio > WINDOW], axis=0).swapaxes(0, 1)
    products = abs(close.conj() @ close.swapaxes(1, 2))
    norms = products.diagonal(axis1=1, axis2=2)
    alike = (products**2 >= ALIKE**2 * norms[:, :, None] * norms[:, None]).all(axis=0).tolist()
    chosen: list[int] = []
    for k, row in enumerate(alike):
        if not any(row[j] for j in chosen):
            chosen.append(k)
    return np.asarray(close.take(chosen[:FINALISTS], axis=1).swapaxes(0, 1))
