"""Measure the searches over whom to release and how to split the rates, on the paper's network.

python benchmarks/choices.py [--drops 30]
"""

import argparse
import itertools
import time

import numpy as np

import bsnet

USERS = 9


def solve(scenario, drop, solver="central"):
    """Return the power in dBW, the CPU seconds and the rounds."""
    began = time.process_time()
    result = bsnet.solve(scenario, solver=solver, engine="inline", drop=drop, diagnose=False)
    power = np.inf if result.power_w is None else 10 * np.log10(result.power_w)
    return power, time.process_time() - began, result.rounds or 0


def effort(scenario, drops):
    seconds = np.median([solve(scenario, drop)[1] for drop in drops])
    rounds = np.median([solve(scenario, drop, "distributed")[2] for drop in drops[:5]])
    return f"{seconds:.2f} | {rounds:.0f}"


def powers(scenario, drops):
    return np.array([solve(scenario, drop)[0] for drop in drops])


def coverage(drops):
    print("| scheme | released | saved, dB | above trying each, mean and most | seconds | rounds |")
    for scheme, count in (("ldm", 1), ("tdm", 1), ("ldm", 2)):
        everyone = bsnet.load("paper", {"service.scheme": scheme})
        scenario = everyone.replace({"service.coverage": 1 - count / USERS})
        each = [
            powers(everyone.replace({"service.groups": [{"users": list(kept), "rate": 3}]}), drops)
            for size in range(USERS - count, USERS + 1)
            for kept in itertools.combinations(range(USERS), size)
        ]
        found = powers(scenario, drops)
        saved, loss = each[-1] - found, found - np.min(each, axis=0)
        print(
            f"| {scheme.upper()} | {count} | {saved.mean():.2f} | {loss.mean():.3f}, "
            f"{loss.max():.3f} | {effort(scenario, drops)} |",
            flush=True,
        )


def splitting(drops):
    print("| rates | designs, LDM and split | saved, dB: least, mean, most | seconds | rounds |")
    for unicast, broadcast in ((0.5, 3), (1.5, 1), (1.5, 0), (2.5, 1)):
        rates = {"service.unicast_rate": unicast, "service.broadcast_rate": broadcast}
        scenario = bsnet.load("paper", rates | {"service.scheme": "rsma"})
        ldm, split = powers(bsnet.load("paper", rates), drops), powers(scenario, drops)
        saved = (ldm - split)[np.isfinite(ldm)]
        spread = f"{saved.min():.2f}, {saved.mean():.2f}, {saved.max():.2f}" if len(saved) else ""
        print(
            f"| {unicast}, {broadcast} | {len(saved)}, {np.isfinite(split).sum()} | {spread} | "
            f"{effort(scenario, drops)} |",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--drops", type=int, default=30)
    drops = range(parser.parse_args().drops)
    splitting(drops)
    coverage(drops)


if __name__ == "__main__":
    main()
