"""The central solver on small networks: projected Newton on the dual, in compiled code."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index, Mask, Real
from bsnet.solvers.beams import Beams, Candidate, Duals, Failure, Iterate
from bsnet.solvers.compiled import admm, dual_ascent, uplink
from bsnet.solvers.compiled.channel_errors import Errors
from bsnet.solvers.min_power.method import Method
from bsnet.solvers.min_power.step import Outcome, Step
from bsnet.solvers.network import Network
from bsnet.solvers.span import LiveAntennas, padded
from bsnet.solvers.starts.multicast import search
from bsnet.solvers.starts.uplink import Uplink
from bsnet.solvers.stopping import check_time, watched
from bsnet.solvers.subproblems.local import Subproblem, measure
from bsnet.solvers.subproblems.multicast import MulticastBeams, MulticastDemand
from bsnet.solvers.task import Structure, Task

QUICK_ROUNDS = 12
"""How long the compiled unicast start may try before the general one takes over."""

BRIEF = 1000
"""With fewer channel coefficients than this, a call takes far less than a second."""


class _Prepared(NamedTuple):
    """What the kernels need of a task. It is kept while the task's shape lasts."""

    task: Task
    arguments: tuple[Complex | None, Errors | None, Structure, dual_ascent.Workspace]
    """The kernels' first ones."""
    member: Index
    kept: Mask | None
    """Where the kernels work on the ``LiveAntennas`` alone: which those are."""

    def packed(self, w: Complex) -> Complex:
        """Return a kernel's beams as the task packs them."""
        return w if self.kept is None else padded(w, self.kept).reshape(self.kept.shape)

    def last_beams(self) -> Beams:
        """Return a copy of the beams in the workspace."""
        beams = self.arguments[-1].beams.copy()
        return beams._replace(w=self.packed(beams.w))


class Newton(Method):
    """The ``Method`` that runs each step in one compiled call."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._errors = None if network.roots is None else _real_maps(network)
        self._prepared: _Prepared | None = None
        self._stepping: tuple[Step, dual_ascent.Terms] | None = None

    def start_unicast(self, task: Task, tolerance: float) -> Beams | Failure:
        prepared = self._prepare(task)
        state, limits = prepared.arguments, prepared.member[:0]

        def iterate(mu: Real, linear: Real, rounds: int) -> bool:
            arrays = task.targets, limits, mu.copy(), linear + 0j
            return bool(self._run(uplink.solve_uplink, *state, *arrays, tolerance, rounds))

        def respond(mu: Real, linear: Real) -> Beams:
            iterate(mu, linear, 1)
            return prepared.last_beams()

        if iterate(np.zeros(len(task.targets)), np.sign(task.targets), QUICK_ROUNDS):
            return prepared.last_beams()
        return Uplink().solve(task, respond, state[1] is None, tolerance)

    def search(
        self, task: Task, demand: MulticastDemand, starts: int, seed: int
    ) -> list[MulticastBeams]:
        return search(Subproblem.of(self._network.seen_by(task)), demand, starts, seed, admm.admm)

    def measure(self, task: Task, w: Complex) -> Beams:
        return measure(self._network, task, w)

    def begin(self, task: Task, beams: Beams) -> Iterate | None:
        self._stepping, found = None, _empty(task, beams.w)
        power = uplink.begin(task.structure, beams, task.targets, task.limits.member, found)
        if not math.isfinite(power):
            return None
        return Iterate(Candidate(found[1], power, *found[2:]), Duals.split(task, found[0]))

    def step(self, step: Step, linearisation: Complex, prices: Duals, incumbent: float) -> Outcome:
        task = step.task
        prepared = self._prepare(task)
        state = prepared.arguments
        if self._stepping is None or step is not self._stepping[0]:
            terms = task.targets, prepared.member, step.aim, step.caps.vector(), step.tolerance
            self._stepping, state[-1].hessian[0, 0] = (step, dual_ascent.Terms(*terms)), 0.0
        vector = prices.vector() if len(step.aim) else prices.decodings
        found = _empty(task, state[-1].beams.w)
        arguments = *state, self._stepping[1], linearisation, vector, incumbent, found
        value, power = self._run(dual_ascent.ascend, *arguments)
        prices = Duals.split(task, found[0]) if len(step.aim) else Duals(found[0], step.aim)
        design = Candidate(prepared.packed(found[1]), power, *found[2:])
        if not math.isfinite(power):
            return Outcome(None, value, prices, design.linearisation)
        step.offer(design)
        return Outcome(design, value, prices, design.linearisation)

    def _run(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        """Call a kernel. Only under channel errors can it take long enough to need stopping."""
        if self._errors is None or self._network.h.size < BRIEF:
            return kernel(*arguments)
        return watched(check_time, lambda _: kernel(*arguments))

    def _prepare(self, task: Task) -> _Prepared:
        if self._prepared is not None:
            last = self._prepared.task
            alike = last.structure is task.structure and last.sampled is task.sampled
            if alike and len(last.limits.cap) == len(task.limits.cap):
                return self._prepared
        h, errors = self._network.seen_by(task).h, self._errors if task.sampled is None else None
        h, posed, kept = (errors is None and LiveAntennas.of(h, task)) or (h, task, None)
        size = h.shape[2] * max(np.bincount(posed.structure.sender).tolist()) * (errors is None)
        count = len(task.targets) + len(task.limits.cap)
        rows, square = np.empty((len(h) + size, size), complex), np.empty((size, size), complex)
        workspace = dual_ascent.Workspace(
            Beams.silent(posed), rows, square, np.zeros((count, count))
        )
        arguments = h if errors is None else None, errors, posed.structure, workspace
        self._prepared = _Prepared(task, arguments, posed.limits.member, kept)
        return self._prepared


def _empty(task: Task, w: Complex) -> dual_ascent.Found:
    count, limits = len(task.targets), len(task.limits.cap)
    prices, beams, used = np.zeros(count + limits), np.empty(w.shape, complex), np.empty(limits)
    return prices, beams, used, np.empty(count, complex), np.empty(count)


def _real_maps(network: Network) -> Errors:
    assert network.roots is not None
    users, stations, antennas = network.h.shape
    maps = np.concatenate([network.h.conj()[:, :, None], network.roots], axis=2)
    # A complex row a acts on (re, im) pairs as the two real rows ā and jā.
    pairs = np.stack([maps.conj(), 1j * maps.conj()], axis=3)
    real = np.ascontiguousarray(pairs).view(float).reshape(users, stations, -1, 2 * antennas)
    roots = real[:, :, 2:]
    spheres = np.array_equal(roots, roots[:, :, :1, :1] * np.eye(2 * antennas))
    return Errors(real, roots.swapaxes(2, 3) @ roots, network.joint, spheres)
