"""Where the ascents of the sum rate begin: the users' beams, and the groups' beams against them."""

import functools
from collections.abc import Iterator

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.problem import Choice
from bsnet.solvers.beams import Beams, Duals
from bsnet.solvers.goals.ascent import Start
from bsnet.solvers.goals.designer import Designer
from bsnet.solvers.goals.fill import Filled
from bsnet.solvers.goals.rough import Rough
from bsnet.solvers.goals.schedule import schedule
from bsnet.solvers.goals.survey import Survey, WithErrors, ask_nodes, work_out
from bsnet.solvers.goals.worth import Worth
from bsnet.solvers.min_power.decomposition import DualDecomposition
from bsnet.solvers.min_power.in_process import InProcess
from bsnet.solvers.power_control import PowerControl
from bsnet.solvers.subproblems.multicast import MulticastDemand, place
from bsnet.solvers.task import Task

RUNNERS = 4
"""The most sets of streams that are followed."""

BEHIND = 0.03, 0.1
"""How far their rough sums may lie behind the best: the second with floors, groups or errors."""

GROUP_STARTS = 8

PRIVATE_PARTS = 0.5, 0.03
"""Rate splitting begins with LDM's beams at these parts of their power. The rest is common."""

FAINT = 1e-3
"""The part of its power at which a stream joins a design that has little to spare."""


