"""A checked design by layer: the users' own streams, and then each group."""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Mask, Real
from bsnet.problem import Problem
from bsnet.results.figures import Figures


class Layer(NamedTuple):
    """What each user gets of one layer, and what is due. All arrays are [U]."""

    name: str
    group: int | None
    """None for the users' own streams."""
    on: Mask
    """The users that are served. A group may have none."""
    rate: Real
    due_rate: Real
    sinr: Real
    due_sinr: Real
    as_sinr: bool
    """The user wrote the target as an SINR."""
    miso: bool
    """There is one subband and one receive antenna, so each rate comes from one SINR."""

    @property
    def margin_unit(self) -> str:
        """That of ``margin``: dB for a margin in the SINR, and bit/s/Hz for one in the rate."""
        return "dB" if self.miso else "bit/s/Hz"

    @property
    def margin(self) -> Real:
        """How far each user lies above its target. Without a target that is infinite."""
        with np.errstate(divide="ignore", invalid="ignore"):
            above = decibels(self.sinr / self.due_sinr) if self.miso else self.rate - self.due_rate
        return np.where(self.due_sinr > 0, above, np.inf)


def layers(figures: Figures) -> list[Layer]:
    """Return the layers that are on. Under rate splitting, the first group's is whole."""
    problem, design, check = figures.problem, figures.design, figures.check
    if design is None or check is None:
        return []
    unicast_due, groups_due = design.choice.rates(problem)
    served = (unicast_due > 0) | (problem.weights > 0)
    sinrs = check.unicast_sinr, check.unicast_target, problem.unicast_as_sinr, problem.miso
    unicast = Layer("Unicast", None, served, check.unicast_rate, unicast_due, *sinrs)
    found = [unicast] if served.any() else []
    for g, members in enumerate(design.choice.members(problem)):
        common = 0.0 if g or figures.common_rate is None else float(figures.common_rate.sum())
        name, group = group_name(problem, g), problem.groups[g]
        if common:
            name = f"{name} + common" if group.rate else "Common"
        on = members & (groups_due[g] + common > 0)
        rates = check.group_rate[g] + common, on * (groups_due[g] + common)
        as_sinr = group.as_sinr and not common
        due_sinr = np.where(on, check.group_target[g], 0.0)
        if group.rate or on.any():
            found.append(
                Layer(name, g, on, *rates, check.group_sinr[g], due_sinr, as_sinr, problem.miso)
            )
    return found


def both_layers(figures: Figures) -> bool:
    """Tell whether the power has a unicast part and a broadcast part."""
    return bool(figures.unicast_power_w and figures.broadcast_power_w)


def partly_covered(problem: Problem) -> bool:
    """Tell whether some group that is sent has a coverage below 1."""
    shares = (group.coverage for group in problem.groups if group.rate)
    return any((problem.coverage if share is None else share) < 1 for share in shares)


def group_name(problem: Problem, index: int) -> str:
    """Return what a group is called in a heading."""
    group = problem.groups[index]
    if group.name is not None:
        return group.name
    return "Broadcast" if len(problem.groups) == 1 else f"Group {index}"


def has_groups(problem: Problem) -> bool:
    """Tell whether there is more to say of the groups than that all get one broadcast."""
    first, *others = problem.groups
    return bool(others) or not (first.users.all() and first.stations.all())


def decibels(ratio: Real) -> Real:
    """Return power ratios in dB."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(10 * np.log10(ratio))


def sinr_db(rate: Real | float) -> Real:
    """Return the SINR target that a problem holds as the rate log2(1 + SINR)."""
    return decibels(np.expm1(np.multiply(rate, np.log(2))))
