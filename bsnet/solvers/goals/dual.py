"""One SCA step of the sum rate, and its dual.

With the slope y = t / γ of an anchor held fixed, each decoding asks that

    interference + 1 + |y|² γ ≤ 2 Re(conj(y) h^H w)

which is convex in the beams and the rates, and implies an SINR of at least γ. The beams answer
prices as they do for the least power, and the rates answer them in closed form. Unlike the mean
squared error of WMMSE, this form lets a stream's power move freely at a high SINR.
"""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Mask, Real
from bsnet.solvers.beams import Beams, Duals
from bsnet.solvers.goals.worth import Worth
from bsnet.solvers.numerics.box_qp import maximise_in_box
from bsnet.solvers.power_control import PowerControl

SLIGHT = 1e-4
"""A limit counts as unpriced where its power costs less than this part of the dearest one's."""


class Answered(NamedTuple):
    """The dual at some prices."""

    prices: Duals
    control: PowerControl
    value: float
    """In units of power."""
    bound: float
    """No design of this step has a larger sum."""
    gradient: Real
    slack: Real
    """The beams' share of the gradient."""
    give: Real
    """[S]: how fast each stream's SINR falls as its price rises."""


class Dual:
    """The step around one anchor. A slope of zero turns a stream off."""

    def __init__(self, worth: Worth, slope: Complex, unit: float) -> None:
        """``unit`` is what a unit of power costs, in the units of the sum."""
        self._worth, self._slope, self._unit = worth, slope, unit
        self.size = abs(slope) ** 2
        self.task = task = worth.task._replace(targets=1.0 * (self.size > 0))
        self.used = Duals(task.targets, np.ones(len(task.limits.cap))).vector() > 0
        """Which prices are in use."""
        self._on = task.structure.by_stream(self.size) > 0

    def at(self, prices: Duals, beams: Beams) -> Answered:
        """Add the best rates to the best beams."""
        worth, task, structure, slope = self._worth, self.task, self.task.structure, self._slope
        control = PowerControl(worth.task, beams)
        price = structure.by_stream(prices.decodings * self.size)
        wish = worth.wish(price * self._unit, self._on)
        signal = (slope.conj() * beams.effective_gain).real - abs(slope) * beams.error_amplitude
        missed = 1 + control.matrix.sum(axis=1) - 2 * signal
        slack = Duals(missed, task.used(beams.w) - task.limits.cap).vector() * self.used
        asked = Duals(self.size * wish.sinr[structure.stream], 0 * prices.limits).vector()
        bound = wish.value - self._unit * float(prices.vector() @ (slack + asked))
        value = float(np.vdot(beams.w, beams.w).real) - bound / self._unit
        # A free rate's SINR plus its gap is inversely proportional to its price.
        give = np.divide(wish.sinr + worth.gap, price, out=np.zeros(len(price)), where=wish.free)
        return Answered(prices, control, value, bound, slack + asked, slack, give)

    def priced(self, prices: Duals) -> Mask:
        """Return the limits whose price matters."""
        spent = prices.limits * self.task.limits.cap
        return np.asarray(spent > SLIGHT * spent.max())

    def move(self, at: Answered, beams_hessian: Real) -> Real:
        """Return the quasi-Newton move, given the beams' share of the negated Hessian."""
        structure, size = self.task.structure, self.size
        hessian, alike = beams_hessian.copy(), structure.stream[:, None] == structure.stream
        hessian[: len(size), : len(size)] += alike * np.outer(
            size * at.give[structure.stream], size
        )
        # Without its price a rate or a beam may have no bound, so these fall tenfold at most.
        counts = (structure.private & (self._worth.weight > 0))[structure.stream]
        guarded = np.concatenate([counts, self.priced(at.prices)])
        low, high = -at.prices.vector() * (1 - 0.1 * guarded), np.where(self.used, np.inf, 0.0)
        return maximise_in_box(hessian, at.gradient, low, high)
