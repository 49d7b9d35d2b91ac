"""Which sites and users of a list make up the network."""

import numpy as np

from bsnet.arrays import Complex
from bsnet.errors import InputError
from bsnet.readers.positions import Positions
from bsnet.scenario.limits import MAX_CELLS

_MAX_REACH_M = 500_000.0
"""How far from the centre a position may be. Up to there a plane is true to 0.3 %."""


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
