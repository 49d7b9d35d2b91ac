"""The quick way to a good design: private and shared streams answer each other in turn.

The shared streams see the private ones only through the interference T at each decoding. So after
a round with the private streams, and given T and its slope κ = −∂T/∂ξ, one node can settle the
shared beams and their prices ξ alone, by the method of multipliers. Nothing proves that the turns
converge. SCA takes over from their design and prices, to confirm them or to finish the work.
"""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.methods.ascent import Answers
from bsnet.solvers.methods.subproblem import NO_COMPLEX
from bsnet.solvers.methods.turns import Reply, Turn
from bsnet.solvers.sca.method import Outset
from bsnet.solvers.sca.repair import Coupling
from bsnet.solvers.sca.step import Beams, Point, Prices, Step, slopes
from bsnet.solvers.starts.groups import Demand, place, places

if TYPE_CHECKING:
    from bsnet.solvers.methods.priced import Priced

TURNS = 40
RACE_TURNS = 4
"""Several starts share their rounds for at most this many turns."""

DAMPING = 0.7
"""Too large a κ makes the shared beams jump between optima. Where two turns have not cut the gap
to this part, κ and the step in the prices are cut to it."""

STALLS = 6

NEARBY = 1e-3
"""The gap that is assumed of beams and prices from a similar task."""

CURVATURE_TURNS = 2
"""After these turns κ is kept."""

LIMIT_SLOPE, LIMIT_SOFTNESS = 0.3, 0.05
"""A limit's κ is these parts of what the private streams use of it, and of the limit itself."""


@dataclass
class _Runner:
    """One start on its way."""

    step: Step
    beams: Beams
    powers: Real
    """Factors on the private beams, and zero for the others."""
    prices: Prices
    slack: Prices
    """κ."""
    reply: Reply | None = None
    best: Point | None = None
    estimate: float = math.inf
    """The Lagrangian: the power that this start is heading for."""
    gaps: list[float] = field(default_factory=list)
    """After each turn, the fraction that SCA might still gain, or 1 without a design."""
    damping: float = 1.0
    pull: Complex = field(default_factory=lambda: NO_COMPLEX)
    """What the private streams are to be asked with next."""

    def hear(self, answers: Answers) -> bool:
        """Take new private beams, and find their powers, their prices and κ."""
        task, structure = self.step.task, self.step.task.structure
        assert self.reply is not None
        self.beams = place(task, answers.beams, self.reply.found())
        coupling, own = Coupling(task, self.beams), 1.0 * structure.private[structure.stream]
        undisturbed = bool(structure.quiet[~structure.private].all())
        noise = 1.0 if undisturbed else coupling.noise(1.0 - structure.private)
        powers = coupling.solve(own, structure.by_stream(own * noise))
        if powers is None:
            return False
        self.powers = powers
        if answers.diagonal is not None:
            turning = answers.diagonal.interference
            turning[structure.stream, structure.receiver] = 0.0
            # A user's own stream grows with its interference, and adds to T in turn.
            echo = (1 + structure.after(own * task.targets)) ** 2
            self.slack = self.slack._replace(
                decodings=echo * (powers @ turning)[structure.receiver]
            )
        return undisturbed or self._price(coupling)

    def turn(self) -> Turn:
        """Return what the shared streams are to answer."""
        task = self.step.task
        noise = Coupling(task, self.beams).noise(self.powers)
        demand = Demand.of(task, noise, self.prices._replace(limits=0 * self.prices.limits))
        decodings, at = places(task)
        prices, slack = np.zeros((2, *demand.targets.shape))
        prices[at], slack[at] = self.prices.decodings[decodings], self.slack.decodings[decodings]
        used = task.used(self.beams.w * np.sqrt(self.powers)[task.structure.sender, None])
        give = (LIMIT_SLOPE * used + LIMIT_SOFTNESS * self.step.aim) / (1 + self.prices.limits)
        tolerance = max(min(self.gaps[1:], default=1e-2) / 100, self.step.tolerance / 20)
        return Turn(
            *demand,
            prices=prices,
            slack=slack,
            member=task.limits.member,
            spare=self.step.aim - used,
            limit_prices=self.prices.limits,
            limit_slack=give,
            start=NO_COMPLEX if self.reply is None else self.reply.w,
            mix=NO_COMPLEX if self.reply is None else self.reply.mix,
            options=np.array([self.damping, self.step.caps.limits.max(initial=0), tolerance]),
        )

    def take(self, reply: Reply) -> bool:
        """Take new shared beams and prices, and make a design."""
        step, task, structure = self.step, self.step.task, self.step.task.structure
        self.reply, (decodings, at) = reply, places(task)
        prices = self.prices.decodings.copy()
        change = reply.prices[at] - prices[decodings]
        prices[decodings] += self.damping * change
        unsettled = float(reply.gain[0] + self.slack.decodings[decodings] @ change**2 / 2)
        limits = self.prices.limits + self.damping * (reply.limit_prices - self.prices.limits)
        self.prices = Prices(prices, limits)
        coupling = Coupling(task, place(task, self.beams, reply.found()))
        if not self._price(coupling):
            return False
        factors = self.powers + ~structure.private
        raw = coupling.design(factors)
        missed = coupling.asked * (raw.noise - coupling.room * factors[structure.stream])
        self.estimate = raw.power + self.prices.decodings @ missed + limits @ (raw.used - step.aim)
        self.pull = self.prices.decodings * slopes(task, raw.anchor)
        powers, gap = coupling.powers(factors), 1.0
        if powers is not None:
            design = coupling.design(powers)
            step.offer(design)
            gap = (abs(step.merit(design) - self.estimate) + unsettled) / step.merit(design)
            if self.best is None or step.merit(design) < step.merit(self.best.design):
                self.best = Point(design, self.prices)
        self.gaps.append(gap)
        if len(self.gaps) > 3 and min(self.gaps[-2:]) > DAMPING * self.gaps[-3]:
            self.damping *= DAMPING
        return math.isfinite(self.estimate)

    def is_done(self) -> bool:
        """Return whether the turns have converged or stalled, or cannot keep the limits."""
        task = self.step.task
        heard = len(self.gaps) > 1 or not task.structure.private.any()
        hopeless = len(self.gaps) > 2 and self.estimate > 1.05 * task.limits.most_power
        fruitless = self.gaps[-STALLS:] == [1.0] * STALLS
        stalled = fruitless or self.damping < DAMPING**STALLS
        return hopeless or stalled or (heard and self.gaps[-1] <= 0.7 * self.step.tolerance)

    def _price(self, coupling: Coupling) -> bool:
        """Set the private prices at which no private beam gains from a change of its power."""
        task, structure = self.step.task, self.step.task.structure
        own = 1.0 * structure.private[structure.stream]
        shared = self.prices.decodings * (1 - own)
        weights = 1 + task.limits.spread(self.prices.limits)[structure.station]
        costs = task.sent(coupling.beams.w * np.sqrt(weights)) + coupling.costs(shared)
        prices = coupling.prices(own, costs, structure.by_stream(own * self.prices.decodings))
        if prices is not None:
            self.prices = self.prices._replace(decodings=prices + shared)
        return prices is not None


