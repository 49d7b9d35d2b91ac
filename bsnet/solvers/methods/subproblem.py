"""The subproblem of one stream, in NumPy, as a node solves it. With perfect CSI its beam is

    w = (diag(weights) + Σ_r λ_r h_r h_r^H)⁻¹ Σ_r c_r h_r

λ_r adds up the prices of receiver r's decodings that hear the stream as noise, and the pull c_r
comes from the one that wants it.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.methods.cautious import RIDGE, Cautious, Terms
from bsnet.solvers.sca.step import Beams
from bsnet.solvers.scaling import Network
from bsnet.solvers.task import Task

Built = TypeVar("Built")

NO_REALS: Real = np.zeros(0)
NO_COMPLEX: Complex = np.zeros(0, complex)
NO_INDICES: Index = np.zeros(0, np.int64)


class Order(NamedTuple):
    """The prices of one stream's subproblem. What is not needed is empty."""

    interference: Real
    """[R]: the sum of each receiver's prices. Empty for a stream that disturbs nobody."""
    listeners: Index
    """The receivers that decode the stream."""
    earlier: Real
    """Their λ: the prices of their earlier decodings only."""
    pull: Complex
    """Their c."""
    weights: Real
    """1 + ν for each antenna, where there are limits."""
    wants_curvature: Index
    """[1], or empty for no."""
    sets: Index
    """With it, for each kind of limit, the one that each antenna counts toward."""
    start: Complex
    """Under channel errors, the last beam."""

    @classmethod
    def to_measure(cls, listeners: Index, w: Complex) -> "Order":
        """Return the order that only asks what a beam causes."""
        return cls(NO_REALS, listeners, NO_REALS, NO_COMPLEX, NO_REALS, NO_INDICES, NO_INDICES, w)


class Answer(NamedTuple):
    """A beam, and what it causes."""

    beta: Real
    """[R]: its worst amplitude at each receiver. Empty for a stream that disturbs nobody."""
    heard: Complex
    """h^H w at its listeners."""
    reach: Real
    """Under channel errors, the most that one changes those."""
    curvature: Real
    """If asked for, its share of the diagonal of the dual's negated Hessian: for each β², for each
    listener's pull, and for each of its limits."""
    w: Complex


class Subproblem:
    """The channels from some stations to all receivers, and the best beam on them at any prices."""

    def __init__(self, h: Complex, roots: Complex | None, joint: bool) -> None:
        self.shape, self.joint = h.shape, joint
        self.h, self.roots = h.reshape(len(h), h.shape[1] * h.shape[2]), roots
        self.cautious = None if roots is None else Cautious(self.h, roots, joint)
        self._pool: tuple[bytes, _Form] | None = None
        self._remembered: Any = None

    @cached_property
    def gains(self) -> Real:
        """[R, stations]: ‖h‖² of each link."""
        return np.asarray(np.vecdot(*[self.h.reshape(self.shape)] * 2).real)

    def remember(self, build: Callable[[Complex], Built]) -> Built:
        """Return something costly that is built from the channels, and keep the last such."""
        if self._remembered is None or self._remembered[0] is not build:
            self._remembered = build, build(self.h)
        return cast(Built, self._remembered[1])

    @classmethod
    def on(cls, network: Network, stations: Index) -> "Subproblem":
        """Take the channels of some stations, and of no others."""
        if len(stations) == network.h.shape[1]:
            return cls(network.h, network.roots, network.joint)
        roots = None if network.roots is None else network.roots.take(stations, axis=1)
        return cls(network.h.take(stations, axis=1), roots, network.joint)

    def with_errors(self, user: Index, error: Complex) -> "Subproblem":
        """Return the subproblem for receivers that are users with known errors."""
        h = self.h[user] + error.reshape(len(user), -1)
        return Subproblem(h.reshape(len(user), *self.shape[1:]), None, False)

    def causes(self, beams: Complex) -> tuple[Complex, Real]:
        """Return h^H w and the errors' reach, each [beams, R]."""
        heard = (beams.conj() @ self.h.T).conj()
        if self.cautious is None:
            return heard, np.zeros(heard.shape)
        return heard, np.array([self.cautious.measure(w).reach for w in beams])

    def answer(self, order: Order) -> Answer:
        """Return the best beam at some prices, or without any pull just measure its start."""
        w, curvature = order.start, NO_REALS
        if order.pull.size and self.cautious is not None:
            w, curvature = self._with_errors(order, self.cautious)
        elif order.pull.size:
            w, curvature = self._exact(order)
        heard = self.h @ w.conj()
        beta, reach = abs(heard), NO_REALS
        if self.cautious is not None:
            at = self.cautious.measure(w)
            beta, reach = at.size + at.reach, at.reach[order.listeners]
        beta = beta if order.interference.size or not order.pull.size else NO_REALS
        return Answer(beta, heard[order.listeners].conj(), reach, curvature, w)

    def _exact(self, order: Order) -> tuple[Complex, Real]:
        """Streams with one listener share a matrix, up to a term of rank one."""
        own, relief, boost = None, 0.0, 0.0
        if order.listeners.size == 1 and order.interference.size:
            form, r = self._shared_form(order), order.listeners[0]
            own, relief = form.solve(self.h[r]), order.interference[r] - order.earlier[0]
            boost = 1 / (1 - relief * np.vdot(self.h[r], own).real)
        # At a very high SINR that term would cancel most digits.
        if own is not None and 0 < boost < 1e4:
            w = own * (boost * order.pull[0])
        else:
            own, terms = None, self._terms(order)
            form = _Form(self.h, terms.weights, terms.interference)
            w = form.solve(terms.pull @ self.h)
        if not order.wants_curvature.size:
            return w, NO_REALS

        gains, sets = form.gains, _parts(w, order.sets)
        limits = np.vecdot(sets, form.solve(sets.T).T).real if len(sets) else NO_REALS
        if own is not None:
            gains = gains + relief * boost * abs(self.h @ own.conj()) ** 2
            limits = limits + relief * boost * abs(sets @ own.conj()) ** 2
        power = abs(self.h @ w.conj()) ** 2
        return w, 2 * np.concatenate([power * gains, gains[order.listeners], limits])

    def _shared_form(self, order: Order) -> "_Form":
        key = order.interference.tobytes() + order.weights.tobytes()
        if self._pool is None or self._pool[0] != key:
            self._pool = key, _Form(self.h, order.weights, order.interference)
        return self._pool[1]

    def _with_errors(self, order: Order, cautious: Cautious) -> tuple[Complex, Real]:
        terms, w = self._terms(order), order.start
        if not (w.any() and order.pull.any()):
            w = _Form(self.h, terms.weights, terms.interference).solve(terms.pull @ self.h)
        if w.any():
            w = cautious.minimise(terms, w)
        if not order.wants_curvature.size:
            return w, NO_REALS
        shares, count = cautious.curvature(terms, w, _parts(w, order.sets)), len(self.h)
        return w, np.concatenate(
            [shares[:count], shares[count + order.listeners], shares[2 * count :]]
        )

    def _terms(self, order: Order) -> Terms:
        interference, pull = np.zeros(len(self.h)), np.zeros(len(self.h), complex)
        if order.interference.size:
            interference[:] = order.interference
            interference[order.listeners] = order.earlier
        pull[order.listeners] = order.pull
        weights = order.weights if order.weights.size else np.ones(self.h.shape[1])
        return Terms(weights, interference, pull)


