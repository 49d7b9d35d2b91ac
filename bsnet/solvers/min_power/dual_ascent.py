"""Dual ascent on one SCA step: the inner loop of the paper, its Table II.

Each round sends dual variables to the nodes, and gets back the beams that minimise the Lagrangian
(52). Their constraint violations are the gradient (56), along which ``dual_update`` moves.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.beams import Beams, Candidate, Duals
from bsnet.solvers.min_power.dual_update import (
    Diagonal,
    DualUpdate,
    first_update,
    linearised_signals,
)
from bsnet.solvers.min_power.step import ROUGH_GAP, SUFFICIENT_GAIN, Outcome, Step, signal_slopes
from bsnet.solvers.power_control import PowerControl
from bsnet.solvers.task import Task

ROUNDS = {"quasi-newton": 300, "gradient": 3000}
"""The most rounds of one SCA step."""

REFRESH = 40
"""After this many BFGS updates the Hessian is built anew from the nodes' curvature."""


class RoundResult(NamedTuple):
    """The nodes' beams in one round, and their curvature if it was asked for."""

    beams: Beams
    diagonal: Diagonal | None


class Exchange(Protocol):
    """One round with the nodes."""

    def __call__(self, task: Task, prices: Duals, linear: Complex, curvature: bool) -> RoundResult:
        """Return the beams that minimise the Lagrangian, given the linear coefficients."""


class DualAscent:
    """Solves SCA steps. The estimate of the dual function's Hessian carries over between them."""

    def __init__(
        self,
        exchange: Exchange,
        rule: Literal["quasi-newton", "gradient"],
        after_round: Callable[[float, float], None],
    ) -> None:
        """``after_round`` is given the dual value and the best merit of the step."""
        self._exchange, self._rule, self._after_round = exchange, rule, after_round
        self._update: DualUpdate | None = None
        self._age = 0

    def forget(self) -> None:
        """Drop the Hessian, because the targets or the start have changed."""
        self._update = None

    def step(self, step: Step, linearisation: Complex, start: Duals, incumbent: float) -> Outcome:
        """Run Table II until the step improves enough on the ``incumbent`` merit, or cannot."""
        task, caps = step.task, step.caps.vector()
        slope, prices = signal_slopes(task, linearisation), np.minimum(start.vector(), caps)
        move: Real = np.zeros(len(prices))
        gradient = move
        best: Candidate | None = None
        value, best_merit, length, flat = -math.inf, math.inf, 1.0, 0

        for _ in range(ROUNDS[self._rule]):
            # Steps 2 and 3: the nodes get the dual variables, and return their beams and β.
            trial = np.clip(prices + length * move, 0.0, caps)
            duals = Duals.split(task, trial)
            result = self._exchange(task, duals, duals.decodings * slope, self._wants_curvature())
            control = PowerControl(task, result.beams)
            power = float(np.vdot(result.beams.w, result.beams.w).real)
            violation = dual_gradient(control, step, linearisation)
            reached = power + float(trial @ violation)

            # Power control makes a feasible design of these beams, so a stopped solve has one.
            candidate = control.feasible()
            if candidate is not None and step.merit(candidate) < best_merit:
                best, best_merit = candidate, step.merit(candidate)
                step.offer(candidate)

            # Armijo's rule accepts the trial if the dual function has risen enough.
            rise = length * float(gradient @ move)
            accepted = reached >= value + 1e-4 * rise - 1e-12 * abs(value)
            if math.isfinite(reached):
                if result.diagonal is not None and (accepted or self._update is None):
                    self._update = first_update(self._rule, control, result.diagonal, slope, duals)
                    self._age = 0
                if self._update is not None and (trial != prices).any():
                    self._update.learn(trial - prices, gradient - violation, accepted)
                    self._age += 1
            if accepted:
                flat = flat + 1 if reached - value <= 1e-12 * abs(reached) else 0
                value, prices, gradient = reached, trial, violation
            self._after_round(value, min(best_merit, incumbent))

            # Step 1: the stopping criteria.
            if incumbent == math.inf:
                penalised = power + float(caps[violation > 0] @ violation[violation > 0])
                if best is not None or (accepted and value >= (1 - ROUGH_GAP) * penalised):
                    break
            gained = incumbent - best_merit >= SUFFICIENT_GAIN * (incumbent - value)
            if gained or value >= incumbent * (1 - step.tolerance):
                break
            if flat == 8 or length < 1e-14 or self._update is None:
                self.forget()
                break

            # Step 4: the dual update, or a shorter trial along the last one.
            if accepted:
                move, length = self._update.move(gradient, -prices, caps - prices), 1.0
            else:
                peak = 0.5 * rise / (value + rise - reached)
                length *= min(peak, 0.5) if peak > 0.1 else 0.1
        following = control.own_linearisation() if best is None else best.linearisation
        return Outcome(best, value, Duals.split(task, prices), following)

    def _wants_curvature(self) -> bool:
        return self._update is None or (self._rule == "quasi-newton" and self._age >= REFRESH)


def dual_gradient(control: PowerControl, step: Step, linearisation: Complex) -> Real:
    """Return the gradient (56) of the dual function: how far the beams violate each constraint."""
    task, beams = step.task, control.beams
    slope = signal_slopes(task, linearisation)
    allowed = 2 * linearised_signals(beams, slope) - (slope.conj() * linearisation).real
    violation = Duals(control.own_noise() - allowed, task.used(beams.w) - step.aim).vector()
    return np.where(step.caps.vector() > 0, violation, 0.0)
