"""The relaxation for receivers that know their channels exactly."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index
from bsnet.problem import Form, Limits
from bsnet.solvers.bounds.blocks import Blocks
from bsnet.solvers.bounds.interior import Space, maximise_bound
from bsnet.solvers.bounds.rays import ray
from bsnet.solvers.bounds.relaxed import Relaxed, ceiling, factor, solo_powers
from bsnet.solvers.bounds.shape import Shape
from bsnet.solvers.sca.step import Prices
from bsnet.solvers.span import Span
from bsnet.solvers.stopping import Runner, at_once
from bsnet.solvers.task import Task

TOLERANCE = 5e-5


def relax_nominal(h: Complex, task: Task, run: Runner = at_once) -> Relaxed:
    """Solve the relaxation for the receivers' channels, [R, N, M]."""
    structure, cap, decodings = task.structure, task.limits.cap, len(task.targets)
    solo = solo_powers(h, task)
    scale = float(solo.sum())
    if not math.isfinite(scale):
        return Relaxed.unreachable(task, solo)
    blocks, lift = _describe(h, task)
    # One of these prices alone takes at most nine tenths of the identity from any matrix.
    audience = np.bincount(structure.stream)[structure.stream]
    y, gain, shrink = np.zeros(decodings + len(cap)), *np.ones((2, decodings + len(cap)))
    y[:decodings] = solo * np.minimum(2.7 / audience, 0.9)
    shrink[:decodings][audience > 1] = 0.7
    if len(cap):
        y[blocks.member] = np.minimum(1.0, scale / cap[blocks.member - decodings])
        gain[decodings:] = -cap
    space, most = _space(blocks, len(y)), ceiling(task, solo)
    bound, tight = run(
        lambda stop: maximise_bound(
            blocks, space, gain, y, shrink, scale / 30, most, TOLERANCE, stop
        )
    )

    def matrices() -> list[Complex]:
        if not np.isfinite(space.matrices[0]).all():
            return []
        parts = zip(np.split(space.matrices[0], blocks.start[1:-1]), blocks.side, strict=True)
        return [lift(s, factor(x.reshape(side, side))) for s, (x, side) in enumerate(parts)]

    prices = Prices.split(task, space.vectors[0])
    if len(cap) and bound > most:
        return Relaxed(math.inf, True, list, prices)
    if not tight and (endless := ray(h, task, prices.decodings)) is not None:
        return Relaxed(math.inf, True, list, Prices(endless, 0 * cap))
    return Relaxed(bound, tight, matrices, prices)


def warm_up() -> None:
    """Call the kernel, and no other, on the smallest problem there is."""
    form = Form(np.ones((1, 1), bool), np.zeros((1, 1), np.int64), np.ones((1, 1)))
    limits = Limits(np.zeros((0, 1, 1), np.int64), np.zeros(0))
    relax_nominal(np.ones((1, 1, 1), complex), Task.of(form, limits, 1))


class _Frame(NamedTuple):
    """The channels of the streams on one set of stations."""

    at: int
    rows: Complex
    basis: Complex | None
    """Of their span, where that is all the streams need."""


def _describe(h: Complex, task: Task) -> tuple[Blocks, Callable[[int, Complex], Complex]]:
    """Return the dual's matrices, and what takes a stream's columns back to its antennas."""
    structure, receivers, decodings = task.structure, len(h), len(task.targets)
    shape = Shape.of(task)
    span = Span.of(h) if shape.width < h.shape[2] else None
    conjugate = (h if span is None else span.h).conj()
    ends = structure.first_link.tolist()
    frames: dict[bytes, _Frame] = {}
    used, at = [], 0
    for s, side in enumerate(shape.side.tolist()):
        stations = structure.station[ends[s] : ends[s + 1]]
        if (key := stations.tobytes()) not in frames:
            rows, basis = conjugate.take(stations, axis=1).reshape(receivers, -1), None
            if side < rows.shape[1]:
                whole = Span.of(rows.conj()[:, None])
                rows, basis = whole.h[:, 0].conj(), whole.basis[0]
            frames[key], at = _Frame(at, rows, basis), at + rows.size
        used.append(frames[key])
    flat = np.empty((2, at), complex)
    np.concatenate([frame.rows for frame in frames.values()], axis=None, out=flat[0])
    np.concatenate([frame.rows.T for frame in frames.values()], axis=None, out=flat[1])
    np.conjugate(flat[1], out=flat[1])

    def lift(s: int, columns: Complex) -> Complex:
        if (basis := used[s].basis) is not None:
            columns = basis @ columns
        if span is None:
            return columns
        bases = span.basis[structure.station[structure.links(s)]]
        return np.concatenate(bases @ columns.reshape(len(bases), shape.width, -1))

    blocks = Blocks(
        frames=flat,
        frame=np.array([frame.at for frame in used]),
        side=shape.side,
        start=np.concatenate([[0], (shape.side**2).cumsum()]),
        charge=_charges(task, shape),
        first=structure.first,
        reward=1 / np.where(task.targets > 0, task.targets, np.inf),
        member=decodings + shape.member,
    )
    return blocks, lift


def _charges(task: Task, shape: Shape) -> Index:
    structure, decodings = task.structure, len(task.targets)
    receivers, limited = len(structure.first) - 1, len(shape.member) > 0
    charge = np.empty((len(shape.side), receivers + limited * shape.side.max()), np.int64)
    charge[:, :receivers] = np.arange(receivers)
    charge[structure.stream, structure.receiver] = np.arange(receivers, receivers + decodings)
    if limited:
        antennas = structure.station[:, None] * shape.width + np.arange(shape.width)
        own = np.arange(shape.side.max()) < shape.side[:, None]
        charge[:, receivers:][own] = receivers + decodings + antennas.ravel()
    return charge


def _space(blocks: Blocks, prices: int) -> Space:
    receivers, side = len(blocks.first) - 1, max(blocks.side.tolist())
    charges = receivers + len(blocks.reward) + blocks.member.shape[1]
    return Space(
        matrices=np.zeros((6, blocks.start[-1]), complex),
        work=np.zeros((4, max(receivers, side) ** 2), complex),
        squares=np.zeros((3, side, side), complex),
        vectors=np.zeros((5, prices)),
        charges=np.zeros(charges),
        pairs=np.zeros((charges, charges)),
        mixed=np.zeros((charges, prices)),
        schur=np.zeros((prices, prices)),
    )
