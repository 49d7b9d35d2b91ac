"""Where the base stations stand, and where their users fall."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.errors import InputError
from bsnet.readers.positions import Positions
from bsnet.scenario.gains import snr_doubts
from bsnet.scenario.limits import check_size
from bsnet.scenario.sites import choose_sites
from bsnet.scenario.tables import Network

_SIXTHS = np.exp(1j * np.pi / 3 * np.arange(6))
_ANGLES = np.linspace(0, 2 * np.pi, 721)


@dataclass(frozen=True, eq=False)
class Layout:
    """The fixed part of a drawn network. A position is a complex number: east + j·north."""

    stations_m: Complex
    serving: Index
    neighbours_m: Complex
    """[N, any]: from each station to the points with which it shares a border."""
    radius_m: float
    clearance_m: float
    ring_m: float | None
    """The users' distance from their station. None spreads them over the cell."""
    users_m: Complex | None = None
    """Positions from a file."""

    def place_users(self, turn: Real, depth: Real) -> Complex:
        """Return the users' positions, from two uniform numbers for each."""
        if self.users_m is not None:
            return self.users_m
        homes = self.stations_m[self.serving]
        if self.ring_m is not None:
            return np.asarray(homes + self.ring_m * np.exp(2j * np.pi * turn))
        # Cell i's distribution is shifted to [i, i + 1], so that one interpolation serves all.
        angle = np.interp(self.serving + turn, *self._angle_distribution)
        inner, outer = self._extent(self.neighbours_m[self.serving], angle)
        distance_m = np.sqrt(inner**2 + depth * (outer**2 - inner**2))
        return np.asarray(homes + distance_m * np.exp(1j * angle))

    def _extent(self, neighbours: Complex, angle: Real) -> tuple[Real, Real]:
        """Return how near and how far a user may be in each direction."""
        nearness = 2 * (np.exp(1j * angle)[:, None] / neighbours).real
        outer = 1 / nearness.max(axis=1, initial=1 / self.radius_m)
        return np.minimum(self.clearance_m, outer / 2), outer

    @cached_property
    def _angle_distribution(self) -> tuple[Real, Real]:
        """The share of each cell's area that lies below each angle, and those angles."""
        shares = []
        for cell, neighbours in enumerate(self.neighbours_m):
            inner, outer = self._extent(neighbours, (_ANGLES[1:] + _ANGLES[:-1]) / 2)
            area = np.cumulative_sum(outer**2 - inner**2, include_initial=True)
            shares.append(cell + area / area[-1])
        return np.concatenate(shares), np.tile(_ANGLES, len(shares))

    def doubts(self, network: Network, noise_dbw: Real) -> list[str]:
        """Return warnings about a network that is probably not the one that was meant."""
        middle = np.full(len(self.serving), 0.5)
        distance_m = np.abs(self.place_users(middle, middle) - self.stations_m[self.serving])
        snr_db = -path_loss_db(network, distance_m) - noise_dbw
        warnings = snr_doubts(snr_db, "network.path_loss_db")
        if network.sites is not None and self.ring_m is not None and self.neighbours_m.size:
            spacing = _spacing_m(self.neighbours_m)
            if self.ring_m > spacing and self.users_m is None:
                warnings.append(
                    f"the sites are about {spacing:.0f} m apart, so users {self.ring_m:g} m from "
                    "their own site stand in other cells. Lower network.user_distance_m, or set "
                    'network.user_placement = "uniform".'
                )
        elif self.ring_m is not None and self.users_m is None and self.ring_m > self.radius_m:
            warnings.append(
                f"users stand {self.ring_m:g} m from their base station, outside their cell of "
                f"radius {self.radius_m:g} m. Lower network.user_distance_m, if that is not meant."
            )
        return warnings


def _spacing_m(neighbours: Complex) -> float:
    return float(np.median(np.abs(neighbours).min(axis=1)))


def _bordering(neighbours: Complex, radius_m: float) -> Complex:
    """Keep each site's nearest neighbours. One beyond twice the radius cannot cut its cell."""
    distance_m = np.abs(neighbours)
    count = (distance_m < 2.01 * radius_m).sum(axis=1).max(initial=1)
    return np.take_along_axis(neighbours, distance_m.argsort(axis=1)[:, :count], axis=1)


def path_loss_db(network: Network, distance_m: Real) -> Real:
    """Return the mean loss over these distances."""
    km = np.maximum(distance_m, network.min_distance_m) / 1000
    return network.path_loss_db + network.path_loss_slope_db * np.log10(km)


def placement(network: Network) -> Literal["ring", "uniform"]:
    """Return how users are dropped. The paper's ring would not fit most real sites."""
    if network.user_placement is not None:
        return network.user_placement
    return "ring" if network.sites is None or network.states("user_distance_m") else "uniform"


def hexagonal_grid(cells: int) -> Complex:
    """Return sites one unit apart, ring by ring around the origin and anticlockwise from east."""
    sites = [0j]
    ring = 0
    while len(sites) < cells:
        ring += 1
        sites += [
            ring * _SIXTHS[side] + step * _SIXTHS[(side + 2) % 6]
            for side in range(6)
            for step in range(ring)
        ]
    return np.array(sites[:cells])


def make_layout(network: Network, sites: Positions | None, users: Positions | None) -> Layout:
    """Put the stations on the grid or on the given sites, and give each user a cell."""
    radius_m = network.cell_radius_m
    if sites is None:
        if network.near is not None:
            raise InputError("network.near chooses among sites. Give network.sites, or remove it.")
        if users is not None and users.degrees:
            raise InputError(
                "network.users is in degrees, but the grid is in metres. Give x and y."
            )
        spacing = np.sqrt(3) * network.cell_radius_m
        stations = spacing * hexagonal_grid(network.cells)
        neighbours = np.tile(spacing * _SIXTHS, (network.cells, 1))
        users_m = None if users is None else users.metres(users.points[0])
    else:
        count = network.cells if network.states("cells") else None
        stations, users_m = choose_sites(sites, users, count, network.near)
        others = ~np.eye(len(stations), dtype=bool)
        neighbours = (stations - stations[:, None])[others].reshape(len(stations), -1)
        if neighbours.size and not network.states("cell_radius_m"):
            radius_m = _spacing_m(neighbours) / 3**0.5
        neighbours = _bordering(neighbours, radius_m)

    cells, remedy = len(stations), "Change network.cells, users_per_cell or antennas."
    if users_m is not None:
        check_size(len(users_m), cells, network.antennas, "Shorten the file of network.users.")
        serving = np.array([np.abs(user - stations).argmin() for user in users_m])
    else:
        per_cell = network.users_per_cell
        counts = per_cell if isinstance(per_cell, tuple) else (per_cell,) * cells
        if len(counts) != cells:
            raise InputError(
                f"network.users_per_cell has {len(counts)} values for {cells} cells. "
                "Give one for each, or change network.cells."
            )
        check_size(sum(counts), cells, network.antennas, remedy)
        serving = np.repeat(np.arange(cells), counts)

    ring_m = network.user_distance_m if placement(network) == "ring" else None
    if users_m is None and ring_m is not None and ring_m < network.min_distance_m:
        raise InputError(
            f"network.user_distance_m = {ring_m:g} is below network.min_distance_m = "
            f"{network.min_distance_m:g}. Both are in metres: raise the one, or lower the other."
        )
    return Layout(stations, serving, neighbours, radius_m, network.min_distance_m, ring_m, users_m)
