"""Positions in metres or in latitude and longitude."""

from dataclasses import dataclass

import numpy as np

from bsnet.arrays import Complex, Real

_METRES = {"km": 1000.0, "ft": 0.3048}

# The WGS 84 ellipsoid.
_EQUATOR_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3


@dataclass(frozen=True, eq=False)
class Positions:
    """The rows of a file of positions."""

    points: Real
    """[count, 2]: latitude and longitude, or x and y in metres."""
    degrees: bool
    unit: str | None = None
    """The unit that the file's x and y were in, if that was stated."""
    notes: tuple[str, ...] = ()
    """How they were read."""
    doubts: tuple[str, ...] = ()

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
        """Return the straight distances to a point given like the others."""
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


def in_own_units(points: Real, unit: str | None) -> Real:
    """Turn [x, y] in a unit into metres or, for degrees, into [latitude, longitude]."""
    return points[..., ::-1].copy() if unit == "degrees" else points * _METRES.get(unit or "m", 1.0)


def as_written(points: Real, unit: str | None) -> Real:
    """Undo ``in_own_units``."""
    return points[..., ::-1] if unit == "degrees" else points / _METRES.get(unit or "m", 1.0)
