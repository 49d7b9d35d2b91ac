"""From a file of positions, in CSV or GeoJSON, to degrees or metres."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from bsnet.arrays import Real
from bsnet.errors import InputError
from bsnet.readers.limits import MAX_CSV_BYTES
from bsnet.readers.sheet import Sheet, parse_sheet
from bsnet.readers.sites.angles import read_angles
from bsnet.readers.sites.columns import DEGREES, PLANE, position_table, written_unit
from bsnet.readers.sites.geojson import geojson_positions
from bsnet.readers.sites.positions import Positions, in_own_units
from bsnet.readers.text import read_text
from bsnet.readers.wording import counted, listed

_ABSENT = re.compile(r"|-+|\?|\\N|nan?|#?n[/.]?a\.?|<na>|null|none|unknown", re.IGNORECASE)


def read_positions(
    path: Path,
    columns: Mapping[str, int | str] | None = None,
    unit: str | None = None,
    key: str = "network.site_columns",
) -> Positions:
    """Read latitude and longitude or, without those, x and y. Other columns are ignored.

    ``columns`` says which they are, and ``key`` is what messages call that choice. ``unit`` is
    that of x and y: "m", "km", "ft" or "degrees".
    """
    text = read_text(path, MAX_CSV_BYTES)
    if re.match(r'[\s\x1e]*(\{\s*["}]|\[\s*[]{[])', text):
        if columns is not None:
            raise InputError(f"is JSON, which has no columns. Remove {key}.")
        return geojson_positions(text)
    table, doubts = _with_a_position(position_table(parse_sheet(text), columns, key))
    names = DEGREES if "latitude" in table.columns else PLANE
    labels = [
        table.header.cell(place) if table.header else place + 1
        for place in (table.columns[name] for name in names)
    ]
    notes = [f"columns {listed(labels)}"]
    if names == DEGREES:
        points, written = read_angles(table)
        notes, unit = notes + written, None
    else:
        unit = _plane_unit(written_unit(table), unit)
        points = in_own_units(table.reals(PLANE, may_group=unit != "degrees"), unit)
        notes[0] += f" in {unit or 'm'}"
    degrees = names == DEGREES or unit == "degrees"
    _check_range(table, points, degrees)
    if degrees and len(points) > 1 and not (points % 1).any():
        doubts.append(
            f"all positions are whole degrees. If their minutes and seconds stand in other "
            f"columns, name those like lat_min and lat_sec, or pick decimal ones with {key}."
        )
    return Positions(points, degrees, unit, tuple(notes), tuple(doubts))


def _with_a_position(table: Sheet) -> tuple[Sheet, list[str]]:
    lacking = {
        row.line
        for row in table.rows
        if any(_ABSENT.fullmatch(row.cell(place)) for place in table.columns.values())
    }
    if not lacking:
        return table, []
    lines = f"line{'s' * (len(lacking) > 1)} {listed(sorted(lacking), most=5)}"
    if len(lacking) > len(table.rows) / 2:
        raise InputError(
            f"{len(lacking):,} of its {len(table.rows):,} rows have no position ({lines}). "
            "Check the columns, or remove those rows."
        )
    rows = [row for row in table.rows if row.line not in lacking]
    skipped = f"skipped {counted(len(lacking), 'row')} without a position ({lines})."
    return replace(table, rows=rows), [skipped]


def _plane_unit(written: str | None, stated: str | None) -> str | None:
    if written and stated and written != stated:
        raise InputError(
            f'its header says {written}, and network.position_unit = "{stated}". Remove the key.'
        )
    return written or stated


def _check_range(table: Sheet, points: Real, degrees: bool) -> None:
    names, limits = (DEGREES, (90, 360)) if degrees else (PLANE, (1e9, 1e9))
    for name, column, most in zip(names, points.T, limits, strict=True):
        if (wrong := np.abs(column) > most).any():
            row = int(wrong.argmax())
            raise InputError(
                f"line {table.rows[row].line}: {column[row]:g} is out of range for {name}. "
                "Check the columns' names and units."
            )
