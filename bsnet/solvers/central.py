"""The central solver: compiled projected Newton with all channels in one place."""

import math

import numpy as np

from bsnet.arrays import Complex, Mask, Real
from bsnet.solvers.kernels import newton, search
from bsnet.solvers.kernels.perfect import Groups
from bsnet.solvers.kernels.robust import Errors
from bsnet.solvers.local import Subproblem
from bsnet.solvers.network import Network
from bsnet.solvers.search import search_broadcast
from bsnet.solvers.step import (
    Broadcast,
    Candidate,
    Failure,
    Outcome,
    Step,
    Streams,
    silent_broadcast,
    silent_streams,
)
from bsnet.solvers.uplink import Uplink


class Central:
    """The ``Method`` that runs each step in one compiled call."""

    def __init__(self, network: Network, streaming: Mask) -> None:
        self.network, self.shape = network, network.h.shape
        h = network.h
        errors = None if network.roots is None else _real_maps(network)
        self._model = (
            h if errors is None else None,
            errors,
            group_streams(network.clusters, streaming),
        )
        # Under channel errors each search for beams begins at the last ones, which are kept here.
        self._streams, self._broadcast = silent_streams(*h.shape), silent_broadcast(*h.shape)
        self._uplink = Uplink(self._respond, exact=errors is None)

    def start_unicast(self, gamma: Real, tolerance: float) -> Streams | Failure:
        return self._uplink.solve(gamma, tolerance)

    def start_broadcast(self, need: Real, weights: Real, starts: int, seed: int) -> list[Broadcast]:
        everyone = Subproblem(self.network.h, self.network.roots, self.network.joint)
        return search_broadcast(everyone, need, weights, starts, seed, search.admm)

    def step(self, step: Step, anchor: Complex, prices: Real, incumbent: float) -> Outcome:
        value, prices, power, w, load, anchor, noise = newton.ascend(
            *self._model,
            self._streams,
            self._broadcast,
            *step.targets,
            anchor,
            prices,
            step.caps,
            step.limit,
            step.penalty,
            incumbent,
            step.tolerance,
        )
        candidate = None
        if math.isfinite(power):
            candidate = Candidate(w[:-1], w[-1], load, power, anchor, noise)
            step.offer(candidate)
        return Outcome(candidate, value, prices, self._broadcast.heard)

    def _respond(self, mu: Real, pull: Real) -> Streams:
        users, stations, _ = self.network.h.shape
        prices, pulls = np.zeros(2 * users + stations), np.zeros(2 * users, dtype=complex)
        prices[:users], pulls[:users] = mu, pull
        newton.respond(*self._model, prices, pulls, self._streams, self._broadcast)
        return Streams(*(part.copy() for part in self._streams))


def group_streams(clusters: Mask, streaming: Mask) -> Groups:
    """Sort the streams that are on by their stations."""
    users, stations = clusters.shape
    members: dict[bytes, list[int]] = {}
    for user in streaming.nonzero()[0].tolist():
        members.setdefault(clusters[user].tobytes(), []).append(user)
    streams = [*members.values(), [users]]
    masks = np.ones((len(streams), stations), dtype=bool)
    masks[:-1] = clusters[[group[0] for group in streams[:-1]]]
    return Groups(
        stations=np.argsort(~masks, axis=1, kind="stable"),
        width=masks.sum(axis=1),
        streams=np.array([stream for group in streams for stream in group]),
        first=np.cumsum([0, *map(len, streams)]),
    )


def _real_maps(network: Network) -> Errors:
    assert network.roots is not None
    users, stations, antennas = network.h.shape
    maps = np.concatenate([network.h.conj()[:, :, None], network.roots], axis=2)
    # A complex row a acts on (re, im) pairs as the two real rows ā and jā.
    pairs = np.stack([maps.conj(), 1j * maps.conj()], axis=3)
    real = np.ascontiguousarray(pairs).view(float).reshape(users, stations, -1, 2 * antennas)
    return Errors(real, real[:, :, 2:].swapaxes(2, 3) @ real[:, :, 2:], network.joint)
