"""How often a design misses its targets when the channels are not quite what it was given."""

import numpy as np

import bsnet


def misses(result, radius, rng, trials=500):
    """Return whether each user misses a target, for random errors of this size on each link."""
    problem, shape = result.problem, (trials, *result.problem.h.shape)
    error = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    error *= radius[:, :, None] / np.linalg.norm(error, axis=-1, keepdims=True)
    h = problem.h + error

    streams = abs(np.einsum("tunm,vnm->tuv", h.conj(), result.w_unicast)) ** 2
    broadcast = abs(np.einsum("tunm,nm->tu", h.conj(), result.w_broadcast)) ** 2
    own, heard = np.einsum("tuu->tu", streams), streams.sum(axis=2) + problem.noise_w
    unicast_short = np.log2(1 + own / (heard - own)) < problem.unicast_rate
    return unicast_short | (np.log2(1 + broadcast / heard) < problem.broadcast_rate)


trusting = bsnet.Scenario().replace({"service.broadcast_rate": 1})
cautious = trusting.replace({"csi.error_bound": 0.01})
rng = np.random.default_rng(0)
power_w, missed = {}, {}
for drop in range(20):
    robust = bsnet.solve(cautious, solver="central", drop=drop, diagnose=False)
    if robust.power_w is None:
        continue
    nominal = bsnet.solve(trusting, solver="central", drop=drop)
    for name, result in ("perfect CSI", nominal), ("robust", robust):
        power_w.setdefault(name, []).append(result.power_w)
        missed.setdefault(name, []).append(misses(result, robust.problem.errors.radius, rng))

for name in power_w:
    users, slots = np.mean(missed[name]), np.any(missed[name], axis=2).mean()
    print(f"{name:>11}: median {np.median(power_w[name]):.2f} W in {len(power_w[name])} drops;")
    print(f"{'':>13}{users:.1%} of users miss a target, in {slots:.1%} of trials")
