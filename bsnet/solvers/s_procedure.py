"""The relaxation under channel errors: the S-procedure's matrix inequalities, solved by SCS.

With F_u = [R_u, h_u] and an error R_u d in the unit ball, user u meets a target for every error if

    F_u^H V F_u + diag(τ I, −τ − 1) ⪰ 0   for some τ ≥ 0,

where V is the wanted matrix over γ, less the interfering ones. For the per-link set the ball is
the largest ellipsoid inside it, so the bound holds for that set too.

SCS's objective is never reported. Its multipliers are made exactly feasible, and give the bound.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
import scs
from scipy import linalg, sparse

from bsnet.arrays import Complex, Real
from bsnet.solvers.network import Network, Targets
from bsnet.solvers.relaxation import Relaxed, ceiling, solo_powers

ACCURACY = 1e-6
ITERATIONS = 20_000


class Inequality(NamedTuple):
    """One target of one user."""

    frame: Complex
    """F_u, over the amplitude ``norm``."""
    norm: float
    weights: dict[int, float]
    """Each beam's weight in V."""


def relax_robust(network: Network, targets: Targets, time_limit_s: float) -> Relaxed:
    """Solve the relaxation for the network's error set."""
    users, stations, antennas = network.h.shape
    solo = solo_powers(network, targets)
    if not np.isfinite(solo).all():
        return Relaxed(math.inf, True, dict)
    columns = {
        int(v): np.repeat(network.clusters[v], antennas).nonzero()[0]
        for v in targets.unicast.nonzero()[0]
    }
    sizes = {v: float(solo[v]) for v in columns}
    if targets.broadcast:
        columns[users] = np.arange(stations * antennas)
        sizes[users] = float(solo[users:].max())
    inequalities = _inequalities(network, targets)
    data, cone = _program(network, inequalities, columns, sizes)
    answer = scs.solve(
        data, cone, verbose=False, eps_abs=ACCURACY, eps_rel=ACCURACY, eps_infeas=1e-12,
        max_iters=ITERATIONS, time_limit_secs=time_limit_s,
    )  # fmt: skip
    if answer["info"]["status_val"] == scs.SIGINT:
        raise KeyboardInterrupt

    unit = sum(sizes.values())
    bound = _certify(network, inequalities, columns, answer["y"] * unit)
    if bound > ceiling(network, targets, solo):
        return Relaxed(math.inf, True, dict)
    solved = answer["info"]["status_val"] in (scs.SOLVED, scs.SOLVED_INACCURATE)
    tight = solved and bound >= (1 - 1e-2) * unit * answer["info"]["pobj"]
    parts = np.split(answer["x"], np.cumsum([len(c) ** 2 for c in columns.values()]))
    matrices = {v: sizes[v] * _unpack(part) for v, part in zip(columns, parts, strict=False)}
    return Relaxed(bound, tight, lambda: matrices if solved else {})


def _inequalities(network: Network, targets: Targets) -> list[Inequality]:
    assert network.roots is not None
    users = len(network.h)
    interference = {int(v): -1.0 for v in targets.unicast.nonzero()[0]}
    found = []
    for u in range(users):
        norm = float(np.linalg.norm(network.h[u]))
        frame = np.column_stack([linalg.block_diag(*network.roots[u]), network.h[u].ravel()]) / norm
        if targets.unicast[u]:
            found.append(Inequality(frame, norm, interference | {u: 1 / targets.unicast[u]}))
        if targets.broadcast:
            found.append(Inequality(frame, norm, interference | {users: 1 / targets.broadcast}))
    return found