class _Form:
    """The matrix A = diag(weights) + Σ_r λ_r h_r h_r^H.

    With far more antennas than receivers, Woodbury's identity leaves a matrix of their number.
    """

    def __init__(self, h: Complex, weights: Real, prices: Real) -> None:
        self._h, self._weights = h, weights if weights.size else np.ones(h.shape[1])
        self._matrix: Complex | None = None
        self._rows: Complex | None = None
        if prices.any() and h.shape[1] > max(2 * len(h), 64):
            self._rows = h.conj() * np.sqrt(prices)[:, None]
            self._matrix = np.eye(len(h)) + (self._rows / self._weights) @ self._rows.conj().T
        elif prices.any():
            self._matrix = np.dot(h.T * prices, h.conj())
            diagonal = self._matrix.reshape(-1)[:: h.shape[1] + 1]
            diagonal *= 1 + RIDGE
            diagonal += self._weights

    def solve(self, right: Complex) -> Complex:
        """Return A⁻¹ right."""
        if self._matrix is not None and self._rows is None:
            return np.asarray(np.linalg.solve(self._matrix, right))
        if self._matrix is not None and self._rows is not None:
            inner = np.linalg.solve(self._matrix, self._rows @ (right.T / self._weights).T)
            right = right - self._rows.conj().T @ inner
        return np.asarray((right.T / self._weights).T)

    @cached_property
    def gains(self) -> Real:
        """[R]: h_r^H A⁻¹ h_r."""
        h = self._h
        if self._matrix is None:
            parts = h.view(float)
            return np.asarray(np.einsum("rn,rn,n->r", parts, parts, 1 / self._weights.repeat(2)))
        if self._rows is not None:
            return np.asarray(abs(np.vecdot(h, self.solve(h.T).T)))
        return np.asarray(abs(np.vecdot(h, h @ np.linalg.inv(self._matrix).T)))


def measure(network: Network, task: Task, w: Complex) -> Beams:
    """Return what packed beams cause, where all channels are at hand."""
    structure, network, beams = task.structure, network.seen_by(task), Beams.silent(task)
    for pool in np.split(structure.pooled, structure.first_pooled[1:-1]):
        local = Subproblem.on(network, structure.station[structure.links(pool[0])])
        heard, reach = local.causes(np.array([w[structure.links(s)].ravel() for s in pool]))
        beams.leak[pool] = (abs(heard) + reach) ** 2
        for k, s in enumerate(pool):
            own = structure.decodings(s)
            at = k, structure.receiver[own]
            beams.heard[own], beams.reach[own] = heard[at], reach[at]
    beams.leak[structure.stream, structure.receiver] = 0.0
    return beams._replace(w=w.copy())


def _parts(w: Complex, sets: Index) -> Complex:
    """Return the part of a beam under each of its limits, in their order."""
    limits, place = np.unique(sets, return_inverse=True) if sets.size else (sets, sets)
    parts = np.zeros((len(limits), len(w)), complex)
    parts[place, np.arange(len(sets)) % len(w)] = np.tile(w, len(sets) // len(w))
    return parts
