"""The largest weighted sum of rates near a start, by SCA steps whose SINRs γ are variables."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Mask, Real
from bsnet.solvers.beams import Beams, Duals
from bsnet.solvers.goals.dual import Dual
from bsnet.solvers.goals.fill import Filled, fill, slopes_at
from bsnet.solvers.goals.worth import Worth
from bsnet.solvers.min_power.decomposition import DualDecomposition
from bsnet.solvers.min_power.dual_ascent import REFRESH
from bsnet.solvers.min_power.dual_update import Bfgs, first_hessian
from bsnet.solvers.min_power.sca import STALLS
from bsnet.solvers.min_power.step import SUFFICIENT_GAIN, duality_gap
from bsnet.solvers.power_control import PowerControl
from bsnet.solvers.settings import Settings
from bsnet.solvers.task import sums
from bsnet.solvers.watch import Unfinished, Watch

THRIFT = 1e-7
"""All the power that the limits allow costs this part of the sum, which keeps the beams finite."""

FADED = 1e-6
"""A stream is turned off once it brings less than this part of the sum."""

CATCHING_UP = 8
"""An ascent gives up when this many times its last gain would leave it behind."""

ROUNDS = 60
"""The most rounds of one step."""


class Start(NamedTuple):
    """Beams to begin from, which need not fit."""

    beams: Beams
    prices: Duals
    """Only the proportions count: among the decodings of a stream, and among the limits."""


class RateAscent:
    """One ascent. It can be stopped early, compared with others, and taken up again."""

    def __init__(
        self,
        worth: Worth,
        start: Start,
        method: DualDecomposition,
        settings: Settings,
        watch: Watch,
        offer: Callable[[Filled], None],
    ) -> None:
        self.worth, self._method, self._watch, self._offer = worth, method, watch, offer
        self._steps_left, self._most_steps = settings.max_steps, settings.max_steps
        self._model: Bfgs | None = None
        """Of the beams' share of the dual's negated Hessian."""
        self._age = 0
        self.best: Filled | None = None
        task, structure = worth.task, worth.task.structure
        control = PowerControl(task, start.beams)
        self._keep(fill(worth, control, np.zeros(len(task.limits.cap), bool)))
        noise = control.noise(np.ones(len(structure.label)))
        sinr = np.maximum(-structure.most_by_stream(-control.signal_over_target / noise), 0.0)
        self._slope = slopes_at(task, start.beams, noise, sinr)
        self._unit = max(worth.value(sinr), 1e-300) * THRIFT / task.limits.most_power
        """What a unit of power costs, in the units of the sum."""
        self.prices = _first_prices(worth, start, sinr, noise, self._unit)

    @property
    def value(self) -> float:
        """The sum of the best design."""
        return -math.inf if self.best is None else self.best.value

    def run(self, tolerance: float, rival: float | None = None) -> Unfinished | None:
        """Take steps until one at the best design's own anchor cannot gain.

        In a race, end once a step gains too little, or too little to catch up with the ``rival``.
        """
        slope, plain, streak, stalls = self._slope, self._steps_left < self._most_steps, 0, 0
        if not slope[self.worth.weight[self.worth.task.structure.stream] > 0].any():
            return None
        while self._steps_left:
            before = self.best
            bound = self._step(slope, tolerance)
            if self.best is None:
                return Unfinished("numerics", "the start led to no design")
            reached = -math.inf if before is None else before.value
            exhausted = bound <= reached * (1 + tolerance)
            gained = self.value > reached * (1 + tolerance / 4)
            self._slope = self._without_faded(self.best)
            slowed = rival is not None and self.value - reached < max(
                tolerance * reached, (rival - self.value) / CATCHING_UP
            )
            if plain and (exhausted or slowed):
                return None
            stalls = 0 if gained else stalls + plain
            if stalls == STALLS:
                return Unfinished("numerics", "the last SCA step did not converge")
            streak = streak + 1 if gained and not (exhausted or slowed or before is None) else 0
            slope, plain = self._slope, not streak
            if streak and before is not None:
                ratio = np.divide(slope, before.slope, out=slope * 0 + 1, where=before.slope != 0)
                slope = slope * ratio ** (streak / (streak + 3))
        return Unfinished("limit", f"the limit of {self._most_steps} SCA steps was reached")

    def _without_faded(self, design: Filled) -> Complex:
        worth, structure = self.worth, self.worth.task.structure
        brings = worth.weight.max() * np.log1p(design.sinr / worth.gap)
        spared = (worth.least == 0) | (worth.carried & (worth.carrier is not None))
        faded = structure.private & spared & (brings < FADED * design.value)
        return np.where(faded[structure.stream], 0, design.slope)

    def _step(self, slope: Complex, tolerance: float) -> float:
        """Raise the prices until the step has gained enough. Return a bound on its sum."""
        self._watch.steps += 1
        self._steps_left -= 1
        dual, incumbent = Dual(self.worth, slope, self._unit), self.value
        prices, at, length = self._carried(dual.size).vector() * dual.used, None, 1.0
        move: Real = np.zeros(len(prices))

        for _ in range(ROUNDS):
            trial = Duals.split(dual.task, np.maximum(prices + length * move, 0.0))
            fresh = self._model is None or self._age >= REFRESH
            answers = self._method.exchange(dual.task, trial, trial.decodings * slope, fresh)
            found = dual.at(trial, answers.beams)
            if not math.isfinite(found.value) and at is None:
                return math.inf
            rise = 0.0 if at is None else length * float(at.gradient @ move)
            last = -math.inf if at is None else at.value
            accepted = found.value >= last + 1e-4 * rise - 1e-12 * abs(last)
            if math.isfinite(found.value):
                self._keep(fill(self.worth, found.control, dual.priced(trial)))
                if answers.diagonal is not None and accepted:
                    hessian = first_hessian(found.control, answers.diagonal, slope, trial)
                    self._model, self._age = Bfgs(hessian), 0
                if at is not None and self._model is not None:
                    self._model.learn(trial.vector() - prices, at.slack - found.slack, accepted)
                    self._age += 1
            if accepted:
                at, prices = found, trial.vector()
            assert at is not None
            assert self._model is not None
            self._method.report(duality_gap(self.value, at.bound) if at.bound > 0 else None)

            gained = self.value - incumbent >= SUFFICIENT_GAIN * (at.bound - incumbent)
            if (self.best is not None and gained) or at.bound <= max(incumbent, 0) * (
                1 + tolerance
            ):
                break
            if accepted:
                move, length = dual.move(at, self._model.hessian), 1.0
            else:
                peak = 0.5 * rise / (last + rise - found.value)
                length *= min(peak, 0.5) if peak > 0.1 else 0.1
            if length * float(at.gradient @ move) <= 1e-15 * abs(at.value):
                self._model = None
                break
        assert at is not None
        # A step from an anchor that overshot may have driven its prices anywhere.
        if at.bound > 0.99 * incumbent:
            self.prices = at.prices
        return at.bound

    def _carried(self, size: Real) -> Duals:
        """Return the last prices, with those of free rates set for the best design's SINRs."""
        worth, structure = self.worth, self.worth.task.structure
        if self.best is None:
            return self.prices
        sinr = self.best.sinr
        free = structure.private & (sinr > 1.01 * worth.gap * np.expm1(worth.least))
        due = (worth.weight / (worth.gap + sinr) / self._unit)[structure.stream]
        due = np.divide(due, size, out=np.zeros(len(size)), where=size > 0)
        kept = self.prices.decodings
        return self.prices._replace(
            decodings=np.where(free[structure.stream] & (due > 0), due, kept)
        )

    def _keep(self, design: Filled | None) -> None:
        if design is not None and design.value > self.value:
            self.best = design
            self._offer(design)


def _first_prices(worth: Worth, start: Start, sinr: Real, noise: Real, unit: float) -> Duals:
    """Return prices at which the beams keep their powers, at the level that the weights ask for."""
    structure, (mix, limits) = worth.task.structure, start.prices
    task = worth.task._replace(targets=sinr[structure.stream])
    cost = abs(start.beams.w) ** 2 * task.limits.spread(limits)[structure.station]
    costs = sums(structure.sender, cost.sum(axis=1), len(sinr))
    mix = mix * (task.targets > 0)
    prices = PowerControl(task, start.beams).prices(mix, costs)
    if prices is None:
        level = structure.by_stream(mix * noise)
        prices = mix * np.divide(costs, level, out=0 * costs, where=level > 0)[structure.stream]
    earning: Mask = worth.weight > 0
    due = worth.weight @ (sinr / (worth.gap + sinr)) / unit
    scale = due / structure.by_stream(prices * noise)[earning].sum()
    return Duals(scale * prices, scale * limits)
