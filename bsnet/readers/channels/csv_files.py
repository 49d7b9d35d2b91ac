"""Channels in CSV: a matrix, or a row for each coefficient."""

import itertools
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bsnet.arrays import Complex, Mask, Real
from bsnet.errors import InputError
from bsnet.readers.channels.variable import Variable, in_memory
from bsnet.readers.sheet import Row, Sheet, read_sheet
from bsnet.readers.wording import listed

_AXES = {
    "drop": ("drop", "realisation", "realization"),
    "user": ("user", "ue"),
    "bs": ("bs", "basestation", "cell"),
    "antenna": ("antenna", "ant", "txantenna"),
    "rx_antenna": ("rxantenna",),
    "subcarrier": ("subcarrier", "carrier"),
    "time": ("time", "snapshot"),
}
_VALUES = {"real": ("real", "re"), "imag": ("imag", "im", "imaginary")}
_NAMES = {
    name + ending: axis
    for axis, names in _AXES.items()
    for name in names
    for ending in ("", "id", "idx", "index")
} | {
    spelling: part
    for part, names in _VALUES.items()
    for name in names
    for spelling in (name, f"h{name}", f"{name}h", f"{name}part")
}

_MISSING = r"nan|inf|n/?a|#n/a|#value!|#num!|#div/0!|#ref!|null|none"
_NUMERIC = re.compile(rf"[-+(.,\s]*(?:\d[-+().,*\s\deijm]*|(?:{_MISSING})\b.*|{_MISSING})", re.I)
_NUMBER_START = re.compile(rf"[-+(.,\s]*(?:\d|(?:{_MISSING})(?![a-z]))", re.I)
_COMMENT = re.compile(rf"(?!{_MISSING})[#%]", re.I)


def csv_variable(path: Path) -> Variable:
    """Read the one array of a CSV file."""
    sheet = read_sheet(path)
    if table := sheet.under_header(_NAMES, ("user", "real", "imag")):
        axes = tuple(axis for axis in _AXES if axis in table.columns)
        grid = _grid(table, axes, table.reals([*axes, "real", "imag"]))
        return replace(in_memory("table", grid), axes=axes)
    if sheet.under_header(_NAMES, ("real",)) or sheet.under_header(_NAMES, ("user", "antenna")):
        raise InputError(
            "has a header for one coefficient a row, but not all its columns. "
            "Name them user, bs, antenna, real and imag."
        )
    body, columns = _body(sheet)
    text = "".join(cell for row in body.rows for cell in row.cells).lower()
    split = all(row.cells[columns[0]].lstrip("(+-").isdecimal() for row in body.rows)
    if (
        split
        and len(columns) in (2, 3)
        and sheet.delimiter == ","
        and "e" in text
        and "." not in text
    ):
        raise InputError(
            "its commas could be decimal marks or delimiters. Save it with decimal points."
        )
    matrix = body.numbers(columns)
    if matrix.imag.any():
        return in_memory("matrix", matrix)
    if len(columns) == 5 and _whole(matrix.real[:, :3]).all() and not _whole(matrix.real).all():
        _refuse_header(sheet, body.rows[0])
        return in_memory("table", _grid(body, ("user", "bs", "antenna"), matrix.real))
    return in_memory("matrix", matrix.real)


def _refuse_header(sheet: Sheet, first: Row) -> None:
    """Columns are taken by position only where no header could mean something else."""
    for row in itertools.takewhile(lambda row: row.line < first.line, sheet.rows):
        named = sum(map(bool, row.cells))
        if len(row.cells) == len(first.cells) and named >= 5 and not _counts(row.cells):
            raise InputError(
                f"line {row.line} is a header with unknown names, {listed(row.cells)}. "
                "Name the columns user, bs, antenna, real and imag, if that is what they hold."
            )


def _whole(values: Real) -> Mask:
    return np.asarray((values == np.round(values)) & (values >= 0) & (values < 1e9))


