"""The shared streams' turn in ``settle``, as the node with all channels takes it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.methods.multipliers import Budget, Lagrangian, Minimum
from bsnet.solvers.methods.subproblem import Subproblem
from bsnet.solvers.sca.step import Beams, Prices, slopes
from bsnet.solvers.starts.groups import Demand, Found, places, shared_part
from bsnet.solvers.starts.search import first_beams
from bsnet.solvers.task import Task

ITERATIONS = 300

SOFTNESS = 0.03
"""The least κ, which keeps the minimisation well conditioned."""


class Turn(NamedTuple):
    """A ``Demand``, and where the method of multipliers stands. Arrays may come flat."""

    targets: Real
    floor: Real
    charge: Real
    weights: Real
    prices: Real
    """[G, R]: ξ."""
    slack: Real
    """[G, R]: how the floor falls as ξ rises."""
    member: Index
    spare: Real
    """[L]: what the private streams leave of each limit."""
    limit_prices: Real
    limit_slack: Real
    start: Complex
    mix: Complex
    """These two are from the last reply, and empty before the first."""
    options: Real
    """The factor on κ, the highest price of a limit, and the tolerance."""


class Reply(NamedTuple):
    """The shared beams, what they cause, and their next prices."""

    w: Complex
    heard: Complex
    reach: Real
    mix: Complex
    prices: Real
    limit_prices: Real
    gain: Real
    """[1]: what an SCA step could gain on these beams, at these prices."""

    @classmethod
    def of(cls, task: Task, beams: Beams, prices: Prices) -> "Reply":
        """Return enough of a reply to go on from given beams."""
        w, (decodings, at) = shared_part(task, beams), places(task)
        mix = np.zeros((len(w), beams.leak.shape[1]), complex)
        mix[at] = (prices.decodings * slopes(task, beams.heard))[decodings]
        return cls(w, mix, mix.real, mix, mix.real, prices.limits, np.zeros(1))

    def shaped(self, turn: Turn) -> "Reply":
        """Return a reply that came flat in the shapes of its turn."""
        shapes = turn.weights.shape, *[turn.targets.shape] * 4, turn.spare.shape, -1
        return Reply._make(map(np.reshape, self, shapes))

    def found(self) -> Found:
        """Return the beams and what they cause."""
        return Found(self.w, self.heard, self.reach)


def take_turns(
    everyone: Subproblem, turns: Sequence[Turn], search: Sequence[int] | None
) -> list[Reply]:
    """Answer the turns of several starts together. A search gives a few replies to one turn."""
    batch = Turn(*map(np.array, zip(*turns, strict=True)))
    count, receivers = len(turns), len(everyone.h)
    targets, floor, charge, prices, slack = (
        field.reshape(count, -1, receivers)
        for field in (batch.targets, batch.floor, batch.charge, batch.prices, batch.slack)
    )
    weights = batch.weights[0].reshape(len(targets[0]), *everyone.shape[1:])
    damping, penalty, tolerance = batch.options.T
    budget = None
    if batch.spare.size:
        budget = Budget(batch.member[0].reshape(-1, weights[0].size), batch.spare, penalty[0])
    lagrangian = Lagrangian(everyone, Demand(targets[0], floor, charge, weights), budget)
    kappa = Prices(
        damping[:, None, None] * (slack + lagrangian.slack(SOFTNESS)),
        damping[:, None] * batch.limit_slack,
    )
    if search:
        found = first_beams(everyone, Demand(targets[0], floor[0], charge[0], weights), *search)
        limits = batch.limit_prices.repeat(len(found.w), axis=0)
        start = found._replace(prices=found.prices._replace(limits=limits))
    else:
        w, mix = batch.start.reshape(*prices.shape[:2], -1), batch.mix.reshape(prices.shape)
        start = Minimum(w, mix, Prices(prices, batch.limit_prices), np.zeros(count))
    if not slack.any():
        # Nothing is known of the private streams' response, so the prices are rough too.
        start = lagrangian.minimise(start, kappa, 20, 1e-4)
    end = lagrangian.minimise(start, kappa, ITERATIONS, tolerance.min())
    beams, gains = lagrangian.restore(end, kappa, tolerance.min())
    return [
        Reply(w.reshape(weights.shape), *everyone.causes(w), mix, *prices)
        for w, mix, *prices in zip(beams, end.mix, *end.prices, gains[:, None], strict=True)
    ]
