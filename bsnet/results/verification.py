"""The check of a result from its raw channels, trusting none of its numbers."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from bsnet.problem import check
from bsnet.problem.check import TOLERANCE
from bsnet.problem.stress import Stress, stress
from bsnet.results.ownership import RECORD
from bsnet.results.record import AchievedTable, Record
from bsnet.results.result import Result
from bsnet.results.store import Stored

_POWERS = ("power_w", "unicast_power_w", "broadcast_power_w", "bs_power_w")
_LEVELS = ("injection_level_db", "gap_db")
_AGREEMENT = 1e-7
"""How far a stored number may lie from the recomputed one: another machine rounds otherwise."""
_BOUND_ACCURACY = 1e-4


@dataclass(frozen=True, eq=False)
class Verification:
    """What ``verify`` found."""

    faults: tuple[str, ...]
    """Each missed target or limit, false claim and altered file."""
    result: Result = field(repr=False)
    """The problem and design that were checked, with the powers and rates found now."""
    stress: Stress | None = field(repr=False)
    """Under channel errors: the lowest SINRs that sampled and adversarial errors gave."""

    @property
    def ok(self) -> bool:
        """Whether there is a design, and no fault."""
        return self.result.design is not None and not self.faults


def verify(source: Result | str | os.PathLike[str]) -> Verification:
    """Recompute every SINR and power of a result, or of its folder, and compare with its claims.

    A folder that cannot be read at all raises ``InputError``.
    """
    # Altered arrays may hold anything, and the check counts NaN as a miss.
    with np.errstate(all="ignore"):
        if isinstance(source, Result):
            checked = None if source.design is None else check(source.problem, source.design)
            result = replace(source, check=checked)
            claims = _disagreements("the result", source, result, (*_POWERS, *_LEVELS))
        else:
            stored = Stored.read(source)
            result = stored.result()
            claims = [*stored.alterations(), *_false_claims(stored.record, result)]
        stressed = None if result.design is None else stress(result.problem, result.design)
    return Verification((*_design_faults(result, stressed), *claims), result, stressed)


def _design_faults(result: Result, stressed: Stress | None) -> Iterator[str]:
    checked = result.check
    if (checked is not None) != (result.status in ("solved", "feasible")):
        yield f"the status is {result.status}, but there is {'a' if checked else 'no'} design"
    if checked is None:
        return
    yield from checked.violations
    power_w, bound_w = result.power_w, result.lower_bound_w
    if power_w is not None and bound_w and checked.ok and bound_w > power_w * (1 + _BOUND_ACCURACY):
        yield f"the lower bound of {bound_w:.7g} W lies above the design's {power_w:.7g} W"
    if stressed is None or not checked.ok:
        return
    for layer, found, target in (
        ("unicast", stressed.adversarial_unicast_sinr, checked.unicast_target),
        ("broadcast", stressed.adversarial_group_sinr[0], checked.group_target[0]),
    ):
        for user in np.flatnonzero(found < target * (1 - 2 * TOLERANCE)):
            yield f"an error in the set brings user {user}'s {layer} SINR down to {found[user]:.7g}"


def _false_claims(record: Record, result: Result) -> list[str]:
    faults = _disagreements(RECORD, record, result, (*_POWERS, *_LEVELS, "unicast_share"))
    if record.achieved is not None and result.check is not None:
        names = tuple(AchievedTable.model_fields)
        faults += _disagreements(
            f"the achieved table of {RECORD}", record.achieved, result.check, names
        )
    return faults


def _disagreements(where: str, claimed: object, found: object, names: tuple[str, ...]) -> list[str]:
    faults = []
    for name in names:
        claim, truth = (np.asarray(getattr(side, name), dtype=float) for side in (claimed, found))
        if claim.shape != truth.shape:
            faults.append(f"{name} in {where} does not have the shape that the beams give")
            continue
        slack = _AGREEMENT if name in _LEVELS else 0.0
        wrong = np.flatnonzero(~np.isclose(claim, truth, _AGREEMENT, slack, equal_nan=True))
        if wrong.size:
            index = wrong[0]
            faults.append(
                f"{name}{f'[{index}]' * claim.ndim} in {where} is {_shown(claim.flat[index])}, "
                f"but the beams give {_shown(truth.flat[index])}"
            )
    return faults


def _shown(value: float) -> str:
    return "no value" if np.isnan(value) else f"{value:.9g}"
