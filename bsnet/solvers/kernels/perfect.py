"""The best beams at given prices, and the dual's Hessian, with perfect CSI.

Streams with the same stations form a group. With A = diag(1 + ν) + Σ_u (μ_u + ξ_u) h_u h_u^H on
those stations, stream v's matrix is A − μ_v h_v h_v^H, so one factorisation serves them all.
"""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.compiled.jit import inlined, inner, leaf
from bsnet.solvers.compiled.linalg import backward, cholesky, dot, forward, squared
from bsnet.solvers.local import RIDGE
from bsnet.solvers.step import Broadcast, Streams


class Groups(NamedTuple):
    """The streams, sorted by their stations. A last group of all stations is the broadcast's."""

    stations: Index
    """[groups, N]: each group's stations, then padding."""
    width: Index
    """[groups]: how many stations."""
    streams: Index
    first: Index
    """[groups]: where each group begins in ``streams``."""


@leaf
def gather(h: Complex, groups: Groups, group: int, rows: Complex) -> int:
    """Copy the channels from a group's stations into the rows, and return their length."""
    users, _, antennas = h.shape
    for u in range(users):
        for k in range(groups.width[group]):
            station = groups.stations[group, k]
            for m in range(antennas):
                rows[u, k * antennas + m] = h[u, station, m]
    return int(groups.width[group] * antennas)


@leaf
def widest(groups: Groups) -> int:
    """Return the most stations in any cluster."""
    most = 0
    for group in range(len(groups.width) - 1):
        most = max(most, groups.width[group])
    return most