class Openings:
    """The starts for one task."""

    def __init__(
        self, worth: Worth, designer: Designer, method: DualDecomposition, first: Task, w: Complex
    ) -> None:
        """``w`` is a design for the task ``first``, which has only the floors and the groups."""
        self._worth, self._designer, self._method = worth, designer, method
        self._first = self._repacked(first, w)
        self._private = worth.task.structure.private[worth.task.structure.sender, None]

    def plain(self) -> Iterator[Start]:
        """Yield the most promising sets of streams, with the least that the groups then need."""
        model, designer = self._model, self._designer
        sets = schedule(model, RUNNERS, designer.settings.seed)
        behind = BEHIND[bool(self._worth.least.any() or designer.problem.errors)]
        for k in np.flatnonzero(sets.value >= sets.value[0] - behind * abs(sets.value[0])):
            w = self._padded(model.beams(sets)[k])
            yield self._with_groups(w, sets.interference[k], sets.limits[k] @ model.covers)

    def earlier(self) -> Iterator[Start]:
        """Yield the user's own start, if it has a beam for every stream that must be on."""
        designer, worth = self._designer, self._worth
        if designer.earlier is not None:
            w = designer.network.beams(designer.earlier, worth.task)
            on, private = worth.task.sent(w) > 0, worth.task.structure.private
            if (
                on[worth.weight > 0].any()
                and on[~private | ((worth.least > 0) & ~worth.carried)].all()
            ):
                yield self._as_it_is(w)

    def split(self, task: Task, plain: Filled | None) -> Iterator[Start]:
        """Yield starts with a common rate, from the best design without one if there is any."""
        if plain is None:
            yield self.safe()
            return
        w, structure = self._repacked(task, plain.w), self._worth.task.structure
        if task.structure.label.size == structure.label.size:
            yield self._as_it_is(w)
        if self._worth.carrier is None:
            return
        prices = np.zeros(len(structure.first) - 1), np.ones(task.limits.member.shape[1])
        for part in PRIVATE_PARTS:
            yield self._with_groups(w * self._private * part**0.5, *prices)
        if not plain.sinr.all():
            # The common stream makes room for users that were not worth their interference.
            model = self._model
            all_channels = self._padded(
                model.beams(model.judge(model.all_channels(), 3, held=1.0))[0]
            )
            yield self._with_groups(all_channels * PRIVATE_PARTS[0] ** 0.5, *prices)

    def safe(self) -> Start:
        """Return the first design, which is known to fit, with the other streams faintly on."""
        task, model = self._worth.task, self._model
        sent, w = task.sent(self._first), self._padded(model.beams(model.all_channels())[0])
        spare = max(1 - float((task.used(self._first) / task.limits.cap).max()), 0.0)
        joining = FAINT * spare * (sent == 0)[task.structure.sender, None]
        return self._as_it_is(self._first + w * joining**0.5)

    @functools.cached_property
    def _model(self) -> Rough:
        task, method, network = self._worth.task, self._method, self._designer.network
        errors, baseline = network.roots is not None, self._designer.settings.beams != "optimised"
        survey: Survey = functools.partial(ask_nodes, method, task, errors and not baseline)
        if isinstance(method, InProcess):
            survey = functools.partial(work_out, network, task)
        if errors and not baseline:
            survey = WithErrors(survey, task, lambda w: method.measure(task, self._padded(w)))
        noise = _noise(task, method.measure(task, self._first))
        group_power = float(task.sent(self._first)[~task.structure.private].sum())
        return Rough(self._worth, survey, noise, group_power, baseline)

    def _with_groups(self, w: Complex, interference: Real, stations: Real) -> Start:
        """Search for the groups' beams, given the users' and the prices that those were made at."""
        worth, designer = self._worth, self._designer
        task, structure = worth.task, worth.task.structure
        stations = np.where(stations > 0, stations, stations.max())
        limits = _limit_prices(task, np.maximum(stations / stations.mean(), 0.1))
        beams = self._method.measure(task, w)
        if structure.private.all():
            return _start(task, beams, limits)
        targets = worth.gap * np.expm1(worth.least)
        asked = task._replace(targets=np.where(targets > 0, targets, 1.0)[structure.stream])
        # The search adds 1 to each antenna's price, which doubles it.
        prices = Duals(2 * interference[structure.receiver] / stations.mean(), limits)
        demand = MulticastDemand.of(asked, _noise(task, beams), prices)
        found = designer.method.search(asked, demand, GROUP_STARTS, designer.settings.seed)
        beams = place(task, beams, found[0])
        needs = PowerControl(task, beams).needs(_noise(task, beams))
        powers = np.where(structure.private, 1.0, structure.most_by_stream(needs) * targets)
        if (carrier := worth.carrier) is not None:
            sent, powers[carrier] = task.sent(beams.w), 0.0
            spare = task.limits.most_power - sent @ powers
            powers[carrier] = max(spare, 0.1 * task.limits.most_power) / sent[carrier]
        root = np.sqrt(powers)
        w, at = beams.w * root[structure.sender, None], root[structure.stream]
        beams = Beams(
            w,
            beams.leakage * powers[:, None],
            beams.effective_gain * at,
            beams.error_amplitude * at,
        )
        return _start(task, beams, limits)

    def _as_it_is(self, w: Complex) -> Start:
        task = self._worth.task
        limits = _limit_prices(task, np.ones(task.limits.member.shape[1]))
        return _start(task, self._method.measure(task, w), limits)

    def _repacked(self, task: Task, w: Complex) -> Complex:
        users, groups = len(self._designer.problem.clusters), len(self._designer.problem.groups)
        return self._worth.task.pack(task.design(w, users + groups, users, Choice()))

    def _padded(self, private: Complex) -> Complex:
        return np.concatenate([private, 0 * self._first[len(private) :]])


def _start(task: Task, beams: Beams, limits: Real) -> Start:
    """Guess the prices among a stream's decodings: the tighter one is, the higher its price."""
    structure, noise = task.structure, _noise(task, beams)
    needs = PowerControl(task, beams).needs(noise)
    tightness = np.nan_to_num(needs / structure.most_by_stream(needs)[structure.stream], nan=1.0)
    return Start(beams, Duals(tightness**4 / noise, limits))


def _noise(task: Task, beams: Beams) -> Real:
    return PowerControl(task, beams).noise(np.ones(len(task.structure.label)))


def _limit_prices(task: Task, stations: Real) -> Real:
    """Deal the price of each station's power out among the kinds of limit."""
    limits = task.limits
    each = np.ones(limits.member.shape[1:])
    return limits.used(each * stations[:, None]) / limits.used(each) / len(limits.member)
