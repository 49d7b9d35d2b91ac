"""Running a study in this process, and reading its tables."""

import csv

import bsnet


def read(path):
    with path.open(encoding="utf-8") as file:
        return [{k: v for k, v in row.items() if k != "seconds"} for row in csv.DictReader(file)]


def run(scenario, out, **options):
    bsnet.sweep(scenario, out, engine="inline", **options)
    return read(out / "drops.csv")
