"""The compiled forms of ``starts.uplink`` in its usual case, and of ``power_control.begin``."""

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.beams import Beams
from bsnet.solvers.compiled import perfect_csi, robust_streams
from bsnet.solvers.compiled.channel_errors import Errors
from bsnet.solvers.compiled.dual_ascent import Found, Workspace
from bsnet.solvers.compiled.jit import kernel, leaf
from bsnet.solvers.compiled.linalg import squared
from bsnet.solvers.compiled.local import empty_local_prices, fill_local_prices
from bsnet.solvers.compiled.power_control import (
    control_power,
    empty_power_control,
    fill_coupling,
    solve_balance,
    store_design,
    total_power,
)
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
def solve_uplink(
    h: Complex | None,
    errors: Errors | None,
    structure: Structure,
    workspace: Workspace,
    targets: Real,
    no_limits: Index,
    mu: Real,
    linear: Complex,
    tolerance: float,
    rounds: int,
) -> bool:
    """Solve the subproblems at μ, and iterate toward μ = T(μ). Return whether it was reached.

    Newton's method takes over from the fixed-point iteration once the beams admit any powers.
    Targets for which that is slow to happen are left to ``starts.uplink``, which can prove them
    infeasible.
    """
    beams, stream, count = workspace.beams, structure.stream, len(targets)
    local = empty_local_prices(structure, no_limits.shape[1], no_limits.shape[2])
    control, needs = empty_power_control(count, len(structure.label)), np.empty(count)
    for _ in range(rounds):
        fill_local_prices(structure.first, no_limits, mu, linear, local)
        for c in range(count):
            local.linear[c] = linear[c]
        if h is not None:
            perfect_csi.best_beams(h, structure, local, workspace.rows, workspace.square, beams)
        if errors is not None:
            robust_streams.best_beams(errors, structure, local, beams)
        if not fill_coupling(structure.first, stream, targets, beams, control):
            return False
        stream_powers(beams.w, structure.sender, control.powers)
        for c in range(count):
            cost, control.shares[c] = control.powers[stream[c]], targets[c] > 0
            for other in range(count if targets[c] > 0 else 0):
                cost += mu[other] * control.matrix[other, stream[c]]
            needs[c] = cost / control.signal_over_target[c] if targets[c] > 0 else 0.0
        feasible = solve_balance(stream, control, np.bool_(True))
        before = after = 0.0
        for c in range(count):
            if targets[c] > 0:
                before += mu[c]
                mu[c] = control.powers[stream[c]] if feasible else needs[c]
                linear[c] = mu[c] / np.sqrt(targets[c])
                after += mu[c]
        if feasible and abs(before - after) <= tolerance * after:
            return True
    return False


@kernel
def begin(structure: Structure, beams: Beams, targets: Real, member: Index, out: Found) -> float:
    """Fill in what ``power_control.begin`` returns. Return the power, infinite without a design."""
    stream, sender, count = structure.stream, structure.sender, len(targets)
    control = empty_power_control(count, len(structure.label))
    prices, w, used, linearisation, noise = out
    if not (
        fill_coupling(structure.first, stream, targets, beams, control)
        and control_power(structure, control)
    ):
        return np.inf
    store_design(beams, sender, targets, control, w, linearisation, noise)
    power = total_power(beams.w, sender, structure.station, member, control.powers, used)
    for c in range(count):
        tightness = noise[c] / (control.signal_over_target[c] * control.powers[stream[c]])
        control.shares[c] = (tightness * tightness) ** 2 / noise[c] if targets[c] > 0 else 0.0
    stream_powers(beams.w, sender, control.powers)
    solved = solve_balance(stream, control, np.bool_(True))
    for c in range(count):
        prices[c] = control.shares[c] * control.powers[stream[c]] if solved else 0.0
    return power
