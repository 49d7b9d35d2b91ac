"""The best beams at given prices, and the dual's Hessian, under channel errors.

This is the compiled form of ``solvers.local``, which explains the subproblem and its method.
Vectors are real here: a complex entry is two neighbours.
"""

from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.kernels.jit import inlined, inner, leaf
from bsnet.solvers.kernels.linalg import backward, cholesky, dot, forward
from bsnet.solvers.kernels.perfect import Groups
from bsnet.solvers.local import NEWTON_STEPS, NEWTON_TOLERANCE, RIDGE, SMOOTHING
from bsnet.solvers.step import Broadcast, Streams


class Errors(NamedTuple):
    """The channels and error sets as real maps on a station's part of a beam."""

    maps: Real
    """[U, N, 2 + 2M, 2M]: two rows give h^H w, and the others Q^(-1/2) w."""
    grams: Real
    """[U, N, 2M, 2M]: Q⁻¹."""
    joint: bool


class Beam(NamedTuple):
    """One subproblem. Each user has a vector [h^H w, Q^(-1/2) w], cut into norms at ``cuts``."""

    stations: Index
    cuts: Index
    weights: Real
    interference: Real
    pull: Complex


@inner
def pose(errors: Errors, groups: Groups, group: int, v: int, prices: Real, pull: Complex) -> Beam:
    """Return the subproblem of stream v, or of the broadcast for v = U."""
    users, block = errors.maps.shape[0], errors.maps.shape[3]
    width = groups.width[group]
    cuts = np.zeros(3 if errors.joint else width + 2, np.int64)
    weights = np.empty(width)
    for k in range(width):
        weights[k] = 1 + prices[2 * users + groups.stations[group, k]]
    for k in range(1, len(cuts)):
        cuts[k] = 2 + (k - 1) * (width * block if errors.joint else block)
    interference, own = np.zeros(users), np.zeros(users, np.complex128)
    for u in range(users):
        if v == users:
            own[u] = pull[users + u]
        elif u == v:
            interference[u], own[u] = prices[users + u], pull[u]
        else:
            interference[u] = prices[u] + prices[users + u]
    return Beam(groups.stations[group, :width], cuts, weights, interference, own)


