import numpy as np
from bsnet.solvers.step import Broadcast
from bsnet.solvers.local import Subproblem

P = dict(iters=80, lo=0.5, hi=10.0)


def admm(K, tau, z, rhos, n):
    U = len(K)
    u = np.zeros_like(z)
    last = None
    for rho in rhos:
        Pm = np.eye(U) - np.linalg.inv(np.eye(U) + rho * K)
        if last:
            u *= last / rho
        last = rho
        for _ in range(n):
            v = z - u
            y = Pm @ v
            a = y + u
            z = a * np.maximum(1, tau[:, None] / np.maximum(abs(a), 1e-30))
            u = a - z
    return rho * (v - y), y


def search_broadcast(s, need, weights, starts, seed):
    U, N, M = s.users, s.stations, s.antennas
    h = s.h.reshape(U, N, M)
    g = (h / np.sqrt(weights)[:, None]).reshape(U, -1)
    nr = np.linalg.norm(g, axis=1)
    g = g / nr[:, None]
    tau = np.sqrt(need) / nr
    tau /= tau.max()
    K = g.conj() @ g.T
    rng = np.random.default_rng(seed)
    z = (rng.normal(size=(U, starts)) + 1j * rng.normal(size=(U, starts))) * tau[:, None]
    x, y = admm(K, tau, z, np.geomspace(P["lo"], P["hi"], 4), P["iters"] // 4)
    p = (x.conj() * y).real.sum(0) / (abs(y / tau[:, None]) ** 2).min(0)
    w = (x[:, p.argmin()] @ g).reshape(N, M) / np.sqrt(weights)[:, None]
    w = w * np.sqrt((need / abs(s.measure(w.ravel()).heard) ** 2).max())
    at = s.measure(w.ravel())
    return Broadcast(w, at.heard, at.reach)