@leaf
def factorise(
    rows: Complex, users: int, size: int, groups: Groups, group: int, prices: Real, a: Complex
) -> None:
    """Leave the Cholesky factor of a group's matrix in a."""
    antennas = size // groups.width[group]
    for i in range(size):
        for j in range(i):
            a[i, j] = 0
        a[i, i] = 1 + prices[2 * users + groups.stations[group, i // antennas]]
    for u in range(users):
        price = prices[u] + prices[users + u]
        for i in range(size):
            scaled = price * rows[u, i]
            for j in range(i + 1):
                a[i, j] += scaled * rows[u, j].conjugate()
    cholesky(a, size, RIDGE)


@inner
def best_streams(h: Complex, groups: Groups, prices: Real, pull: Complex, out: Streams) -> None:
    """Fill in w_v = c_v (A − μ_v h_v h_v^H)⁻¹ h_v and what it causes."""
    users, _, antennas = h.shape
    most = widest(groups) * antennas
    rows = np.empty((users + 1, most), np.complex128)
    a = np.empty((most, most), np.complex128)
    for group in range(len(groups.width) - 1):
        size = gather(h, groups, group, rows)
        factorise(rows, users, size, groups, group, prices, a)
        for place in range(groups.first[group], groups.first[group + 1]):
            v = groups.streams[place]
            for i in range(size):
                rows[users, i] = rows[v, i]
            forward(a, rows, users, size)
            gain = dot(rows, users, rows, users, size).real
            backward(a, rows, users, size)
            scale = pull[v].real / max(1 - prices[v] * gain, RIDGE)
            for k in range(groups.width[group]):
                station, power = groups.stations[group, k], 0.0
                for m in range(antennas):
                    entry = scale * rows[users, k * antennas + m]
                    out.w[v, station, m] = entry
                    power += squared(entry)
                out.sent[v, station] = power
            for u in range(users):
                out.beta[u, v] = scale * np.sqrt(squared(dot(rows, u, rows, users, size)))
            out.signal[v] = out.beta[v, v]


@leaf
def best_broadcast(h: Complex, prices: Real, pull: Complex, out: Broadcast) -> None:
    """Fill in w^B = diag(1 + ν)⁻¹ Σ_u c_u h_u and what it causes."""
    users, stations, antennas = h.shape
    for i in range(stations):
        for m in range(antennas):
            total = 0j
            for u in range(users):
                total += pull[users + u] * h[u, i, m]
            out.w[i, m] = total * (1 / (1 + prices[2 * users + i]))
    for u in range(users):
        total = 0j
        for i in range(stations):
            for m in range(antennas):
                total += h[u, i, m].conjugate() * out.w[i, m]
        out.heard[u] = total


@inlined
def add_group_curvature(
    rows: Complex, count: int, size: int, own: Index, prices: Real, slope: Complex,
    receiver: Index, shared: Real, hessian: Real,
) -> None:  # fmt: skip
    """Add one group's streams to the Hessian, from its whitened receivers L⁻¹ h_r.

    ``shared`` gets the terms that treat λ_r as the price of all streams at receiver r, and
    ``hessian`` the corrections for μ_v, which rewards stream v instead of charging it.
    """
    users = len(slope) // 2
    heard = np.empty((count, len(own)), np.complex128)
    rank_one = np.empty((count, len(own)))
    for k in range(len(own)):
        v = own[k]
        gain = dot(rows, v, rows, v, size).real
        boost = 1 / max(1 - prices[v] * gain, RIDGE)
        scale = prices[v] * slope[v].real * boost
        reward = scale * gain + slope[v].real
        hessian[v, v] += 2 * reward * reward * gain * boost
        for r in range(count):
            product = dot(rows, r, rows, v, size)
            heard[r, k] = scale * product
            rank_one[r, k] = np.sqrt(prices[v] * boost) * scale * squared(product)
            cross = 2 * reward * boost * scale * squared(product)
            price = users + receiver[r]
            hessian[v, price] -= cross
            hessian[price, v] -= cross
            if r < users:
                hessian[v, r] -= cross
                hessian[r, v] -= cross
    for r in range(count):
        for s in range(r + 1):
            term = (dot(rows, r, rows, s, size) * dot(heard, r, heard, s, len(own))).real
            term = 2 * (term + dot(rank_one, r, rank_one, s, len(own)))
            twice = r != s and receiver[r] == receiver[s]
            shared[receiver[r], receiver[s]] += 2 * term if twice else term


@inner
def add_stream_curvature(
    h: Complex, groups: Groups, prices: Real, slope: Complex, limited: bool, hessian: Real
) -> None:
    """Add the unicast beams' share of the negated Hessian.

    A station's power is what its antennas would hear as receivers, so limits add rows to a group.
    """
    users, stations, antennas = h.shape
    most = widest(groups) * antennas
    rows = np.empty((users + most, most), np.complex128)
    a = np.empty((most, most), np.complex128)
    receiver = np.empty(users + most, np.int64)
    shared = np.zeros((users + stations, users + stations))
    for group in range(len(groups.width) - 1):
        size = gather(h, groups, group, rows)
        factorise(rows, users, size, groups, group, prices, a)
        count = users + size if limited else users
        for r in range(count):
            receiver[r] = r
            if r >= users:
                receiver[r] = users + groups.stations[group, (r - users) // antennas]
                for i in range(size):
                    rows[r, i] = 1.0 if i == r - users else 0.0
            forward(a, rows, r, size)
        own = groups.streams[groups.first[group] : groups.first[group + 1]]
        add_group_curvature(rows, count, size, own, prices, slope, receiver, shared, hessian)
    for k in range(len(prices)):
        r = k if k < users else k - users
        for j in range(len(prices)):
            s = j if j < users else j - users
            hessian[k, j] += shared[max(r, s), min(r, s)]


@inner
def add_broadcast_curvature(
    h: Complex, w: Complex, prices: Real, slope: Complex, caps: Real, hessian: Real
) -> None:
    """Add the broadcast's share of the negated Hessian, for the prices that are in use."""
    users, stations, antennas = h.shape
    size = 2 * stations * antennas
    rows = np.zeros((users + stations, size))
    for i in range(stations):
        scale = np.sqrt(2 / (1 + prices[2 * users + i]))
        for m in range(antennas):
            k = 2 * (i * antennas + m)
            for u in range(users):
                entry = -scale * slope[users + u] * h[u, i, m]
                rows[u, k], rows[u, k + 1] = entry.real, entry.imag
            rows[users + i, k], rows[users + i, k + 1] = scale * w[i, m].real, scale * w[i, m].imag
    for r in range(users + stations):
        if caps[users + r] > 0:
            for s in range(r + 1):
                term = dot(rows, r, rows, s, size)
                hessian[users + r, users + s] += term
                if s != r:
                    hessian[users + s, users + r] += term
