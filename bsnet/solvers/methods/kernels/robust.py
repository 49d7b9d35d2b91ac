"""The best beams at given prices, and the dual's Hessian, under channel errors."""

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.compiled.jit import inlined, inner
from bsnet.solvers.compiled.linalg import dot, forward
from bsnet.solvers.methods.kernels.cautious import (
    Beam,
    Errors,
    adjoint,
    directions,
    linearise,
    measure,
    minimise,
)
from bsnet.solvers.methods.kernels.charges import Charges, charge_stream
from bsnet.solvers.sca.step import Beams
from bsnet.solvers.task import Structure


@inner
def pose(
    joint: bool, stations: Index, own: Index, receiver: Index, charges: Charges, w: Complex
) -> tuple[Beam, Real]:
    """Return the subproblem of a stream with these decodings, and its beam as a real vector."""
    width, antennas = w.shape
    cuts = np.empty(3 if joint else width + 2, np.int64)
    for k in range(len(cuts)):
        cuts[k] = 2 + (k - 1) * 2 * antennas * (width if joint else 1) if k else 0
    charge_stream(own, receiver, charges)
    pull, pulled = np.empty(len(charges.own), np.complex128), False
    for r in range(len(pull)):
        pull[r] = 0
    for c in own:
        pull[receiver[c]] = charges.pull[c]
        pulled |= charges.pull[c] != 0
    weights, x = np.empty(width * antennas), np.empty(2 * width * antennas)
    for j in range(len(weights)):
        weights[j] = charges.weights[stations[j // antennas], j % antennas]
        entry = w[j // antennas, j % antennas] if pulled else 0j
        x[2 * j], x[2 * j + 1] = entry.real, entry.imag
    return Beam(stations, cuts, weights, charges.own, pull), x


@inner
def best_beams(errors: Errors, structure: Structure, charges: Charges, out: Beams) -> None:
    """Move every beam from where it is to its best, and fill in what it causes."""
    receiver, ends, links = structure.receiver, structure.first_listener, structure.first_link
    for s in range(len(structure.label)):
        own, w = structure.listeners[ends[s] : ends[s + 1]], out.w[links[s] : links[s + 1]]
        stations = structure.station[links[s] : links[s + 1]]
        beam, x = pose(errors.joint, stations, own, receiver, charges, w)
        vectors, norms = minimise(errors, beam, x)
        for j in range(len(x) // 2):
            w[j // w.shape[1], j % w.shape[1]] = complex(x[2 * j], x[2 * j + 1])
        for r in range(len(norms)):
            out.leak[s, r] = norms[r, -1] ** 2
        for c in own:
            r = receiver[c]
            out.leak[s, r], out.heard[c] = 0.0, complex(vectors[r, 0], vectors[r, 1])
            out.reach[c] = norms[r, -1] - norms[r, 0]


@inlined
def fill_curvature(
    errors: Errors, structure: Structure, member: Index, charges: Charges, slope: Complex,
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
        beam, x = pose(errors.joint, stations, own, receiver, charges, w)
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
