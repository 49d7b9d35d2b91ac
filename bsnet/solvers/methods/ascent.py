"""Dual ascent from the nodes' answers alone: quasi-Newton, or the paper's gradient rule."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.methods.models import Dense, Gradient, Limited, Model
from bsnet.solvers.sca.repair import Coupling
from bsnet.solvers.sca.step import (
    ROUGH_GAP,
    SUFFICIENT_GAIN,
    Beams,
    Candidate,
    Outcome,
    Prices,
    Step,
    slopes,
)
from bsnet.solvers.task import Task

ROUNDS = {"quasi-newton": 300, "gradient": 3000}
"""The most rounds of one SCA step."""

REFRESH = 40
"""After this many updates the Hessian is built anew from the nodes' curvature."""

MOST_DENSE = 1500
"""With more prices than this, no matrix of them all is formed."""


class Diagonal(NamedTuple):
    """The beams' shares of the diagonal of the dual's negated Hessian."""

    interference: Real
    """[S, R]."""
    signal: Real
    """[C], for a slope of 1."""
    limits: Real

    @classmethod
    def zeros(cls, task: Task) -> "Diagonal":
        """Return a diagonal to be filled in."""
        shape = len(task.structure.label), len(task.structure.first) - 1
        return cls(np.zeros(shape), *Prices.zeros(task))


class Answers(NamedTuple):
    """All that one round brings."""

    beams: Beams
    diagonal: Diagonal | None


class Exchange(Protocol):
    """One round with the nodes."""

    def __call__(self, task: Task, prices: Prices, pull: Complex, curvature: bool) -> Answers:
        """Ask for the best beams at some prices."""


class Ascent:
    """Solves SCA steps, and carries what it has learnt of the Hessian from one to the next."""

    def __init__(
        self,
        exchange: Exchange,
        rule: Literal["quasi-newton", "gradient"],
        after_round: Callable[[float, float], None],
    ) -> None:
        """``after_round`` is given the dual value and the best merit of the step."""
        self._exchange, self._rule, self._after_round = exchange, rule, after_round
        self._model: Model | None = None
        self._age = 0

    def forget(self) -> None:
        """Drop the Hessian, because the targets or the start have changed."""
        self._model = None

    def step(self, step: Step, anchor: Complex, start: Prices, incumbent: float) -> Outcome:
        """Raise the prices until the step has gained enough, or is shown unable to."""
        task, caps = step.task, step.caps.vector()
        slope, prices = slopes(task, anchor), np.minimum(start.vector(), caps)
        move: Real = np.zeros(len(prices))
        gradient = move
        best: Candidate | None = None
        value, best_merit, length, flat = -math.inf, math.inf, 1.0, 0

        for _ in range(ROUNDS[self._rule]):
            trial = np.clip(prices + length * move, 0.0, caps)
            named = Prices.split(task, trial)
            answers = self._exchange(task, named, named.decodings * slope, self._wants_curvature())
            coupling = Coupling(task, answers.beams)
            power, slack = constraints(coupling, step, anchor)
            reached, powers = power + float(trial @ slack), coupling.powers()
            candidate = None if powers is None else coupling.design(powers)
            if candidate is not None and step.merit(candidate) < best_merit:
                best, best_merit = candidate, step.merit(candidate)
                step.offer(candidate)

            rise = length * float(gradient @ move)
            accepted = reached >= value + 1e-4 * rise - 1e-12 * abs(value)
            if math.isfinite(reached):
                if answers.diagonal is not None and (accepted or self._model is None):
                    self._model = self._first_model(coupling, answers.diagonal, slope, named)
                    self._age = 0
                if self._model is not None and (trial != prices).any():
                    self._model.learn(trial - prices, gradient - slack, accepted)
                    self._age += 1
            if accepted:
                flat = flat + 1 if reached - value <= 1e-12 * abs(reached) else 0
                value, prices, gradient = reached, trial, slack
            self._after_round(value, min(best_merit, incumbent))

            if incumbent == math.inf:
                penalised = power + float(caps[slack > 0] @ slack[slack > 0])
                if best is not None or (accepted and value >= (1 - ROUGH_GAP) * penalised):
                    break
            gained = incumbent - best_merit >= SUFFICIENT_GAIN * (incumbent - value)
            if gained or value >= incumbent * (1 - step.tolerance):
                break
            if flat == 8 or length < 1e-14 or self._model is None:
                self.forget()
                break
            if accepted:
                move, length = self._model.move(gradient, -prices, caps - prices), 1.0
            else:
                peak = 0.5 * rise / (value + rise - reached)
                length *= min(peak, 0.5) if peak > 0.1 else 0.1
        own = np.ones(len(task.structure.label))
        lead = coupling.anchor(coupling.noise(own)) if best is None else best.anchor
        return Outcome(best, value, Prices.split(task, prices), lead)

    def _wants_curvature(self) -> bool:
        return self._model is None or (self._rule == "quasi-newton" and self._age >= REFRESH)

    def _first_model(
        self, coupling: Coupling, diagonal: Diagonal, slope: Complex, prices: Prices
    ) -> Model:
        if self._rule == "quasi-newton" and len(prices.vector()) <= MOST_DENSE:
            return Dense(first_hessian(coupling, diagonal, slope, prices))
        structure, interference = coupling.task.structure, diagonal.interference
        listed = interference[structure.stream, structure.receiver]
        heard = interference.sum(axis=0)[structure.receiver] - structure.before(listed) - listed
        entries = Prices(np.maximum(heard, 0) + abs(slope) ** 2 * diagonal.signal, diagonal.limits)
        return (Gradient if self._rule == "gradient" else Limited)(entries.vector())


