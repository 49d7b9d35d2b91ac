"""Compare the sum rate with water-filling, with WMMSE from many starts, and with on/off searches.

python benchmarks/sum_rate.py quality|cost [--drops 20]

The references share no code with the solver.
"""

import argparse
import time

import numpy as np

import bsnet

SUM_RATE = {"goal.objective": "sum-rate", "service.broadcast_rate": 0.0}


def gaussian(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def water_filling(gains, weights, power):
    """Return the weighted sum rate of orthogonal channels."""
    low, high = 0.0, (power + (1 / gains).sum()) / weights.min()
    for _ in range(200):
        level = (low + high) / 2
        powers = np.maximum(weights * level - 1 / gains, 0)
        low, high = (low, level) if powers.sum() > power else (level, high)
    return weights @ np.log2(1 + gains * powers)


def wmmse(h, cell, limit, rng, starts=64, iterations=500):
    """Return the best sum rate of WMMSE, for h[user, station, antenna] and a noise of 1."""
    users, stations, antennas = h.shape
    own, mine = h[np.arange(users), cell], cell == np.arange(stations)[:, None]
    w = gaussian(rng, starts, users, antennas)
    w *= np.sqrt(limit / ((abs(w) ** 2).sum(axis=2) @ mine.T))[:, cell, None]
    for _ in range(iterations):
        heard = np.einsum("uvm,bvm->buv", h[:, cell].conj(), w, optimize=True)
        signal, total = np.einsum("buu->bu", heard), 1 + (abs(heard) ** 2).sum(axis=2)
        receiver, weight = signal / total, total / (total - abs(signal) ** 2)
        price = weight * abs(receiver) ** 2
        values, vectors = np.linalg.eigh(np.einsum("bu,uim,uin->bimn", price, h, h.conj()))
        pull = np.einsum("bumn,um->bun", vectors[:, cell].conj(), own)
        pull *= (weight * receiver)[:, :, None]
        mass, values = mine @ abs(pull) ** 2, np.maximum(values, 0)
        low, high = np.zeros((starts, stations)), np.sqrt(mass.sum(axis=2) / limit) + 1e-30
        for _ in range(30):
            middle = (low + high) / 2
            over = (mass / (values + middle[:, :, None]) ** 2).sum(axis=2) > limit
            low, high = np.where(over, middle, low), np.where(over, high, middle)
        w = np.einsum("bumn,bun->bum", vectors[:, cell], pull / (values + high[..., None])[:, cell])
    return np.log2(weight).sum(axis=1).max()


def on_off(gains):
    """Return the best sum rate of all sets of links at full power, for gains[receiver, sender]."""
    links, best = len(gains), 0.0
    for first in range(0, 2**links, 2**14):
        sets = np.arange(first, min(first + 2**14, 2**links))
        on = 1.0 * (sets[:, None] >> np.arange(links) & 1)
        total = 1 + on @ gains.T
        best = max(best, np.log2((total / (total - on * gains.diagonal())).prod(axis=1).max()))
    return best


def given(h, keys):
    return bsnet.from_channels(h, convention="hermitian", noise_dbw=0, **keys).replace(SUM_RATE)


def orthogonal(rng):
    gains, weights = 10 ** rng.uniform(-1, 2, 6), rng.uniform(0.5, 2, 6)
    h = np.linalg.qr(gaussian(rng, 6, 6))[0] * np.sqrt(gains)[:, None]
    scenario = given(h[:, None], {"max_power_w": 2.0}).replace({"goal.weights": weights.tolist()})
    return scenario, water_filling(gains, weights, 2.0)


def links(count, snr_db):
    def case(rng):
        h = gaussian(rng, count, count, 1) * 10 ** (snr_db / 20)
        scenario = given(h, {"max_power_w": 1.0, "serving": list(range(count))})
        return scenario, on_off(abs(h[:, :, 0]) ** 2)

    return case


def cells(count, limit):
    def case(rng):
        keys = {"network.cells": count, "network.max_power_w": limit}
        scenario = bsnet.load("paper", SUM_RATE | keys | {"seed": int(rng.integers(2**31))})
        problem = bsnet.draw(scenario)
        h = problem.h / np.sqrt(problem.noise_w)[:, None, None]
        return scenario, wmmse(h, problem.serving, limit, rng)

    return case


def downlink(users, antennas, snr_db):
    def case(rng):
        h = gaussian(rng, users, 1, antennas) * 10 ** (snr_db / 20)
        return given(h, {"max_power_w": 1.0}), wmmse(h, np.zeros(users, int), 1.0, rng)

    return case


CASES = {
    "6 orthogonal channels | water-filling": orthogonal,
    "N = 3, 1 W each | WMMSE": cells(3, 1.0),
    "N = 3, 40 W each | WMMSE": cells(3, 40.0),
    "N = 7, 10 W each | WMMSE": cells(7, 10.0),
    "8 users, 4 antennas, 20 dB | WMMSE": downlink(8, 4, 20),
    "8 links, 10 dB | all on/off sets": links(8, 10),
    "20 links, 10 dB | all on/off sets": links(20, 10),
    "20 links, 30 dB | all on/off sets": links(20, 30),
}


def timed(scenario, solver, drop=0):
    began = time.process_time()
    result = bsnet.solve(scenario, solver=solver, engine="inline", drop=drop, diagnose=False)
    return result, time.process_time() - began


def quality(drops):
    print("| case | reference | ratio of the means | lowest ratio | CPU seconds |")
    print("| --- " * 5 + "|")
    for name, case in CASES.items():
        rng, rows = np.random.default_rng(0), []
        for _ in range(drops):
            scenario, reference = case(rng)
            result, seconds = timed(scenario, "central")
            rows.append((result.sum_rate, reference, seconds))
        found, reference, seconds = np.transpose(rows)
        ratios = f"{found.mean() / reference.mean():.6f} | {(found / reference).min():.6f}"
        print(f"| {name} | {ratios} | {np.median(seconds):.2f} |", flush=True)


def cost(drops):
    """Print medians over the drops of the example that have a design."""
    print("| scheme | central, CPU seconds | distributed, CPU seconds | rounds |")
    print("| --- " * 4 + "|")
    for scheme in ("ldm", "tdm", "rsma"):
        keys = {"service.unicast_share": "best"} if scheme == "tdm" else {}
        scenario, rows = bsnet.load("sum-rate", keys | {"service.scheme": scheme}), []
        for drop in range(drops):
            result, seconds = timed(scenario, "distributed", drop)
            if result.sum_rate is not None:
                rows.append((timed(scenario, "central", drop)[1], seconds, result.rounds))
        print("| {} | {:.2f} | {:.2f} | {:.0f} |".format(scheme, *np.median(rows, axis=0)))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=["quality", "cost"])
    parser.add_argument("--drops", type=int, default=20)
    options = parser.parse_args()
    {"quality": quality, "cost": cost}[options.table](options.drops)


if __name__ == "__main__":
    main()
