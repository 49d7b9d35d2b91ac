"""The messages between the coordinator and the nodes, and their encoding.

A message is a few flat arrays of numbers behind a short header. Both engines carry these bytes,
and the traffic counts them. An optional field is an empty array.
"""

import struct
from typing import NamedTuple, TypeAlias, get_type_hints

import numpy as np

from bsnet.arrays import Complex, Index, Real
from bsnet.solvers.min_power.multicast_update import MulticastRequest, MulticastUpdate
from bsnet.solvers.subproblems.fixed_directions import DirectionRule
from bsnet.solvers.subproblems.local import (
    NO_COMPLEX,
    NO_INDICES,
    NO_REALS,
    LocalDuals,
    LocalSolution,
)
from bsnet.solvers.subproblems.rates import RateDuals, RateSolution
from bsnet.solvers.subproblems.worst_errors import MarginQuery, WorstCase


class Lambda(LocalDuals):
    """To a cluster: the dual variables in its stream's subproblem."""


class Beta(LocalSolution):
    """From a cluster: the beam that solves its subproblem, and β."""


class Xi(LocalDuals):
    """To the central node: the dual variables of a stream that spans the network."""


class RateLambda(RateDuals):
    """To a cluster, in the rate program: the dual variables, and the users' combiners."""


class RateXi(RateDuals):
    """The same to the central node."""


class RateBeta(RateSolution):
    """From a cluster, in the rate program: its beams, their gains, and its share of the Hessian."""


class RateBroadcast(RateSolution):
    """The same from the central node."""


class BroadcastBeam(LocalSolution):
    """w^B. From the central node it comes with what it causes; to a cluster, alone.

    The answer to ``Need`` holds a few sets of beams for the groups, one after the other.
    """

    @classmethod
    def of(
        cls, w: Complex, effective_gain: Complex = NO_COMPLEX, error_amplitude: Real = NO_REALS
    ) -> "BroadcastBeam":
        """Return the message for beams that answer no prices."""
        return cls(NO_REALS, effective_gain, error_amplitude, NO_REALS, w)


class Need(NamedTuple):
    """To the central node: a ``MulticastDemand``, to search for the groups' first beams."""

    targets: Real
    noise_floor: Real
    leakage_price: Real
    weights: Real


class XiUpdate(MulticastRequest):
    """To the central node, in the alternating optimisation: ξ, and the unicast interference."""


class BroadcastUpdate(MulticastUpdate):
    """From the central node: w^B and the next ξ."""


class Search(NamedTuple):
    """Ahead of a ``Need`` or a first ``XiUpdate``: how to search for the groups' beams."""

    starts_and_seed: Index


class Errors(NamedTuple):
    """Ahead of dual variables: the part of the ``SampledErrors`` on the node's own stations."""

    user: Index
    error: Complex


class Trial(MarginQuery):
    """To the central node, for the exact worst case: beams, and the targets to try them on."""


class WorstErrors(WorstCase):
    """From the central node: the errors that hurt those beams most, and what is proven."""


class UnicastBeam(NamedTuple):
    """To a cluster: its beam in the final design."""

    w: Complex


Message: TypeAlias = (
    Lambda
    | Beta
    | Xi
    | XiUpdate
    | BroadcastUpdate
    | Need
    | Search
    | Errors
    | BroadcastBeam
    | UnicastBeam
    | DirectionRule
    | Trial
    | WorstErrors
    | RateLambda
    | RateXi
    | RateBeta
    | RateBroadcast
)

KINDS: dict[type[Message], str] = {
    Lambda: "lambda",
    Beta: "beta",
    Xi: "xi",
    Need: "need",
    BroadcastBeam: "w_broadcast",
    UnicastBeam: "w_unicast",
    Errors: "errors",
    Search: "search",
    XiUpdate: "xi",
    BroadcastUpdate: "w_broadcast",
    DirectionRule: "aim",
    Trial: "trial",
    WorstErrors: "worst_errors",
    RateLambda: "lambda",
    RateXi: "xi",
    RateBeta: "beta",
    RateBroadcast: "w_broadcast",
}

_NONE = {"f": NO_REALS, "c": NO_COMPLEX, "i": NO_INDICES}
_TYPES = list(KINDS)
_FORMATS = {Real: np.dtype("<f8"), Complex: np.dtype("<c16"), Index: np.dtype("<i8")}
_DTYPES = {kind: [_FORMATS[hint] for hint in get_type_hints(kind).values()] for kind in KINDS}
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
    return b"".join([header, *[array.tobytes() for array in arrays if array.size]])


def size_of(message: Message) -> int:
    """Return the length of a decoded message's bytes."""
    return _HEADERS[type(message)].size + sum([field.nbytes for field in message])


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
