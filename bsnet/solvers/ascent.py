"""Dual ascent from the nodes' answers alone: quasi-Newton, or the paper's gradient rule."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.network import Targets
from bsnet.solvers.quadratic import maximise_in_box
from bsnet.solvers.step import (
    SUFFICIENT_GAIN,
    Broadcast,
    Candidate,
    Outcome,
    Step,
    Streams,
    repair,
)

ROUNDS = {"quasi-newton": 300, "gradient": 3000}
"""The most rounds of one SCA step."""

REFRESH = 40
"""After this many updates the Hessian is built anew from the nodes' curvature."""


class Diagonal(NamedTuple):
    """The beams' shares of the diagonal of the dual's negated Hessian."""

    interference: Real
    """[user, stream]."""
    signal: Real
    """[2U], for a slope of 1."""
    stations: Real


class Answers(NamedTuple):
    """All that one round brings."""

    streams: Streams
    broadcast: Broadcast
    diagonal: Diagonal | None


class Exchange(Protocol):
    """One round with the nodes."""

    def __call__(self, prices: Real, slope: Complex, curvature: bool) -> Answers:
        """Ask the beams whose slope is not zero."""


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
        self._hessian: Real | None = None
        self._age = 0

    def forget(self) -> None:
        """Drop the Hessian, because the targets or the start have changed."""
        self._hessian = None

    def step(self, step: Step, anchor: Complex, prices: Real, incumbent: float) -> Outcome:
        """Raise the prices until the step has gained enough, or is shown unable to."""
        slope = slopes(step.targets, anchor)
        prices = np.minimum(prices, step.caps)
        move: Real = np.zeros(len(prices))
        gradient = move
        best: Candidate | None = None
        value, best_merit, length, flat = -math.inf, math.inf, 1.0, 0

        for _ in range(ROUNDS[self._rule]):
            trial = np.clip(prices + length * move, 0.0, step.caps)
            answers = self._exchange(trial, slope, self._wants_curvature())
            reached, slack = dual_value(answers, step, anchor, slope, trial)
            candidate = repair(answers.streams, answers.broadcast, step.targets)
            if candidate is not None and step.merit(candidate) < best_merit:
                best, best_merit = candidate, step.merit(candidate)
                step.offer(candidate)

            rise = length * float(gradient @ move)
            accepted = reached >= value + 1e-4 * rise - 1e-12 * abs(value)
            if math.isfinite(reached):
                self._learn(answers, slope, trial, trial - prices, gradient - slack, accepted)
            if accepted:
                flat = flat + 1 if reached - value <= 1e-12 * abs(reached) else 0
                value, prices, gradient = reached, trial, slack
            self._after_round(value, min(best_merit, incumbent))

            gained = incumbent - best_merit >= SUFFICIENT_GAIN * (incumbent - value)
            if gained or value >= incumbent * (1 - step.tolerance):
                break
            if flat == 8 or length < 1e-14 or self._hessian is None:
                self.forget()
                break
            if accepted:
                move, length = (
                    maximise_in_box(self._hessian, gradient, -prices, step.caps - prices),
                    1.0,
                )
            else:
                peak = 0.5 * rise / (value + rise - reached)
                length *= min(peak, 0.5) if peak > 0.1 else 0.1
        return Outcome(best, value, prices, answers.broadcast.heard)

    def _wants_curvature(self) -> bool:
        return self._hessian is None or (self._rule == "quasi-newton" and self._age >= REFRESH)

    def _learn(
        self,
        answers: Answers,
        slope: Complex,
        prices: Real,
        moved: Real,
        fall: Real,
        accepted: bool,
    ) -> None:
        """Update the model of the negated Hessian from one move and the gradient's fall."""
        if answers.diagonal is not None and (accepted or self._hessian is None):
            self._hessian, self._age = first_hessian(answers, slope, prices), 0
            if self._rule == "gradient":
                self._hessian = np.eye(len(prices)) * self._hessian.diagonal().max()
        if self._hessian is None or not moved.any():
            return
        self._age += 1
        if self._rule == "gradient":
            # One step size for all prices: it grows while steps succeed, and halves when one fails.
            self._hessian = self._hessian * (0.9 if accepted else 2.0)
            return
        expected = self._hessian @ moved
        bend, modelled = float(moved @ fall), float(moved @ expected)
        if not modelled > 0:
            return
        if bend < 0.1 * modelled:
            # Powell's damping keeps the BFGS matrix positive definite where the dual is flat.
            fall = expected + 0.9 * modelled / (modelled - bend) * (fall - expected)
            bend = 0.1 * modelled
        self._hessian += np.outer(fall, fall / bend) - np.outer(expected, expected / modelled)


