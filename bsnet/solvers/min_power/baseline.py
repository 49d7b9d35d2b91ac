"""Baselines: MRT, ZF or RZF fixes each unicast direction, and the rest is optimised as usual.

Along a fixed direction a beam's gains only scale. So once the clusters have reported the gains of
their directions, the unicast subproblems are solved here, and only the multicast ones by a node.
"""

from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np

from bsnet.arrays import Mask
from bsnet.problem import Problem
from bsnet.solvers.beams import Beams, Duals, Failure
from bsnet.solvers.min_power.decomposition import DualDecomposition
from bsnet.solvers.min_power.multicast_update import MulticastRequest, MulticastUpdate
from bsnet.solvers.network import Network
from bsnet.solvers.power_control import PowerControl
from bsnet.solvers.settings import Settings
from bsnet.solvers.subproblems.fixed_directions import DirectionRule, direction_rules
from bsnet.solvers.subproblems.local import NO_REALS, LocalDuals, LocalSolution
from bsnet.solvers.subproblems.multicast import MulticastBeams, MulticastDemand
from bsnet.solvers.task import Task
from bsnet.solvers.watch import Watch

NAMES = {"mrt": "MRT", "zf": "zero-forcing", "rzf": "regularised zero-forcing"}


class Nodes(Protocol):
    """Whoever holds the channels: ``DualDecomposition``'s methods, and ``aim`` for directions."""

    def aim(
        self, task: Task, direction_rules: Sequence[tuple[int, DirectionRule]]
    ) -> list[LocalSolution]: ...

    def ask(
        self, task: Task, messages: Sequence[tuple[int, LocalDuals]]
    ) -> Iterable[LocalSolution]: ...

    def search(
        self, task: Task, demand: MulticastDemand, starts: int, seed: int
    ) -> list[MulticastBeams]: ...

    def update_multicast(
        self, task: Task, requests: Sequence[MulticastRequest], search: tuple[int, int] | None
    ) -> list[MulticastUpdate]: ...

    def report(self, gap: float | None) -> None: ...


