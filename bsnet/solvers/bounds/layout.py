"""The indices of the SDR with perfect CSI. They do not depend on the channels or the targets."""

import functools
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Index, Real
from bsnet.solvers.bounds.blocks import Blocks
from bsnet.solvers.bounds.shape import Shape
from bsnet.solvers.task import Structure, Task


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


def layout_of(task: Task) -> Layout:
    """Return a task's layout. The drops of a sweep find one in the cache."""
    member, cap = task.limits
    return _layout(task.structure, len(cap), member.shape, member.tobytes())


@functools.lru_cache(maxsize=4)
def _layout(structure: Structure, limits: int, sizes: tuple[int, ...], members: bytes) -> Layout:
    member = np.frombuffer(members, np.int64).reshape(sizes)
    shape, receivers = Shape.of(structure, member), len(structure.first) - 1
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
        weight_index=_weight_indices(structure, shape),
        first=structure.first,
        inverse_target=np.zeros(0),
        member=len(structure.stream) + shape.member,
    )
    # Each of these λ alone leaves every matrix S_s above 0.1 I.
    audience = np.bincount(structure.stream)[structure.stream]
    shrink = np.concatenate([np.where(audience > 1, 0.7, 1.0), np.ones(limits)])
    return Layout(blocks, shape.width, [*frames.values()], np.minimum(2.7 / audience, 0.9), shrink)


def _weight_indices(structure: Structure, shape: Shape) -> Index:
    decodings = len(structure.stream)
    receivers, limited = len(structure.first) - 1, len(shape.member) > 0
    weight_index = np.empty((len(shape.side), receivers + limited * shape.side.max()), np.int64)
    weight_index[:, :receivers] = np.arange(receivers)
    weight_index[structure.stream, structure.receiver] = np.arange(receivers, receivers + decodings)
    if limited:
        antennas = structure.station[:, None] * shape.width + np.arange(shape.width)
        own = np.arange(shape.side.max()) < shape.side[:, None]
        weight_index[:, receivers:][own] = receivers + decodings + antennas.ravel()
    return weight_index
