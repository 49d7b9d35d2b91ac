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
    model: tuple[Complex | None, Errors | None, Structure]
    """The kernels' leading arguments."""
    workspace: dual_ascent.Workspace
    member: Index
    kept: Mask | None
    """Where the kernels work on the ``LiveAntennas`` alone: which those are."""

    def packed(self, w: Complex) -> Complex:
        """Return a kernel's beams as the task packs them."""
        return w if self.kept is None else padded(w, self.kept).reshape(self.kept.shape)

    def last_beams(self) -> Beams:
        """Return a copy of the beams in the workspace."""
        beams = self.workspace.beams.copy()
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
        state, limits = (*prepared.model, prepared.workspace), prepared.member[:0]

        def iterate(mu: Real, linear: Real, rounds: int) -> bool:
            arrays = task.targets, limits, mu.copy(), linear + 0j
            return bool(self._run(uplink.solve_uplink, *state, *arrays, tolerance, rounds))

        def respond(mu: Real, linear: Real) -> Beams:
            iterate(mu, linear, 1)
            return prepared.last_beams()

        if iterate(np.zeros(len(task.targets)), np.sign(task.targets), QUICK_ROUNDS):
            return prepared.last_beams()
        return Uplink().solve(task, respond, self._errors_of(task) is None, tolerance)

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
        prices, w, used, linearisation, noise = found
        return Iterate(Candidate(w, power, used, linearisation, noise), Duals.split(task, prices))

    def step(self, step: Step, linearisation: Complex, prices: Duals, incumbent: float) -> Outcome:
        task = step.task
        prepared = self._prepare(task)
        workspace = prepared.workspace
        if self._stepping is None or step is not self._stepping[0]:
            terms = task.targets, prepared.member, step.aim, step.caps.vector(), step.tolerance
            self._stepping = step, dual_ascent.Terms(*terms)
            # The last Hessian belongs to another problem. A zero first entry says so.
            workspace.hessian[0, 0] = 0.0
        found = _empty(task, workspace.beams.w)
        arguments = self._stepping[1], linearisation, prices.vector(), incumbent, found
        value, power = self._run(dual_ascent.ascend, *prepared.model, workspace, *arguments)
        vector, w, used, linearisation, noise = found
        if not math.isfinite(power):
            return Outcome(None, value, Duals.split(task, vector), linearisation)
        design = Candidate(prepared.packed(w), power, used, linearisation, noise)
        step.offer(design)
        return Outcome(design, value, Duals.split(task, vector), linearisation)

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
        h, errors = self._network.seen_by(task).h, self._errors_of(task)
        posed, kept, size = task, None, 0
        if errors is None:
            h, posed, kept = LiveAntennas.of(h, task) or (h, task, None)
            size = h.shape[2] * max(np.bincount(posed.structure.sender).tolist())
        count = len(task.targets) + len(task.limits.cap)
        rows, square = np.empty((len(h) + size, size), complex), np.empty((size, size), complex)
        workspace = dual_ascent.Workspace(
            Beams.silent(posed), rows, square, np.zeros((count, count))
        )
        model = h if errors is None else None, errors, posed.structure
        self._prepared = _Prepared(task, model, workspace, posed.limits.member, kept)
        return self._prepared

    def _errors_of(self, task: Task) -> Errors | None:
        return self._errors if task.sampled is None else None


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