def slopes(targets: Targets, anchor: Complex) -> Complex:
    """Return t / γ for each constraint: what a unit of price pulls its beam with."""
    users = len(targets.unicast)
    gamma = np.concatenate([targets.unicast, np.full(users, targets.broadcast)])
    return np.asarray(np.where(gamma > 0, anchor / np.where(gamma > 0, gamma, 1.0), 0.0))


def dual_value(
    answers: Answers, step: Step, anchor: Complex, slope: Complex, prices: Real
) -> tuple[float, Real]:
    """Return the Lagrangian at the best beams, and by how much each constraint is missed."""
    streams, broadcast, _ = answers
    power = streams.beta**2
    own = power.diagonal().copy()
    np.fill_diagonal(power, 0.0)
    noise = 1 + power.sum(axis=1)
    load = streams.sent.sum(axis=0) + (abs(broadcast.w) ** 2).sum(axis=1)
    allowed = 2 * _signals(answers, slope) - (slope.conj() * anchor).real
    missed = np.concatenate([np.concatenate([noise, noise + own]) - allowed, load - step.limit])
    missed[step.caps == 0] = 0.0
    return float(load.sum() + prices @ missed), missed


def first_hessian(answers: Answers, slope: Complex, prices: Real) -> Real:
    """Return the negated Hessian as far as the answers show it.

    How the constraints react to a change of one beam's power follows from β, and gives the
    strongest coupling between prices exactly. For changes of direction only the diagonal is known.
    """
    streams, broadcast, diagonal = answers
    assert diagonal is not None
    users = len(streams.signal)
    mu, xi, each = slice(users), slice(users, 2 * users), np.arange(users)
    signals, sent = _signals(answers, slope), (abs(broadcast.w) ** 2).sum(axis=1)

    # One column for each beam: half the derivative of every constraint by the beam's amplitude.
    scaling = np.zeros((len(prices), users + 1))
    scaling[mu, :users] = scaling[xi, :users] = streams.beta**2
    scaling[2 * users :] = np.column_stack([streams.sent.T, sent])
    scaling[each, each] = 0.0
    stiffness = prices @ scaling + scaling[2 * users :].sum(axis=0)
    scaling[each, each], scaling[xi, users] = -signals[mu], -signals[xi]
    scaling *= np.sqrt(np.divide(2, stiffness, out=np.zeros(users + 1), where=stiffness > 0))
    hessian = scaling @ scaling.T

    turning = np.maximum(diagonal.interference - scaling[xi, :users] ** 2, 0.0)
    own = turning.diagonal().copy()
    np.fill_diagonal(turning, 0.0)
    shared = turning.sum(axis=1)
    wanted = abs(slope) ** 2 * diagonal.signal
    rest = np.concatenate([
        shared + np.maximum(wanted[mu] - scaling[each, each] ** 2, 0.0),
        shared + own + np.maximum(wanted[xi] - scaling[xi, users] ** 2, 0.0),
        np.maximum(diagonal.stations - (scaling[2 * users :] ** 2).sum(axis=1), 0.0),
    ])  # fmt: skip
    hessian[each, users + each] += shared
    hessian[users + each, each] += shared
    np.fill_diagonal(hessian, (hessian.diagonal() + rest) * (1 + 1e-9) + 1e-100)
    return np.asarray(hessian)


def _signals(answers: Answers, slope: Complex) -> Real:
    """Return (t / γ) · s for each of the 2U constraints."""
    streams, broadcast, _ = answers
    unicast, wide = slope[: len(streams.signal)], slope[len(streams.signal) :]
    along = (wide.conj() * broadcast.heard).real - abs(wide) * broadcast.reach
    return np.concatenate([unicast.real * streams.signal, along])
