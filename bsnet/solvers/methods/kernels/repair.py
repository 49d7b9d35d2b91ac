"""From any beams to a design that meets every target: the compiled form of ``sca.repair``."""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.compiled.jit import inner, leaf
from bsnet.solvers.compiled.linalg import squared
from bsnet.solvers.sca.repair import POLICIES, ROUNDING
from bsnet.solvers.sca.step import Beams
from bsnet.solvers.task import Structure


class Coupling(NamedTuple):
    """``sca.repair.Coupling``, and room to solve it in."""

    matrix: Real
    """[C, S]."""
    room: Real
    """[C], and zero where nothing is asked."""
    mix: Real
    noise: Real
    system: Real
    """[S, S]."""
    powers: Real


@inner
def no_coupling(count: int, streams: int) -> Coupling:
    """Return room for a coupling."""
    matrix, system = np.empty((count, streams)), np.empty((streams, streams))
    room, mix, noise = np.empty(count), np.empty(count), np.empty(count)
    return Coupling(matrix, room, mix, noise, system, np.empty(streams))


@leaf
def couple(first: Index, stream: Index, targets: Real, beams: Beams, out: Coupling) -> bool:
    """Fill in the matrix, the room, and the noise at the beams' own powers.

    Return whether every decoding with a target has a signal.
    """
    reached = True
    for r in range(len(first) - 1):
        for c in range(first[r + 1] - 1, first[r] - 1, -1):
            noise = 1.0
            for s in range(len(out.powers)):
                out.matrix[c, s] = beams.leak[s, r]
                noise += beams.leak[s, r]
            for later in range(c + 1, first[r + 1]):
                loud = (np.sqrt(squared(beams.heard[later])) + beams.reach[later]) ** 2
                out.matrix[c, stream[later]] = loud
                noise += loud
            signal = np.sqrt(squared(beams.heard[c])) - beams.reach[c]
            out.noise[c], out.room[c] = noise, signal**2 / targets[c] if targets[c] > 0 else 0.0
            reached &= signal > 0 or targets[c] == 0
    return reached


@leaf
def solve_mixed(stream: Index, coupling: Coupling, uplink: np.bool_) -> bool:
    """Overwrite the right side in ``powers`` with the solution for the mix, if it is positive.

    It is exactly when elimination without pivoting meets positive pivots only.
    The flag is NumPy's, since Numba would compile this once for each literal.
    """
    system, powers, count = coupling.system, coupling.powers, len(coupling.powers)
    for s in range(count):
        for j in range(count):
            system[s, j] = 0.0
    for c in range(len(stream)):
        if coupling.mix[c] > 0:
            for j in range(count):
                system[stream[c], j] -= coupling.mix[c] * coupling.matrix[c, j]
            system[stream[c], stream[c]] += coupling.mix[c] * coupling.room[c]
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
def repair(structure: Structure, coupling: Coupling) -> bool:
    """Find the least powers that meet every target, and leave them with their noise."""
    powers, noise, ends = coupling.powers, coupling.noise, structure.first_listener
    for policy in range(POLICIES):
        settled = policy > 0
        for s in range(len(powers)):
            most, binding = 0.0, -1
            for place in range(ends[s], ends[s + 1]):
                c = structure.listeners[place]
                coupling.mix[c] = 0.0
                if coupling.room[c] > 0 and noise[c] > most * coupling.room[c]:
                    most, binding = noise[c] / coupling.room[c], c
            if binding >= 0:
                coupling.mix[binding] = 1.0
            settled = settled and (structure.quiet[s] or most <= powers[s] * (1 + 2 * ROUNDING))
            if structure.quiet[s]:
                powers[s] = most
        if settled:
            return True
        for s in range(len(powers)):
            powers[s] = 1.0
        if not solve_mixed(structure.stream, coupling, np.bool_(False)):
            break
        for c in range(len(noise)):
            total = 1.0
            for s in range(len(powers)):
                total += coupling.matrix[c, s] * powers[s]
            noise[c] = total
    return False


@leaf
def add_up(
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
def keep(
    beams: Beams, sender: Index, targets: Real, coupling: Coupling, w: Complex, anchor: Complex,
    noise: Real,
) -> None:  # fmt: skip
    """Store the repaired beams, with the anchor and the noise that they give."""
    for link in range(len(w)):
        scale = np.sqrt(coupling.powers[sender[link]])
        for m in range(w.shape[1]):
            w[link, m] = scale * beams.w[link, m]
    for c in range(len(anchor)):
        size, noise[c] = squared(beams.heard[c]), coupling.noise[c]
        needed = targets[c] * noise[c]
        anchor[c] = beams.heard[c] * np.sqrt(needed / size) if size else np.sqrt(needed)
