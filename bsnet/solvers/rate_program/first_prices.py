"""The first dual variables of the rate program, strictly inside its barrier."""

import numpy as np

from bsnet.arrays import Real
from bsnet.solvers.rate_program.barrier import Barrier
from bsnet.solvers.rate_program.program import Reception


def first_prices(
    method: Barrier, starts: Reception, size: Real, gap: float, guess: Real | None
) -> Real:
    """Return μ and ν strictly inside the barrier: near a guess, or of the size that the goal sets."""
    program, demand, (columns, gains) = (
        method.program,
        method.program.demand,
        (method.columns, method.gains),
    )
    count, cap = len(columns), program.task.limits.cap
    combiners, sinr = program.combine(starts)
    rates = program.constraint_rates(sinr)
    least = gap * size[:, None] / (2 * count + len(cap))
    if guess is None:
        # The decodings of a message share its μ: the nearer to the lowest rate, the more.
        lowest = program.message_rates(rates)[:, program.message]
        mu = ((lowest + 1e-9) / (rates + 1e-9)) ** 4 + 0.01
        mu /= mu @ (program.message[:, None] == program.message)
        each = demand.weights[program.message]
        if demand.growth.any():
            each = each + (demand.growth > 0)[program.message] / demand.growth.sum()
        unicast = (mu * each * (program.message < demand.users)).sum(axis=1, keepdims=True)
        held = np.where(
            program.message < demand.users,
            each.max() or 1.0,
            0.5 * unicast + (unicast == 0) * (each.max() or 1.0),
        )
        mu *= np.where(each > 0, each, held)
    else:
        mu = guess[:count] + least / (rates + rates.mean())
    # At the optimum, κ · power + νᵀ used is what the noise costs: Σ λ ‖y‖².
    noise = program.share * np.vecdot(combiners, combiners).real / (program.gap + sinr)
    spent = np.vecdot(mu, noise.sum(axis=1) @ program.adds)[:, None] + 1e-300
    if not demand.has_gain and guess is None:
        mu *= size[:, None] / spent
    nu = spent / len(cap) / cap if demand.overhead is None else least / cap
    if guess is not None:
        nu = guess[count:] + least / cap
    for column, gain in zip(columns.T, gains, strict=True):
        owed = (gain + mu @ np.maximum(-column, 0.0)) * (1 + gap) / (mu @ np.maximum(column, 0.0))
        mu[:, column > 0] *= np.maximum(owed, 1.0)[:, None]
    return np.concatenate([mu, nu], axis=1)
