"""The paper's method as a careful CVXPY script, for LDM with own-cell clusters.

It solves the relaxation, scales the leading eigenvectors, and takes one cone program for each SCA
step. Constraints are vectorised, the step is compiled once with its anchor as parameters, and the
channels are scaled. Under channel errors it starts from the perfect-CSI relaxation, which spares
it the far slower S-procedure.
"""

import time
import warnings
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from bsnet.solvers.bounds.perfect_csi import TOLERANCE as BOUND_TOLERANCE
from bsnet.solvers.settings import Settings

TOLERANCE = Settings().tolerance
TOLERANCE_NAMES = {
    "ECOS": ("abstol", "reltol", "feastol"),
    "CLARABEL": ("tol_gap_abs", "tol_gap_rel", "tol_feas"),
    "SCS": ("eps",),
}


class Run(NamedTuple):
    power_w: float
    bound_w: float
    seconds: float
    relaxation_s: float
    """Inside the solver, as it reports."""
    steps_s: float


def run(problem, relaxation_solver, step_solver):
    """Design and bound one drop, or return None where the method fails."""
    began = time.perf_counter()
    h = problem.h / np.sqrt(problem.noise_w)[:, None, None]
    unit = 1 / (abs(h) ** 2).sum(axis=(1, 2)).min()
    h = h * np.sqrt(unit)
    radius = None
    if problem.errors is not None:
        radius = problem.errors.radius * np.sqrt(unit / problem.noise_w)[:, None]
    gamma, gamma_b = 2**problem.unicast_rate - 1, 2**problem.broadcast_rate - 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            bound, beams, relaxation_s = _relax(
                h, problem.serving, gamma, gamma_b, relaxation_solver
            )
            power, steps_s = _sca(h, problem.serving, radius, gamma, gamma_b, beams, step_solver)
        except cp.SolverError:
            return None
    return Run(power * unit, bound * unit, time.perf_counter() - began, relaxation_s, steps_s)


def _solve(problem, solver, tolerance):
    if solver == "ECOS":
        # Without another digit, the change between two SCA steps would be its own noise.
        tolerance /= 10
    problem.solve(solver=solver, **dict.fromkeys(TOLERANCE_NAMES[solver], tolerance))
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise cp.SolverError(problem.status)
    return problem.solver_stats.solve_time + (problem.solver_stats.setup_time or 0)


def _relax(h, serving, gamma, gamma_b, solver):
    users = len(h)
    channels = [h[:, cell] for cell in serving] + [h.reshape(users, -1)]
    matrices = [cp.Variable((g.shape[1],) * 2, hermitian=True) for g in channels]
    forms = [np.einsum("ui,uj->uij", g.conj(), g).reshape(users, -1) for g in channels]
    entries = cp.hstack([cp.vec(matrix, order="C") for matrix in matrices])
    unicast = [
        np.where(np.arange(users) == v, 1 / gamma, -1)[:, None] * forms[v] for v in range(users)
    ]
    rows = np.block(
        [[*unicast, 0 * forms[-1]], [*(-form for form in forms[:-1]), forms[-1] / gamma_b]]
    )
    traces = np.concatenate([np.eye(g.shape[1]).ravel() for g in channels])
    constraints = [cp.real(rows @ entries) >= 1] + [matrix >> 0 for matrix in matrices]
    problem = cp.Problem(cp.Minimize(cp.real(traces @ entries)), constraints)
    seconds = _solve(problem, solver, BOUND_TOLERANCE)
    pairs = [np.linalg.eigh(matrix.value) for matrix in matrices]
    return (
        problem.value,
        [np.sqrt(values[-1]) * vectors[:, -1] for values, vectors in pairs],
        seconds,
    )


def _sca(h, serving, radius, gamma, gamma_b, beams, solver):
    users, stations, antennas = h.shape
    # Real variables: one row for each stream, then one for each station's part of the broadcast.
    w = cp.Variable((users + stations, 2 * antennas))
    flat, own = cp.vec(w[:users], order="C"), np.arange(users) * (users + 1)
    maps = np.concatenate([h.real, h.imag], axis=2), np.concatenate([-h.imag, h.real], axis=2)
    real, imag = (sparse.block_diag([part[:, cell] for cell in serving], "csr") for part in maps)
    wide = [part.reshape(users, -1) @ cp.vec(w[users:], order="C") for part in maps]
    signal, reach, constraints = real[own] @ flat, np.zeros(users), []
    if radius is None:
        beta = cp.reshape(sparse.vstack([real, imag]) @ flat, (2 * users, users), order="C")
    else:
        norms, beta = cp.Variable(users + stations), cp.Variable((users, users))
        errors = sparse.block_diag([radius[:, [cell]] for cell in serving], "csr") @ norms[:users]
        heard = cp.vstack([real @ flat, imag @ flat])
        constraints = [cp.SOC(norms, w, axis=1), cp.SOC(cp.vec(beta, "C") - errors, heard, axis=0)]
        signal, reach = signal - errors[own], radius @ norms[users:]
    others = np.tile(1 - np.eye(users), (beta.shape[0] // users, 1))

    t, size, floor, floor_b = (cp.Parameter(users, nonneg=True) for _ in range(4))
    along = cp.Parameter(users), cp.Parameter(users)
    room = 2 * cp.multiply(t, signal) - floor
    wanted = (
        cp.multiply(along[0], wide[0]) + cp.multiply(along[1], wide[1]) - cp.multiply(size, reach)
    )
    for allowed, noise in (room, cp.multiply(others, beta)), (2 * wanted - floor_b, beta):
        constraints.append(cp.SOC(allowed + 1, cp.vstack([2 * noise, allowed - 1]), axis=0))
    problem = cp.Problem(cp.Minimize(cp.norm(cp.vec(w, order="C"))), constraints)

    heard = abs(
        np.column_stack([h[:, cell].conj() @ b for cell, b in zip(serving, beams, strict=False)])
    )
    wide_heard = h.reshape(users, -1).conj() @ beams[-1]
    total = (heard**2).sum(axis=1)
    margin = min((heard.diagonal() ** 2 * (1 + 1 / gamma) - total).min(), 1.0)
    amplitude = heard.diagonal() / np.sqrt(margin if margin > 0 else 1)
    power, seconds = np.inf, 0.0
    while True:
        anchor = np.sqrt(gamma_b * (total + 1)) * np.exp(1j * np.angle(wide_heard))
        t.value, floor.value = amplitude / gamma, amplitude**2 / gamma + 1
        along[0].value, along[1].value = anchor.real / gamma_b, anchor.imag / gamma_b
        size.value, floor_b.value = abs(anchor) / gamma_b, abs(anchor) ** 2 / gamma_b + 1
        seconds += _solve(problem, solver, TOLERANCE)
        before, power = power, problem.value**2
        if power > before * (1 - TOLERANCE):
            return min(power, before), seconds
        amplitude, total = signal.value, (beta.value**2).sum(axis=0)
        wide_heard = wide[0].value + 1j * wide[1].value
