"""The SDR under channel errors, (28) and (31): the S-procedure's inequalities, solved by SCS.

With F_u = [R_u, h_u] and an error R_u d in the unit ball, user u meets a target for every error if

    F_u^H V F_u + diag(τ I, −τ − 1) ⪰ 0   for some τ ≥ 0,

where V is the wanted matrix over γ, less the interfering ones. For the per-link set the ball is the
largest ellipsoid inside it, so the bound holds for that set too.

SCS's objective is never reported. Its multipliers are made exactly feasible, and give the bound.
"""

import functools
import math
import time
from typing import Any, NamedTuple

import numpy as np
import scs
from scipy import linalg, sparse

from bsnet.arrays import Complex, Index, Mask, Real
from bsnet.solvers.beams import Duals
from bsnet.solvers.bounds.solution import SdrSolution, ceiling, factor, isolated_powers
from bsnet.solvers.network import Network
from bsnet.solvers.stopping import Runner
from bsnet.solvers.task import Task

ACCURACY = 1e-6
ITERATIONS = 20_000

SLICE = 2000
"""SCS is called for this many iterations at a time, over the seconds that all should take."""


class Inequality(NamedTuple):
    """One target of one user."""

    frame: Complex
    """F_u, over the amplitude ``norm``."""
    norm: float
    weights: dict[int, float]
    """Each stream's weight in V."""


class Program(NamedTuple):
    """The relaxation. Its variables are each stream's matrix over its size, then the τ."""

    task: Task
    inequalities: list[Inequality]
    columns: list[Index]
    """The antennas of each stream."""
    sizes: Real


def relax_robust(network: Network, task: Task, expected_s: float, run: Runner) -> SdrSolution:
    """Solve the relaxation for the network's error set."""
    isolated = isolated_powers(network.h, task)
    if not np.isfinite(isolated).all():
        return SdrSolution.unreachable(task, isolated)
    columns = [row.nonzero()[0] for row in task.senders.repeat(network.h.shape[2], axis=1)]
    sizes = task.structure.most_by_stream(isolated)
    sizes[sizes == 0] = sizes.max()
    program = Program(task, _inequalities(network, task), columns, sizes)
    answer = run(functools.partial(_solve, *_for_scs(program), expected_s))

    bound, prices = _certify(program, answer["y"])
    if math.isinf(bound) or (len(task.limits.cap) and bound > ceiling(task, isolated)):
        return SdrSolution.infeasible(prices)
    solved = answer["info"]["status_val"] in (scs.SOLVED, scs.SOLVED_INACCURATE)
    tight = solved and bound >= (1 - 1e-2) * sizes.sum() * answer["info"]["pobj"]

    def matrices() -> list[Complex]:
        if not (solved and np.isfinite(answer["x"]).all()):
            return []
        parts = np.split(answer["x"], np.cumsum([len(own) ** 2 for own in columns]))
        return [factor(size * _unpack(part)) for size, part in zip(sizes, parts, strict=False)]

    return SdrSolution(bound, bool(tight), matrices, prices)


