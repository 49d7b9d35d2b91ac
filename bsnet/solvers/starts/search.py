"""The search for the shared streams' first beams. It needs every channel, and takes many starts."""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.methods.multipliers import GRAM_RECEIVERS, Lagrangian, Minimum
from bsnet.solvers.methods.subproblem import Subproblem
from bsnet.solvers.sca.step import Prices
from bsnet.solvers.starts import admm
from bsnet.solvers.starts.crowded import USERS_PER_ANTENNA, cheapest_beams, crowded
from bsnet.solvers.starts.groups import Demand, Found

FINALISTS = 3
WINDOW = 1.04
"""Beams within this factor of the best power may still win once the unicast beams adapt."""

ALIKE = 0.9
"""Beams that correlate more than this lead SCA to the same design."""


class Schedule(NamedTuple):
    """How the method of multipliers takes random beams to good ones."""

    softness: tuple[float, ...]
    """For each stage."""
    halved: tuple[int, ...]
    """The stages before which the worse half of the starts is dropped."""
    iterations: int


INTERFERING = Schedule((0.3, 0.2, 0.1, 0.1, 0.05, 0.05, 0.05), (2, 4), 25)
CROWDED = Schedule((0.1, 0.1, 0.03, 0.03, 0.01, 0.01), (2, 3, 4), 12)
CITY = Schedule((3, 2, 2, 1.5, 1.5, 1, 1, 0.7, 0.5, 0.3, 0.1), (1, 2, 3), 60)
"""Very soft constraints first let distant users agree on their phases, which saves 0.1 dB."""

EFFORT = 1e4
"""Past about this many channel coefficients, fewer starts are tried: a city gets one."""


def search(
    everyone: Subproblem, demand: Demand, starts: int, seed: int, iterate: admm.Iterate = admm.admm
) -> list[Found]:
    """Return a few unlike sets of beams, the best first, that about meet the demand."""
    if _is_simple(demand):
        beams = _one_stream(everyone, demand, starts, seed, iterate)
    else:
        beams = _by_multipliers(everyone, demand, starts, seed).w
    return [Found(w.reshape(demand.weights.shape), *everyone.causes(w)) for w in beams]


def first_beams(everyone: Subproblem, demand: Demand, starts: int, seed: int) -> Minimum:
    """Search likewise, for the method of multipliers to go on from."""
    if not _is_simple(demand):
        return _by_multipliers(everyone, demand, starts, seed)
    return Lagrangian(everyone, demand).at(_one_stream(everyone, demand, starts, seed, admm.admm))


def _is_simple(demand: Demand) -> bool:
    if len(demand.targets) > 1 or np.count_nonzero(demand.charge):
        return False
    users = np.count_nonzero(demand.targets)
    sparse = users < USERS_PER_ANTENNA * np.count_nonzero(demand.weights)
    return bool(users < GRAM_RECEIVERS and (sparse or not crowded(demand)[0]))


def _one_stream(
    everyone: Subproblem, demand: Demand, starts: int, seed: int, iterate: admm.Iterate
) -> Complex:
    """Search by ADMM, which is quicker, for a stream whose only cost is its power."""
    members, weights = demand.targets[0] > 0, demand.weights.ravel()
    scale = np.where(weights, weights, np.inf) ** -0.5
    h = everyone.h[members] * scale

    def reaching(amplitude: Real) -> Complex:
        rows, powers = admm.search(h, amplitude, starts, seed, iterate)
        return (rows.take(_unlike(rows[:, None], powers), axis=0) * scale)[:, None]

    amplitude = np.sqrt(demand.targets * demand.floor)[0][members]
    beams = reaching(amplitude)
    if everyone.roots is None:
        return beams
    # Search again with room for the errors that a beam like the first would suffer.
    size, reach = (abs(caused[0, members]) for caused in everyone.causes(beams[0]))
    boost = (amplitude / size).max()
    margin = max((boost * (size - reach) / amplitude).min(), 0.1)
    return reaching(amplitude + boost * reach / margin)


def _by_multipliers(everyone: Subproblem, demand: Demand, starts: int, seed: int) -> Minimum:
    """Improve random beams by the method of multipliers, and drop the worse ones on the way."""
    lagrangian, rng = Lagrangian(everyone, demand), np.random.default_rng(seed)
    crowds = crowded(demand).nonzero()[0].tolist()
    affordable = int(EFFORT * starts / (everyone.h.size * len(demand.targets)))
    at = lagrangian.at_random(
        max(min(5 * starts // 2 if crowds else starts // 2, affordable), 1), rng
    )
    for stream in crowds:
        count = len(at.w) - len(at.w) // 5
        at.w[:count, stream] = cheapest_beams(everyone.h, demand, stream, count, rng)
    schedule = INTERFERING
    if len(demand.targets) == 1 and (crowds or np.count_nonzero(demand.targets) >= GRAM_RECEIVERS):
        schedule = CROWDED if crowds else CITY
    for stage, softness in enumerate(schedule.softness):
        if stage in schedule.halved:
            at = at.take(at.values.argsort(kind="stable")[: max(len(at.w) // 2, FINALISTS)])
        slack = Prices(lagrangian.slack(softness), np.zeros((1, 0)))
        before, at = at, lagrangian.minimise(at, slack, schedule.iterations, 3e-5)
        # Constraints that are too soft for these channels leave no beam to go on from.
        gone = np.vecdot(at.w, at.w).real.sum(axis=1) < 1e-3 * at.values
        at.w[gone], at.mix[gone] = before.w[gone], before.mix[gone]
    return at.take(_unlike(at.w, at.values))


def _unlike(beams: Complex, powers: Real) -> Index:
    """Choose among sets of beams, [starts, G, antennas], a few that are good and differ."""
    # Rounded, so that starts that have met are ranked alike whatever the channels' scale.
    ratios = (powers / min(powers.tolist())).round(6)
    close = ratios.argsort(kind="stable")[
        : len(ratios) - np.count_nonzero(ratios > WINDOW)
    ].tolist()
    sets = beams.take(close, axis=0).swapaxes(0, 1)
    products = abs(sets.conj() @ sets.mT)
    lengths = np.sqrt(ALIKE * products.diagonal(0, 1, 2))
    alike = (products >= lengths[:, :, None] * lengths[:, None]).all(axis=0).tolist()
    left = list(range(len(close)))
    chosen: list[int] = []
    while left and len(chosen) < FINALISTS:
        chosen.append(close[left[0]])
        left = [k for k in left[1:] if not alike[left[0]][k]]
    return np.array(chosen)
