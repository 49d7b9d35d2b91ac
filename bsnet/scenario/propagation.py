"""Channels from positions: path loss, shadowing and Rayleigh fading."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.problem import Geometry
from bsnet.scenario.gains import user_blocks
from bsnet.scenario.layout import Layout, path_loss_db
from bsnet.scenario.randomness import addresses, uniforms
from bsnet.scenario.tables import Network

_BLOCKS_FOR_THREADS = 64
_MOST_THREADS = 8


def propagate(
    layout: Layout, network: Network, seed: int, drop: int
) -> tuple[Complex, Real, Geometry]:
    """Return the channels, each link's mean gain per antenna, and the positions."""
    stations, cell = layout.stations_m, layout.serving
    shape = len(cell), len(stations), network.antennas
    blocks = user_blocks(shape)
    if len(blocks) == 1:
        numbers = uniforms(_all_addresses(tuple(cell.tolist()), *shape[1:]), seed, drop)
        users = layout.place_users(*numbers[:, :, 0, 0])
        h, mean_gain = _links(network, users, stations, numbers)
        return h, mean_gain, Geometry(_east_north(stations), _east_north(users))

    rank = _ranks(cell)
    users = layout.place_users(*uniforms(_addresses(cell, rank, 1, 0), seed, drop)[:, :, 0, 0])
    h, mean_gain = np.empty(shape, complex), np.empty(shape[:2])

    def fill(block: slice) -> None:
        numbers = uniforms(_addresses(cell[block], rank[block], *shape[1:]), seed, drop)
        h[block], mean_gain[block] = _links(network, users[block], stations, numbers)

    threads = min(_MOST_THREADS, os.cpu_count() or 1, 1 + len(blocks) // _BLOCKS_FOR_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(fill, blocks))
    return h, mean_gain, Geometry(_east_north(stations), _east_north(users))


def iid_rayleigh(cell: Index, shape: tuple[int, int, int], seed: int, drop: int) -> Complex:
    """Return h ~ CN(0, I): the fading that ``propagate`` draws, without its path loss."""
    h, rank = np.empty(shape, complex), _ranks(cell)
    for block in user_blocks(shape):
        numbers = uniforms(_addresses(cell[block], rank[block], *shape[1:]), seed, drop)
        h[block] = _gaussians(numbers)[..., 1:]
    return h


def _gaussians(numbers: Real) -> Complex:
    """Return CN(0, 1) as [user, bs, 1 + antenna], by the method of Box and Muller."""
    first, second = numbers[..., 1:]
    return np.asarray(np.sqrt(-np.log(first)) * np.exp(2j * np.pi * second))


def _links(
    network: Network, users: Complex, stations: Complex, numbers: Real
) -> tuple[Complex, Real]:
    gaussian = _gaussians(numbers)
    loss_db = path_loss_db(network, np.abs(users[:, None] - stations))
    if network.shadowing_db:
        loss_db = loss_db + network.shadowing_db * np.sqrt(2) * gaussian[..., 0].real
    mean_gain = 10 ** (-0.1 * loss_db)
    return np.sqrt(mean_gain)[..., None] * gaussian[..., 1:], mean_gain


def _addresses(cell: Index, rank: Index, cells: int, antennas: int) -> Index:
    """Return [2, user, bs, slot]. Slot 0 is for placing, 1 for shadowing, the rest for fading."""
    pair, user, station, slot = np.ix_(*map(np.arange, (2, len(cell), cells, antennas + 2)))
    return addresses(cell[user], rank[user], station, slot, pair)


@lru_cache(maxsize=8)
def _all_addresses(serving: tuple[int, ...], cells: int, antennas: int) -> Index:
    cell = np.array(serving)
    return _addresses(cell, _ranks(cell), cells, antennas)


def _ranks(cell: Index) -> Index:
    """Number the users of each cell from 0."""
    order, rank = np.argsort(cell, kind="stable"), np.empty_like(cell)
    rank[order] = np.arange(len(cell)) - np.searchsorted(cell[order], cell[order])
    return rank


def _east_north(positions: Complex) -> Real:
    return np.array([positions.real, positions.imag]).T
