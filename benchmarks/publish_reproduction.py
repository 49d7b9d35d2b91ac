"""Put a finished reproduction into the docs: the tally, the tables of claims, and the figures.

bsnet reproduce --out DIR && python benchmarks/publish_reproduction.py DIR
"""

import csv
import re
import shutil
import sys
from collections import Counter
from collections.abc import Iterable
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

Claim = list[dict[str, str]]
"""A claim's rows of claims.csv: in the paper's accounting, and then as a time average."""


def measured(row: dict[str, str]) -> str:
    estimate = Estimate(*(float(row[name] or "nan") for name in Estimate._fields))
    spec = "z.0f" if row["unit"] == "rounds" else "z.2f"
    interval = "" if estimate.low == estimate.high else f" {labels.interval(estimate, spec)}"
    return f"{labels.number(estimate.value, spec)}{interval} **{row['verdict']}**"


def table(claims: Iterable[Claim]) -> str:
    lines = list(HEADER)
    for row, *averaged in claims:
        cells = [
            f"`{row['figure']}` ({row['drops']})",
            f"{row['claim']} *{row['quantity']}.*",
            f"{row['expected']} {row['unit']}",
            measured(row),
            "".join(map(measured, averaged)),
        ]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def tally(claims: list[Claim]) -> str:
    counts = Counter(claim[0]["verdict"] for claim in claims)
    return (
        f"| Claims | Agree | Differ | Inconclusive |\n| --- | --- | --- | --- |\n| {len(claims)} | "
        f"{counts['agrees']} | {counts['differs']} | {counts['inconclusive']} |"
    )


def main(folder: Path) -> None:
    with (folder / "claims.csv").open(encoding="utf-8") as file:
        claims = [[*rows] for _, rows in groupby(csv.DictReader(file), lambda row: row["claim"])]
    doubted = [claim for claim in claims if claim[0]["verdict"] != "agrees"]
    parts = {
        "tally": tally(claims),
        "doubted": table(sorted(doubted, key=lambda claim: claim[0]["verdict"])),
        "agreed": table(claim for claim in claims if claim not in doubted),
    }
    page = DOCS / "reproduction.md"
    marked = re.compile(r"^<!-- (\w+) -->\n(\|.*\n)*", re.MULTILINE)
    text = marked.sub(lambda m: f"<!-- {m[1]} -->\n{parts[m[1]]}\n", page.read_text("utf-8"))
    page.write_text(text, encoding="utf-8")
    for source, name in IMAGES.items():
        shutil.copyfile(folder / source, DOCS / "images" / name)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
