"""Which columns of a table hold the positions, and in what unit."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain

from bsnet.errors import InputError
from bsnet.readers.sheet import HEADER_ROWS, Sheet, squashed
from bsnet.readers.wording import listed, shown

DEGREES, PLANE = ("latitude", "longitude"), ("x", "y")

_SPELLINGS = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "long", "lon", "lng"),
    "x": ("x", "easting", "east"),
    "y": ("y", "northing", "north"),
}
_ANY_SPELLING = re.compile("|".join(chain(*_SPELLINGS.values())), re.IGNORECASE)
_UNITS = {
    "m": ("m", "metre", "metres", "meter", "meters"),
    "km": ("km", "kilometre", "kilometres", "kilometer", "kilometers"),
    "ft": ("ft", "feet", "foot"),
    "degrees": ("deg", "degs", "degree", "degrees", "dd", "wgs84"),
}
_UNIT_OF = {spelling: unit for unit, spellings in _UNITS.items() for spelling in spellings}
_HARMLESS = "coordinates?|coords?|position|pos|decimal|dec|site|utm|wgs 84|nad ?83|in"
_ENDINGS = {
    DEGREES: "|".join((_HARMLESS, *_UNITS["degrees"], "dms", "d", "n", "e")),
    PLANE: "|".join((_HARMLESS, *_UNIT_OF)),
}
_LOOSE = 3
"""The rank of a name that counts only where no plainer pair is found."""
_OPENCELLID_RADIOS = {"GSM", "UMTS", "CDMA", "LTE", "NR", "NBIOT"}


def position_table(sheet: Sheet, named: Mapping[str, int | str] | None, key: str) -> Sheet:
    """Return the rows of data, with the columns of latitude and longitude, or of x and y.

    ``named`` gives them by name or by number from 1, and ``key`` is the key that does so.
    """
    if named is not None:
        return _as_named(sheet, named, key)
    for loosely in (False, True):
        for pair in (DEGREES, PLANE):
            for start, row in enumerate(sheet.rows[:HEADER_ROWS]):
                if columns := _find(row.cells, pair, loosely, f"line {row.line}", key):
                    return sheet.below(start, columns)
    for start, row in enumerate(sheet.rows[:HEADER_ROWS]):
        if row.cells[0].upper() in _OPENCELLID_RADIOS:
            if len(row.cells) >= 14 and not any(row.cells[14:]) and row.cells[1].isdecimal():
                columns = {"latitude": 7, "longitude": 6}
                return replace(sheet, rows=sheet.rows[start:], columns=columns)
            break
    raise InputError(
        "has no header with the columns latitude and longitude, or x and y; it begins "
        f"{sheet.beginning()}. Say which they are, by name or by number from 1, as in "
        f'{key} = {{ latitude = "B", longitude = "L" }} or {{ x = 1, y = 2 }}.'
    )


def _find(
    cells: list[str], pair: tuple[str, str], loosely: bool, line: str, key: str
) -> dict[str, int] | None:
    """Return the one pair of columns whose names differ only in what they hold."""
    by_prefix: dict[str, dict[str, list[int]]] = {}
    for place, cell in enumerate(cells if _ANY_SPELLING.search(",".join(cells)) else ()):
        for name in pair:
            prefix = _prefix(cell, name, pair)
            if prefix is not None and (loosely or (not prefix and _rank(cell, name) < _LOOSE)):
                by_prefix.setdefault(prefix, {}).setdefault(name, []).append(place)
    pairs = [found for found in by_prefix.values() if len(found) == 2]
    if not pairs:
        return None
    columns = {}
    for name in pair:
        places = [place for found in pairs for place in found[name]]
        if len(pairs) == 1:
            ranks = [_rank(cells[place], name) for place in places]
            places = [place for place, r in zip(places, ranks, strict=True) if r == min(ranks)]
        if len(places) > 1:
            example = ", ".join(f"{each} = {shown(cells[pairs[0][each][0]])}" for each in pair)
            raise InputError(
                f"{line}: two columns give {name}: {listed(cells[place] for place in places)}. "
                f"Keep one, or choose, as in {key} = {{ {example} }}."
            )
        columns[name] = places[0]
    return columns


def _prefix(label: str, name: str, pair: tuple[str, str]) -> str | None:
    """Return what stands before a coordinate's name in a label, or None if it names no such."""
    if len(label) > 60:
        return None
    words = re.sub(r"(?<=[a-z\d])(?=[A-Z])", " ", label)
    words = " ".join(re.findall(r"[^\W_]+", words.lower()))
    # "Sitelat" is a latitude, but "tx" and "max" are no x.
    before = ".*?" if pair == DEGREES else "|.*? |pos|coord|utm|site"
    spellings, endings = "|".join(_SPELLINGS[name]), _ENDINGS[pair]
    found = re.fullmatch(f"({before})(?:{spellings})(?: ?(?:{endings}))*", words)
    return found and found[1].strip()


def _rank(label: str, name: str) -> int:
    """Order the names of one coordinate: "lat" before "lat_deg", which may be whole degrees."""
    ending = re.sub(f".*?({'|'.join(_SPELLINGS[name])})", "", squashed(label), count=1)
    if not ending or (name in PLANE and ending in _UNITS["m"]):
        return 0
    if name in PLANE or ending not in _UNITS["degrees"]:
        return _LOOSE
    return 1 if ending in ("dd", "wgs84") else 2


def _as_named(sheet: Sheet, named: Mapping[str, int | str], key: str) -> Sheet:
    for start, row in enumerate(sheet.rows[:HEADER_ROWS]):
        labels = [squashed(cell) or cell for cell in row.cells]
        places = {
            name: [wanted - 1]
            if isinstance(wanted, int)
            else [i for i, label in enumerate(labels) if label == (squashed(wanted) or wanted)]
            for name, wanted in named.items()
        }
        if not all(places.values()):
            continue
        if twice := [named[name] for name, found in places.items() if len(found) > 1]:
            raise InputError(f"has two columns {shown(twice[0])}. Give {key} their numbers.")
        columns = {name: found[0] for name, found in places.items()}
        if len(set(columns.values())) < 2:
            raise InputError(f"{key} names one column twice. Name two.")
        if any(isinstance(wanted, str) for wanted in named.values()):
            return sheet.below(start, columns)
        if all(re.match(r"[-+.,NSEW\s]*\d", row.cell(place)) for place in columns.values()):
            if start and len(sheet.rows[start - 1].cells) == len(row.cells):
                return sheet.below(start - 1, columns)
            return replace(sheet, rows=sheet.rows[start:], columns=columns)
    raise InputError(
        f"has no positions in the columns {listed(map(shown, named.values()))} of {key}; it "
        f"begins {sheet.beginning()}. Give names from its header, or numbers from 1."
    )


def written_unit(table: Sheet) -> str | None:
    """Return the unit of x and y, where the header or a row below it states one."""
    units = set()
    for name, place in table.columns.items():
        label = table.header.cell(place) if table.header else ""
        words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower())
        last = re.sub(f"^({'|'.join(_SPELLINGS[name])})", "", words[-1]) if words else ""
        below = table.units.get(name, "")
        units |= {_UNIT_OF.get(last), _UNIT_OF.get(squashed(below))}
        units |= {"degrees"} if "°" in label + below else set()
    if len(stated := sorted(unit for unit in units if unit)) > 1:
        raise InputError(f"gives x and y in both {' and '.join(stated)}. Use one unit.")
    return stated[0] if stated else None
