"""The check of a design against the raw channels. It shares no formula with the solvers."""

from dataclasses import dataclass

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.problem.model import Design, ErrorSet, Problem

TOLERANCE = 1e-6
"""The relative shortfall in an SINR, or excess over a power limit, that a design may have."""


@dataclass(frozen=True, eq=False)
class Check:
    """What a design delivers. Under channel errors, SINRs and rates hold over the whole set."""

    unicast_sinr: Real
    broadcast_sinr: Real
    unicast_target: Real
    """[U]: the SINR that each stream needs, with its coding gap and time share."""
    broadcast_target: float
    unicast_rate: Real
    broadcast_rate: Real
    bs_unicast_w: Real
    """[N], weighted by the time share where the problem counts the time average."""
    bs_broadcast_w: Real
    bs_peak_w: Real
    """[N]: the most that each station sends at any time. The limit applies to this."""
    violations: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether every target and limit is met."""
        return not self.violations


def check(problem: Problem, design: Design) -> Check:
    """Recompute every SINR and power, and list the targets and limits that are missed.

    Under LDM a user decodes the broadcast with all unicast streams as noise, removes it, and then
    decodes its own stream. Under channel errors the weakest signal is set against the strongest
    interference that the set allows, which no single error can undercut.
    """
    users = len(problem.h)
    beams = np.concatenate([design.w_unicast, design.w_broadcast[None]])
    share = design.unicast_share
    shares = (1.0, 1.0) if share is None else (share, 1.0 - share)

    heard = np.abs(problem.h.reshape(users, -1).conj() @ beams.reshape(users + 1, -1).T)
    spread = 0.0 if problem.errors is None else _error_reach(problem.errors, beams)
    weakest = np.maximum(heard - spread, 0.0) ** 2
    strongest = (heard + spread)[:, :users] ** 2
    own = strongest.diagonal().copy()
    np.fill_diagonal(strongest, 0.0)
    others = strongest.sum(axis=1) + problem.noise_w
    unicast_sinr = weakest.diagonal() / others
    broadcast_sinr = weakest[:, users] / (others + own if share is None else problem.noise_w)

    sent = (np.abs(beams) ** 2).sum(axis=2)
    unicast_w, broadcast_w = sent[:users].sum(axis=0), sent[users]
    peak_w = unicast_w + broadcast_w if share is None else np.maximum(unicast_w, broadcast_w)
    weights = problem.power_weights(share)

    unicast_target = _sinr_for(problem.unicast_rate, shares[0], problem.unicast_gap)
    broadcast_target = float(
        _sinr_for(np.array(problem.broadcast_rate), shares[1], problem.broadcast_gap)
    )
    violations = [
        *_structure_faults(problem, design, sent),
        *_shortfalls("unicast", unicast_sinr, unicast_target),
        *_shortfalls("broadcast", broadcast_sinr, np.full(users, broadcast_target)),
        *_excesses(peak_w, problem.max_power_w),
    ]
    return Check(
        unicast_sinr=unicast_sinr,
        broadcast_sinr=broadcast_sinr,
        unicast_target=unicast_target,
        broadcast_target=broadcast_target,
        unicast_rate=shares[0] / np.log(2) * np.log1p(unicast_sinr / problem.unicast_gap),
        broadcast_rate=shares[1] / np.log(2) * np.log1p(broadcast_sinr / problem.broadcast_gap),
        bs_unicast_w=weights[0] * unicast_w,
        bs_broadcast_w=weights[1] * broadcast_w,
        bs_peak_w=peak_w,
        violations=tuple(violations),
    )


def _sinr_for(rate: Real, share: float, gap: float) -> Real:
    if not share > 0:
        return np.where(rate > 0, np.inf, 0.0)
    return np.asarray(gap * np.expm1(rate * (np.log(2) / share)))


def _error_reach(errors: ErrorSet, beams: Complex) -> Real:
    """Return the most that an error adds to each beam's amplitude at each user: [U, beams]."""
    if errors.shape is None:
        norms = np.linalg.norm(beams, axis=2)
        links = (radius * norms for radius in errors.radius)
    else:
        links = (
            radius * np.linalg.norm(np.einsum("imn,vin->vim", shape, beams), axis=2)
            for radius, shape in zip(errors.radius, errors.shape, strict=True)
        )
    if errors.joint:
        return np.array([np.sqrt(beams.shape[1] * (link**2).sum(axis=1)) for link in links])
    return np.array([link.sum(axis=1) for link in links])


def _structure_faults(problem: Problem, design: Design, sent: Real) -> list[str]:
    faults = [] if np.isfinite(sent).all() else ["a beam is not finite"]
    outside = np.where(problem.clusters, 0.0, sent[:-1])
    if outside.any():
        faults += [
            f"the stream of user {user} is sent from base station {station}, outside its cluster"
            for user, station in np.argwhere(outside)
        ]
    share = design.unicast_share
    if (share is None) != (problem.scheme == "ldm"):
        faults.append(f"the design is not for {problem.scheme.upper()}")
    elif share is not None and not (0 <= share <= 1 and problem.unicast_share in (None, share)):
        faults.append(f"the unicast share {share:g} is not one that the problem allows")
    return faults


def _shortfalls(layer: str, sinr: Real, target: Real) -> list[str]:
    # Negated, so that NaN counts as a miss.
    missed = ~(sinr >= target * (1 - TOLERANCE))
    return [
        f"user {user} gets a {layer} SINR of {sinr[user]:.7g} and needs {target[user]:.7g}"
        for user in missed.nonzero()[0]
    ]


def _excesses(peak_w: Real, limit_w: Real | None) -> list[str]:
    if limit_w is None:
        return []
    return [
        f"base station {i} sends {peak_w[i]:.7g} W and may send {limit_w[i]:.7g} W"
        for i in (peak_w > limit_w * (1 + TOLERANCE)).nonzero()[0]
    ]
