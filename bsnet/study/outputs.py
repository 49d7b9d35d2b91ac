"""The files that studies write beside their store, and how those of bsnet 0.1.0 are recognised."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path

import tomli_w

from bsnet.files import Outputs, framed_by
from bsnet.study.store import STORE_NAME

REPORT_NAME, SETTINGS_NAME, CLAIMS_NAME = "report.html", "as-run.toml", "claims.csv"
REPLAYS = "replay"

# 0.1.0 kept no list of its files. Its tables are known by how their header ends, and its plots by
# their captions in the report.
_HEADERS: dict[str, str | tuple[str, ...]] = {
    "drops.csv": ",seconds,power_per_bs_w,stopped_by",
    "summary.csv": ",difference_worst_db_low,difference_worst_db_high",
    "failures.csv": "drop,status,reason,command",
    "shares.csv": ",bs_power_worst_dbw_low,bs_power_worst_dbw_high",
    "convergence.csv": ("drop,step,power_w", "drop,round,relative_error"),
    CLAIMS_NAME: "figure,drops,claim,quantity,unit,expected,tdm_power,value,low,high,verdict",
}
_CAPTIONS = {
    "power": r"The \S+ percentile of the power",
    "difference": r"The \S+ percentile less that with",
    "layers": "Power per base station by layer",
    "outage": "How often there is no design",
    "convergence": "The median over the drops with a design",
    "cdf": "The distribution of the power",
    "shares": "TDM at each share of the grid",
}
_COPYING_S = 60
"""A plot is older than its report, but for the time that it takes to copy the folder."""


def of_sweep(folder: Path) -> Outputs:
    return Outputs(folder, "sweep", lambda: _swept(folder))


def of_reproduction(folder: Path) -> Outputs:
    return Outputs(folder, "reproduce", lambda: _reproduced(folder))


def replay_name(point: int) -> str:
    return f"{REPLAYS}/point-{point}.toml"


def _swept(folder: Path) -> Iterator[str]:
    if not (folder / STORE_NAME).is_file():
        return
    yield from (name for name in _HEADERS if name != CLAIMS_NAME and _is_table(folder / name))
    for path in (folder / SETTINGS_NAME, *folder.glob(f"{REPLAYS}/point-*.toml")):
        if _is_settings(path):
            yield path.relative_to(folder).as_posix()
    if not (page := _page(folder, "<h2>Points</h2>")):
        return
    yield REPORT_NAME
    latest = (folder / REPORT_NAME).stat().st_mtime + _COPYING_S
    for name, caption in _CAPTIONS.items():
        if re.search("<figcaption>" + caption, page):
            for path in (folder / f"{name}.pdf", folder / f"{name}.png"):
                in_time = path.is_file() and path.stat().st_mtime <= latest
                if in_time and b"Matplotlib" in path.read_bytes():
                    yield path.name


def _reproduced(folder: Path) -> Iterator[str]:
    if _is_table(folder / CLAIMS_NAME):
        yield CLAIMS_NAME
    if _page(folder, "<h1>The paper's experiments, measured again</h1>"):
        yield REPORT_NAME


def _is_table(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open(encoding="utf-8", errors="replace") as file:
        return file.readline(100_000).rstrip("\n").endswith(_HEADERS[path.name])


def _is_settings(path: Path) -> bool:
    """Tell whether a scenario file is laid out just as bsnet writes one."""
    if not framed_by(path, b"format_version = 1\n"):
        return False
    text = path.read_text(encoding="utf-8", errors="replace")
    try:
        return tomli_w.dumps(tomllib.loads(text)) == text
    except tomllib.TOMLDecodeError:
        return False


def _page(folder: Path, heading: str) -> str | None:
    path = folder / REPORT_NAME
    if not framed_by(path, b"<!DOCTYPE html>", b"</footer>\n</body>\n</html>"):
        return None
    page = path.read_text(encoding="utf-8", errors="replace")
    return page if heading in page and "<footer>Written by bsnet " in page else None
