"""Features in random combination, against relations that need no reference.

python benchmarks/relations.py [--problems 500] [--first 0]
"""

import argparse
import logging
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import bsnet

MARGIN = 0.02


def random_problem(seed):
    """Return channels and keys: a small network with some mix of features, and a power limit."""
    rng = np.random.default_rng([seed, 20])
    users, stations, antennas = (int(rng.integers(1, most + 1)) for most in (4, 2, 3))
    wide = rng.random() < 0.2
    shape = (2, users, int(rng.integers(1, 3))) if wide else (users,)
    h = rng.normal(size=(*shape, stations, antennas, 2)) @ [1, 1j] * 10 ** rng.uniform(0.2, 1.2)
    limit = str(rng.choice(["max_power_w", "max_antenna_power_w", "max_total_power_w"]))
    keys = {
        "noise_dbw": 0,
        limit: 1.0,
        "scheme": str(rng.choice(["ldm", "tdm", "rsma", "noma"], p=[0.3, 0.2, 0.3, 0.2])),
        "clusters": str(rng.choice(["own-cell", "all"])),
        "unicast_rate": rng.choice([0.5, 1.0], users).tolist(),
        "unicast_gap_db": float(rng.choice([0, 1])),
    }
    if keys["scheme"] == "tdm":
        keys["unicast_share"] = "best" if rng.random() < 0.5 else 0.7
    groups = [{"users": "all", "rate": float(rng.choice([0.0, 0.2, 0.5]))}]
    if rng.random() < 0.3:
        groups.append({"users": sorted(set(rng.integers(users, size=2).tolist())), "rate": 0.2})
    keys["groups"] = groups
    if not wide and rng.random() < 0.35:
        keys |= {"error_bound": 0.005, "worst_case": str(rng.choice(["cautious", "exact"]))}
    if rng.random() < 0.15:
        # RZF's directions depend on the goal, so no relation binds them.
        keys["beams"] = str(rng.choice(["mrt", "zf"]))
    return h, keys


def broken_relations(seed):
    """Return, in words, each relation that the results for one problem break."""
    h, keys = random_problem(seed)
    rates, broken = np.array(keys["unicast_rate"]), []

    def solve(what, solver="central", bound=False, **changes):
        given = {key: value for key, value in (keys | changes).items() if value is not None}
        scenario = bsnet.from_channels(h, convention="hermitian", **given)
        result = bsnet.solve(scenario, solver=solver, engine="inline", bound=bound, diagnose=False)
        if result.status == "feasible" or result.stopped_by:
            broken.append(f"{what} ends as {result.status}: {result.reason}")
        return result

    # Under the cautious model the bounds would take minutes.
    bounded = h.ndim == 3 and keys.get("worst_case") != "cautious"
    fair = solve("max-min", bound=bounded, objective="max-min")
    apart = solve("the distributed max-min", "distributed", objective="max-min").rate_factor
    if abs((apart or 0) - (fair.rate_factor or 0)) > MARGIN / 4 * (apart or 0):
        broken.append(f"the solvers reach {fair.rate_factor} and {apart}")
    if not (factor := fair.rate_factor):
        return broken
    if (fair.rate_factor_bound or np.inf) < max(factor, apart or 0):
        broken.append("a factor lies above its bound")
    lower = (1 - MARGIN) * factor * rates
    below = solve("the least power", bound=bounded, unicast_rate=lower.tolist())
    if below.power_w is None:
        broken.append(f"2 % below the factor there is no design: {below.reason}")
    if any("no usable proof" in note for note in below.notes):
        broken.append("the lower bound was withheld")
    higher = (1 + MARGIN) * factor * rates
    if solve("the least power above", unicast_rate=higher.tolist()).power_w is not None:
        broken.append("2 % above the factor there is a design")
    most = solve("the sum rate", objective="sum-rate", unicast_rate=None).sum_rate
    if (most or 0) < (1 - MARGIN / 10) * factor * rates.sum():
        broken.append(f"the sum rate {most} is below max-min's {factor * rates.sum()}")
    return broken


def quietly(seed):
    logging.disable(logging.WARNING)
    try:
        return broken_relations(seed)
    except Exception as error:
        return [f"a solve raised {error!r}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--problems", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    seeds, faulty = range(options.first, options.first + options.problems), 0
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for seed, broken in zip(seeds, pool.map(quietly, seeds), strict=True):
            faulty += bool(broken)
            for line in broken:
                print(f"seed {seed}: {line}", flush=True)
    print(f"{faulty} of {options.problems} problems break a relation")


if __name__ == "__main__":
    main()
