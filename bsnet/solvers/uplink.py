"""The unicast layer alone, solved through its dual: a virtual uplink with the powers μ.

At prices μ each cluster's best beam is the uplink's best receiver, and with it user v would need
the power T_v(μ). The optimum is the fixed point of T. Any μ ≤ T(μ) proves that the downlink needs
at least Σμ. All of this follows from the amplitudes β, so no channel is needed here.
"""

from collections.abc import Callable

import numpy as np

from bsnet.arrays import Mask, Real
from bsnet.solvers.step import Failure, Streams, coupling, solve_positive

CEILING = 1e12
"""Targets count as infeasible when they provably need this many times the power that they would
without interference, and even then the best beams leave no powers that meet them."""

ROUNDS = 60
GROWTH = 1e3


class Uplink:
    """Solves the unicast layer for one set of targets after another, each from the last beams."""

    def __init__(self, respond: Callable[[Real, Real], Streams], exact: bool) -> None:
        """Take the beams' answer to prices μ and pulls c, and whether the CSI is perfect."""
        self._respond, self._exact = respond, exact
        self._alone: Streams | None = None
        self._last: Streams | None = None

    def solve(self, gamma: Real, tolerance: float) -> Streams | Failure:
        """Return the best directions, or why there are none."""
        on = gamma > 0
        if self._alone is None:
            self._alone = self._respond(np.zeros(len(on)), on.astype(float))
        unreachable = on & ~(self._alone.signal > 0)
        if unreachable.any():
            reason = "a channel error can cancel any beam to some users"
            return Failure(reason, unreachable.astype(float))
        budget = float(_needs(self._alone, gamma)[1].sum())
        ceiling = CEILING * budget

        streams, mu = self._last or self._alone, None
        for _ in range(ROUNDS):
            better = solve_positive(coupling(streams, gamma).T, streams.sent.sum(axis=1))
            if better is not None:
                # Newton's method on μ = T(μ), which falls to the fixed point from above.
                if mu is not None and abs(mu.sum() - better.sum()) <= tolerance * better.sum():
                    self._last = streams
                    return streams
                mu = better
            else:
                cross, own = _needs(streams, gamma)
                if mu is not None and budget == ceiling and _is_below(mu[on], cross, own):
                    return self._conflict(cross, own, on, proven=self._exact)
                budget = min(GROWTH * budget, ceiling)
                mu = np.zeros(len(on))
                mu[on] = budget * _perron(cross + own[:, None] / budget)
            answer = self._respond(mu, mu / np.sqrt(np.where(on, gamma, 1.0)))
            if not (answer.signal[on] > 0).all():
                break
            streams = answer
        if better is not None:
            return streams
        return self._conflict(*_needs(streams, gamma), on, proven=False)

    @staticmethod
    def _conflict(cross: Real, own: Real, on: Mask, proven: bool) -> Failure:
        """Blame each user by how much its target raises the coupling's spectral radius."""
        matrix = cross + own[:, None] / (CEILING * own.sum())
        blame = np.zeros(len(on))
        blame[on] = _perron(matrix) * _perron(matrix.T)
        reason = "the unicast streams interfere too much for their rates at any power"
        return Failure(
            reason if proven else "no beams were found that separate the unicast streams",
            blame,
            proven,
        )


def _needs(streams: Streams, gamma: Real) -> tuple[Real, Real]:
    """Return F and n of T(μ) = F μ + n with these receivers, for the streams that are on."""
    on = gamma > 0
    cost = gamma[on] / streams.signal[on] ** 2
    cross = streams.beta[np.ix_(on, on)].T ** 2 * cost[:, None]
    np.fill_diagonal(cross, 0.0)
    return cross, streams.sent[on].sum(axis=1) * cost


def _is_below(mu: Real, cross: Real, own: Real) -> bool:
    return bool((mu <= (cross @ mu + own) * (1 + 1e-9)).all())


def _perron(matrix: Real) -> Real:
    """Return the leading eigenvector of a positive matrix, with a sum of 1."""
    values, vectors = np.linalg.eig(matrix)
    vector = abs(vectors[:, values.real.argmax()])
    # Entries far below the largest are lost to rounding, and products with the matrix restore them.
    for _ in range(8):
        vector = matrix @ vector
        vector /= vector.sum()
    return np.asarray(vector)
