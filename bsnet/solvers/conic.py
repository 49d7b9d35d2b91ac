"""The reference solver: each SCA step as a cone program in CVXPY, solved by ECOS.

It states the constraints directly, and shares no formula with the solvers that work on prices.
"""

import math
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from bsnet.arrays import Complex, Mask, Real
from bsnet.solvers.local import Subproblem
from bsnet.solvers.network import Network
from bsnet.solvers.search import search_broadcast
from bsnet.solvers.step import Broadcast, Failure, Method, Outcome, Step, Streams, repair


class Beam:
    """One beam as real variables, with expressions for what it causes at every user."""

    def __init__(self, network: Network, stations: Mask, size: float) -> None:
        users, _, antennas = network.h.shape
        self.network, self.stations = network, stations
        self.w = size * cp.Variable((int(stations.sum()), 2 * antennas))
        """One row for each station: the real parts, then the imaginary ones."""
        h, flat = network.h[:, stations], cp.vec(self.w, order="C")
        self.real = np.concatenate([h.real, h.imag], axis=2).reshape(users, -1) @ flat
        self.imag = np.concatenate([-h.imag, h.real], axis=2).reshape(users, -1) @ flat
        self.reach: Any = np.zeros(users)
        self.cones: list[Any] = []
        if network.roots is not None:
            self._add_errors(network.roots[:, stations])

    def _add_errors(self, roots: Complex) -> None:
        users, stations, antennas, _ = roots.shape
        radius = roots[:, :, 0, 0].real
        if np.array_equal(roots, radius[:, :, None, None] * np.eye(antennas)):
            norms = cp.Variable(stations)
            self.cones.append(cp.SOC(norms, self.w, axis=1))
            links = radius @ cp.diag(norms)
        else:
            maps = np.block([[roots.real, -roots.imag], [roots.imag, roots.real]])
            links = cp.Variable((users, stations))
            for i in range(stations):
                errors = maps[:, i].reshape(-1, 2 * antennas) @ self.w[i]
                self.cones.append(cp.SOC(links[:, i], cp.reshape(errors, (users, -1), "C"), axis=1))
        if self.network.joint:
            self.reach = cp.Variable(users)
            self.cones.append(cp.SOC(self.reach, links, axis=1))
        else:
            self.reach = cp.sum(links, axis=1)

    def worst(self) -> list[Any]:
        """Return vectors over the users whose squares add up to β², adding cones as needed."""
        if self.network.roots is None:
            return [self.real, self.imag]
        beta = cp.Variable(len(self.network.h))
        self.cones.append(cp.SOC(beta - self.reach, cp.vstack([self.real, self.imag]), axis=0))
        return [beta]

    def value(self) -> Complex:
        """Return the solved beam as [N, M]."""
        w = np.zeros(self.network.h.shape[1:], dtype=complex)
        real, imag = np.split(self.w.value, 2, axis=1)
        w[self.stations] = real + 1j * imag
        return w


