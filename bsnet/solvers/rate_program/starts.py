"""Initial beams for the rate program. The loop converges; these decide to which local optimum."""

import math
from collections.abc import Callable

import numpy as np

from bsnet.arrays import Complex, Mask, Real
from bsnet.solvers.rate_program.barrier import Barrier
from bsnet.solvers.rate_program.program import RateProgram, Reception
from bsnet.solvers.subproblems.multicast import MulticastBeams, MulticastDemand

BALANCING = 5
"""Iterations of power control on a start."""


def regularised(
    method: Barrier, count: int, rng: np.random.Generator, directions: Complex | None
) -> Reception:
    """Return RZF beams of equal power, and ``count`` − 1 variants with random regularisation.

    They are the MMSE combiners of a virtual uplink. ``directions``, [1, B, n], are a baseline's.
    """
    program, problem, demand = method.program, method.program.problem, method.program.demand
    shape = count, problem.subbands, len(program.signal)
    budget = program.task.limits.most_power
    power = budget / (shape[1] * len(program.owner))
    if demand.overhead is not None:
        # The unit of power gives the weakest user an SNR of 1.
        power = min(
            power, np.expm1(math.log(2) * max(demand.floor.max() / program.time, 1.0)) / shape[1]
        )
    uplink = np.full(shape, power) / np.bincount(program.signal)[program.signal]
    uplink[1:] *= rng.random((count - 1, 1, shape[2])) ** 3
    uplink[..., program.message[program.constraint] >= demand.users] *= 0.1
    combiners = _gaussian(rng, count, 1, shape[2], problem.user_antennas).repeat(shape[1], axis=1)
    w = _gaussian(rng, count, shape[1], len(program.sender)) * math.sqrt(power)
    w = w if directions is None else np.where(_of_unicast(program), directions, w)
    weights = np.ones((count, w.shape[2]))
    for _ in range(1 if problem.user_antennas == 1 else 3):
        combiners *= np.sqrt(uplink / (np.vecdot(combiners, combiners).real + 1e-300))[..., None]
        starts = method.respond(np.ones(shape), combiners, weights, w)
        sent = np.add.reduceat(
            abs(starts.w) ** 2, program.sender.searchsorted(np.arange(len(program.owner))), axis=2
        )
        starts = program.scaled(starts, np.divide(power, sent, out=0 * sent, where=sent > 0))
        combiners = program.combine(starts)[0]
    return starts


def balanced(
    program: RateProgram, starts: Reception, held: Real | None = None, growing: Real | None = None
) -> Reception:
    """Set each message's power for a rate of ``held`` plus a common multiple of ``growing``.

    By default those are the demand's. A weighted rate is only raised to its floor.
    """
    demand, labels = program.demand, program.task.structure.label
    free = (demand.weights > 0)[labels] & (growing is None)
    held = (demand.floor if held is None else held)[..., labels]
    growing = (demand.growth if growing is None else growing)[..., labels]
    exponent = math.log(2) / program.time / program.streams
    for _ in range(BALANCING):
        starts = _within_limits(program, starts)
        sinr = program.combine(starts)[1]
        rates = program.message_rates(program.constraint_rates(sinr))[:, labels]
        grows = growing > 0
        ratios = np.where(
            grows, (rates - held).clip(0.1 * rates + 1e-100) / (growing + ~grows), 1.0
        )
        factor = np.exp(np.log(ratios).sum(axis=1) / np.maximum(grows.sum(axis=-1), 1))
        wanted = np.minimum(1.02 * held + factor[:, None] * growing, 40 / exponent)
        change = (np.expm1(exponent * wanted) / (np.expm1(exponent * rates) + 1e-100)).clip(
            0.03, 30
        )
        change = np.where(free, np.maximum(change, 1.0), change)
        starts = program.scaled(starts, change[:, program.owner])
    return _within_limits(program, starts)


def with_multicast(
    method: Barrier,
    search: Callable[[MulticastDemand], list[MulticastBeams]],
    start: Reception,
    rates: Real,
    prices: Real | None,
) -> Complex:
    """Return one start's beams with the groups' replaced by each that the multicast search finds.

    The groups are to have some ``rates``, [U + G]. ``prices`` are μ and ν, if they are known.
    """
    program = method.program
    structure, (member, _) = program.task.structure, program.task.limits
    groups, count = np.arange(structure.unicast, len(structure.label)), len(program.message)
    combiners, sinr = program.combine(start)
    weights, uplink = np.ones(member.shape[1:]), np.zeros(count)
    if prices is not None:
        uplink = prices[:count] * (
            program.share * abs(combiners[0, 0, :, 0]) ** 2 / (program.gap + sinr[0, 0])
        )
        power = np.vecdot(start.w, start.w).real.sum()
        weights = program.task.limits.spread(prices[count:])
        weights = weights + max(uplink.sum() / power - weights.mean(), 0.05 * weights.mean())
        weights, uplink = weights / weights.mean(), uplink / weights.mean()
    receivers = np.eye(len(structure.first) - 1)[program.receiver]
    of_groups = program.wants[groups]
    sizes = abs(start.effective_gain[0, 0, : structure.unicast, :, 0])
    sizes = sizes + (
        start.error_amplitude[0, 0, : structure.unicast] if start.error_amplitude.size else 0
    )
    targets = program.gap * np.expm1(rates[program.message] / program.share)
    demand = MulticastDemand(
        targets=(of_groups * targets) @ receivers,
        noise_floor=(of_groups @ receivers) * (1 + (sizes**2).sum(axis=0)),
        leakage_price=(program.hears[groups] * uplink * (program.message < program.demand.users))
        @ receivers,
        weights=program.task.senders[groups, :, None] * weights,
    )
    found = search(demand)
    w = start.w.repeat(len(found), axis=0)
    w[:, 0, ~_of_unicast(program)] = [
        beams.w[program.task.senders[groups]].ravel() for beams in found
    ]
    return w


def _within_limits(program: RateProgram, starts: Reception) -> Reception:
    """Scale each start to just under its limits, or only down to there where power has a cost."""
    load = program.load(starts.w) / 0.98
    load = np.where(load > (0 if program.demand.overhead is None else 1), load, 1.0)
    return program.scaled(starts, np.ones(len(program.owner)) / load[:, None])


def _of_unicast(program: RateProgram) -> Mask:
    """Return which beam coefficients, [n], are those of users' own streams."""
    return np.asarray(program.owner[program.sender] < program.task.structure.unicast)


def _gaussian(rng: np.random.Generator, *shape: int) -> Complex:
    return np.asarray(rng.standard_normal((*shape, 2)).view(complex)[..., 0])
