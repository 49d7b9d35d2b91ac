"""Positions from CSV files, in metres or in latitude and longitude."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.errors import InputError
from bsnet.readers.sheet import read_sheet

_COLUMNS = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
    "x": ("x", "east", "easting"),
    "y": ("y", "north", "northing"),
}
_DEGREES = ("", "deg", "degrees", "dd", "wgs84")
_METRES = ("", "m", "metres", "meters")
_NAMES = {
    name + unit: column
    for column, names in _COLUMNS.items()
    for name in names
    for unit in (_METRES if column in "xy" else _DEGREES)
}

# The WGS 84 ellipsoid.
_EQUATOR_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3


@dataclass(frozen=True, eq=False)
class Positions:
    """The rows of a file of positions."""

    points: Real
    """[count, 2]: latitude and longitude, or x and y."""
    degrees: bool

    def space(self) -> Real:
        """Return Cartesian coordinates in metres, from the Earth's centre for degrees."""
        if not self.degrees:
            return self.points
        latitude, longitude = np.radians(self.points).T
        normal = _EQUATOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
        axial = normal * np.cos(latitude)
        height = normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
        return np.column_stack([axial * np.cos(longitude), axial * np.sin(longitude), height])

    def distances_m(self, point: Real) -> Real:
        """Return the straight distances to a point given in the file's units."""
        there = Positions(point[None], self.degrees).space()
        return np.asarray(np.linalg.norm(self.space() - there, axis=1))

    def metres(self, origin: Real) -> Complex:
        """Return east + j·north. Degrees go onto the plane that touches the Earth at the origin."""
        if not self.degrees:
            return np.asarray(self.points @ [1, 1j])
        latitude, longitude = np.radians(origin)
        outward = np.array([np.cos(longitude), np.sin(longitude), 0])
        east = np.array([-np.sin(longitude), np.cos(longitude), 0])
        north = np.array([0, 0, np.cos(latitude)]) - np.sin(latitude) * outward
        offsets = self.space() - Positions(origin[None], True).space()
        return np.asarray(offsets @ (east + 1j * north))


def read_positions(path: Path) -> Positions:
    """Read latitude and longitude or, without those, x and y. Other columns are ignored."""
    sheet = read_sheet(path)
    for names in (("latitude", "longitude"), ("x", "y")):
        if table := sheet.under_header(_NAMES, names):
            break
    else:
        raise InputError(
            f"has no header with the columns latitude and longitude, or x and y in metres; "
            f"it begins {sheet.beginning()}. Name the columns so."
        )
    degrees = names[0] == "latitude"
    points = table.reals(names, may_group=not degrees)
    for name, column, most in zip(
        names, points.T, (90, 360) if degrees else (1e9, 1e9), strict=True
    ):
        if (wrong := np.abs(column) > most).any():
            row = int(wrong.argmax())
            raise InputError(
                f"line {table.rows[row].line}: {column[row]:g} is out of range for {name}. "
                "Check the columns' names and units."
            )
    return Positions(points, degrees)
