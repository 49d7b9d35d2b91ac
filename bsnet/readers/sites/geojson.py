"""The points of a GeoJSON file, or of one with a feature on each line."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from bsnet.errors import InputError
from bsnet.readers.foreign import unreadable
from bsnet.readers.sites.positions import Positions
from bsnet.readers.wording import counted, shown

_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_SHAPES = ("LineString", "MultiLineString", "Polygon", "MultiPolygon")
_IN_DEGREES = re.compile(r"CRS:?84|\b(4326|4979|4258|4269|4283|7844)\b")
_BETWEEN = re.compile(r"[\s\x1e]*")


def geojson_positions(text: str) -> Positions:
    """Read points, which the format gives as [longitude, latitude]. Other features are counted."""
    try:
        found = [point for document in _documents(text) for point in _points(document)]
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno} is not JSON ({error.msg}). Is the file cut off?"
        ) from None
    except RecursionError:
        raise InputError("is not GeoJSON: its brackets nest too deeply.") from None
    points = [point for point in found if point is not None]
    if not points:
        raise InputError("is GeoJSON without any Point. Export the sites as points, or centroids.")
    skipped = len(found) - len(points)
    doubts = (f"skipped {counted(skipped, 'feature')} without a point.",) * bool(skipped)
    return Positions(np.array(points, dtype=float), True, notes=("GeoJSON",), doubts=doubts)


def _documents(text: str) -> Iterator[object]:
    decoder, end = json.JSONDecoder(parse_int=float), 0
    while (gap := _BETWEEN.match(text, end)) and gap.end() < len(text):
        document, end = decoder.raw_decode(text, gap.end())
        yield document


def _points(node: Any) -> Iterator[tuple[float, float] | None]:
    kind = node.get("type") if isinstance(node, dict) else None
    if kind and node.get("crs") and not _IN_DEGREES.search(json.dumps(node["crs"])):
        raise InputError(
            f"has its coordinates in another system than degrees, {shown(node['crs'], 100)}. "
            "Convert it by `ogr2ogr -t_srs EPSG:4326 sites.geojson FILE`."
        )
    if isinstance(node, list):
        for member in node:
            yield from _points(member)
    elif node is None or kind in _SHAPES:
        yield None
    elif kind == "Feature":
        yield from _points(node.get("geometry"))
    elif kind == "Point":
        yield _point(node.get("coordinates"))
    elif kind == "MultiPoint" and isinstance(node.get("coordinates"), list):
        yield from map(_point, node["coordinates"])
    elif isinstance(kind, str) and kind in _MEMBERS:
        yield from _points(node.get(_MEMBERS[kind]))
    else:
        raise unreadable(
            "JSON, but not GeoJSON",
            'pandas.json_normalize(json.load(open(FILE))).to_csv("sites.csv", index=False)',
        )


def _point(coordinates: object) -> tuple[float, float] | None:
    match coordinates:
        case None | [] | [None, None, *_]:
            return None
        case [float(east), float(north), *_] if abs(north) <= 90 and abs(east) <= 360:
            return north, east
    raise InputError(
        f"has a point at {shown(coordinates)}. GeoJSON needs [longitude, latitude] in degrees."
    )
