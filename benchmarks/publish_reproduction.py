"""Put a finished reproduction into the docs: the table of claims, and the figures.

bsnet reproduce --out DIR && python benchmarks/publish_reproduction.py DIR
"""

import csv
import re
import shutil
import sys
from itertools import groupby
from pathlib import Path

from bsnet.report.study import labels
from bsnet.study.statistics import Estimate

DOCS = Path(__file__).parents[1] / "docs"
IMAGES = {"cdf/cdf.png": "power-cdf.png", "cells/power.png": "power-cells.png"}
HEADER = [
    "| Figure (drops) | Claim and its measure | Expected | Measured | TDM as a time average |",
    "| --- | --- | --- | --- | --- |",
]


def measured(row: dict[str, str]) -> str:
    estimate = Estimate(*(float(row[name] or "nan") for name in Estimate._fields))
    return f"{labels.number(estimate.value)} {labels.interval(estimate)} **{row['verdict']}**"


def main(folder: Path) -> None:
    lines = list(HEADER)
    with (folder / "claims.csv").open(encoding="utf-8") as file:
        for claim, group in groupby(csv.DictReader(file), key=lambda row: row["claim"]):
            row, *averaged = group
            cells = [
                f"`{row['figure']}` ({row['drops']})",
                f"{claim} *{row['quantity']}.*",
                f"{row['expected']} {row['unit']}",
                measured(row),
                "".join(map(measured, averaged)),
            ]
            lines.append(f"| {' | '.join(cells)} |")
    page = DOCS / "reproduction.md"
    table = re.compile(r"^\| Figure \(drops\).*\n(\|.*\n)+", re.MULTILINE)
    before, _, after = table.split(page.read_text(encoding="utf-8"))
    page.write_text(before + "\n".join(lines) + "\n" + after, encoding="utf-8")
    for source, name in IMAGES.items():
        shutil.copyfile(folder / source, DOCS / "images" / name)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
