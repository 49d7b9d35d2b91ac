"""The messages between the coordinator and the nodes, and their encoding.

A message is a few flat arrays of doubles behind a short header. Both engines carry these bytes,
and the traffic counts them. An optional field is an empty array.
"""

import struct
from typing import NamedTuple, TypeAlias

import numpy as np

from bsnet.arrays import Complex, Real


class Lambda(NamedTuple):
    """To a cluster: the prices of its subproblem."""

    interference: Real
    """[U]: λ_uv."""
    weights: Real
    """1 + ν for each of its stations."""
    pull: Real
    """[1]: the price of its own signal."""
    wants_curvature: Real
    """[1], or empty for no."""
    start: Complex
    """Under channel errors, its last beam."""


class Beta(NamedTuple):
    """From a cluster: its best beam at those prices, and what that causes."""

    beta: Real
    signal: Real
    """[1]."""
    curvature: Real
    """If asked for: one entry for each user, one for the signal, and one for each station."""
    w: Complex


class Xi(NamedTuple):
    """To the central node: the broadcast prices."""

    weights: Real
    wants_curvature: Real
    pull: Complex
    """[U]."""
    start: Complex


class Need(NamedTuple):
    """To the central node: the power that each user must receive, to search for a start."""

    need: Real
    weights: Real
    search: Real
    """The number of starts and the seed."""


class BroadcastBeam(NamedTuple):
    """w^B. From the central node it comes with what it causes; to a cluster, alone.

    The answer to ``Need`` holds up to three beams, one after the other.
    """

    w: Complex
    heard: Complex
    reach: Real
    curvature: Real
    """If asked for: one entry for each user and one for each station."""


class UnicastBeam(NamedTuple):
    """To a cluster: its beam in the final design."""

    w: Complex


Message: TypeAlias = Lambda | Beta | Xi | Need | BroadcastBeam | UnicastBeam

KINDS: dict[type[Message], str] = {
    Lambda: "lambda",
    Beta: "beta",
    Xi: "xi",
    Need: "need",
    BroadcastBeam: "w_broadcast",
    UnicastBeam: "w_unicast",
}

NO_REALS: Real = np.zeros(0)
NO_COMPLEX: Complex = np.zeros(0, dtype=complex)

_NONE = {"f": NO_REALS, "c": NO_COMPLEX}
_TYPES = list(KINDS)
_DTYPES = {
    kind: [np.dtype("<c16" if hint is Complex else "<f8") for hint in kind.__annotations__.values()]
    for kind in KINDS
}
# The kind's number, then each field's length, padded so that the arrays stay aligned.
_HEADERS = {
    kind: struct.Struct(f"<{1 + len(kind._fields)}I{4 * (1 - len(kind._fields) % 2)}x")
    for kind in KINDS
}


def encode(message: Message) -> bytes:
    """Return a message's bytes. Those of several messages may be joined."""
    kind = type(message)
    arrays = [np.asarray(field, dtype) for field, dtype in zip(message, _DTYPES[kind], strict=True)]
    header = _HEADERS[kind].pack(_TYPES.index(kind), *[array.size for array in arrays])
    return b"".join([header, *[array.tobytes() for array in arrays]])


def decode(payload: bytes) -> list[Message]:
    """Return the messages in some bytes. Their arrays are read-only."""
    messages, offset = [], 0
    while offset < len(payload):
        kind = _TYPES[payload[offset]]
        sizes = _HEADERS[kind].unpack_from(payload, offset)[1:]
        offset += _HEADERS[kind].size
        arrays = []
        for size, dtype in zip(sizes, _DTYPES[kind], strict=True):
            arrays.append(
                np.frombuffer(payload, dtype, size, offset) if size else _NONE[dtype.kind]
            )
            offset += size * dtype.itemsize
        messages.append(kind._make(arrays))
    return messages
