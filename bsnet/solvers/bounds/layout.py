"""The indices of the SDR with perfect CSI. They do not depend on the channels or the targets."""

import functools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Index, Real
from bsnet.solvers.bounds.blocks import Blocks
from bsnet.solvers.bounds.shape import Shape
from bsnet.solvers.task import Task


class Layout(NamedTuple):
    """What tasks with the same decodings and kinds of limits have in common."""

    blocks: Blocks
    """Without the frames and the targets."""
    width: int
    frames: list[tuple[int, Index, int]]
    """Where each begins, its stations, and its side."""
    initial: Real
    """[C]: the first λ, over the power that each decoding needs without interference."""
    shrink: Real
    """The factor on each price, for as long as those are not feasible."""


@dataclass(frozen=True)
class _Alike:
    key: tuple[object, ...]
    task: Task = field(compare=False)


def layout_of(task: Task) -> Layout:
    """Return a task's layout. The drops of a sweep find one in the cache."""
    member = task.limits.member
    return _layout(_Alike((id(task.structure), member.shape, member.tobytes()), task))


@functools.lru_cache(maxsize=4)
def _layout(alike: _Alike) -> Layout:
    task, structure = alike.task, alike.task.structure
    shape, receivers = Shape.of(task), len(structure.first) - 1
    frames: dict[bytes, tuple[int, Index, int]] = {}
    frame, at = [], 0
    for s, side in enumerate(shape.side.tolist()):
        stations = structure.stations(s)
        if (key := stations.tobytes()) not in frames:
            frames[key], at = (at, stations, side), at + receivers * side
        frame.append(frames[key][0])
    blocks = Blocks(
        frames=np.zeros((2, 0), complex),
        frame=np.array(frame),
        side=shape.side,
        start=np.concatenate([[0], (shape.side**2).cumsum()]),
        weight_index=_weight_indices(task, shape),
        first=structure.first,
        inverse_target=np.zeros(0),
        member=len(task.targets) + shape.member,
    )
    # Each of these λ alone leaves every matrix S_s above 0.1 I.
    audience = np.bincount(structure.stream)[structure.stream]
    shrink = np.concatenate([np.where(audience > 1, 0.7, 1.0), np.ones(len(task.limits.cap))])
    return Layout(blocks, shape.width, [*frames.values()], np.minimum(2.7 / audience, 0.9), shrink)


def _weight_indices(task: Task, shape: Shape) -> Index:
    structure, decodings = task.structure, len(task.targets)
    receivers, limited = len(structure.first) - 1, len(shape.member) > 0
    weight_index = np.empty((len(shape.side), receivers + limited * shape.side.max()), np.int64)
    weight_index[:, :receivers] = np.arange(receivers)
    weight_index[structure.stream, structure.receiver] = np.arange(receivers, receivers + decodings)
    if limited:
        antennas = structure.station[:, None] * shape.width + np.arange(shape.width)
        own = np.arange(shape.side.max()) < shape.side[:, None]
        weight_index[:, receivers:][own] = receivers + decodings + antennas.ravel()
    return weight_index
