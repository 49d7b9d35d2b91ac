"""The compiled form of ``solvers.power_control``."""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.beams import Beams
from bsnet.solvers.compiled.jit import inner, leaf
from bsnet.solvers.compiled.linalg import squared
from bsnet.solvers.power_control import POLICIES, ROUNDING
from bsnet.solvers.task import Structure


class PowerControl(NamedTuple):
    """The linear inequalities of power control, and scratch to solve them in."""

    matrix: Real
    """[C, S]."""
    signal_over_target: Real
    """[C], and zero for a decoding without a target."""
    shares: Real
    noise: Real
    system: Real
    """[S, S]."""
    powers: Real


@inner
def empty_power_control(count: int, streams: int) -> PowerControl:
    """Allocate the arrays."""
    matrix, system = np.empty((count, streams)), np.empty((streams, streams))
    signal_over_target, shares, noise = np.empty(count), np.empty(count), np.empty(count)
    return PowerControl(matrix, signal_over_target, shares, noise, system, np.empty(streams))


@leaf
def fill_coupling(
    first: Index, stream: Index, targets: Real, beams: Beams, out: PowerControl
) -> bool:
    """Fill in the inequalities, and the noise at the beams' own powers.

    Return whether every decoding with a target has a signal.
    """
    reached = True
    for r in range(len(first) - 1):
        for c in range(first[r + 1] - 1, first[r] - 1, -1):
            noise = 1.0
            for s in range(len(out.powers)):
                out.matrix[c, s] = beams.leakage[s, r]
                noise += beams.leakage[s, r]
            for later in range(c + 1, first[r + 1]):
                interference_power = (
                    np.sqrt(squared(beams.effective_gain[later])) + beams.error_amplitude[later]
                ) ** 2
                out.matrix[c, stream[later]] = interference_power
                noise += interference_power
            signal = np.sqrt(squared(beams.effective_gain[c])) - beams.error_amplitude[c]
            out.noise[c] = noise
            out.signal_over_target[c] = signal**2 / targets[c] if targets[c] > 0 else 0.0
            reached &= signal > 0 or targets[c] == 0
    return reached


@leaf
def solve_balance(stream: Index, control: PowerControl, uplink: np.bool_) -> bool:
    """Overwrite the right side in ``powers`` with the solution for ``shares``, if that is positive.

    It is positive exactly if elimination without pivoting meets only positive pivots. ``uplink``
    takes the transpose. That flag is NumPy's, since Numba would compile this once for each literal.
    """
    system, powers, count = control.system, control.powers, len(control.powers)
    for s in range(count):
        for j in range(count):
            system[s, j] = 0.0
    for c in range(len(stream)):
        if control.shares[c] > 0:
            for j in range(count):
                system[stream[c], j] -= control.shares[c] * control.matrix[c, j]
            system[stream[c], stream[c]] += control.shares[c] * control.signal_over_target[c]
    for s in range(count):
        for j in range(s if uplink else 0):
            system[s, j], system[j, s] = system[j, s], system[s, j]
    for s in range(count):
        if system[s, s] == 0:
            for j in range(count):
                system[s, j] = 0.0
            system[s, s], powers[s] = 1.0, 0.0
    for k in range(count):
        if not system[k, k] > 0:
            return False
        for s in range(k + 1, count):
            factor = system[s, k] / system[k, k]
            for j in range(count - k - 1):
                system[s, k + 1 + j] -= factor * system[k, k + 1 + j]
            powers[s] -= factor * powers[k]
    for s in range(count - 1, -1, -1):
        for j in range(s + 1, count):
            powers[s] -= system[s, j] * powers[j]
        powers[s] /= system[s, s]
    return True


@inner
def control_power(structure: Structure, control: PowerControl) -> bool:
    """Find the least powers that meet every target, and leave them with their noise."""
    powers, noise, ends = control.powers, control.noise, structure.first_listener
    for policy in range(POLICIES):
        settled = policy > 0
        for s in range(len(powers)):
            most, binding = 0.0, -1
            for place in range(ends[s], ends[s + 1]):
                c = structure.listeners[place]
                control.shares[c] = 0.0
                if (
                    control.signal_over_target[c] > 0
                    and noise[c] > most * control.signal_over_target[c]
                ):
                    most, binding = noise[c] / control.signal_over_target[c], c
            if binding >= 0:
                control.shares[binding] = 1.0
            settled = settled and (
                structure.first_layer[s] or most <= powers[s] * (1 + 2 * ROUNDING)
            )
            if structure.first_layer[s]:
                powers[s] = most
        if settled:
            return True
        for s in range(len(powers)):
            powers[s] = 1.0
        if not solve_balance(structure.stream, control, np.bool_(False)):
            break
        for c in range(len(noise)):
            total = 1.0
            for s in range(len(powers)):
                total += control.matrix[c, s] * powers[s]
            noise[c] = total
    return False


@leaf
def total_power(
    w: Complex, sender: Index, station: Index, member: Index, powers: Real, used: Real
) -> float:
    """Return the total power with factors on the streams, and fill in that under each limit."""
    total = 0.0
    for limit in range(len(used)):
        used[limit] = 0.0
    for link in range(len(w)):
        for m in range(w.shape[1]):
            power = powers[sender[link]] * squared(w[link, m])
            total += power
            for kind in range(len(member)):
                used[member[kind, station[link], m]] += power
    return total


@leaf
def store_design(
    beams: Beams,
    sender: Index,
    targets: Real,
    control: PowerControl,
    w: Complex,
    linearisation: Complex,
    noise: Real,
) -> None:
    """Store the beams at the powers found, with their linearisation point and noise."""
    for link in range(len(w)):
        scale = np.sqrt(control.powers[sender[link]])
        for m in range(w.shape[1]):
            w[link, m] = scale * beams.w[link, m]
    for c in range(len(linearisation)):
        size, noise[c] = squared(beams.effective_gain[c]), control.noise[c]
        needed = targets[c] * noise[c]
        linearisation[c] = (
            beams.effective_gain[c] * np.sqrt(needed / size) if size else np.sqrt(needed)
        )