class Baseline(DualDecomposition):
    """The ``Method`` that keeps each user's beam along the direction that a baseline gives it."""

    def __init__(
        self,
        nodes: Nodes,
        problem: Problem,
        network: Network,
        streaming: Mask,
        settings: Settings,
        watch: Watch,
    ) -> None:
        """``streaming`` marks the users whose streams the goal may turn on."""
        super().__init__(network.roots is not None, settings, watch)
        self._nodes, self._name = nodes, NAMES[settings.beams]
        wanted = direction_rules(problem, settings.beams, streaming, network.limits)
        self._aims = {int(aim.user[0]): aim for aim in wanted}
        self._aimed: dict[int, LocalSolution] = {}
        """For each user, its direction and what that causes."""
        self._offset: tuple[Task, dict[int, LocalSolution]] | None = None
        """The same for the receivers of the last task with sampled errors."""
        self._asked = False

    def start_unicast(self, task: Task, tolerance: float) -> Beams | Failure:
        on, units = task.targets > 0, self._units(task)
        messages = self._local_duals(
            task, Duals.zeros(task), on + 0j, False, task.structure.private
        )
        answers = [units[int(task.structure.label[stream])] for stream, _ in messages]
        beams = self._collect(task, messages, answers, False).beams
        control = PowerControl(task, beams)
        if (blind := on & (task.sent(beams.w) == 0)[task.structure.stream]).any():
            return Failure(self._no_direction(int(task.user[blind][0])), task, 1.0 * blind)
        if (no_signal := on & ~(control.signal_over_target > 0)).any():
            reason = f"a channel error can cancel the {self._name} beams of some users"
            return Failure(reason, task, 1.0 * no_signal)
        if control.powers() is None:
            reason = f"the {self._name} beams interfere too much for their rates at any power"
            alone = task.structure.most_by_stream(control.needs(1.0 * on))
            return Failure(reason, task, on * (control.noise(alone) - 1))
        return beams

    def search(
        self, task: Task, demand: MulticastDemand, starts: int, seed: int
    ) -> list[MulticastBeams]:
        return self._nodes.search(task, demand, starts, seed)

    def ask(
        self, task: Task, messages: Sequence[tuple[int, LocalDuals]]
    ) -> Iterable[LocalSolution]:
        structure, units = task.structure, self._units(task)
        groups = [(stream, duals) for stream, duals in messages if stream >= structure.unicast]
        self._asked = bool(groups)
        passed_on = iter(self._nodes.ask(task, groups) if groups else ())
        return [
            _along(units[int(structure.label[stream])], duals)
            if stream < structure.unicast
            else next(passed_on)
            for stream, duals in messages
        ]

    def update_multicast(
        self, task: Task, requests: Sequence[MulticastRequest], search: tuple[int, int] | None
    ) -> list[MulticastUpdate]:
        self._asked = True
        return self._nodes.update_multicast(task, requests, search)

    def report(self, gap: float | None) -> None:
        if self._asked:
            self._nodes.report(gap)

    def _units(self, task: Task) -> dict[int, LocalSolution]:
        """Return each user's direction at unit power, with its gains at the task's receivers."""
        structure = task.structure
        users = structure.label[: structure.unicast].tolist()
        if due := [(s, self._aims[u]) for s, u in enumerate(users) if u not in self._aimed]:
            answers = self._nodes.aim(task, due)
            self._aimed |= {users[s]: answer for (s, _), answer in zip(due, answers, strict=True)}
            self._nodes.report(None)
        if task.sampled is None or not structure.unicast:
            return self._aimed
        last = None if self._offset is None else self._offset[0]
        if last is None or last.sampled is not task.sampled or last.structure is not structure:
            messages = [
                (
                    s,
                    LocalDuals.to_measure(
                        structure.receiver[structure.decodings(s)], self._aimed[user].w
                    ),
                )
                for s, user in enumerate(users)
            ]
            self._offset = task, dict(zip(users, self._nodes.ask(task, messages), strict=True))
            self._nodes.report(None)
        assert self._offset is not None
        return self._offset[1]

    def _no_direction(self, user: int) -> str:
        users, antennas = len(self._aims[user].others) + 1, len(self._aimed[user].w)
        if self._name != NAMES["zf"] or users == 1:
            return f"user {user} has no channel to its cluster"
        if users > antennas:
            return (
                f"zero-forcing needs as many antennas as users, and the cluster of user {user} "
                f'has {antennas} for {users}. Use more antennas, or algorithm.beams = "rzf"'
            )
        return f"zero-forcing fails, since the channel of user {user} lies in the span of others'"


def _along(unit: LocalSolution, duals: LocalDuals) -> LocalSolution:
    """Solve a subproblem among the multiples of a unit beam, or measure the start's multiple."""
    curvature = NO_REALS
    error_amplitude = unit.error_amplitude if unit.error_amplitude.size else 0.0
    if not duals.linear.size:
        scale = np.linalg.norm(duals.start) * np.exp(1j * np.angle(np.vdot(unit.w, duals.start)))
    else:
        interference_power, prices = unit.beta**2, np.zeros(len(unit.beta))
        if duals.interference.size:
            prices[:] = duals.interference
            prices[duals.listeners] = duals.earlier
        load = abs(unit.w) ** 2
        cost = (duals.weights @ load if duals.weights.size else 1.0) + prices @ interference_power
        linear = np.vdot(unit.effective_gain, duals.linear)
        size = (
            max(abs(linear) - (abs(duals.linear) * error_amplitude).sum(), 0.0) / cost
            if cost
            else 0.0
        )
        scale = size * np.exp(1j * np.angle(linear))
        if duals.wants_curvature.size:
            _, limit = np.unique(duals.sets, return_inverse=True)
            used = np.bincount(limit, np.resize(load, len(limit)))
            parts = (
                (size * interference_power) ** 2,
                (abs(unit.effective_gain) - error_amplitude) ** 2,
                (size * used) ** 2,
            )
            curvature = 2 / (cost or 1.0) * np.concatenate(parts)
    size = abs(scale)
    return LocalSolution(
        size * unit.beta,
        scale * unit.effective_gain,
        size * unit.error_amplitude,
        curvature,
        scale * unit.w,
    )
