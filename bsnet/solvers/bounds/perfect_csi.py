"""The semidefinite relaxation (SDR) with perfect CSI: (28) and (31) without errors."""

import math
from collections.abc import Callable

import numpy as np

from bsnet.arrays import Complex
from bsnet.problem import Form, Limits
from bsnet.solvers.beams import Duals
from bsnet.solvers.bounds.blocks import Blocks
from bsnet.solvers.bounds.farkas import farkas_ray
from bsnet.solvers.bounds.interior_point import Space, maximise_bound
from bsnet.solvers.bounds.layout import Layout, layout_of
from bsnet.solvers.bounds.solution import SdrSolution, ceiling, factor, isolated_powers
from bsnet.solvers.span import Span
from bsnet.solvers.stopping import Runner, at_once
from bsnet.solvers.task import Task

TOLERANCE = 5e-5
"""The relative duality gap at which the bound counts as tight."""

WARM_WEIGHT, WARM_SHRINK = 0.8, 0.85
"""A warm start is 0.8 times a design's dual variables plus 0.2 times the cold start, which keeps it
off the boundary. It is multiplied by 0.85 until it is feasible."""


def relax_perfect_csi(
    h: Complex, task: Task, warm: Duals | None = None, run: Runner = at_once
) -> SdrSolution:
    """Solve the relaxation for the receivers' channels, [R, N, M].

    ``warm`` are the dual variables of a design for the task. They save a third of the iterations.
    """
    cap, decodings, layout = task.limits.cap, len(task.targets), layout_of(task)
    isolated = isolated_powers(h, task)
    scale = float(isolated.sum())
    if not math.isfinite(scale):
        return SdrSolution.unreachable(task, isolated)
    frames, lift = _frames(h, task, layout)
    inverse_target = 1 / np.where(task.targets > 0, task.targets, np.inf)
    blocks = layout.blocks._replace(frames=frames, inverse_target=inverse_target)
    y, objective = np.zeros(len(layout.shrink)), np.ones(len(layout.shrink))
    y[:decodings] = isolated * layout.initial
    if len(cap):
        y[blocks.member] = np.minimum(1.0, scale / cap[blocks.member - decodings])
        objective[decodings:] = -cap
    if warm is None:
        shrink, most = layout.shrink, ceiling(task, isolated)
    else:
        shrink, most = WARM_SHRINK + 0 * y, math.inf
        y += WARM_WEIGHT * (warm.vector() * (y > 0) - y)
    space = _space(blocks, len(y))
    bound, tight = run(
        lambda stop: maximise_bound(
            blocks, space, objective, y, shrink, scale / 60, most, TOLERANCE, stop
        )
    )
    if warm is not None and not tight:
        return relax_perfect_csi(h, task, None, run)

    def matrices() -> list[Complex]:
        if not np.isfinite(space.matrices[0]).all():
            return []
        parts = zip(np.split(space.matrices[0], blocks.start[1:-1]), blocks.side, strict=True)
        return [lift(s, factor(x.reshape(side, side))) for s, (x, side) in enumerate(parts)]

    prices = Duals.split(task, space.vectors[0])
    if len(cap) and bound > most:
        return SdrSolution.infeasible(prices)
    if not tight and (ray := farkas_ray(h, task, prices.decodings)) is not None:
        return SdrSolution.infeasible(Duals(ray, 0 * cap))
    return SdrSolution(bound, tight, matrices, prices)


def warm_up() -> None:
    """Compile the interior-point kernel, and no other, by solving a 1 × 1 problem."""
    form = Form(np.ones((1, 1), bool), np.zeros((1, 1), np.int64), np.ones((1, 1)))
    limits = Limits(np.zeros((0, 1, 1), np.int64), np.zeros(0))
    relax_perfect_csi(np.ones((1, 1, 1), complex), Task.of(form, limits, 1))


def _frames(
    h: Complex, task: Task, layout: Layout
) -> tuple[Complex, Callable[[int, Complex], Complex]]:
    """Return ``Blocks.frames``, the channels in their span, and the map back to the antennas."""
    span = Span.of(h) if layout.width < h.shape[2] else None
    h = h if span is None else span.h
    parts, bases = [], {}
    for at, stations, side in layout.frames:
        parts.append(h.take(stations, axis=1).reshape(len(h), -1))
        if side < parts[-1].shape[1]:
            whole = Span.of(parts[-1][:, None])
            parts[-1], bases[at] = whole.h[:, 0], whole.basis[0]
    frames = np.concatenate(parts + [part.T for part in parts], axis=None).reshape(2, -1)
    np.conjugate(frames[0], out=frames[0])

    def lift(s: int, columns: Complex) -> Complex:
        if (basis := bases.get(layout.blocks.frame[s])) is not None:
            columns = basis @ columns
        if span is None:
            return columns
        own = span.basis[task.structure.stations(s)]
        return np.concatenate(own @ columns.reshape(len(own), layout.width, -1))

    return frames, lift


def _space(blocks: Blocks, prices: int) -> Space:
    receivers, side = len(blocks.first) - 1, max(blocks.side.tolist())
    weights_q = receivers + len(blocks.inverse_target) + blocks.member.shape[1]
    return Space(
        matrices=np.zeros((6, blocks.start[-1]), complex),
        work=np.zeros((4, max(receivers, side) ** 2), complex),
        squares=np.zeros((3, side, side), complex),
        vectors=np.zeros((5, prices)),
        weights_q=np.zeros(weights_q),
        pairs=np.zeros((weights_q, weights_q)),
        mixed=np.zeros((weights_q, prices)),
        schur=np.zeros((prices, prices)),
    )
