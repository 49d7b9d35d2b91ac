"""Count the distributed solver's rounds: for one SCA step, and for whole solves.

python benchmarks/rounds.py [--cells 7] [--drops 100]
"""

import argparse
import math
from collections import Counter

import numpy as np

import bsnet
from bsnet.solving.drops import first_step_errors
from bsnet.study.statistics import settling_round

ACCURACY = 1e-4
PATIENCE = {"quasi-newton": 200, "gradient": 1000}


def show(work, rounds, outcome):
    median, high, most = np.quantile(rounds, [0.5, 0.95, 1], method="inverted_cdf")
    print(f"| {work} | {median:.0f} | {high:.0f} | {most:.0f} | {outcome} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=int, default=7)
    parser.add_argument("--drops", type=int, default=100)
    options = parser.parse_args()
    scenario, drops = bsnet.load("paper", {"network.cells": options.cells}), range(options.drops)
    print("| work | median | 95th percentile | most | outcome |\n" + "| --- " * 5 + "|")

    for ascent, patience in PATIENCE.items():
        curves = [
            first_step_errors(scenario, drop=k, ascent=ascent, rounds=patience) for k in drops
        ]
        rounds = [settling_round(np.array(errors), ACCURACY) for errors in curves]
        reached = sum(map(math.isfinite, rounds))
        show(f"first step, {ascent}", rounds, f"{reached} within {patience} rounds")

    for error_bound in (0.0, 0.01):
        model = scenario.replace({"csi.error_bound": error_bound})
        results = [bsnet.solve(model, engine="inline", drop=k, diagnose=False) for k in drops]
        statuses = Counter(result.status for result in results)
        outcome = ", ".join(f"{count} `{status}`" for status, count in statuses.most_common())
        show(f"whole solve, ε² = {error_bound:g}", [result.rounds for result in results], outcome)


if __name__ == "__main__":
    main()
