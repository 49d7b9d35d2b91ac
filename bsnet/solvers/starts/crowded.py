"""One group with many more users than antennas: starts from beams, not from the users' phases.

Random phases then lead few starts into the best basin. The beams have few dimensions, so that
many can be drawn. The cheapest go through the ADMM of ``starts.admm``, in the antennas' space.
"""

import numpy as np

from bsnet.arrays import Complex, Real

CROWDED, MOST_ANTENNAS = 3, 32
"""This pays from so many users for each antenna, and up to so many antennas."""

DRAWS = 32
"""Random beams for each one that is kept."""

STAGES = ((3.0, 30), (10.0, 30), (30.0, 40))
"""Each stage's ρ and iterations. A third of the starts go on to the next."""


def is_crowded(users: int, antennas: int) -> bool:
    """Return whether a group is worth this search."""
    return CROWDED * antennas <= users and 1 < antennas <= MOST_ANTENNAS


def search(h: Complex, amplitude: Real, starts: int, seed: int) -> tuple[Complex, Real]:
    """Return the beams that last to the end, each reaching every user, and their powers."""
    users, antennas = h.shape
    lengths = np.linalg.norm(h, axis=1)
    rows, tau = (h / lengths[:, None]).conj(), (amplitude / lengths)[:, None]
    kept = max(starts * min(antennas**2 // 4, 8, 2000 // users), starts)
    rng = np.random.default_rng(seed)
    drawn = rng.standard_normal((antennas, DRAWS * kept, 2)).view(complex)[..., 0]
    w = np.hstack([_cheapest(rows, tau, part, kept)[0] for part in np.hsplit(drawn, DRAWS // 4)])
    w = _cheapest(rows, tau, w, kept)[0]

    z = rows @ w
    pushes = np.zeros(z.shape, complex)
    for rho, iterations in STAGES:
        to_beam = np.linalg.solve(np.eye(antennas) / rho + rows.conj().T @ rows, rows.conj().T)
        u = pushes / rho
        for _ in range(iterations):
            w = to_beam @ (z - u)
            wanted = rows @ w + u
            z = wanted * np.maximum(1, tau / (abs(wanted) + 1e-150))
            u = wanted - z
        y = rows @ w
        costs = 2 * abs(u) * (tau - abs(y)) + abs(y - z) ** 2
        powers = (abs(w) ** 2).sum(axis=0) + rho * costs.sum(axis=0)
        order = powers.argsort(kind="stable")[: max(len(powers) // 3, 16)]
        w, z, pushes, powers = w[:, order], z[:, order], rho * u[:, order], powers[order]
    return w.T, powers


def _cheapest(rows: Complex, tau: Real, w: Complex, count: int) -> tuple[Complex, Real]:
    """Scale beams, which are columns, to reach every user. Return those that then cost least."""
    w = w / (abs(rows @ w) / tau).min(axis=0)
    powers = (abs(w) ** 2).sum(axis=0)
    order = powers.argsort(kind="stable")[:count]
    return w[:, order], powers[order]
