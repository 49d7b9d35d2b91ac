"""Run every solver on seeded awkward problems, and count where they fail or disagree.

python benchmarks/robustness.py [--problems 500] [--first 0] [--time-limit SECONDS]
"""

import argparse
import math
import multiprocessing
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from random_problems import SOLVERS, contradictions, random_scenario, solve_with_all


def solve_seed(seed, time_limit_s):
    scenario = random_scenario(seed)
    if time_limit_s:
        scenario = scenario.replace({"algorithm.time_limit_s": time_limit_s})
    return solve_with_all(scenario)


def solve_seeds(seeds, time_limit_s):
    """Yield each seed with its results, in order, using every core."""
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        yield from zip(seeds, pool.map(solve_seed, seeds, [time_limit_s] * len(seeds)), strict=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--problems", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--time-limit", type=float, help="seconds for each solve and its bound")
    options = parser.parse_args()

    counts = {name: Counter() for name in SOLVERS}
    slowest = dict.fromkeys(SOLVERS, 0.0)
    faults = solvable = 0
    seeds = range(options.first, options.first + options.problems)
    for seed, results in solve_seeds(seeds, options.time_limit):
        powers = [r.power_w for r in results.values() if r.power_w is not None]
        solvable += bool(powers)
        remarks = contradictions(results)
        faults += len(remarks)
        for name, result in results.items():
            counts[name][result.status] += 1
            slowest[name] = max(slowest[name], result.seconds)
            if powers and result.status != "solved":
                counts[name]["missed"] += result.status == "not_found"
                remarks.append(f"{name} is {result.status}: {result.reason}")
            if result.power_w and (excess := 10 * math.log10(result.power_w / min(powers))) > 0.05:
                counts[name]["worse"] += 1
                remarks.append(f"{name} is {excess:.2f} dB above the best")
            counts[name]["loose"] += any("may be low" in note for note in result.notes)
        for remark in remarks:
            print(f"seed {seed}: {remark}", flush=True)

    print(f"\n{options.problems} problems, {solvable} with a design, {faults} contradictions")
    print(f"{counts['central']['loose']} bounds were marked as possibly low")
    print("solver       solved feasible infeasible not_found | missed  >0.05 dB  slowest s")
    for name, count in counts.items():
        print(
            f"{name:<12}{count['solved']:>7}{count['feasible']:>9}{count['infeasible']:>11}"
            f"{count['not_found']:>10} |{count['missed']:>7}{count['worse']:>10}"
            f"{slowest[name]:>11.1f}"
        )
    raise SystemExit(bool(faults))


if __name__ == "__main__":
    main()
