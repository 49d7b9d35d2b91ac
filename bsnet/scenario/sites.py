"""Positions of sites and users from CSV files, in metres or in latitude and longitude."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.errors import InputError
from bsnet.scenario.limits import MAX_CELLS
from bsnet.scenario.sheet import read_sheet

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

_MAX_REACH_M = 500_000.0
"""How far from the centre a position may be. Up to there a plane is true to 0.3 %."""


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


def choose_sites(
    sites: Positions, users: Positions | None, count: int | None, near: tuple[float, float] | None
) -> tuple[Complex, Complex | None]:
    """Merge repeated sites, keep those nearest a point, and return them and the users in metres."""
    if not sites.degrees and 0 < np.ptp(sites.points, axis=0).max() < 1:
        raise InputError(
            "network.sites: all sites lie within a metre. If x and y are degrees, name the columns "
            "longitude and latitude; otherwise give them in metres."
        )
    _, first = np.unique(np.round(sites.space(), 2), axis=0, return_index=True)
    sites = Positions(sites.points[np.sort(first)], sites.degrees)
    available = len(sites.points)
    if count is None and (near is not None or available > MAX_CELLS):
        raise InputError(
            f"network.sites holds {available:,} sites. Say with network.cells how many of those "
            f"nearest to network.near to take; the limit is {MAX_CELLS}."
        )
    if count is not None and count > available:
        raise InputError(
            f"network.cells = {count}, but network.sites holds {available} different positions. "
            "Lower network.cells, or remove it to take them all."
        )
    if near is not None:
        distance_m = sites.distances_m(np.array(near))
        if distance_m.min() > _MAX_REACH_M / 5 or (sites.degrees and abs(near[0]) > 90):
            order = "[latitude, longitude]" if sites.degrees else "[x, y]"
            raise InputError(
                f"network.near is {distance_m.min() / 1000:,.0f} km from the nearest site. "
                f"Give it as {order}."
            )
    elif count is not None and count < available:
        distance_m = np.linalg.norm(sites.space() - np.median(sites.space(), axis=0), axis=1)
    else:
        distance_m = np.zeros(available)
    chosen = np.argsort(np.round(distance_m, 3), kind="stable")[:count]
    sites = Positions(sites.points[chosen], sites.degrees)

    origin = sites.points[0]
    if users is not None and users.degrees != sites.degrees:
        raise InputError("network.sites and network.users must both be in degrees or in metres.")
    for key, positions in (("sites", sites), ("users", users)):
        if positions is not None and (reach := positions.distances_m(origin)).max() > _MAX_REACH_M:
            raise InputError(
                f"network.{key}: the position {positions.points[reach.argmax()].tolist()} is "
                f"{reach.max() / 1000:,.0f} km from the first site, and the limit is "
                f"{_MAX_REACH_M / 1000:g} km. Correct it, or choose sites with network.near."
            )
    return sites.metres(origin), None if users is None else users.metres(origin)
