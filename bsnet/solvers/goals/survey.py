"""Many trial prices in one round: the users' best directions for each, and their gains.

Shapes are written with B trials and P private streams, the first of a task. The directions
leave channel errors aside, so that each costs one linear solve.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Mask, Real
from bsnet.solvers.beams import Beams
from bsnet.solvers.min_power.decomposition import DualDecomposition
from bsnet.solvers.network import Network
from bsnet.solvers.subproblems.local import NO_COMPLEX, NO_INDICES, LocalDuals
from bsnet.solvers.task import SampledErrors, Task


class Trials(NamedTuple):
    """The prices of each trial."""

    on: Mask
    """[B, P]."""
    interference: Real
    """[B, R]."""
    stations: Real
    """[B, N]: of each station's power."""


class Directions(NamedTuple):
    """Beams of unit power, and zeros for streams that are off."""

    w: Complex
    """[B, links of the private streams, M]."""
    gains: Real
    """[B, P, R]."""


Survey = Callable[[Trials], Directions]


def ask_nodes(method: DualDecomposition, task: Task, errors: bool, trials: Trials) -> Directions:
    """Put all trials to the nodes in one round."""
    structure, (w, gains) = task.structure, _blank(task, trials)
    if errors:
        none = np.zeros((gains.shape[2], *task.limits.member.shape[1:]), complex)
        task = task._replace(sampled=SampledErrors(np.arange(len(none)), none))
    own = structure.receiver[structure.listeners]
    weights = trials.stations[:, structure.station].repeat(w.shape[2], axis=1)
    ends, linear = (structure.first_link * w.shape[2]).tolist(), np.ones(1, complex)
    asked, orders = np.argwhere(trials.on).tolist(), []
    for trial, s in asked:
        prices, listener = trials.interference[trial], own[s : s + 1]
        weight = weights[trial, ends[s] : ends[s + 1]]
        nothing = NO_INDICES, NO_INDICES, NO_COMPLEX
        orders.append((s, LocalDuals(prices, listener, prices[listener], linear, weight, *nothing)))
    for (trial, s), answer in zip(asked, method.ask(task, orders), strict=False):
        w[trial].reshape(-1)[ends[s] : ends[s + 1]], gains[trial, s] = answer.w, answer.beta**2
    method.report(None)
    return _of_unit_power(task, w, gains)


def work_out(network: Network, task: Task, trials: Trials) -> Directions:
    """Give the same answers where all channels are at hand, with one batch for each pool."""
    structure, (w, gains) = task.structure, _blank(task, trials)
    own, antennas = structure.receiver[structure.listeners], w.shape[2]
    for pool in np.split(structure.pooled, structure.first_pooled[1:-1]):
        streams = pool[pool < structure.unicast]
        if not len(streams):
            continue
        stations = structure.station[structure.links(streams[0])]
        h = network.h[:, stations].reshape(len(network.h), -1)
        matrix = (h.T * trials.interference[:, None, :]) @ h.conj()
        diagonal = np.einsum("bnn->bn", matrix)
        diagonal *= 1 + 1e-15
        diagonal += trials.stations[:, stations].repeat(antennas, axis=1)
        beams = np.linalg.solve(matrix, h[own[streams]].T).mT * trials.on[:, streams, None]
        gains[:, streams] = abs(beams @ h.conj().T) ** 2
        links = (structure.first_link[streams, None] + np.arange(len(stations))).ravel()
        w[:, links] = beams.reshape(len(w), -1, antennas)
    return _of_unit_power(task, w, gains)


class WithErrors:
    """A survey that takes the errors to reach as far along every beam as along its first."""

    def __init__(self, survey: Survey, task: Task, measure: Callable[[Complex], Beams]) -> None:
        self._survey, self._structure, self._measure = survey, task.structure, measure
        self._reach: Real | None = None

    def __call__(self, trials: Trials) -> Directions:
        """Return the worst gains. The first trial of all must have every stream on."""
        structure, (w, gains) = self._structure, self._survey(trials)
        amplitudes, own = np.sqrt(gains), structure.listeners[: structure.unicast]
        if self._reach is None:
            beams = self._measure(w[0])
            self._reach = np.sqrt(beams.leakage[: len(own)]) - amplitudes[0]
            self._reach[structure.stream[own], structure.receiver[own]] = -beams.error_amplitude[
                own
            ]
        return Directions(w, np.maximum(amplitudes + self._reach, 0.0) ** 2 * trials.on[:, :, None])


def _blank(task: Task, trials: Trials) -> Directions:
    structure, (count, streams) = task.structure, trials.on.shape
    w = np.zeros((count, structure.first_link[streams], task.limits.member.shape[2]), complex)
    return Directions(w, np.zeros((count, streams, trials.interference.shape[1])))


def _of_unit_power(task: Task, w: Complex, gains: Real) -> Directions:
    structure = task.structure
    power = np.add.reduceat(np.vecdot(w, w).real, structure.first_link[: gains.shape[1]], axis=1)
    power[power == 0] = 1.0
    root = np.sqrt(power)[:, structure.sender[: w.shape[1]], None]
    return Directions(w / root, gains / power[:, :, None])