def _solve(data: dict[str, Any], cone: dict[str, Any], expected_s: float, stop: Mask) -> Any:
    """Call SCS again and again from where it ended, since it cannot be told to stop."""
    iterations = min(max(int(SLICE / expected_s), 100), ITERATIONS)
    solver = scs.SCS(
        data, cone, verbose=False, eps_abs=ACCURACY, eps_rel=ACCURACY, eps_infeas=1e-12,
        max_iters=iterations,
    )  # fmt: skip
    end = time.monotonic() + max(60.0, 3 * expected_s)
    for _ in range(ITERATIONS // iterations):
        answer = solver.solve()
        if answer["info"]["status_val"] == scs.SIGINT:
            raise KeyboardInterrupt
        unfinished = answer["info"]["iter"] == iterations and np.isfinite(answer["x"]).all()
        if not unfinished or stop[0] or time.monotonic() > end:
            break
    return answer


def _inequalities(network: Network, task: Task) -> list[Inequality]:
    assert network.roots is not None
    structure, found = task.structure, []
    for c in task.targets.nonzero()[0].tolist():
        u = structure.receiver[c]
        norm = float(np.linalg.norm(network.h[u]))
        frame = np.column_stack([linalg.block_diag(*network.roots[u]), network.h[u].ravel()]) / norm
        removed = structure.stream[structure.first[u] : c].tolist()
        weights = {s: -1.0 for s in range(len(structure.label)) if s not in removed}
        weights[int(structure.stream[c])] = 1 / task.targets[c]
        found.append(Inequality(frame, norm, weights))
    return found


def _for_scs(program: Program) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the data and the cones."""
    task, inequalities, columns, sizes = program
    side, count, unit = inequalities[0].frame.shape[1], len(inequalities), sizes.sum()
    packing = {n: _packing(n) for n in {side, *map(len, columns)}}
    nothing: list[Any] = [None] * len(columns)
    rows = [[*nothing, -sparse.eye_array(count)]]
    right: list[Real] = [np.zeros(count)]

    member, cap = task.limits
    if len(cap):
        counts = (np.arange(len(cap))[:, None, None] == member.reshape(len(member), -1)).any(axis=1)
        loads = []
        for own, size in zip(columns, sizes, strict=True):
            diagonal = packing[len(own)][:, :: len(own) + 1].real.T
            loads.append(size / unit * sparse.csr_array(counts[:, own]) @ diagonal)
        rows.append([*loads, None])
        right.append(cap / unit)

    ball = (packing[side] @ np.diag([1.0] * (side - 1) + [-1.0]).ravel()).real
    corner = np.zeros(side**2)
    corner[-1] = 1
    for k, (frame, norm, weights) in enumerate(inequalities):
        row = list(nothing)
        for s, weight in weights.items():
            part = sparse.csr_array(frame[columns[s]])
            congruence = sparse.kron(part.conj().T, part.T, format="csr")
            packed = packing[side] @ congruence @ packing[len(columns[s])].conj().T
            row[s] = -weight * sizes[s] / unit * packed.real
        rows.append([*row, sparse.csr_array(-ball[:, None]) @ sparse.eye_array(1, count, k=k)])
        right.append(-corner / (norm**2 * unit))

    for s, own in enumerate(columns):
        rows.append([*nothing[:s], -sparse.eye_array(len(own) ** 2), *nothing[s:]])
        right.append(np.zeros(len(own) ** 2))
    traces = [
        size / unit * (packing[len(own)] @ np.eye(len(own)).ravel()).real
        for own, size in zip(columns, sizes, strict=True)
    ]
    matrix = sparse.block_array(rows, format="csc")
    matrix.eliminate_zeros()
    data = {
        "A": matrix,
        "b": np.concatenate(right),
        "c": np.concatenate([*traces, np.zeros(count)]),
    }
    return data, {"l": count + len(cap), "cs": [side] * count + [len(own) for own in columns]}


def _certify(program: Program, y: Real) -> tuple[float, Duals]:
    """Return the bound that multipliers prove, once they are made feasible for the dual."""
    task, inequalities, columns, _ = program
    prices, limits = Duals.zeros(task), task.limits
    if not np.isfinite(y).all() or not y.any():
        return 0.0, prices
    side, y = inequalities[0].frame.shape[1], y[len(inequalities) :] / abs(y).max()
    nu, y = np.maximum(y[: len(limits.cap)], 0), y[len(limits.cap) :]
    dual_matrices = [np.diag(limits.spread(nu).ravel()[own]) + 0j for own in columns]
    for k, c in enumerate(task.targets.nonzero()[0]):
        frame, norm, weights = inequalities[k]
        # Z = root · root^H is the second moment of [d; 1], so its corner bounds the rest's trace.
        root = factor(_unpack(y[k * side**2 : (k + 1) * side**2]))
        mass, spread = (abs(root[-1]) ** 2).sum(), (abs(root[:-1]) ** 2).sum()
        if spread > mass:
            root[:-1] *= math.sqrt(mass / spread)
        prices.decodings[c] = mass / norm**2
        channels = frame @ root
        for s, weight in weights.items():
            dual_matrices[s] -= weight * channels[columns[s]] @ channels[columns[s]].conj().T
    value = float(prices.decodings.sum() - nu @ limits.cap)
    # The multipliers times t are feasible while I + t · dual_matrices ⪰ 0.
    spectra = [np.linalg.eigvalsh(weight_index) for weight_index in dual_matrices]
    deficit = max(1e-14 * abs(spectrum).max() - spectrum[0] for spectrum in spectra)
    if value <= 0:
        return 0.0, Duals.zeros(task)
    if deficit <= 0:
        return math.inf, Duals(prices.decodings, nu)
    return float(value / deficit), Duals(prices.decodings / deficit, nu / deficit)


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
