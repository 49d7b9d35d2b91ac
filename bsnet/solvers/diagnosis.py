"""When there is no design: try to prove that none exists, and find out what would help."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Mask, Real
from bsnet.problem import Problem
from bsnet.solvers.bound import Relaxations, TooLarge, expected_cost
from bsnet.solvers.network import Network, Targets
from bsnet.solvers.relaxation import relax_nominal, solo_powers
from bsnet.solvers.schemes import Designer, NoDesign
from bsnet.solvers.settings import Settings
from bsnet.solvers.step import Failure
from bsnet.solvers.watch import Best, Stop, Watch

PROOF_SECONDS = 30.0
"""A relaxation expected to take longer is tried as a proof only if a bound was asked for."""

MOST_BLAMED = 5


class Verdict(NamedTuple):
    """What is known of a problem without a design."""

    proven: bool
    reason: str
    users: tuple[int, ...]


def unreachable(problem: Problem) -> Verdict | None:
    """Name the users that want a layer and have no channel to get it on."""
    if problem.h.all():
        return None
    linked = np.asarray(problem.h.any(axis=2))
    dead = (problem.unicast_rate > 0) & ~(linked & problem.clusters).any(axis=1)
    if problem.broadcast_rate:
        dead |= ~linked.any(axis=1)
    if not dead.any():
        return None
    users = tuple(dead.nonzero()[0].tolist())
    named = ", ".join(f"user {user}" for user in users[:10]) + (
        " and more" if len(users) > 10 else ""
    )
    return Verdict(
        True, f"the channel to {named} is zero from every station that could serve it", users
    )


def judge(network: Network, outcome: NoDesign, relaxations: Relaxations | None) -> Verdict:
    """Turn a failed search into a proof where one can be found.

    Given ``relaxations``, the costly relaxation under channel errors is tried too.
    """
    failure = outcome.failure
    if not failure.proven and outcome.suspects:
        proofs = [_disprove(network, targets, relaxations) for targets in outcome.suspects]
        if proofs[0] is not None and all(proofs):
            blame = proofs[0].blame if proofs[0].blame.any() else failure.blame
            reason = proofs[0].reason if len(proofs) == 1 else "no time share suits both layers"
            failure = Failure(reason, blame, proven=True)
    blame = np.nan_to_num(failure.blame)
    worst = np.argsort(-blame, kind="stable")[:MOST_BLAMED]
    users = tuple(int(user) for user in worst if blame[user] > 0.1 * blame.max())
    return Verdict(failure.proven, failure.reason, users)


def max_common_rate(problem: Problem, settings: Settings) -> float | None:
    """Return, to 0.1 %, the highest rate of all unicast streams at which a design is found."""
    from bsnet.solvers.central import Central

    network, on = Network.of(problem), problem.unicast_rate > 0
    if problem.max_power_w is None:
        # Power can then make up for any broadcast.
        problem = dataclasses.replace(
            problem, groups=(dataclasses.replace(problem.groups[0], rate=0.0),)
        )

    def works(rate: float) -> bool:
        trial = dataclasses.replace(problem, unicast_rate=rate * on)
        try:
            Designer(trial, Central(network, on), network.limit, settings, _FirstDesign()).solve()
        except Stop:
            return True
        return False

    if not on.any():
        return None
    high = float(problem.unicast_rate.max())
    low = high * 1e-4
    if not works(low):
        return None
    while high > low * 1.001:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if works(middle) else (low, middle)
    # Rounded down, so that the printed rate works too.
    digit = 10.0 ** (math.floor(math.log10(low)) - 3)
    return round(math.floor(low / digit) * digit, 12)


class _FirstDesign(Watch):
    def keep(self, design: Best) -> None:
        raise Stop("limit", "a design exists")


def _disprove(
    network: Network, targets: Targets, relaxations: Relaxations | None
) -> Failure | None:
    """Show that no beams meet the targets, on one realisation of the errors or on all."""
    realisations = {"": network.h}
    if network.roots is not None:
        realisations["with one of the allowed channel errors, "] = _worsened(
            network, network.clusters
        )
        everywhere = np.ones_like(network.clusters)
        realisations["with an allowed channel error, "] = _worsened(network, everywhere)
    for prefix, h in realisations.items():
        proof = _disprove_nominal(dataclasses.replace(network, h=h, roots=None), targets)
        if proof is not None:
            return proof._replace(reason=prefix + proof.reason)
    try:
        if relaxations is not None and math.isinf(relaxations.solve(targets).bound):
            return Failure("even the relaxed problem has no solution", 0 * targets.unicast)
    except TooLarge:
        pass
    return None


def _disprove_nominal(network: Network, targets: Targets) -> Failure | None:
    from bsnet.solvers.central import Central

    silenced: Real = np.isinf(solo_powers(network, targets)).reshape(2, -1).max(axis=0) * 1.0
    if silenced.any():
        return Failure("some users receive nothing", silenced)
    if targets.unicast.any():
        found = Central(network, targets.unicast > 0).start_unicast(targets.unicast, 1.0)
        if isinstance(found, Failure) and found.proven:
            return found
    if network.limit is None or expected_cost(network, targets)[0] > PROOF_SECONDS:
        return None
    if math.isinf(relax_nominal(network, targets).bound):
        return Failure("the targets need more power than the limits allow", 0 * silenced)
    return None


def _worsened(network: Network, wanted: Mask) -> Complex:
    """Return allowed channels whose wanted links are weak and whose other links are strong."""
    assert network.roots is not None
    # The error c · h is allowed while c · ‖R⁻¹ h‖ ≤ 1. A link with R = 0 allows none.
    exact = np.asarray(~network.roots.any(axis=(2, 3)))
    roots = network.roots + exact[:, :, None, None] * np.eye(network.h.shape[2])
    lengths = np.linalg.norm(np.linalg.solve(roots, network.h[..., None])[..., 0], axis=2)
    lengths[exact] = 0.0
    if network.joint:
        lengths = wanted * np.linalg.norm(lengths * wanted, axis=1, keepdims=True)
    allowed = np.divide(1, lengths, out=np.zeros(lengths.shape), where=(lengths > 0) & ~exact)
    factor = np.where(wanted, np.maximum(1 - allowed, 0.0), 1 + allowed)
    return np.asarray(network.h * factor[:, :, None])