def _program(
    network: Network,
    inequalities: list[Inequality],
    columns: dict[int, Any],
    sizes: dict[int, float],
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the problem as SCS takes it. Variables are each W over its size, then the τ."""
    _, stations, antennas = network.h.shape
    side, count, unit = stations * antennas + 1, len(inequalities), sum(sizes.values())
    packing = {n: _packing(n) for n in {side, *map(len, columns.values())}}
    nothing: list[Any] = [None] * len(columns)
    rows = [[*nothing, -sparse.eye_array(count)]]
    right: list[Real] = [np.zeros(count)]

    if network.limit is not None:
        loads = []
        for v, own in columns.items():
            by_station = sparse.csr_array(np.arange(stations)[:, None] == own // antennas)
            diagonal = packing[len(own)][:, :: len(own) + 1].real.T
            loads.append(sizes[v] / unit * by_station @ diagonal)
        rows.append([*loads, None])
        right.append(network.limit / unit)

    ball = (packing[side] @ np.diag([1.0] * (side - 1) + [-1.0]).ravel()).real
    corner = np.zeros(side**2)
    corner[-1] = 1
    for k, (frame, norm, weights) in enumerate(inequalities):
        row = list(nothing)
        for v, weight in weights.items():
            part = sparse.csr_array(frame[columns[v]])
            congruence = sparse.kron(part.conj().T, part.T, format="csr")
            packed = packing[side] @ congruence @ packing[len(columns[v])].conj().T
            row[list(columns).index(v)] = -weight * sizes[v] / unit * packed.real
        rows.append([*row, sparse.csr_array(-ball[:, None]) @ sparse.eye_array(1, count, k=k)])
        right.append(-corner / (norm**2 * unit))

    for place, own in enumerate(columns.values()):
        rows.append([*nothing[:place], -sparse.eye_array(len(own) ** 2), *nothing[place:]])
        right.append(np.zeros(len(own) ** 2))
    traces = [
        sizes[v] / unit * (packing[len(own)] @ np.eye(len(own)).ravel()).real
        for v, own in columns.items()
    ]
    matrix = sparse.block_array(rows, format="csc")
    matrix.eliminate_zeros()
    data = {
        "A": matrix,
        "b": np.concatenate(right),
        "c": np.concatenate([*traces, np.zeros(count)]),
    }
    linear = count + (0 if network.limit is None else stations)
    return data, {"l": linear, "cs": [side] * count + [len(own) for own in columns.values()]}


def _certify(
    network: Network, inequalities: list[Inequality], columns: dict[int, Any], y: Real
) -> float:
    """Return the bound that multipliers prove, once they are made feasible for the dual."""
    if not np.isfinite(y).all() or not y.any():
        return 0.0
    _, stations, antennas = network.h.shape
    side, unit = stations * antennas + 1, float(abs(y).max())
    y = y[len(inequalities) :] / unit
    nu, value = np.zeros(stations), 0.0
    if network.limit is not None:
        nu, y = np.maximum(y[:stations], 0), y[stations:]
        value = -float(nu @ network.limit)
    charges = {v: np.diag(nu[own // antennas]) + 0j for v, own in columns.items()}
    for k, (frame, norm, weights) in enumerate(inequalities):
        values, vectors = np.linalg.eigh(_unpack(y[k * side**2 : (k + 1) * side**2]))
        # Z = root · root^H is the second moment of [d; 1], so its corner bounds the rest's trace.
        root = vectors * np.sqrt(np.maximum(values, 0))
        mass, spread = (abs(root[-1]) ** 2).sum(), (abs(root[:-1]) ** 2).sum()
        if spread > mass:
            root[:-1] *= math.sqrt(mass / spread)
        value += mass / norm**2
        channels = frame @ root
        for v, weight in weights.items():
            charges[v] -= weight * channels[columns[v]] @ channels[columns[v]].conj().T
    # The multipliers times t are feasible while I + t · charges ⪰ 0.
    spectra = [np.linalg.eigvalsh(charge) for charge in charges.values()]
    deficit = max(1e-14 * abs(spectrum).max() - spectrum[0] for spectrum in spectra)
    if value <= 0:
        return 0.0
    return value / deficit if deficit > 0 else math.inf


@functools.cache
def _packing(side: int) -> Any:
    """Return the unitary map from a flattened Hermitian matrix to SCS's real vector.

    SCS lists the lower triangle by columns, with √2 times the real and the imaginary part of each
    entry off the diagonal.
    """
    packing, row, half = sparse.lil_array((side**2, side**2), dtype=complex), 0, math.sqrt(0.5)
    for j in range(side):
        packing[row, j * side + j] = 1
        row += 1
        for i in range(j + 1, side):
            packing[row, i * side + j] = packing[row, j * side + i] = half
            packing[row + 1, i * side + j], packing[row + 1, j * side + i] = -1j * half, 1j * half
            row += 2
    return packing.tocsr()


def _unpack(packed: Real) -> Complex:
    side = math.isqrt(len(packed))
    return np.asarray(_packing(side).conj().T @ packed).reshape(side, side)
