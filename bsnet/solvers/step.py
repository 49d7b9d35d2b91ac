"""One SCA step: what is asked, what the beams answer, and the design that is made of them.

A step minimises the power under two constraints for each user, and one for each limited station:

    Σ_{v≠u} β_uv² + 1 ≤ (2 t_u s_u − t_u²) / γ_u            price μ_u
    Σ_v     β_uv² + 1 ≤ (2 t^B_u s^B_u − t^B_u²) / γ^B      price ξ_u
    power of station i ≤ its limit                          price ν_i

β_uv is the worst amplitude of stream v at user u, and s the worst amplitude of a wanted signal
along the anchor's phase. Prices are one vector [μ, ξ, ν]. An anchor is one complex vector
[t, t^B e^(jφ)]. Every anchor gives a step whose solutions meet the true targets.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.network import Targets

SUFFICIENT_GAIN = 0.5
"""A step ends once its design has won this part of what the dual value still allows."""

ROUNDING = 1e-8
"""The relative shortfall in an SINR that a repaired design may have."""


class Streams(NamedTuple):
    """Unicast beams and what they cause."""

    w: Complex
    """[U, N, M]."""
    beta: Real
    """[user, stream]."""
    signal: Real
    """[U]: s_u."""
    sent: Real
    """[stream, N]: power."""


class Broadcast(NamedTuple):
    """A broadcast beam and what it causes."""

    w: Complex
    """[N, M]."""
    heard: Complex
    """[U]: h_u^H w."""
    reach: Real
    """[U]: the most that a channel error takes from that amplitude."""


class Candidate(NamedTuple):
    """Beams that meet every SINR target, though perhaps not the power limits."""

    w_unicast: Complex
    w_broadcast: Complex
    load: Real
    """[N]: each station's power."""
    power: float
    anchor: Complex
    noise: Real
    """[U]: each user's unicast power of all streams, plus 1: what the broadcast must overcome."""


class Step(NamedTuple):
    """What the SCA steps of one descent have in common."""

    targets: Targets
    caps: Real
    """The highest prices. Zero removes a constraint, and a finite cap makes it a penalty."""
    limit: Real
    penalty: float
    """The cap on ν: what a unit of power over a station's limit costs."""
    tolerance: float
    offer: Callable[[Candidate], None]
    """Takes designs as they are found, in case the solve is stopped within the step."""

    def merit(self, candidate: Candidate) -> float:
        """Return the power, plus the penalty for what exceeds the limits."""
        if not self.penalty:
            return candidate.power
        excess = np.maximum(candidate.load - self.limit, 0.0)
        return candidate.power + self.penalty * float(excess.sum())


class Start(NamedTuple):
    """Where SCA begins."""

    design: Candidate
    prices: Real


class Outcome(NamedTuple):
    """The end of a step."""

    candidate: Candidate | None
    value: float
    """A lower bound on the merit within this step."""
    prices: Real
    heard: Complex
    """The last broadcast amplitudes, whose phases lead on where there is no candidate."""


class Failure(NamedTuple):
    """Why there is no design."""

    reason: str
    blame: Real
    """[U]: how much each user's targets contribute."""
    proven: bool = False


class Method(Protocol):
    """The things in which the solvers differ."""

    shape: tuple[int, ...]
    """Users, stations and antennas."""

    def start_unicast(self, gamma: Real, tolerance: float) -> Streams | Failure:
        """Return the best directions for the unicast layer alone, without power limits."""

    def start_broadcast(self, need: Real, weights: Real, starts: int, seed: int) -> list[Broadcast]:
        """Search for beams with |h_u^H w|² ≥ need_u and little power, weighted by station."""

    def begin(self, streams: Streams, broadcast: Broadcast, targets: Targets) -> Start | None:
        """Return the first design and prices, unless no powers make these beams feasible."""
        return begin(streams, broadcast, targets)

    def step(self, step: Step, anchor: Complex, prices: Real, incumbent: float) -> Outcome:
        """Solve a step, from these prices, until it gains enough on a merit or is shown not to."""