class Program:
    """The beams of the layers that are on, and the cone programs on them."""

    def __init__(self, network: Network, streaming: Mask, broadcasting: bool) -> None:
        self.network, self.on = network, streaming.nonzero()[0]
        users, stations, _ = network.h.shape
        self.streams = {
            v: Beam(
                network, network.clusters[v], 1 / np.linalg.norm(network.h[v, network.clusters[v]])
            )
            for v in self.on
        }
        self.broadcast = Beam(network, np.ones(stations, dtype=bool), 1.0) if broadcasting else None
        self.beams = [*self.streams.values(), *([self.broadcast] if self.broadcast else [])]
        self.all_streams: list[Any] = []
        self.other_streams: list[Any] = []
        for v, beam in self.streams.items():
            parts = beam.worst()
            self.all_streams += parts
            self.other_streams += [cp.multiply(np.arange(users) != v, part) for part in parts]
        self.cones = [cone for beam in self.beams for cone in beam.cones]
        self.flat = cp.hstack([cp.vec(beam.w, order="C") for beam in self.beams])

    def signals(self) -> Any:
        """Return s_u for the streams that are on."""
        return cp.hstack([beam.real[v] - beam.reach[v] for v, beam in self.streams.items()])

    def loads(self) -> Any:
        """Return each station's power."""
        spread = np.eye(self.network.h.shape[1])
        return sum(
            spread[:, beam.stations] @ cp.sum(cp.square(beam.w), axis=1) for beam in self.beams
        )

    def measure(self) -> tuple[Streams, Broadcast]:
        """Return what the solved beams cause."""
        w = np.zeros((len(self.network.h) + 1, *self.network.h.shape[1:]), dtype=complex)
        for v, beam in self.streams.items():
            w[v] = beam.value()
        if self.broadcast is not None:
            w[-1] = self.broadcast.value()
        heard = np.einsum("uim,vim->uv", self.network.h.conj(), w)
        reach = np.zeros(heard.shape)
        if self.network.roots is not None:
            links = np.linalg.norm(np.einsum("uimn,vin->uvim", self.network.roots, w), axis=3)
            reach = np.linalg.norm(links, 2 if self.network.joint else 1, axis=2)
        beta, signal = (abs(heard) + reach)[:, :-1], (heard.real - reach).diagonal()
        streams = Streams(w[:-1], beta, signal, np.linalg.norm(w[:-1], axis=2) ** 2)
        return streams, Broadcast(w[-1], heard[:, -1], reach[:, -1])


class StepProgram(Program):
    """An SCA step, compiled once, with the anchor as parameters."""

    def __init__(self, network: Network, step: Step) -> None:
        super().__init__(network, step.targets.unicast > 0, bool(step.targets.broadcast))
        users, stations, _ = network.h.shape
        # Each constraint is divided by the power t² / γ, so that all cones are of size 1.
        self.real, self.imag = cp.Parameter(2 * users), cp.Parameter(2 * users)
        self.size, self.scale, self.floor = (cp.Parameter(2 * users, nonneg=True) for _ in range(3))
        self.weight, self.penalty = cp.Parameter(nonneg=True), cp.Parameter(nonneg=True)
        self.caps = cp.Parameter(users, nonneg=True)
        cost, constraints = self.weight * cp.sum_squares(self.flat), list(self.cones)
        self.priced: list[tuple[Any, Any]] = []

        def require(where: Any, signal: Any, interference: list[Any]) -> None:
            room = cp.Variable(len(where))
            self.priced.append((where, room <= 2 * signal - self.floor[where]))
            parts = [cp.multiply(2 * self.scale[where], p[where % users]) for p in interference]
            constraints.append(cp.SOC(room + 1, cp.vstack([*parts, room - 1]), axis=0))

        if self.streams:
            require(self.on, cp.multiply(self.size[self.on], self.signals()), self.other_streams)
        if self.broadcast is not None:
            xi, beam = np.arange(users, 2 * users), self.broadcast
            signal = cp.multiply(self.real[xi], beam.real) + cp.multiply(self.imag[xi], beam.imag)
            signal -= cp.multiply(self.size[xi], beam.reach)
            if math.isfinite(step.caps[users]):
                shortfall = cp.Variable(users, nonneg=True)
                signal, cost = signal + shortfall / 2, cost + self.caps @ shortfall
            require(xi, signal, self.all_streams)
        if step.penalty:
            excess = cp.Variable(stations, nonneg=True)
            self.priced.append(
                (2 * users + np.arange(stations), self.loads() <= step.limit + excess)
            )
            cost += self.penalty * cp.sum(excess)
        self.problem = cp.Problem(cp.Minimize(cost), constraints + [c for _, c in self.priced])

    def solve(self, step: Step, anchor: Complex, prices: Real, incumbent: float) -> Outcome:
        """Solve the step exactly. A failure leaves no candidate, and no claim about the value."""
        users = len(self.network.h)
        gamma = np.concatenate([step.targets.unicast, np.full(users, step.targets.broadcast)])
        root = np.sqrt(np.where(gamma > 0, gamma, 1.0))
        level = np.where(gamma > 0, abs(anchor) / root, 1.0)
        self.size.value = 1 / (root * level)
        direction = np.exp(1j * np.angle(anchor)) * self.size.value
        self.real.value, self.imag.value = direction.real, direction.imag
        self.scale.value, self.floor.value = 1 / level, 1 + 1 / level**2
        unit = incumbent if math.isfinite(incumbent) else float(prices.sum())
        self.weight.value, self.penalty.value = 1 / unit, step.penalty / unit
        caps = step.caps[users : 2 * users] * level[users:] ** 2 / unit
        self.caps.value = np.where(np.isfinite(caps), caps, 0.0)
        if not _solve(self.problem):
            return Outcome(None, -math.inf, prices, anchor[users:])

        prices = np.zeros(len(prices))
        for where, constraint in self.priced:
            prices[where] = unit * np.maximum(constraint.dual_value, 0.0)
        prices[: 2 * users] /= level**2
        streams, broadcast = self.measure()
        candidate = repair(streams, broadcast, step.targets)
        if candidate is not None:
            step.offer(candidate)
        return Outcome(candidate, unit * float(self.problem.value), prices, broadcast.heard)


