"""What a channel file holds, and a ``[channels]`` table to start from."""

import math
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tomli_w

from bsnet.errors import InputError
from bsnet.readers.channels.formats import open_file
from bsnet.readers.channels.layouts import fitting_layouts
from bsnet.readers.channels.nesting import principal
from bsnet.readers.channels.reading import select
from bsnet.readers.channels.variable import NOT_NUMBERS, Variable
from bsnet.readers.limits import MAX_ARRAY_ENTRIES
from bsnet.readers.positions import read_positions
from bsnet.readers.wording import blame, listed
from bsnet.scenario.gains import snr_doubts
from bsnet.scenario.tables import Network

_SAMPLE_ENTRIES = 1_000_000
_MOST_MEASURED = 200


@dataclass(frozen=True)
class Entry:
    """One variable of a file."""

    name: str
    shape: tuple[int, ...]
    dtype: str
    gain_db: tuple[float, float, float] | None
    """The least, median and greatest |h|² of the finite entries that are not zero."""
    note: str


@dataclass(frozen=True)
class Inspection:
    """What ``bsnet inspect`` shows."""

    format: str
    entries: tuple[Entry, ...]
    table: str
    """TOML for a scenario. What the file does not say is left as "?" or as a comment."""
    warnings: tuple[str, ...] = ()


def inspect_file(path: str | os.PathLike[str], variable: str | None = None) -> Inspection:
    """List a file's variables, and draft the table for one: by default the only complex one."""
    file = Path(path).expanduser()
    with blame(file):
        if sites := _as_sites(file):
            return sites
        with open_file(file) as (kind, variables):
            main = principal(variables)
            entries = [_entry(item, place < _MOST_MEASURED) for place, item in enumerate(main)]
            usable = [item for item in main if item.fault is None]
            arrays = [item for item in usable if math.prod(item.shape) > 1] or usable
            candidates = [item for item in arrays if "complex" in item.dtype] or arrays
            if variable is not None:
                candidates = [select(variables, "variable", variable)]
    gains = {entry.name: entry.gain_db for entry in entries}
    warnings = []
    if len(candidates) == 1 and (gain_db := gains.get(candidates[0].name)):
        try:
            warnings = snr_doubts(np.array(gain_db[1]) - Network().noise_dbw, "the channels")
        except InputError as error:
            warnings = [str(error)]
    return Inspection(
        kind,
        tuple(entries),
        _table(file, candidates, named=len(variables) > 1),
        tuple(f"with the default noise, {warning}" for warning in warnings),
    )


def _as_sites(file: Path) -> Inspection | None:
    try:
        positions = (
            read_positions(file) if file.suffix.lower() in (".csv", ".tsv", ".txt") else None
        )
    except InputError:
        return None
    if positions is None:
        return None
    unit = "latitude and longitude" if positions.degrees else "x and y in metres"
    entry = Entry("positions", positions.points.shape, "float64", None, unit)
    table = [
        "[network]",
        _line("sites", file.as_posix()),
        "# cells = 7  # only so many sites, those nearest to:",
        f"# near = {np.median(positions.points, axis=0).round(5).tolist()}",
    ]
    return Inspection("CSV of positions", (entry,), "\n".join(table))


def _entry(variable: Variable, measure: bool) -> Entry:
    name, shape, dtype = variable.name, variable.shape, variable.dtype
    if variable.fault == NOT_NUMBERS:
        return Entry(name, shape, dtype, None, "")
    if variable.fault is not None or not measure or 0 in shape:
        return Entry(name, shape, dtype, None, variable.fault or "")
    sample = list(shape)
    while math.prod(sample) > _SAMPLE_ENTRIES:
        sample[sample.index(max(sample))] //= 2
    picks = tuple(range(length) for length in sample)
    if variable.entries(picks) > MAX_ARRAY_ENTRIES:
        return Entry(name, shape, dtype, None, f"past the limit of {MAX_ARRAY_ENTRIES:,} numbers")
    size = np.abs(np.asarray(variable.read(picks), dtype=complex)).ravel()
    finite = size[np.isfinite(size)]
    levels = 20 * np.log10(finite[finite > 0])
    notes = [
        *[f"axes: {listed(variable.axes or ())}"] * bool(variable.axes),
        *[f"the first {variable.outer} axes are cells"] * (variable.outer > 0),
        *[f"{len(size) - len(finite):,} NaN or infinite"] * (len(finite) < len(size)),
        *[f"{len(finite) - len(levels):,} zero"] * (len(levels) < len(finite)),
        *[f"measured on {len(size):,} entries"] * (tuple(sample) != shape),
    ]
    gain_db = None
    if len(levels):
        gain_db = (float(levels.min()), float(np.median(levels)), float(levels.max()))
    return Entry(name, shape, dtype, gain_db, "; ".join(notes))


def _line(key: str, value: str) -> str:
    return tomli_w.dumps({key: value}).strip()


def _table(file: Path, candidates: list[Variable], *, named: bool) -> str:
    if not candidates:
        return "# The file holds no array that bsnet can use."
    lines = ["[channels]", _line("file", file.as_posix()) + "  # relative to the scenario"]
    if len(candidates) == 1:
        lines += [_line("variable", candidates[0].name)] * named + _axes_lines(candidates[0])
    else:
        lines.append("# Choose one variable, with its axes:")
        for candidate in candidates[:6]:
            lines.append("# " + _line("variable", candidate.name))
            lines += ["#   " + line.lstrip("# ") for line in _axes_lines(candidate)]
    if all("complex" not in candidate.dtype for candidate in candidates):
        lines.append(
            '# The values are real. Add imag = "NAME", or call an axis of length 2 "part".'
        )
    if any(candidate.axes is None for candidate in candidates):
        lines += [
            '# Replace each "?" with "user", "bs", "antenna", "drop" or "bs*antenna". Name any',
            "# other axis freely, and pick a position on it: index = { subcarrier = 0 }",
        ]
    lines += [
        "# No file tells its convention. Keep the line that matches your model:",
        '# convention = "plain"      # y = H x',
        '# convention = "hermitian"  # y = h^H x',
    ]
    return "\n".join(lines)


def _axes_lines(variable: Variable) -> list[str]:
    if variable.axes is not None:
        picks = [
            f"{axis} = 0"
            for axis, length in zip(variable.axes, variable.shape, strict=True)
            if axis in ("rx_antenna", "subcarrier", "time") and length > 1
        ]
        return [f"# index = {{ {', '.join(picks)} }}  # choose the positions"] * bool(picks)
    names = ", ".join('"_"' if length == 1 else '"?"' for length in variable.shape)
    return [f"axes = [{names}]  # lengths {listed(variable.shape)}"] + [
        f'# layout = "{layout}"  # instead, for a frequency response from that tool'
        for layout in fitting_layouts(variable)
    ]
