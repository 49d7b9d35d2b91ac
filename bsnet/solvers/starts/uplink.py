"""The private streams alone, solved through their dual: a virtual uplink with the powers μ.

At prices μ each cluster's best beam is the uplink's best receiver, and with it user v would need
the power T_v(μ). The optimum is the fixed point of T. Any μ ≤ T(μ) proves that the downlink needs
at least Σμ. All of this follows from the amplitudes β, so no channel is needed here.
"""

from collections.abc import Callable

import numpy as np

from bsnet.arrays import Real
from bsnet.solvers.sca.repair import DENSE, Coupling
from bsnet.solvers.sca.step import Beams, Failure
from bsnet.solvers.task import Task

CEILING = 1e12
"""Targets count as infeasible when they provably need this many times the power that they would
without interference, and even then the best beams leave no powers that meet them."""

ROUNDS = 60
GROWTH = 1e3


class Uplink:
    """Solves one task after another, each from the last beams if only its targets differ."""

    def __init__(self) -> None:
        self._task: Task | None = None
        self._known: list[Beams] = []
        """The beams at no prices, and the last solution."""

    def solve(
        self, task: Task, respond: Callable[[Real, Real], Beams], exact: bool, tolerance: float
    ) -> Beams | Failure:
        """Return the best directions, or why there are none.

        ``respond`` gives the beams for prices μ and pulls. ``exact`` says that the CSI is perfect.
        """
        on = task.targets > 0
        if self._task is None or not _alike(self._task, task):
            self._task, self._known = task, [respond(np.zeros(len(on)), on.astype(float))]
        receivers = _Receivers(task, self._known[0])
        if receivers.deaf.any():
            reason = "a channel error can cancel any beam to some users"
            return Failure(reason, task, receivers.deaf.astype(float))
        budget = float(receivers.alone.sum())
        ceiling, mu = CEILING * budget, None
        if len(self._known) > 1:
            receivers = _Receivers(task, self._known[1])
        for _ in range(ROUNDS):
            better = receivers.coupling.prices(1.0 * on, receivers.sent)
            if better is not None:
                # Newton's method on μ = T(μ), which falls to the fixed point from above.
                if mu is not None and abs(mu.sum() - better.sum()) <= tolerance * better.sum():
                    break
                mu = better
            else:
                if mu is not None and budget == ceiling and receivers.need_more_than(mu):
                    return receivers.conflict(proven=exact)
                budget = min(GROWTH * budget, ceiling)
                mu = budget * receivers.balance(budget)
            answer = _Receivers(task, respond(mu, mu / np.sqrt(np.where(on, task.targets, 1.0))))
            if answer.deaf.any():
                break
            receivers = answer
        if better is None:
            return receivers.conflict(proven=False)
        self._known[1:] = [receivers.coupling.beams]
        return receivers.coupling.beams


def _alike(one: Task, other: Task) -> bool:
    same = one.structure is other.structure and one.offsets is other.offsets
    return same and np.array_equal(one.targets > 0, other.targets > 0)


class _Receivers:
    """The uplink with fixed receivers, where T(μ) = F μ + n."""

    def __init__(self, task: Task, beams: Beams) -> None:
        self.coupling, self.sent = Coupling(task, beams), task.sent(beams.w)
        self.deaf = self.coupling.asked & ~(self.coupling.room > 0)
        self._task, self._stream = task, task.structure.stream
        self.alone = self.coupling.needs(self.sent[self._stream])
        """n."""

    def need_more_than(self, mu: Real) -> bool:
        return bool((mu <= (self._cross(mu) + self.alone) * (1 + 1e-9)).all())

    def balance(self, budget: float) -> Real:
        """Return the shares of a total power that take every user equally far to its target."""
        on = self.coupling.asked
        shares: Real = self.alone / self.alone.sum()
        small = len(self.sent) <= DENSE
        if small:
            shares[on] = _perron(self._matrix() + self.alone[on, None] / budget)
        # Entries far below the largest are lost to rounding, and products restore them.
        for _ in range(8 if small else 20):
            moved = self._cross(shares) + self.alone / budget
            shares = moved / moved.sum() if small else (shares + moved / moved.sum()) / 2
        return shares

    def conflict(self, proven: bool) -> Failure:
        """Blame each user by how much its target raises the coupling's spectral radius."""
        on, total = self.coupling.asked, CEILING * float(self.alone.sum())
        blame = self.balance(total)
        if len(self.sent) <= DENSE:
            blame[on] *= _perron((self._matrix() + self.alone[on, None] / total).T)
        reason = "the unicast streams interfere too much for their rates at any power"
        if not proven:
            reason = "no beams were found that separate the unicast streams"
        return Failure(reason, self._task, blame, proven)

    def _cross(self, mu: Real) -> Real:
        return self.coupling.needs(self.coupling.costs(mu)[self._stream])

    def _matrix(self) -> Real:
        on = self.coupling.asked
        return np.asarray(
            (self.coupling.matrix[on][:, self._stream[on]] / self.coupling.room[on]).T
        )


def _perron(matrix: Real) -> Real:
    """Return the leading eigenvector of a positive matrix, with a sum of 1."""
    values, vectors = np.linalg.eig(matrix)
    vector = abs(vectors[:, values.real.argmax()])
    return np.asarray(vector / vector.sum())