def settle(method: "Priced", step: Step, outset: Outset) -> Point | None:
    """Return the best design that the turns reach, and its prices."""
    task, private = step.task, step.task.structure.private
    first = _first(method, step, outset)
    if first is None:
        return None
    replies = method.take_turns(task, [first.turn()], outset.search)
    runners = everyone = [
        replace(first, beams=first.beams.copy(), gaps=[*first.gaps]) for _ in replies
    ]
    for turn in range(1, TURNS + 1):
        more = outset.begin_step()
        taken = zip(runners, replies, strict=True)
        runners = _leaders([runner for runner, reply in taken if runner.take(reply)], turn)
        method.report(runners[0].gaps[-1] if runners else None)
        if not more or all(runner.is_done() for runner in runners):
            break
        if private.any():
            asked = [(runner.prices, runner.pull) for runner in runners]
            answers = method.exchange_many(task, asked, turn <= CURVATURE_TURNS, private)
            method.report(None)
            runners = [runner for runner in runners if runner.hear(answers.pop(0))]
        if not runners:
            break
        replies = method.take_turns(task, [runner.turn() for runner in runners], None)
    points = [runner.best for runner in everyone if runner.best is not None]
    return min(points, key=lambda point: step.merit(point.design), default=None)


def _first(method: "Priced", step: Step, outset: Outset) -> _Runner | None:
    task, (beams, prices, search, _) = step.task, outset
    answers = None
    if not isinstance(beams, Beams):
        answers = method.resume(task, beams, prices)
        method.report(None)
        beams = answers.beams
    runner = _Runner(step, beams, 1.0 * task.structure.private, prices, Prices.zeros(task))
    if search is None:
        runner.reply = Reply.of(task, beams, prices)
    if answers is not None:
        runner.gaps = [1.0, NEARBY]
        return runner if runner.hear(answers) else None
    return runner


def _leaders(runners: list[_Runner], count: int) -> list[_Runner]:
    """Keep the starts that may still win, the most promising first."""
    runners = sorted(runners, key=lambda runner: runner.estimate)
    if count >= RACE_TURNS:
        return runners[:1]
    return [r for r in runners if r.estimate <= runners[0].estimate * (1 + 0.04 / count**2)]