def silent_streams(users: int, stations: int, antennas: int) -> Streams:
    """Return a unicast layer that is off."""
    w = np.zeros((users, stations, antennas), dtype=complex)
    return Streams(w, np.zeros((users, users)), np.zeros(users), np.zeros((users, stations)))


def silent_broadcast(users: int, stations: int, antennas: int) -> Broadcast:
    """Return a broadcast that is off."""
    w = np.zeros((stations, antennas), dtype=complex)
    return Broadcast(w, np.zeros(users, dtype=complex), np.zeros(users))


def silent_candidate(users: int, stations: int, antennas: int) -> Candidate:
    """Return the design that sends nothing."""
    w = np.zeros((users + 1, stations, antennas), dtype=complex)
    anchor = np.zeros(2 * users, dtype=complex)
    return Candidate(w[:-1], w[-1], np.zeros(stations), 0.0, anchor, np.ones(users))


def coupling(streams: Streams, gamma: Real) -> Real:
    """Return the matrix C for which stream powers p meet every target where C p ≥ 1.

    Streams that are off get a row and a column of the identity.
    """
    on = gamma > 0
    matrix = -(streams.beta**2) * on[:, None]
    np.fill_diagonal(matrix, np.divide(streams.signal**2, gamma, out=np.ones(len(on)), where=on))
    return matrix


def solve_positive(matrix: Real, right: Real) -> Real | None:
    """Solve a coupling system, or return None where no positive solution exists."""
    diagonal = matrix.diagonal()
    if not (diagonal > 0).all():
        return None
    try:
        solution = np.linalg.solve(matrix / diagonal[:, None], right / diagonal)
    except np.linalg.LinAlgError:
        return None
    solution[right == 0] = 0.0
    accurate = abs(matrix @ solution - right) <= ROUNDING * diagonal * solution
    return solution if accurate[right > 0].all() and np.isfinite(solution).all() else None


def repair(streams: Streams, broadcast: Broadcast, targets: Targets) -> Candidate | None:
    """Scale each stream to meet its target exactly, and then the broadcast to reach everyone."""
    on = targets.unicast > 0
    if not (streams.signal[on] > 0).all():
        return None
    powers = solve_positive(coupling(streams, targets.unicast), on.astype(float))
    if powers is None:
        return None
    noise = 1 + streams.beta**2 @ powers
    needed = np.sqrt(targets.broadcast * noise)
    w_broadcast = np.zeros_like(broadcast.w)
    if targets.broadcast:
        margin = ((abs(broadcast.heard) - broadcast.reach) / needed).min()
        if not margin > 0:
            return None
        w_broadcast = broadcast.w / margin
    scales = np.sqrt(powers)
    load = powers @ streams.sent + (abs(w_broadcast) ** 2).sum(axis=1)
    anchor = np.concatenate([scales * streams.signal, needed * phase(broadcast.heard)])
    w_unicast = streams.w * scales[:, None, None]
    return Candidate(w_unicast, w_broadcast, load, float(load.sum()), anchor, noise)


def begin(streams: Streams, broadcast: Broadcast, targets: Targets) -> Start | None:
    """Repair the beams, and guess prices at which none would gain from a change of power alone."""
    design = repair(streams, broadcast, targets)
    if design is None:
        return None
    users, stations = streams.sent.shape
    xi: Real = np.zeros(users)
    if targets.broadcast:
        tightness = design.noise / (abs(broadcast.heard) - broadcast.reach) ** 2
        shares = (tightness / tightness.max()) ** 4
        xi = np.linalg.norm(design.w_broadcast) ** 2 * shares / shares.sum() / design.noise
    costs = streams.sent.sum(axis=1) + xi @ streams.beta**2
    mu = solve_positive(coupling(streams, targets.unicast).T, costs)
    return Start(design, np.concatenate([0 * xi if mu is None else mu, xi, np.zeros(stations)]))


def duality_gap(value: float, merit: float) -> float | None:
    """Return how far a merit lies above a dual value, as a fraction, if both are known."""
    return max(1 - value / merit, 0.0) if math.isfinite(value) and math.isfinite(merit) else None


def phase(values: Complex) -> Complex:
    """Return values / |values|, and 1 for zeros."""
    return np.asarray(np.exp(1j * np.angle(values)))
