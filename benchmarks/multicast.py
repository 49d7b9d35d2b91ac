"""One broadcast to many more users than antennas: how far designs lie above a far wider search.

python benchmarks/multicast.py [--drops 100]

The wider search is the best of a fine grid for two antennas, and otherwise of bsnet with ten times
the starts and another seed, and of an ADMM from the cheapest 512 of 20,000 random beams.
"""

import argparse
import time

import numpy as np

import bsnet

SIZES = [(2, 32), (4, 64), (8, 64)]


def least_power(h, beams):
    """Return the least power at which one of the beams, which are columns, reaches every user."""
    return ((abs(beams) ** 2).sum(axis=0) / (abs(h.conj() @ beams) ** 2).min(axis=0)).min()


def grid(h):
    tilt, turn = np.meshgrid(np.linspace(0, np.pi / 2, 400), np.linspace(0, 2 * np.pi, 800))
    return least_power(h, np.stack([np.cos(tilt), np.sin(tilt) * np.exp(1j * turn)]).reshape(2, -1))


def admm(h, rng):
    lengths = np.linalg.norm(h, axis=1, keepdims=True)
    rows, needed = h.conj() / lengths, 1 / lengths
    w = rng.normal(size=(h.shape[1], 20_000, 2)) @ [1, 1j]
    w /= abs(h.conj() @ w).min(axis=0)
    z = rows @ w[:, np.linalg.norm(w, axis=0).argsort()[:512]]
    push, best = 0 * z, np.inf
    for rho in 1.5, 3, 10, 30:
        to_beam = np.linalg.solve(np.eye(len(w)) / rho + rows.conj().T @ rows, rows.conj().T)
        for _ in range(60):
            w = to_beam @ (z - push / rho)
            wanted = rows @ w + push / rho
            z = wanted * np.maximum(1, needed / abs(wanted))
            push = rho * (wanted - z)
        best = min(best, least_power(h, w))
    return best


def solve(h, **keys):
    service = {"noise_dbw": 0, "unicast_rate": 0, "broadcast_rate": 1}
    scenario = bsnet.from_channels(h[:, None], convention="hermitian", **service, **keys)
    return bsnet.solve(scenario, solver="central").power_w


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--drops", type=int, default=100)
    drops = parser.parse_args().drops
    print("| antennas | users | mean dB | worst dB | ms |\n" + "| --- " * 5 + "|")
    solve(np.ones((1, 1), complex) * 1j)
    for antennas, users in SIZES:
        excess, seconds = [], 0.0
        for seed in range(drops):
            rng = np.random.default_rng([seed, antennas])
            h = rng.normal(size=(users, antennas, 2)) @ [1, 1j] / 2**0.5
            began = time.perf_counter()
            power = solve(h)
            seconds += time.perf_counter() - began
            wide = grid(h) if antennas == 2 else min(solve(h, starts=640, seed=99), admm(h, rng))
            excess.append(10 * np.log10(power / wide))
        cells = f"{np.mean(excess):+.4f} | {max(excess):+.3f} | {1e3 * seconds / drops:.0f}"
        print(f"| {antennas} | {users} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
