"""All streams' beams under channel errors, and the dual function's exact Hessian."""

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.beams import Beams
from bsnet.solvers.compiled.channel_errors import (
    Beam,
    Errors,
    adjoint,
    directions,
    linearise,
    measure,
    minimise,
)
from bsnet.solvers.compiled.jit import inlined, inner
from bsnet.solvers.compiled.linalg import dot, forward
from bsnet.solvers.compiled.local import LocalPrices, fill_stream_prices
from bsnet.solvers.task import Structure


@inner
def pose(
    joint: bool, stations: Index, own: Index, receiver: Index, local: LocalPrices, w: Complex
) -> tuple[Beam, Real]:
    """Return the subproblem of a stream with these decodings, and its beam as a real vector."""
    width, antennas = w.shape
    cuts = np.empty(3 if joint else width + 2, np.int64)
    for k in range(len(cuts)):
        cuts[k] = 2 + (k - 1) * 2 * antennas * (width if joint else 1) if k else 0
    fill_stream_prices(own, receiver, local)
    linear, nonzero = np.empty(len(local.own), np.complex128), False
    for r in range(len(linear)):
        linear[r] = 0
    for c in own:
        linear[receiver[c]] = local.linear[c]
        nonzero |= local.linear[c] != 0
    weights, x = np.empty(width * antennas), np.empty(2 * width * antennas)
    for j in range(len(weights)):
        weights[j] = local.weights[stations[j // antennas], j % antennas]
        entry = w[j // antennas, j % antennas] if nonzero else 0j
        x[2 * j], x[2 * j + 1] = entry.real, entry.imag
    return Beam(stations, cuts, weights, local.own, linear), x


@inner
def best_beams(errors: Errors, structure: Structure, local: LocalPrices, out: Beams) -> None:
    """Move every beam from where it is to its best, and fill in its gains."""
    receiver, ends, links = structure.receiver, structure.first_listener, structure.first_link
    for s in range(len(structure.label)):
        own, w = structure.listeners[ends[s] : ends[s + 1]], out.w[links[s] : links[s + 1]]
        stations = structure.station[links[s] : links[s + 1]]
        beam, x = pose(errors.joint, stations, own, receiver, local, w)
        vectors, norms = minimise(errors, beam, x)
        for j in range(len(x) // 2):
            w[j // w.shape[1], j % w.shape[1]] = complex(x[2 * j], x[2 * j + 1])
        for r in range(len(norms)):
            out.leakage[s, r] = norms[r, -1] ** 2
        for c in own:
            r = receiver[c]
            out.leakage[s, r], out.effective_gain[c] = 0.0, complex(vectors[r, 0], vectors[r, 1])
            out.error_amplitude[c] = norms[r, -1] - norms[r, 0]


@inlined
def fill_curvature(
    errors: Errors, structure: Structure, member: Index, local: LocalPrices, slope: Complex,
    beams: Beams, hessian: Real,
) -> None:  # fmt: skip
    """Fill in the lower triangle of Σ J H⁻¹ Jᵀ over the beams, J the constraints' gradients."""
    receiver, ends, links = structure.receiver, structure.first_listener, structure.first_link
    users, block, count = len(errors.maps), errors.maps.shape[3], len(hessian)
    for i in range(count):
        for j in range(i + 1):
            hessian[i, j] = 0.0
    for s in range(len(structure.label)):
        own, w = structure.listeners[ends[s] : ends[s + 1]], beams.w[links[s] : links[s + 1]]
        stations = structure.station[links[s] : links[s + 1]]
        beam, x = pose(errors.joint, stations, own, receiver, local, w)
        size = len(x)
        vectors, norms = np.empty((users, size + 2)), np.empty((users, len(beam.cuts)))
        a, rows, jacobian = np.empty((size, size)), np.empty((8, size)), np.empty((count, size))
        measure(errors, beam, x, vectors, norms)
        units = directions(beam, vectors, norms)
        linearise(errors, beam, x, norms, units, units, a, rows)

        touched, found = np.empty(count, np.int64), 0
        for r in range(users):
            adjoint(errors, beam, r, units, rows, 1)
            for c in range(structure.first[r], structure.first[r + 1]):
                wanted = structure.stream[c] == s
                for j in range(size):
                    jacobian[found, j] = 2 * norms[r, -1] * (rows[1, j] + rows[2, j])
                for j in range(size if wanted else 0):
                    link = errors.maps[r, stations[j // block]]
                    along = slope[c].real * link[0, j % block] + slope[c].imag * link[1, j % block]
                    jacobian[found, j] = 2 * (abs(slope[c]) * rows[2, j] - along)
                touched[found] = c
                found += 1
                if wanted:
                    break
        for limit in range(count - len(slope)):
            counts = False
            for j in range(size):
                jacobian[found, j] = 0.0
                for kind in range(len(member)):
                    if member[kind, stations[j // block], j % block // 2] == limit:
                        jacobian[found, j], counts = 2 * x[j], True
            touched[found] = len(slope) + limit
            found += counts
        for i in range(found):
            forward(a, jacobian, i, size)
            for j in range(i + 1):
                hessian[touched[i], touched[j]] += dot(jacobian, i, jacobian, j, size)
