"""From any beams to a design with free rates: meet the floors and groups, and fill the limits."""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Mask, Real
from bsnet.solvers.beams import Beams, phase
from bsnet.solvers.goals.worth import Worth
from bsnet.solvers.power_control import POLICIES, ROUNDING, PowerControl
from bsnet.solvers.task import Task, sums


class Filled(NamedTuple):
    """Beams that meet every floor, group and limit."""

    w: Complex
    value: float
    """The weighted sum of their rates."""
    sinr: Real
    """[S]: at each stream's weakest listener."""
    slope: Complex
    """[C]: t / γ for an anchor t at these beams. It is zero for a stream that is off."""
    noise: Real


def fill(worth: Worth, control: PowerControl, priced: Mask) -> Filled | None:
    """Return a design along some beams, if their powers can be made to fit.

    Streams whose rates count are scaled by one factor θ, as far as the limits allow. Any stream
    gets more where it needs more. The ``priced`` limits are those that ought to be reached.
    """
    task, beams, structure = worth.task, control.beams, worth.task.structure
    loads, cap, count = limit_loads(task, beams.w), task.limits.cap, len(structure.label)
    gain = np.maximum(abs(beams.effective_gain) - beams.error_amplitude, 0.0) ** 2
    sinr = -structure.most_by_stream(-gain / control.noise(np.ones(count)))
    targets = worth.needs(sinr)[structure.stream]
    if (gain[targets > 0] == 0).any():
        return None
    scarcity = np.divide(targets, gain, out=np.zeros(len(gain)), where=targets > 0)
    # Each stream first follows the fullest of its own limits, so that θ need not.
    share = loads.sum(axis=1) / cap
    fullest = ((loads > 0) * (share * (priced | (share > 1)))[:, None]).max(axis=0)
    free = (worth.weight > 0) * (sinr > 0) / np.where(fullest > 0, fullest, 1.0)

    factor, powers, policy = 1.0, np.maximum(free, worth.weight == 0), b""
    for _ in range(POLICIES):
        needs = scarcity * (1 + control.matrix @ powers)
        most = structure.most_by_stream(needs)
        held = most > factor * free
        neediest = np.zeros(count, np.int64)
        binding = (needs == most[structure.stream]).nonzero()[0]
        neediest[structure.stream[binding]] = binding
        if policy and factor >= 0 and (most <= powers * (1 + ROUNDING)).all():
            return _filled(worth, control, powers, gain)
        if policy == (policy := (neediest * held - ~held).tobytes()):
            break
        rate = held * scarcity[neediest]
        matrix = np.eye(count) - rate[:, None] * control.matrix[neediest]
        fixed, growing = np.linalg.solve(matrix, np.stack([rate, free * ~held], axis=1)).T
        if not (fixed[held] > 0).all():
            break
        fixed, growing = fixed * held, np.where(held, growing, free)
        signal_over_target, rise = cap * (1 + 1e-12) - loads @ fixed, loads @ growing
        if (signal_over_target < 0).any():
            break
        factor = float((signal_over_target[rise > 0] / rise[rise > 0]).min()) if rise.any() else 1.0
        powers = fixed + factor * growing
    return None


def limit_loads(task: Task, w: Complex) -> Real:
    """Return the power of each stream under each limit, [L, S]."""
    structure, (member, cap) = task.structure, task.limits
    count = len(structure.label)
    place = member[:, structure.station] * count + structure.sender[:, None]
    sent = np.tile((w.real**2 + w.imag**2).ravel(), len(member))
    return sums(place.ravel(), sent, len(cap) * count).reshape(-1, count)


def slopes_at(task: Task, beams: Beams, noise: Real, sinr: Real) -> Complex:
    """Return t / γ for the anchor at which each decoding just has its stream's SINR."""
    target = sinr[task.structure.stream]
    size = np.sqrt(np.divide(noise, target, out=np.zeros(len(noise)), where=target > 0))
    return np.asarray(size * phase(beams.effective_gain))


def _filled(worth: Worth, control: PowerControl, powers: Real, gain: Real) -> Filled:
    task, beams, structure = worth.task, control.beams, worth.task.structure
    noise = 1 + control.matrix @ powers
    sinr = -powers * structure.most_by_stream(-gain / noise)
    w = beams.w * np.sqrt(powers)[structure.sender, None]
    return Filled(w, worth.value(sinr), sinr, slopes_at(task, beams, noise, sinr), noise)