def _grid(sheet: Sheet, axes: tuple[str, ...], values: Real) -> Complex:
    """Put rows of indices, real part and imaginary part into an array, with none missing."""
    if not (whole := _whole(values[:, :-2])).all():
        row, column = np.argwhere(~whole)[0]
        raise InputError(
            f"line {sheet.rows[row].line}: {values[row, column]:g} is no index for {axes[column]}. "
            "Give whole numbers, counting from 0 or from 1."
        )
    indices = values[:, :-2].astype(int)
    firsts = indices.min(axis=0)
    if set(firsts) not in ({0}, {1}):
        starts = listed(f"{axis} from {first}" for axis, first in zip(axes, firsts, strict=True))
        raise InputError(f"counts {starts}. Count all from 0, or all from 1; or are rows missing?")

    def named(index: tuple[int, ...]) -> str:
        return listed(f"{axis} {i + firsts[0]}" for axis, i in zip(axes, index, strict=True))

    indices -= firsts
    lines: dict[tuple[int, ...], int] = {}
    for row, index in zip(sheet.rows, map(tuple, indices.tolist()), strict=True):
        if lines.setdefault(index, row.line) != row.line:
            raise InputError(
                f"lines {lines[index]} and {row.line} both give {named(index)}. Keep one, or add a "
                "column drop, subcarrier or time that tells them apart."
            )
    shape = tuple((indices.max(axis=0) + 1).tolist())
    if len(lines) < math.prod(shape):
        # The first gap lies among the first len(lines) + 1 positions, however large the shape.
        corner = [min(length, len(lines) + 1) for length in shape]
        missing = next(index for index in np.ndindex(*corner) if index not in lines)
        raise InputError(
            f"has no row for {named(missing)}. If the file is not cut off, add rows with 0 for "
            "the links that do not exist."
        )
    grid = np.empty(shape, dtype=complex)
    grid[tuple(indices.T)] = values[:, -2] + 1j * values[:, -1]
    return grid


def _body(sheet: Sheet) -> tuple[Sheet, list[int]]:
    """Return a matrix's rows and columns, without titles, labels and empty margins."""
    rows = [row for row in sheet.rows if not _COMMENT.match(row.cells[0])]
    start = next((place for place, row in enumerate(rows) if _is_data(row)), None)
    if start is None:
        raise InputError(f"holds no numbers; it begins {sheet.beginning()}. Check the path.")
    # pandas labels the columns, and the rows, with their numbers.
    if (
        len(rows) > start + 1
        and _counts(rows[start].cells)
        and not _integers(rows[start + 1].cells)
    ):
        start += 1
    rows = rows[start:]
    table = itertools.zip_longest(*(row.cells for row in rows), fillvalue="")
    columns = [place for place, cells in enumerate(table) if any(map(_NUMBER_START.match, cells))]
    for row in rows:
        if columns and len(row.cells) <= columns[-1]:
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, and other lines have "
                f"{columns[-1] + 1}. Give every row the same number; or is the file cut off?"
            )
    if len(columns) > 1 and start > 0:
        first, second = ([row.cells[place] for row in rows] for place in columns[:2])
        if _counts(first) and not _integers(second):
            del columns[0]
    return replace(sheet, rows=rows), columns or [0]


def _is_data(row: Row) -> bool:
    """Whether a row was meant as numbers. One with faults must not pass for a title."""
    cells = [cell for cell in row.cells if cell]
    numeric = sum(_NUMERIC.fullmatch(cell) is not None for cell in cells)
    return numeric >= len(cells) / 2 or any(re.fullmatch(r".*\d[ij]\)?", cell) for cell in cells)


def _integers(cells: list[str]) -> bool:
    return all(cell.isdecimal() for cell in cells if cell)


def _counts(cells: list[str]) -> bool:
    """Whether the cells read 0, 1, 2 … or 1, 2, 3 …"""
    texts = [cell for cell in cells if cell]
    return any(texts == [str(first + i) for i in range(len(texts))] for first in (0, 1))
