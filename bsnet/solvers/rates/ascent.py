"""The largest weighted sum of rates near a start, by SCA steps whose SINRs γ are variables.

With the slope y = t / γ of an anchor held fixed, each decoding asks that

    interference + 1 + |y|² γ ≤ 2 Re(conj(y) h^H w)

which is convex in the beams and the rates, and implies an SINR of at least γ. The beams answer
prices as they do for the least power, and the rates answer them in closed form. Unlike the mean
squared error of WMMSE, this form lets a stream's power move freely at a high SINR.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Mask, Real
from bsnet.solvers.methods.ascent import REFRESH, first_hessian
from bsnet.solvers.methods.priced import Priced
from bsnet.solvers.methods.quadratic import maximise_in_box
from bsnet.solvers.rates.fill import Filled, fill, slopes_at
from bsnet.solvers.rates.worth import Worth
from bsnet.solvers.sca.loop import STALLS
from bsnet.solvers.sca.repair import Coupling
from bsnet.solvers.sca.step import SUFFICIENT_GAIN, Beams, Prices, duality_gap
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
    prices: Prices
    """Only the proportions count: among the decodings of a stream, and among the limits."""


class RateAscent:
    """One ascent. It can be stopped early, compared with others, and taken up again."""

    def __init__(
        self,
        worth: Worth,
        start: Start,
        method: Priced,
        settings: Settings,
        watch: Watch,
        offer: Callable[[Filled], None],
    ) -> None:
        self.worth, self._method, self._watch, self._offer = worth, method, watch, offer
        self._steps_left, self._most_steps = settings.max_steps, settings.max_steps
        self._hessian: Real | None = None
        self._age = 0
        self.best: Filled | None = None
        task, structure = worth.task, worth.task.structure
        coupling = Coupling(task, start.beams)
        self._keep(fill(worth, coupling, np.zeros(len(task.limits.cap), bool)))
        noise = coupling.noise(np.ones(len(structure.label)))
        sinr = np.maximum(-structure.most_by_stream(-coupling.room / noise), 0.0)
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
        watch, worth, unit = self._watch, self.worth, self._unit
        watch.steps += 1
        self._steps_left -= 1
        structure, size = worth.task.structure, abs(slope) ** 2
        task, on = worth.task._replace(targets=1.0 * (size > 0)), structure.by_stream(size) > 0
        used = Prices(task.targets, np.ones(len(task.limits.cap))).vector() > 0
        # Without a price a rate or a beam would have no bound, so these only near zero.
        counts = (worth.weight > 0) & structure.private
        guarded = Prices(1.0 * counts[structure.stream], np.ones(len(task.limits.cap))).vector()
        prices = self._carried(size).vector() * used
        move: Real = np.zeros(len(prices))
        gradient = slack_before = move
        incumbent, dual, bound, length = self.value, -math.inf, math.inf, 1.0

        for _ in range(ROUNDS):
            trial = np.maximum(prices + length * move, 0.0)
            named = Prices.split(task, trial)
            fresh = self._hessian is None or self._age >= REFRESH
            beams, diagonal = self._method.exchange(task, named, named.decodings * slope, fresh)
            coupling, price = (
                Coupling(worth.task, beams),
                structure.by_stream(named.decodings * size),
            )
            wish = worth.wish(price * unit, on)
            signal = (slope.conj() * beams.heard).real - abs(slope) * beams.reach
            missed = 1 + coupling.matrix.sum(axis=1) - 2 * signal
            slack = Prices(missed, task.used(beams.w) - task.limits.cap).vector() * used
            whole = slack + Prices(size * wish.sinr[structure.stream], 0 * named.limits).vector()
            power = float(np.vdot(beams.w, beams.w).real)
            reached = power + float(trial @ whole) - wish.value / unit
            rise = length * float(gradient @ move)
            accepted = reached >= dual + 1e-4 * rise - 1e-12 * abs(dual)
            if math.isfinite(reached):
                spent = named.limits * task.limits.cap
                self._keep(fill(worth, coupling, spent > 1e-4 * spent.max()))
                if diagonal is not None and (accepted or self._hessian is None):
                    self._hessian, self._age = first_hessian(coupling, diagonal, slope, named), 0
                self._learn(trial - prices, slack_before - slack)
            if accepted:
                dual, prices, gradient, slack_before = reached, trial, whole, slack
                bound = unit * (power - dual)
            self._method.report(duality_gap(self.value, bound) if bound > 0 else None)

            gained = self.value - incumbent >= SUFFICIENT_GAIN * (bound - incumbent)
            if (self.best is not None and gained) or bound <= max(incumbent, 0) * (1 + tolerance):
                break
            if length < 1e-10 or self._hessian is None:
                self._hessian = None
                break
            if accepted:
                # A free rate's SINR plus its gap is inversely proportional to its price.
                give = np.divide(wish.sinr + worth.gap, price, out=0 * price, where=wish.free)
                hessian, count = self._hessian.copy(), len(size)
                alike = structure.stream[:, None] == structure.stream
                hessian[:count, :count] += alike * np.outer(size * give[structure.stream], size)
                low, high = -prices * (1 - 0.1 * guarded), np.where(used, np.inf, 0.0)
                move, length = maximise_in_box(hessian, gradient, low, high), 1.0
            else:
                peak = 0.5 * rise / (dual + rise - reached)
                length *= min(peak, 0.5) if peak > 0.1 else 0.1
        if bound > 0.99 * incumbent:
            self.prices = Prices.split(task, prices)
        if not watch.per_round:
            watch.report(duality_gap(self.value, bound) if bound > 0 else None)
        return bound

    def _carried(self, size: Real) -> Prices:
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

    def _learn(self, moved: Real, fall: Real) -> None:
        """Update the beams' share of the dual's negated Hessian, by BFGS with Powell's damping."""
        if self._hessian is None or not moved.any():
            return
        self._age += 1
        expected = self._hessian @ moved
        bend, modelled = float(moved @ fall), float(moved @ expected)
        if not modelled > 0:
            return
        if bend < 0.1 * modelled:
            fall = expected + 0.9 * modelled / (modelled - bend) * (fall - expected)
            bend = 0.1 * modelled
        self._hessian += np.outer(fall, fall / bend) - np.outer(expected, expected / modelled)


def _first_prices(worth: Worth, start: Start, sinr: Real, noise: Real, unit: float) -> Prices:
    """Return prices at which the beams keep their powers, at the level that the weights ask for."""
    structure, (mix, limits) = worth.task.structure, start.prices
    task = worth.task._replace(targets=sinr[structure.stream])
    cost = abs(start.beams.w) ** 2 * task.limits.spread(limits)[structure.station]
    costs = sums(structure.sender, cost.sum(axis=1), len(sinr))
    mix = mix * (task.targets > 0)
    prices = Coupling(task, start.beams).prices(mix, costs)
    if prices is None:
        level = structure.by_stream(mix * noise)
        prices = mix * np.divide(costs, level, out=0 * costs, where=level > 0)[structure.stream]
    earning: Mask = worth.weight > 0
    due = worth.weight @ (sinr / (worth.gap + sinr)) / unit
    scale = due / structure.by_stream(prices * noise)[earning].sum()
    return Prices(scale * prices, scale * limits)
