"""The block eliminations of the rate program, against the whole Hessian."""

import numpy as np
import pytest
from solver_tools import solve

import bsnet
from bsnet.solvers.rate_program import barrier, newton


def whole_hessian(program, columns, system):
    """Assemble the first start's, in the order λ of each subband, μ, ν."""
    decodings, mu, _, gradient, beams, diagonal, on_goal = (field[0] for field in system)
    place = np.arange(decodings.size).reshape(decodings.shape)
    rates, limits = np.split(decodings.size + np.arange(len(gradient)), [len(mu)])
    hessian = np.diag(np.r_[np.zeros(decodings.size), diagonal])
    hessian[np.ix_(rates, rates)] += columns * on_goal @ columns.T
    for b, own in enumerate(place):
        hessian[np.ix_(np.r_[own, limits], np.r_[own, limits])] += beams[b]
        for c, d in enumerate(program.constraint):
            pair, slope = [own[c], rates[d]], [1 / decodings[b, c], -1 / mu[d]]
            hessian[np.ix_(pair, pair)] += program.share[c] * mu[d] * np.outer(slope, slope)
    return hessian


@pytest.mark.parametrize(
    ("example", "keys"),
    [
        ("max-min", {}),
        ("sum-rate", {"service.scheme": "rsma"}),
        ("rate-splitting", {}),
        ("max-min", {"network.user_antennas": 2, "network.subbands": 2}),
    ],
)
def test_each_direction_solves_newtons_equations(monkeypatch, example, keys):
    residuals = []

    def checked(program, columns, system):
        hessian = whole_hessian(program, columns, system)
        gradient = np.r_[system.violation[0].ravel(), system.gradient[0]]
        moves = newton.newton_direction(program, columns, system)
        direction = np.r_[moves[0][0].ravel(), moves[1][0]]
        sizes = abs(hessian) @ abs(direction) + abs(gradient)
        residuals.append((abs(hessian @ direction - gradient) / sizes).max())
        return moves

    monkeypatch.setattr(barrier, "newton_direction", checked)
    solve(bsnet.load(example, keys | {"algorithm.tolerance": 1e-3}))
    assert len(residuals) > 10
    assert max(residuals) < 1e-6