def constraints(coupling: Coupling, step: Step, anchor: Complex) -> tuple[float, Real]:
    """Return the beams' power, and by how much they miss each constraint that is in use."""
    task, beams = step.task, coupling.beams
    slope = slopes(task, anchor)
    allowed = 2 * _signals(beams, slope) - (slope.conj() * anchor).real
    noise = coupling.noise(np.ones(len(beams.leak)))
    missed = Prices(noise - allowed, task.used(beams.w) - step.aim).vector()
    return float(np.vdot(beams.w, beams.w).real), np.where(step.caps.vector() > 0, missed, 0.0)


def first_hessian(coupling: Coupling, diagonal: Diagonal, slope: Complex, prices: Prices) -> Real:
    """Return the negated Hessian as far as the answers show it.

    How the constraints react to a change of one beam's power follows from β, and gives the
    strongest coupling between prices exactly. For changes of direction only the diagonal is known.
    """
    task, beams = coupling.task, coupling.beams
    structure, signals = task.structure, _signals(beams, slope)
    stream, listed = structure.stream, (structure.stream, structure.receiver)

    # One column for each beam: half the derivative of every constraint by the beam's amplitude.
    on_decodings, on_limits = (
        coupling.matrix.copy(),
        np.zeros((len(prices.limits), len(beams.leak))),
    )
    place = task.limits.member[:, structure.station], structure.sender[:, None]
    np.add.at(on_limits, place, abs(beams.w) ** 2)
    stiffness = task.sent(beams.w) + prices.decodings @ on_decodings + prices.limits @ on_limits
    give = np.divide(2, stiffness, out=np.zeros(len(stiffness)), where=stiffness > 0)
    on_decodings[np.arange(len(stream)), stream] = -signals
    scaling = np.concatenate([on_decodings, on_limits]) * np.sqrt(give)
    hessian = scaling @ scaling.T

    turning = np.maximum(diagonal.interference - give[:, None] * beams.leak**2, 0.0)
    later = structure.after(np.maximum(turning[listed] - give[stream] * coupling.loud**2, 0.0))
    turning[listed] = 0.0
    shared = turning.sum(axis=0)[structure.receiver] + later
    wanted = np.maximum(abs(slope) ** 2 * diagonal.signal - give[stream] * signals**2, 0.0)
    rest = Prices(shared + wanted, np.maximum(diagonal.limits - on_limits**2 @ give, 0.0))
    hessian[structure.early, structure.late] += shared[structure.late]
    hessian[structure.late, structure.early] += shared[structure.late]
    np.fill_diagonal(hessian, (hessian.diagonal() + rest.vector()) * (1 + 1e-9) + 1e-100)
    return np.asarray(hessian)


def _signals(beams: Beams, slope: Complex) -> Real:
    """Return |t / γ| · s for each decoding."""
    return np.asarray((slope.conj() * beams.heard).real - abs(slope) * beams.reach)
