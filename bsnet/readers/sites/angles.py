"""Latitudes and longitudes: decimal, or with minutes, seconds and a hemisphere."""

import re

import numpy as np

from bsnet.arrays import Real
from bsnet.errors import InputError
from bsnet.readers.sheet import Row, Sheet, parse_number, squashed
from bsnet.readers.sites.columns import DEGREES
from bsnet.readers.wording import shown

_SIDES = {"latitude": ("n", "s", "north", "south"), "longitude": ("e", "w", "east", "west")}
_STEMS = {"latitude": "lat(?:itude)?", "longitude": "(?:long?|lng)(?:itude)?"}
_PARTS = {
    "minutes": r"min(?:ute)?s?|mm?|mn|['′]",
    "seconds": r"sec(?:ond)?s?|ss?|[\"″]|['′]{2}",
    "side": r"dir(?:ection)?|hemi?(?:sphere)?|h|ref|card(?:inal)?|ns|ew|we|sign|code",
}
_NUMBER = r"\d+(?:[.,]\d+)?"
_WRITTEN = re.compile(
    rf"(?P<before>[NSEW])? *(?P<sign>[-+])? *(?P<degrees>{_NUMBER})"
    r" *(?:[°o:*]|-(?=\d)|deg|d| |(?=[NSEW]$))"
    rf" *(?:(?P<minutes>{_NUMBER}) *(?:['′’:]|-(?=\d)|min|m| |(?=[NSEW]?$))"
    rf" *(?:(?P<seconds>{_NUMBER}) *(?:[\"”]|['′’]{{2}}|sec|(?<=\d)s(?= *[NSEW]?$))?)?)?"
    rf" *(?P<after>[NSEW])?"
)


def read_angles(table: Sheet) -> tuple[Real, list[str]]:
    """Return [row, 2] in decimal degrees, and notes on how they were written."""
    parts = {name: _companions(table, name) for name in DEGREES}
    if not all("side" in found for found in parts.values()):
        for name, found in parts.items():  # a lone column of compass points may be an antenna's
            if "side" in found and not _tied(table, name, found["side"], "side"):
                del found["side"]
    written = any(
        parse_number(row.cell(place)) is None and _WRITTEN.fullmatch(row.cell(place) + " " * end)
        for row in table.rows
        for place in table.columns.values()
        for end in (0, 1)
    )
    if not written and not any(parts.values()):
        return table.reals(DEGREES), []
    points = [
        [_angle(row, name, table.columns[name], parts[name]) for name in DEGREES]
        for row in table.rows
    ]
    return np.array(points), ["with their minutes, seconds or hemispheres"]


def _companions(table: Sheet, name: str) -> dict[str, int]:
    """Find the columns of a coordinate's minutes, seconds and hemisphere."""
    if table.header is None:
        return {}
    found: dict[str, int] = {}
    last = table.columns[name]
    whole = all(re.fullmatch(r"[-+]?\d+(?:[.,]0*)?°?", row.cell(last)) for row in table.rows)
    for part, spellings in _PARTS.items():
        if part != "side" and not whole:  # then "lat_min" is a minimum
            continue
        places = [i for i in range(len(table.header.cells)) if _tied(table, name, i, part)]
        beside = table.header.cell(last + 1)
        if part == "side" or re.fullmatch(rf"(?:{spellings})\d?", squashed(beside) or beside):
            places.append(last + 1)
        if part == "side":
            places = [place for place in places if _holds_sides(table, name, place)]
        if places:
            found[part] = last = places[0]
    return found


def _tied(table: Sheet, name: str, place: int, part: str) -> bool:
    """Whether a column's name makes it a part of this coordinate, like LatMin beside LatDeg."""
    assert table.header is not None
    own = squashed(table.header.cell(table.columns[name]))
    stem = re.fullmatch(rf"(.*?){_STEMS[name]}.*", own)
    start = re.escape(stem[1]) + _STEMS[name] if stem else re.sub("(deg(rees)?|d)$", "", own)
    label = squashed(table.header.cell(place))
    alone = part == "side" and label in (("ns",) if name == "latitude" else ("ew", "we"))
    tied = alone or re.fullmatch(rf"{start}(?:{_PARTS[part]})", label)
    return bool(tied) and place not in table.columns.values()


def _holds_sides(table: Sheet, name: str, place: int) -> bool:
    cells = {row.cell(place).lower() for row in table.rows} - {""}
    return bool(cells) and cells <= set(_SIDES[name])


def _angle(row: Row, name: str, place: int, parts: dict[str, int]) -> float:
    cell = row.cell(place)

    def refuse(fault: str) -> InputError:
        return InputError(f"line {row.line}, column {place + 1}: {shown(cell)} {fault}")

    found = _WRITTEN.fullmatch(cell) or _WRITTEN.fullmatch(cell + " ")
    if found is None:
        raise refuse(f"is not a {name}. Write it like -37.81 or 37°48'36\"S, or remove the row.")
    if "side" in parts and not row.cell(parts["side"]):
        raise refuse("lacks the hemisphere that other rows have. Add it.")
    pieces = found.groupdict() | {part: row.cell(column) for part, column in parts.items()}
    degrees, minutes, seconds = (
        parse_number((pieces[part] or "0").rstrip("'′\""))
        for part in ("degrees", "minutes", "seconds")
    )
    if degrees is None or minutes is None or seconds is None:
        raise refuse("has minutes or seconds beside it that are not numbers. Correct them.")
    values = [abs(degrees), abs(minutes), abs(seconds)]
    if not all(value <= 60 for value in values[1:]) or any(
        values[i] % 1 and any(values[i + 1 :]) for i in (0, 1)
    ):
        raise refuse("does not fit its minutes and seconds, which go up to 60. Correct them.")
    sides = {pieces.get(key) for key in ("before", "after", "side")} - {None, ""}
    letters = {str(side)[0].lower() for side in sides}
    negative = pieces["sign"] == "-" or min(minutes.real, seconds.real) < 0
    if len(letters) > 1 or not letters <= set(_SIDES[name]) or (negative and letters & set("ne")):
        raise refuse(f"has a sign or a hemisphere that does not fit a {name}. Correct it.")
    size = values[0] + values[1] / 60 + values[2] / 3600
    return -size if negative or letters & set("sw") else size
