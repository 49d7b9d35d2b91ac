"""The central solver: compiled projected Newton with all channels in one place."""

import functools
import math
from typing import Any

import numpy as np

from bsnet.arrays import Complex, Mask, Real
from bsnet.solvers.kernels import newton, search, start
from bsnet.solvers.kernels.perfect import Groups
from bsnet.solvers.kernels.robust import Errors
from bsnet.solvers.local import Subproblem
from bsnet.solvers.network import Network, Targets
from bsnet.solvers.search import search_broadcast
from bsnet.solvers.step import (
    Broadcast,
    Candidate,
    Failure,
    Method,
    Outcome,
    Start,
    Step,
    Streams,
    silent_broadcast,
    silent_streams,
)
from bsnet.solvers.uplink import Uplink

QUICK_ROUNDS = 12
"""How long the compiled unicast start may try before the general one takes over."""


class Central(Method):
    """The ``Method`` that runs each step in one compiled call."""

    def __init__(self, network: Network, streaming: Mask) -> None:
        self._network, self.shape = network, network.h.shape
        users, stations, _ = self.shape
        errors = None if network.roots is None else _real_maps(network)
        groups = group_streams(network.clusters, streaming)
        # Under channel errors each search for beams begins at the last ones, which are kept here.
        self._streams, self._broadcast = silent_streams(*self.shape), silent_broadcast(*self.shape)
        h = network.h if errors is None else None
        self._state = (h, errors, groups, self._streams, self._broadcast)
        self._hessian = np.zeros((2 * users + stations, 2 * users + stations))
        self._last_step: Step | None = None

    def start_unicast(self, gamma: Real, tolerance: float) -> Streams | Failure:
        mu, pull = np.zeros(len(gamma)), np.sign(gamma)
        if start.settle_uplink(*self._state, gamma, mu, pull, tolerance, QUICK_ROUNDS):
            return self._copy()

        def respond(mu: Real, pull: Real) -> Streams:
            start.settle_uplink(*self._state, gamma, mu, pull, tolerance, 1)
            return self._copy()

        return Uplink(respond, exact=self._network.roots is None).solve(gamma, tolerance)

    def start_broadcast(self, need: Real, weights: Real, starts: int, seed: int) -> list[Broadcast]:
        everyone = Subproblem(self._network.h, self._network.roots, self._network.joint)
        return search_broadcast(everyone, need, weights, starts, seed, search.admm)

    def begin(self, streams: Streams, broadcast: Broadcast, targets: Targets) -> Start | None:
        self._last_step = None
        prices, *found = start.begin(streams, broadcast, *targets)
        design = _candidate(*found)
        return None if design is None else Start(design, prices)

    def step(self, step: Step, anchor: Complex, prices: Real, incumbent: float) -> Outcome:
        if step is not self._last_step:
            self._last_step, self._hessian[0, 0] = step, 0.0
        value, prices, *found = newton.ascend(
            *self._state, *step.targets, anchor, prices, step.caps, step.limit, step.penalty,
            incumbent, step.tolerance, self._hessian,
        )  # fmt: skip
        candidate = _candidate(*found)
        if candidate is not None:
            step.offer(candidate)
        return Outcome(candidate, value, prices, self._broadcast.heard)

    def _copy(self) -> Streams:
        w, beta, signal, sent = self._streams
        return Streams(w.copy(), beta.copy(), signal.copy(), sent.copy())


def _candidate(*found: Any) -> Candidate | None:
    power, w, load, anchor, noise = found
    return Candidate(w[:-1], w[-1], load, power, anchor, noise) if math.isfinite(power) else None


def group_streams(clusters: Mask, streaming: Mask) -> Groups:
    """Sort the streams that are on by their stations."""
    return _groups((clusters & streaming[:, None]).tobytes(), *clusters.shape)


@functools.lru_cache(maxsize=16)
def _groups(mask: bytes, users: int, stations: int) -> Groups:
    clusters = np.frombuffer(mask, dtype=bool).reshape(users, stations)
    members: dict[bytes, list[int]] = {}
    for user in np.flatnonzero(clusters.any(axis=1)).tolist():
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
    roots = real[:, :, 2:]
    spheres = np.array_equal(roots, roots[:, :, :1, :1] * np.eye(2 * antennas))
    return Errors(real, roots.swapaxes(2, 3) @ roots, network.joint, spheres)
