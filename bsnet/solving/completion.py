"""What beams alone leave open: the time share, who is left out, common rates and the factor.

Each is chosen in the beams' favour. The check then judges the whole, so a poor choice here could
fail good beams, but never pass bad ones.
"""

from dataclasses import replace

import numpy as np

from bsnet.arrays import Mask, Real
from bsnet.problem import Check, Choice, Design, Problem, check
from bsnet.problem.check import TOLERANCE
from bsnet.solvers.robust.multipliers import with_proof

_HALVINGS = 60


def complete(problem: Problem, design: Design) -> Design:
    """Fill in the parts of a design's choice that the problem needs and that are not stated."""
    choice = design.choice
    open_share = problem.scheme == "tdm" and choice.unicast_share is None
    if open_share and problem.unicast_share is not None:
        choice, open_share = replace(choice, unicast_share=problem.unicast_share), False
    open_users = problem.most_uncovered > 0 and not choice.uncovered_users
    open_common = problem.scheme == "rsma" and choice.common_rate is None
    growing = problem.goal.objective == "max-min"
    if not (open_share or open_users or open_common or growing):
        return replace(design, choice=choice)

    def hear(choice: Choice) -> _Heard:
        """No SINR depends on the share, the factor or the common rates."""
        share = 0.5 if open_share else choice.unicast_share
        trial = replace(design, choice=Choice(share, None, choice.uncovered_users))
        return _Heard(problem, check(problem, with_proof(problem, trial)), choice)

    heard = hear(choice)
    if open_users and (users := heard.weakest()):
        heard = hear(replace(choice, uncovered_users=users))
    factor = heard.largest_factor() if growing else None
    choice = replace(heard.choice, rate_factor=factor)
    if open_share:
        choice = replace(choice, unicast_share=heard.share(factor))
    if open_common:
        choice = replace(choice, common_rate=heard.common(factor))
    return replace(design, choice=choice)


class _Heard:
    """The rates that some beams would carry if each layer had the whole slot."""

    def __init__(self, problem: Problem, checked: Check, choice: Choice) -> None:
        self.problem, self.choice, self._checked = problem, choice, checked
        # Which layers' targets ease with more time: the users' own streams, then each group.
        self._timed: Mask = ~np.array(
            [problem.unicast_as_sinr, *(group.as_sinr for group in problem.groups)]
        )
        gap = np.array([problem.unicast_gap] + [problem.broadcast_gap] * len(problem.groups))
        sinr = np.vstack([checked.unicast_sinr, checked.group_sinr])
        rates = np.log1p(sinr / np.where(self._timed, gap, 1.0)[:, None]) / np.log(2)
        self._private, self._members = rates[0], rates[1:]
        self._groups = np.fmin.reduce(self._members, axis=1, initial=np.inf)

    def weakest(self) -> tuple[int, ...]:
        """Return the users to leave out: those that miss a group, or would hold its growth back."""
        problem, due = self.problem, Choice().rates(self.problem)[1]
        met = np.fmin.reduce(self._members[due > 0] / due[due > 0, None], axis=0, initial=np.inf)
        users = np.argsort(met)[: problem.most_uncovered]
        if problem.goal.objective != "max-min" or problem.goal.grow == "unicast":
            share = self.choice.unicast_share
            if problem.scheme == "tdm" and share is None:
                share = min(self._times(None)[0], 1.0)
            time = 1 - (share or 0.0) * self._timed[1:].any()
            users = users[met[users] * time < 1 - TOLERANCE]
        return tuple(sorted(users.tolist()))

    def largest_factor(self) -> float:
        """Return the most by which the growing rates can be multiplied."""
        low, high = 0.0, 1.0
        while self._fits(high) and high < 2**_HALVINGS:
            low, high = high, 2 * high
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if self._fits(middle) else (low, middle)
        return low

    def share(self, factor: float | None) -> float:
        """Return a unicast share that serves both layers, or that fails them alike."""
        unicast, groups = self._times(factor)
        if not unicast + groups <= 1:
            return unicast / (unicast + groups) if np.isfinite(unicast + groups) else 0.5
        checked, objective = self._checked, self.problem.goal.objective
        if objective == "sum-rate" and (groups or not self.problem.broadcasting):
            return 1 - groups
        if objective == "least-power" and self.problem.tdm_power == "average" and unicast * groups:
            return unicast if checked.bs_unicast_w.sum() > checked.bs_group_w.sum() else 1 - groups
        return unicast / (unicast + groups) if unicast * groups else (unicast + 1 - groups) / 2

    def common(self, factor: float | None) -> Real:
        """Return what each user lacks. For the sum rate, the heaviest gets what is left too."""
        unicast, groups = self._due(factor)
        carried = self.choice.members(self.problem)[0]
        common = np.nan_to_num(np.maximum(unicast - self._private, 0.0)) * carried
        room = max(self._groups[0] - groups[0], 0.0)
        if common.sum() > room:
            return np.asarray(common * (room / common.sum()))
        if self.problem.goal.objective == "sum-rate" and np.isfinite(room):
            weights = self.problem.goal.weights
            common[np.argmax(carried * (1.0 if weights is None else weights))] += (
                room - common.sum()
            )
        return np.asarray(common)

    def _due(self, factor: float | None) -> tuple[Real, Real]:
        return Choice(rate_factor=factor).rates(self.problem)

    def _loads(self, factor: float | None) -> Real:
        """Return the share of the slot that each layer needs: [1 + G]."""
        unicast, groups = self._due(factor)
        if self.problem.scheme == "rsma":
            common = self.choice.common_rate
            if common is None:
                carried = self.choice.members(self.problem)[0]
                common = np.maximum(unicast - self._private, 0.0) * carried
            unicast, groups[0] = unicast - common, groups[0] + common.sum()
        own = np.where(unicast > 0, unicast / self._private, 0.0).max()
        return np.array([own, *np.where(groups > 0, groups / self._groups, 0.0)])

    def _times(self, factor: float | None) -> tuple[float, float]:
        loads = np.where(self._timed, self._loads(factor), 0.0)
        return float(loads[0]), float(loads[1:].max())

    def _fits(self, factor: float) -> bool:
        """Whether this factor asks no more than the beams carry, or than a factor of 0 asks."""
        overload = [self._overload(each) for each in (factor, 0.0)]
        return bool((overload[0] <= np.maximum(overload[1], 1 + 1e-12)).all())

    def _overload(self, factor: float) -> Real:
        loads, share = self._loads(factor), self.choice.unicast_share
        if self.problem.scheme != "tdm":
            return loads
        if share is None:
            return np.where(self._timed, sum(self._times(factor)), loads)
        time = np.array([share] + [1 - share] * (len(loads) - 1))
        return np.where(self._timed & (loads > 0), loads / time, loads)
