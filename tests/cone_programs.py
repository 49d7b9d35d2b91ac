"""Unicast streams under power limits, as a cone program that shares no code with the solvers."""

import cvxpy as cp
import numpy as np

LIMITS = ["station", "antenna", "total", "mixed"]


def limits(kind, watts):
    """Return scenario keys for two stations with two antennas each."""
    keys = {
        "station": {"max_power_w": [watts, 0.3 * watts]},
        "antenna": {"max_antenna_power_w": [0.4 * watts, 0.2 * watts]},
        "total": {"max_total_power_w": 1.1 * watts},
    }
    return keys.get(kind) or keys["station"] | keys["antenna"] | keys["total"]


def least_load(problem, factor=1.0):
    """Return by what the limits must be multiplied for a factor on the rates. A design has it."""
    users, stations, antennas = problem.h.shape
    rows = problem.h.reshape(users, -1).conj() / np.sqrt(problem.noise_w)[:, None]
    gamma, others = 2 ** (factor * problem.unicast_rate) - 1, 1 - np.eye(users)
    station = np.arange(stations).repeat(antennas)
    sets = []
    if problem.max_power_w is not None:
        sets += [(station == i, cap) for i, cap in enumerate(problem.max_power_w)]
    if problem.max_antenna_power_w is not None:
        sets += zip(
            np.eye(len(station), dtype=bool), problem.max_antenna_power_w[station], strict=True
        )
    if problem.max_total_power_w is not None:
        sets += [(station >= 0, problem.max_total_power_w)]

    free, root = cp.Variable((len(station), users), complex=True), cp.Variable()
    w = cp.multiply(problem.clusters[:, station].T, free)
    heard = rows @ w
    noise = cp.norm(cp.hstack([cp.multiply(others, heard), np.ones((users, 1))]), axis=1)
    rules = [cp.multiply(np.sqrt(gamma), noise) <= cp.real(cp.diag(heard))]
    rules += [cp.norm(w[members.nonzero()[0]], "fro") <= root * cap**0.5 for members, cap in sets]
    cp.Problem(cp.Minimize(root), rules).solve(solver=cp.CLARABEL)
    if free.value is None:
        return np.inf
    gains = abs(rows @ w.value) ** 2
    powers = np.linalg.solve(np.diag(gains.diagonal() * (1 + 1 / gamma)) - gains, np.ones(users))
    load = abs(w.value) ** 2 @ powers
    return max(load[members].sum() / cap for members, cap in sets)