class Conic(Method):
    """The ``Method`` that hands every convex problem to a cone solver."""

    def __init__(self, network: Network) -> None:
        self.network, self.shape = network, network.h.shape
        self._steps: dict[tuple[bool, ...], StepProgram] = {}
        self._unicast: tuple[Program, Any, Any] | None = None

    def start_unicast(self, gamma: Real, tolerance: float) -> Streams | Failure:
        if self._unicast is None:
            program = Program(self.network, gamma > 0, broadcasting=False)
            inverse_root = cp.Parameter(len(program.on), nonneg=True)
            parts = [part[program.on] for part in program.other_streams]
            noise = cp.vstack([*parts, np.ones(len(program.on))])
            cone = cp.SOC(cp.multiply(inverse_root, program.signals()), noise, axis=0)
            problem = cp.Problem(cp.Minimize(cp.norm(program.flat)), [*program.cones, cone])
            self._unicast = program, inverse_root, problem
        program, inverse_root, problem = self._unicast
        inverse_root.value = 1 / np.sqrt(gamma[program.on])
        if not _solve(problem):
            return Failure("the cone solver found no beams for the unicast streams", 0 * gamma)
        return program.measure()[0]

    def start_broadcast(self, need: Real, weights: Real, starts: int, seed: int) -> list[Broadcast]:
        everyone = Subproblem(self.network.h, self.network.roots, self.network.joint)
        return search_broadcast(everyone, need, weights, starts, seed)

    def step(self, step: Step, anchor: Complex, prices: Real, incumbent: float) -> Outcome:
        capped = math.isfinite(step.caps[len(self.network.h)])
        kind = (
            bool(step.targets.unicast.any()),
            bool(step.targets.broadcast),
            capped,
            step.penalty > 0,
        )
        if kind not in self._steps:
            self._steps[kind] = StepProgram(self.network, step)
        return self._steps[kind].solve(step, anchor, prices, incumbent)


def _solve(problem: Any) -> bool:
    """Try ECOS, then Clarabel, and take an inaccurate answer only if no better one comes."""
    status = None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for solver in (cp.ECOS, cp.CLARABEL):
            try:
                problem.solve(solver=solver)
            except cp.SolverError:
                continue
            if solver == cp.ECOS and problem.solver_stats.extra_stats["info"]["exitFlag"] == -4:
                raise KeyboardInterrupt
            status = problem.status
            if status in (cp.OPTIMAL, cp.INFEASIBLE):
                break
    return status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
