"""One drop of a scenario, as a problem."""

from copy import copy
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index, Mask, Real
from bsnet.errors import InputError
from bsnet.problem import ErrorSet, Geometry, Problem
from bsnet.readers.wording import blame, printable
from bsnet.scenario.gains import link_gains
from bsnet.scenario.layout import Layout, path_loss_db
from bsnet.scenario.model import Scenario, plan_of
from bsnet.scenario.randomness import addresses, uniforms
from bsnet.scenario.tables import Csi, Network, Strongest
from bsnet.units import from_db


class Draw(NamedTuple):
    """A problem, and the positions behind it where they are known."""

    problem: Problem
    geometry: Geometry | None


def draw(scenario: Scenario, drop: int = 0) -> Draw:
    """Return one drop. Drawn channels depend on the seed, the drop and the geometry alone."""
    plan, service = plan_of(scenario), scenario.service
    drops = 2**63 if isinstance(plan.channels, Layout) else len(plan.channels)
    if isinstance(drop, bool) or not isinstance(drop, int | np.integer) or not 0 <= drop < drops:
        remedy = f"Give a whole number from 0 to {drops - 1}."
        if drops == 1:
            remedy = 'The channels hold drop 0 only; "drop" in channels.axes marks an axis of them.'
        raise InputError(printable(f"{plan.inputs.origin.name}: there is no drop {drop}. {remedy}"))

    if isinstance(plan.channels, Layout):
        h, mean_gain, geometry = _propagate(plan.channels, scenario.network, scenario.seed, drop)
    else:
        h, geometry = plan.channels[drop].copy(), None
        mean_gain = link_gains(h) / h.shape[2]
    serving = link_gains(h).argmax(axis=1) if plan.serving is None else plan.serving
    demand, power = plan.demand, plan.power
    with blame(plan.inputs.origin.name):
        demand.check_goal(power)
    problem = Problem(
        h=h,
        noise_w=plan.noise_w.copy(),
        clusters=(
            _clusters(scenario.network, h, serving)
            if plan.clusters is None
            else plan.clusters.copy()
        ),
        serving=serving.copy(),
        unicast_rate=demand.unicast_rate.copy(),
        groups=demand.groups(serving),
        scheme=service.scheme,
        unicast_as_sinr=demand.unicast_as_sinr,
        unicast_gap=from_db(abs(service.unicast_gap_db)),
        broadcast_gap=from_db(abs(service.broadcast_gap_db)),
        unicast_share=demand.unicast_share,
        tdm_power=service.tdm_power,
        max_power_w=copy(power.station_w),
        max_antenna_power_w=copy(power.antenna_w),
        max_total_power_w=power.total_w,
        errors=plan.errors or _spheres(scenario.csi, mean_gain),
        coverage=service.coverage,
        goal=replace(demand.goal, weights=copy(demand.goal.weights)),
    )
    return Draw(problem, geometry)


def _propagate(
    layout: Layout, network: Network, seed: int, drop: int
) -> tuple[Complex, Real, Geometry]:
    """Return Rayleigh channels, each link's mean gain per antenna, and the positions."""
    stations = layout.stations_m
    address = _addresses(tuple(layout.serving.tolist()), len(stations), network.antennas)
    first, second = uniforms(address, seed, drop)
    users = layout.place_users(first[:, 0, 0], second[:, 0, 0])
    gaussian = np.sqrt(-np.log(first[..., 1:])) * np.exp(2j * np.pi * second[..., 1:])
    loss_db = path_loss_db(network, np.abs(users[:, None] - stations))
    if network.shadowing_db:
        loss_db = loss_db + network.shadowing_db * np.sqrt(2) * gaussian[..., 0].real
    mean_gain = 10 ** (-0.1 * loss_db)
    h = np.sqrt(mean_gain)[..., None] * gaussian[..., 1:]
    return h, mean_gain, Geometry(_east_north(stations), _east_north(users))


@lru_cache(maxsize=8)
def _addresses(serving: tuple[int, ...], cells: int, antennas: int) -> Index:
    """Return [2, user, bs, slot]. Slot 0 is for placing, 1 for shadowing, the rest for fading."""
    cell = np.array(serving)
    rank = np.tril(cell[:, None] == cell, -1).sum(axis=1)
    pair, user, station, slot = np.ix_(*map(np.arange, (2, len(cell), cells, antennas + 2)))
    return addresses(cell[user], rank[user], station, slot, pair)


def _east_north(positions: Complex) -> Real:
    return np.array([positions.real, positions.imag]).T


def _clusters(network: Network, h: Complex, serving: Index) -> Mask:
    if isinstance(network.clusters, Strongest):
        rank = np.argsort(-link_gains(h), axis=1, kind="stable").argsort(axis=1)
        return rank < network.clusters.strongest
    return np.asarray(serving[:, None] == np.arange(h.shape[1]))


def _spheres(csi: Csi, mean_gain: Real) -> ErrorSet | None:
    if not csi.error_bound:
        return None
    unit = mean_gain if csi.scale == "relative" else np.ones_like(mean_gain)
    return ErrorSet(
        np.sqrt(csi.error_bound * unit), joint=csi.set == "joint", exact=csi.worst_case == "exact"
    )
