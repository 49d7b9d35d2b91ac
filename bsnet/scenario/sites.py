"""Which sites and users of a list make up the network."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index, Mask, Real
from bsnet.errors import InputError
from bsnet.readers.sites.positions import Positions, in_own_units
from bsnet.readers.wording import counted
from bsnet.scenario.limits import MAX_CELLS
from bsnet.scenario.tables import Network

_MAX_REACH_M = 500_000.0
"""How far from the centre a position may be. Up to there a plane is true to 0.3 %."""
_TOO_CLOSE_M, _CLOSE_M = 1.0, 30.0
"""Positions without a unit are refused, or warned of, if metres would put them this close."""


class Places(NamedTuple):
    """Stations and users in metres, as east + j·north."""

    stations_m: Complex
    users_m: Complex | None
    users_left_out: int = 0
    warnings: tuple[str, ...] = ()


def choose_sites(network: Network, sites: Positions, users: Positions | None) -> Places:
    """Merge repeated sites, and keep those nearest a point with their users."""
    check_unit("sites", sites, network)
    if users is not None and users.degrees != sites.degrees:
        raise InputError("network.sites and network.users must both be in degrees or in metres.")
    sites = distinct(sites)
    chosen = _nearest(network, sites)
    taken = replace(sites, points=sites.points[chosen])
    warnings, left_out = check_unit("sites", taken, network), 0
    if users is not None and len(chosen) < len(sites.points) and not network.keep_all_users:
        own = _belong(users, sites, chosen)
        if left_out := int((~own).sum()):
            fault = (
                f"{left_out:,} of {counted(len(own), 'user')} are nearer to a site that "
                "network.cells leaves out"
            )
            if not own.any():
                raise InputError(
                    f"{fault}. Change network.near, or set network.keep_all_users = true."
                )
            warnings.append(
                f"{fault}. They are left out too, and the others numbered from 0; "
                "network.keep_all_users = true keeps them."
            )
            users = replace(users, points=users.points[own])

    origin = taken.points[0]
    for key, positions in (("sites", taken), ("users", users)):
        if positions is not None and (reach := positions.distances_m(origin)).max() > _MAX_REACH_M:
            raise InputError(
                f"network.{key}: the position {positions.points[reach.argmax()].tolist()} is "
                f"{reach.max() / 1000:,.0f} km from the first site, and the limit is "
                f"{_MAX_REACH_M / 1000:g} km. Correct it, or choose sites with network.near."
            )
    users_m = None if users is None else users.metres(origin)
    return Places(taken.metres(origin), users_m, left_out, tuple(warnings))


def distinct(sites: Positions) -> Positions:
    """Merge the positions that agree to a centimetre."""
    _, first = np.unique(np.round(sites.space(), 2), axis=0, return_index=True)
    return replace(sites, points=sites.points[np.sort(first)])


def spacing_m(space: Real) -> float:
    """Return the median distance from one of several positions to the nearest other."""
    from scipy.spatial import KDTree

    return float(np.median(KDTree(space).query(space, [2])[0]))


def check_unit(key: str, positions: Positions, network: Network) -> list[str]:
    """Refuse, or warn of, x and y without a unit that are too close together for metres."""
    if positions.degrees or positions.unit is not None:
        return []
    points = np.unique(positions.points, axis=0)
    span = float(np.ptp(points, axis=0).max())
    if not 0 < span / np.sqrt(len(points)) < _CLOSE_M:
        return []
    message = (
        f"network.{key}: read as metres, {len(points):,} positions lie within {span:.3g} m. If x "
        'and y are degrees or kilometres, set network.position_unit = "degrees" or "km"; '
        '"m" confirms metres.'
    )
    apart = spacing_m(points) if key == "sites" else span
    if apart < min(_TOO_CLOSE_M, network.min_distance_m):
        raise InputError(message)
    return [message]


def _nearest(network: Network, sites: Positions) -> Index:
    available, near = len(sites.points), network.near
    count = network.cells if network.states("cells") else None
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
    distance_m: Real = np.zeros(available)
    if near is not None:
        point = in_own_units(np.array(near), sites.unit)
        distance_m = sites.distances_m(point)
        if distance_m.min() > _MAX_REACH_M / 5 or (sites.degrees and abs(point[0]) > 90):
            order = "[latitude, longitude]" if sites.degrees and not sites.unit else "[x, y]"
            raise InputError(
                f"network.near is {distance_m.min() / 1000:,.0f} km from the nearest site. "
                f"Give it as {order}, in the unit of the sites."
            )
    elif count is not None and count < available:
        distance_m = np.linalg.norm(sites.space() - np.median(sites.space(), axis=0), axis=1)
    return np.argsort(np.round(distance_m, 3), kind="stable")[:count]


def _belong(users: Positions, sites: Positions, chosen: Index) -> Mask:
    """Return the users that no site is nearer to than a chosen one."""
    from scipy.spatial import KDTree

    everywhere, there = sites.space(), users.space()
    to_any, to_chosen = (
        KDTree(space).query(there)[0] for space in (everywhere, everywhere[chosen])
    )
    return np.asarray(to_chosen <= to_any + 0.001)