@leaf
def measure(errors: Errors, beam: Beam, x: Real, vectors: Real, norms: Real) -> float:
    """Fill in each user's vector and its norms, and return the objective."""
    maps, block = errors.maps, errors.maps.shape[3]
    value = 0.0
    for j in range(len(x)):
        value += beam.weights[j // block] * x[j] * x[j]
    for u in range(len(maps)):
        vectors[u, 0] = vectors[u, 1] = 0.0
        for k in range(len(beam.stations)):
            for row in range(block + 2):
                total = 0.0
                for j in range(block):
                    total += maps[u, beam.stations[k], row, j] * x[k * block + j]
                if row < 2:
                    vectors[u, row] += total
                else:
                    vectors[u, k * block + row] = total
        beta = 0.0
        for n in range(len(beam.cuts) - 1):
            total = SMOOTHING**2
            for j in range(beam.cuts[n], beam.cuts[n + 1]):
                total += vectors[u, j] * vectors[u, j]
            norms[u, n] = np.sqrt(total)
            beta += norms[u, n]
        norms[u, -1] = beta
        pull = beam.pull[u]
        wanted = pull.real * vectors[u, 0] + pull.imag * vectors[u, 1]
        value += beam.interference[u] * beta * beta - 2 * wanted
        if pull != 0:
            value += 2 * abs(pull) * (beta - norms[u, 0])
    return value


@leaf
def adjoint(errors: Errors, beam: Beam, u: int, vectors: Real, out: Real, row: int) -> None:
    """Map user u's vector back: the part for h^H w to one row, the errors' part to the next."""
    maps, block = errors.maps, errors.maps.shape[3]
    for k in range(len(beam.stations)):
        i = beam.stations[k]
        for j in range(block):
            total = 0.0
            for n in range(2, block + 2):
                total += maps[u, i, n, j] * vectors[u, k * block + n]
            out[row, k * block + j] = (
                maps[u, i, 0, j] * vectors[u, 0] + maps[u, i, 1, j] * vectors[u, 1]
            )
            out[row + 1, k * block + j] = total


@inner
def directions(beam: Beam, vectors: Real, norms: Real) -> Real:
    """Return each norm's vector over that norm."""
    units = np.empty(vectors.shape)
    for u in range(len(vectors)):
        for n in range(len(beam.cuts) - 1):
            for j in range(beam.cuts[n], beam.cuts[n + 1]):
                units[u, j] = vectors[u, j] / norms[u, n]
    return units


@leaf
def linearise(
    errors: Errors, beam: Beam, x: Real, norms: Real, units: Real, lagging: Real, a: Real, rows: Real
) -> None:  # fmt: skip
    """Leave the Hessian's Cholesky factor in a and the gradient in rows[0]; rows[1:7] are spent."""
    maps, block, size = errors.maps, errors.maps.shape[3], len(x)
    for i in range(size):
        for j in range(i):
            a[i, j] = 0.0
        a[i, i] = 2 * beam.weights[i // block]
        rows[0, i] = a[i, i] * x[i]
    for u in range(len(maps)):
        price, pull = 2 * beam.interference[u], beam.pull[u]
        if price == 0 and pull == 0:
            continue
        on_size = price * norms[u, -1]
        on_reach = on_size + 2 * abs(pull)
        adjoint(errors, beam, u, units, rows, 1)
        adjoint(errors, beam, u, lagging, rows, 3)
        for k in range(len(beam.stations)):
            for j in range(block):
                rows[5, k * block + j] = maps[u, beam.stations[k], 0, j]
                rows[6, k * block + j] = maps[u, beam.stations[k], 1, j]
        for k in range(len(beam.stations)):
            stiff = on_reach / norms[u, 1 if errors.joint else 1 + k]
            for i in range(k * block, (k + 1) * block):
                wanted = pull.real * rows[5, i] + pull.imag * rows[6, i]
                rows[0, i] += on_size * rows[1, i] + on_reach * rows[2, i] - 2 * wanted
                for j in range(k * block, i + 1):
                    a[i, j] += (
                        stiff * errors.grams[u, beam.stations[k], i - k * block, j - k * block]
                    )
                for j in range(0 if errors.joint else k * block, i + 1):
                    a[i, j] -= 0.5 * stiff * (rows[2, i] * rows[4, j] + rows[4, i] * rows[2, j])
        stiff = on_size / norms[u, 0]
        for i in range(size if price else 0):
            for j in range(i + 1):
                circle = rows[5, i] * rows[5, j] + rows[6, i] * rows[6, j]
                radial = 0.5 * (rows[1, i] * rows[3, j] + rows[3, i] * rows[1, j])
                outer = (rows[1, i] + rows[2, i]) * (rows[1, j] + rows[2, j])
                a[i, j] += stiff * (circle - radial) + price * outer
    cholesky(a, size, 10 * RIDGE)


@leaf
def follow(beam: Beam, units: Real, norms: Real, before: Real, after: Real, lagging: Real) -> None:
    """Update the lagging unit vectors to first order, within the unit ball."""
    for u in range(len(units)):
        for n in range(len(beam.cuts) - 1):
            along = length = 0.0
            for j in range(beam.cuts[n], beam.cuts[n + 1]):
                along += units[u, j] * (after[u, j] - before[u, j])
            for j in range(beam.cuts[n], beam.cuts[n + 1]):
                lagging[u, j] = (after[u, j] - lagging[u, j] * along) / norms[u, n]
                length += lagging[u, j] * lagging[u, j]
            if length > 1:
                for j in range(beam.cuts[n], beam.cuts[n + 1]):
                    lagging[u, j] /= np.sqrt(length)


@inlined
def minimise(errors: Errors, beam: Beam, x: Real) -> tuple[Real, Real]:
    """Move x to the best beam, and return its vectors and norms, with β in the last column."""
    users, size = len(errors.maps), len(x)
    vectors, norms = np.empty((users, size + 2)), np.empty((users, len(beam.cuts)))
    moved, moved_norms = np.empty((users, size + 2)), np.empty((users, len(beam.cuts)))
    a, rows = np.empty((size, size)), np.empty((7, size))
    value = measure(errors, beam, x, vectors, norms)
    lagging = directions(beam, vectors, norms)
    for _ in range(NEWTON_STEPS):
        units = directions(beam, vectors, norms)
        linearise(errors, beam, x, norms, units, lagging, a, rows)
        forward(a, rows, 0, size)
        decrement = dot(rows, 0, rows, 0, size)
        backward(a, rows, 0, size)
        work, length, taken = 0.0, 1.0, 0.0
        for u in range(users):
            if beam.pull[u] != 0:
                work += abs(beam.pull[u]) * norms[u, 0]
        for _ in range(40):
            for j in range(size):
                x[j] -= (length - taken) * rows[0, j]
            trial = measure(errors, beam, x, moved, moved_norms)
            if taken == 0:
                follow(beam, units, norms, vectors, moved, lagging)
            if trial <= value - 1e-4 * length * decrement + 1e-13 * work:
                break
            taken, length = length, length / 2
        value, vectors, moved, norms, moved_norms = trial, moved, vectors, moved_norms, norms
        if decrement <= NEWTON_TOLERANCE * work:
            break
    return vectors, norms


@inner
def flatten(w: Complex, stations: Index) -> Real:
    """Return the real coordinates of a beam [N, M] on some stations."""
    antennas = w.shape[1]
    x = np.empty(2 * antennas * len(stations))
    for j in range(antennas * len(stations)):
        entry = w[stations[j // antennas], j % antennas]
        x[2 * j], x[2 * j + 1] = entry.real, entry.imag
    return x


@inner
def best_beams(
    errors: Errors, groups: Groups, prices: Real, pull: Complex, streams: Streams, broadcast: Broadcast
) -> None:  # fmt: skip
    """Move every beam from where it is to its best, and fill in what it causes."""
    users, _, antennas = streams.w.shape
    for group in range(len(groups.width)):
        for place in range(groups.first[group], groups.first[group + 1]):
            v = groups.streams[place]
            beam = pose(errors, groups, group, v, prices, pull)
            w = broadcast.w if v == users else streams.w[v]
            x = flatten(w, beam.stations)
            pulled = False
            for u in range(users):
                pulled |= beam.pull[u] != 0
            for j in range(0 if pulled else len(x)):
                x[j] = 0.0
            vectors, norms = minimise(errors, beam, x)
            for k in range(len(beam.stations)):
                power = 0.0
                for m in range(antennas):
                    j = 2 * (k * antennas + m)
                    w[beam.stations[k], m] = complex(x[j], x[j + 1])
                    power += x[j] * x[j] + x[j + 1] * x[j + 1]
                if v < users:
                    streams.sent[v, beam.stations[k]] = power
            for u in range(users):
                if v == users:
                    broadcast.heard[u] = complex(vectors[u, 0], vectors[u, 1])
                    broadcast.reach[u] = norms[u, -1] - norms[u, 0]
                else:
                    streams.beta[u, v] = norms[u, -1] if pulled else 0.0
            if v < users:
                streams.signal[v] = vectors[v, 0] - (norms[v, -1] - norms[v, 0])


@inlined
def add_beam_curvature(
    errors: Errors, beam: Beam, v: int, x: Real, slope: Complex, caps: Real, hessian: Real
) -> None:
    """Add J H⁻¹ Jᵀ of one beam, with J the gradients of all constraints in that beam."""
    users, block, size = len(errors.maps), errors.maps.shape[3], len(x)
    vectors, norms = np.empty((users, size + 2)), np.empty((users, len(beam.cuts)))
    a, rows = np.empty((size, size)), np.empty((7, size))
    measure(errors, beam, x, vectors, norms)
    units = directions(beam, vectors, norms)
    linearise(errors, beam, x, norms, units, units, a, rows)
    jacobian = np.zeros((len(caps), size))
    for u in range(users):
        adjoint(errors, beam, u, units, rows, 1)
        own = users + u if v == users else v
        for k in range(len(beam.stations)):
            for n in range(block):
                j = k * block + n
                if v < users:
                    jacobian[u, j] = 2 * norms[u, -1] * (rows[1, j] + rows[2, j])
                    jacobian[users + u, j] = jacobian[u, j]
                if v in (users, u):
                    wanted = slope[own].real * errors.maps[u, beam.stations[k], 0, n]
                    wanted += slope[own].imag * errors.maps[u, beam.stations[k], 1, n]
                    jacobian[own, j] = 2 * (abs(slope[own]) * rows[2, j] - wanted)
                jacobian[2 * users + beam.stations[k], j] = 2 * x[j]
    for r in range(len(caps)):
        if caps[r] > 0:
            forward(a, jacobian, r, size)
            for s in range(r + 1):
                if caps[s] > 0:
                    hessian[r, s] += dot(jacobian, r, jacobian, s, size)
                    hessian[s, r] = hessian[r, s]


@inner
def add_curvature(
    errors: Errors, groups: Groups, prices: Real, pull: Complex, slope: Complex, caps: Real,
    streams: Streams, broadcast: Broadcast, hessian: Real,
) -> None:  # fmt: skip
    """Add the negated Hessian of the dual, at the best beams for these prices."""
    users = len(streams.w)
    for group in range(len(groups.width)):
        for place in range(groups.first[group], groups.first[group + 1]):
            v = groups.streams[place]
            if caps[v] > 0:
                beam = pose(errors, groups, group, v, prices, pull)
                x = flatten(broadcast.w if v == users else streams.w[v], beam.stations)
                add_beam_curvature(errors, beam, v, x, slope, caps, hessian)
