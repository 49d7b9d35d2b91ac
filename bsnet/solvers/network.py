"""The channels as the solvers see them: scaled on the way in, and back on the way out.

Raw gains are near 1e-14, where cone solvers fail silently. After scaling, each user's noise is 1
and one unit of power gives the weakest user an SNR of 1.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.problem import Choice, Design, Form, Limits, Problem
from bsnet.solvers.beams import Duals
from bsnet.solvers.task import SampledErrors, Task


@dataclass(frozen=True, eq=False)
class Network:
    """Scaled channels and limits: all that stays the same when the targets change."""

    h: Complex
    """[U, N, M]."""
    roots: Complex | None
    """[U, N, M, M]. An error is roots · d with ‖d‖ ≤ 1 on each link, or on all links if joint."""
    joint: bool
    limits: Limits
    unit_w: float
    exact: bool = False
    """Whether there are errors, and targets need only hold for each single one."""

    @classmethod
    def of(cls, problem: Problem) -> "Network":
        """Scale a problem."""
        _, stations, antennas = problem.h.shape
        snr = _gains(problem.h).sum(axis=1) / problem.noise_w
        unit_w = 1 / min(filter(None, snr.tolist()), default=1.0)
        scale = np.sqrt(unit_w / problem.noise_w)[:, None, None]
        roots, joint, exact = None, False, False
        if problem.errors is not None and problem.errors.radius.any():
            joint, exact = problem.errors.joint, problem.errors.exact
            size = scale[..., None] * math.sqrt(stations if joint else 1)
            roots = np.ascontiguousarray(problem.errors.roots(antennas) * size)
        member, cap = Limits.of(problem)
        h = np.ascontiguousarray(problem.h * scale, dtype=complex)
        return cls(h, roots, joint, Limits(member, cap / unit_w), unit_w, exact)

    @property
    def gains(self) -> Real:
        """[U, N]: ‖h_ui‖²."""
        return _gains(self.h)

    def task(self, form: Form, sampled: SampledErrors | None = None) -> Task:
        """Return the task of a form. With sampled errors, the form has a row for each."""
        return Task.of(form, self.limits, len(self.h), sampled)

    def seen_by(self, task: Task) -> "Network":
        """Return the network whose users are the task's receivers, with any sampled errors
        added."""
        if task.sampled is None:
            return self
        return replace(self, h=self.h[task.sampled.user] + task.sampled.error, roots=None)

    def design(
        self,
        parts: list[tuple[Task, Complex]],
        streams: int,
        choice: Choice,
        prices: Duals | None = None,
    ) -> Design:
        """Return the scaled beams of each part of the slot, in the streams' order, in √W."""
        senders = np.zeros((streams, self.h.shape[1]), bool)
        for task, _ in parts:
            senders[task.structure.label[task.structure.sender], task.structure.station] = True
        blocks = np.concatenate([w for _, w in parts]) * math.sqrt(self.unit_w)
        kept = prices and prices._replace(decodings=prices.decodings * self.unit_w).vector()
        return Design(senders, blocks, len(self.h), choice, kept)

    def beams(self, design: Design, task: Task) -> Complex:
        """Return a design's beams, scaled and packed for a task."""
        return task.pack(design) / math.sqrt(self.unit_w)

    def prices(self, design: Design, task: Task) -> Duals | None:
        """Return a design's prices, scaled, if they fit a task."""
        if design.prices is None or len(design.prices) != len(task.targets) + len(task.limits.cap):
            return None
        decodings, limits = Duals.split(task, design.prices)
        return Duals(decodings / self.unit_w, limits)


def _gains(h: Complex) -> Real:
    return np.asarray(np.vecdot(h, h).real)
