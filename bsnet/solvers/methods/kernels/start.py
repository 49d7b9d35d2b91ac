"""The compiled start: the private streams' usual case, and the first design and prices."""

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.compiled.jit import kernel, leaf
from bsnet.solvers.compiled.linalg import squared
from bsnet.solvers.methods.kernels import perfect, robust
from bsnet.solvers.methods.kernels.cautious import Errors
from bsnet.solvers.methods.kernels.charges import charge, no_charges
from bsnet.solvers.methods.kernels.newton import Room
from bsnet.solvers.methods.kernels.repair import (
    add_up,
    couple,
    keep,
    no_coupling,
    repair,
    solve_mixed,
)
from bsnet.solvers.sca.step import Beams
from bsnet.solvers.task import Structure


@leaf
def stream_powers(w: Complex, sender: Index, out: Real) -> None:
    """Fill in the power of each stream."""
    for s in range(len(out)):
        out[s] = 0.0
    for link in range(len(w)):
        for m in range(w.shape[1]):
            out[sender[link]] += squared(w[link, m])


@kernel
def settle_uplink(
    h: Complex | None, errors: Errors | None, structure: Structure, room: Room, targets: Real,
    no_limits: Index, mu: Real, pull: Complex, tolerance: float, rounds: int,
) -> bool:  # fmt: skip
    """Answer the prices μ, then move them toward μ = T(μ). Return whether they got there.

    Newton's method takes over from the plain iteration once the beams admit any powers. Targets
    for which that is slow to happen are left to ``starts.uplink``, which can disprove them.
    """
    beams, stream, count = room.beams, structure.stream, len(targets)
    charges = no_charges(structure, no_limits.shape[1], no_limits.shape[2])
    coupling, needs = no_coupling(count, len(structure.label)), np.empty(count)
    for _ in range(rounds):
        charge(structure.first, no_limits, mu, pull, charges)
        for c in range(count):
            charges.pull[c] = pull[c]
        if h is not None:
            perfect.best_beams(h, structure, charges, room.rows, room.square, beams)
        if errors is not None:
            robust.best_beams(errors, structure, charges, beams)
        if not couple(structure.first, stream, targets, beams, coupling):
            return False
        stream_powers(beams.w, structure.sender, coupling.powers)
        for c in range(count):
            cost, coupling.mix[c] = coupling.powers[stream[c]], targets[c] > 0
            for other in range(count if targets[c] > 0 else 0):
                cost += mu[other] * coupling.matrix[other, stream[c]]
            needs[c] = cost / coupling.room[c] if targets[c] > 0 else 0.0
        feasible = solve_mixed(stream, coupling, np.bool_(True))
        before = after = 0.0
        for c in range(count):
            if targets[c] > 0:
                before += mu[c]
                mu[c] = coupling.powers[stream[c]] if feasible else needs[c]
                pull[c] = mu[c] / np.sqrt(targets[c])
                after += mu[c]
        if feasible and abs(before - after) <= tolerance * after:
            return True
    return False


@kernel
def begin(
    structure: Structure, beams: Beams, targets: Real, member: Index, limits: int
) -> tuple[Real, tuple[Complex, float, Real, Complex, Real]]:
    """Return the decodings' prices of ``sca.repair.begin``, and its design as ``ascend`` does."""
    stream, sender, count = structure.stream, structure.sender, len(targets)
    coupling = no_coupling(count, len(structure.label))
    w, anchor = np.empty(beams.w.shape, np.complex128), np.empty(count, np.complex128)
    prices, noise, used = np.empty(count), np.empty(count), np.empty(limits)
    if not (
        couple(structure.first, stream, targets, beams, coupling) and repair(structure, coupling)
    ):
        return prices, (w, np.inf, used, anchor, noise)
    keep(beams, sender, targets, coupling, w, anchor, noise)
    power = add_up(beams.w, sender, structure.station, member, coupling.powers, used)
    for c in range(count):
        tightness = noise[c] / (coupling.room[c] * coupling.powers[stream[c]])
        coupling.mix[c] = (tightness * tightness) ** 2 / noise[c] if targets[c] > 0 else 0.0
    stream_powers(beams.w, sender, coupling.powers)
    solved = solve_mixed(stream, coupling, np.bool_(True))
    for c in range(count):
        prices[c] = coupling.mix[c] * coupling.powers[stream[c]] if solved else 0.0
    return prices, (w, power, used, anchor, noise)
