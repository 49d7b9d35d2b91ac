"""A form as the solvers take it: only the streams that are on, with indices for fast loops.

A *decoding* is one receiver decoding one stream, during successive interference cancellation (SIC).
A stream's *listeners* are its decodings. A *link* is one station sending one stream, and *packed*
beams have a row for each link. Shapes have S streams, R receivers, C decodings and L limits.
"""

import functools
from typing import NamedTuple

import numpy as np

from bsnet.arrays import Complex, Index, Mask, Real
from bsnet.problem import SKIP, Choice, Design, Form, Limits


class Structure(NamedTuple):
    """Who sends and who decodes what. Ranges such as ``first[r]:first[r + 1]`` index lists."""

    label: Index
    """[S]: each stream's number in the problem, rising. It names the stream's owner."""
    unicast: int
    """How many of them, the first ones, are users' own. The others are groups'."""
    first_link: Index
    station: Index
    """[links]: the stations of each stream. Beams are packed in this order."""
    sender: Index
    """[links]: the stream of each link."""
    first: Index
    """[R + 1]: each receiver's decodings, in their order."""
    receiver: Index
    stream: Index
    """[C], like ``receiver``."""
    first_listener: Index
    listeners: Index
    """[C]: the decodings of each stream."""
    early: Index
    late: Index
    """Each pair of decodings at one receiver. The late stream interferes with the early one."""
    private: Mask
    """[S]: the unicast streams that only their own user decodes. The others, multicast streams
    above all, are called *shared*."""
    shared_row: Index
    """[S]: each shared stream's place in the order of SIC, and −1 for the private ones."""
    first_layer: Mask
    """[S]: the streams of the first SIC layer at every receiver, which interfere with nobody."""
    first_pooled: Index
    pooled: Index
    """[S]: the streams, pool by pool. A *pool* is the streams with one listener and the same
    stations, whose subproblems share a matrix. Any other stream is a pool of its own."""

    def __hash__(self) -> int:
        """Go by identity, so that drops which share a structure share what is cached for it."""
        return id(self)

    def __eq__(self, other: object) -> bool:
        return self is other

    def links(self, stream: int) -> slice:
        """Return where a stream's beam lies among the packed ones."""
        return slice(self.first_link[stream], self.first_link[stream + 1])

    def stations(self, stream: int) -> Index:
        """Return the stations that send a stream."""
        return self.station[self.links(stream)]

    def decodings(self, stream: int) -> Index:
        """Return the decodings of a stream."""
        return self.listeners[self.first_listener[stream] : self.first_listener[stream + 1]]

    def before(self, values: Real) -> Real:
        """Add up, for each decoding, the values of those that come before it at its receiver."""
        return sums(self.late, values[self.early], len(values))

    def after(self, values: Real) -> Real:
        """Add up, for each decoding, the values of those that come after it at its receiver."""
        return sums(self.early, values[self.late], len(values))

    def by_receiver(self, values: Real) -> Real:
        """Add up a value of the decodings for each receiver."""
        return sums(self.receiver, values, len(self.first) - 1)

    def by_stream(self, values: Real) -> Real:
        """Add up a value of the decodings for each stream."""
        return sums(self.stream, values, len(self.label))

    def most_by_stream(self, values: Real) -> Real:
        """Return the largest value among each stream's decodings. They run along the last axis."""
        ordered = values[..., self.listeners]
        return np.asarray(np.maximum.reduceat(ordered, self.first_listener[:-1], axis=-1))


class SampledErrors(NamedTuple):
    """Samples of the CSI error. Each makes one receiver: its user's channel plus that error."""

    user: Index
    """[R]."""
    error: Complex
    """[R, N, M], scaled: what is added to that user's channel."""


class Task(NamedTuple):
    """One least-power problem on a network's channels."""

    structure: Structure
    targets: Real
    """[C]: the SINRs. A decoding with a zero removes its stream and asks for nothing."""
    limits: Limits
    """In scaled units."""
    sampled: SampledErrors | None = None
    """With these, each receiver has perfect CSI. Without, the receivers are the users, and must
    withstand the network's error set."""
    choice: Choice | None = None
    part: int = 0
    """The choice, and the part of the slot, for which this task's designs answer the problem.
    Without a choice the task is only a trial on the way."""

    @classmethod
    def of(cls, form: Form, limits: Limits, users: int) -> "Task":
        """Keep the streams that some target asks for, and the decodings that bear on a target."""
        return cls(*_indexed(form, users), limits)

    def unlimited(self) -> "Task":
        """Return the task without its power limits. If it had any, the new one is only a trial."""
        member, cap = self.limits
        return self._replace(limits=Limits(member[:0], cap[:0]), choice=None) if len(cap) else self

    @property
    def senders(self) -> Mask:
        """[S, N]: the stations of each stream."""
        return _senders(self.structure, self.limits.member.shape[1])

    def unicast_only(self) -> "Task":
        """Return the task with the targets of shared streams at zero."""
        own = self.structure.private[self.structure.stream]
        return self._replace(targets=self.targets * own)

    def load(self, w: Complex) -> Real:
        """Return the power of each antenna, [N, M], for packed beams."""
        load = np.zeros(self.limits.member.shape[1:])
        np.add.at(load, self.structure.station, abs(w) ** 2)
        return load

    def sent(self, w: Complex) -> Real:
        """Return the power of each stream."""
        return sums(self.structure.sender, np.vecdot(w, w).real, len(self.structure.label))

    def used(self, w: Complex) -> Real:
        """Return the power under each limit."""
        return self.limits.used(self.load(w)) if len(self.limits.cap) else self.limits.cap

    @property
    def user(self) -> Index:
        """[C]: the user behind each decoding."""
        receiver = self.structure.receiver
        return receiver if self.sampled is None else self.sampled.user[receiver]

    def repack(self, other: "Task", w: Complex) -> Complex:
        """Return another task's packed beams on this one's links, with zeros where it has none."""
        streams = 1 + int(
            np.concatenate([self.structure.label, other.structure.label]).max(initial=0)
        )
        senders = np.zeros((streams, self.limits.member.shape[1]), bool)
        senders[other.structure.label] = other.senders
        return self.pack(Design(senders, w, 0))

    def pack(self, design: Design) -> Complex:
        """Return a design's beams on this task's links, with zeros where it has none."""
        structure = self.structure
        link = structure.label[structure.sender], structure.station
        place = np.ravel_multi_index(link, design.senders.shape)
        found = np.flatnonzero(design.senders).searchsorted(place)
        w = np.zeros((len(place), *design.blocks.shape[1:]), complex)
        w[design.senders[link]] = design.blocks[found[design.senders[link]]]
        return w


def sums(bins: Index, values: Real, count: int) -> Real:
    """Add up the values that fall in each bin."""
    return np.bincount(bins, values, count).astype(float, copy=False)


@functools.lru_cache(maxsize=4)
def _senders(structure: Structure, stations: int) -> Mask:
    mask = np.zeros((len(structure.label), stations), bool)
    mask[structure.sender, structure.station] = True
    mask.flags.writeable = False
    return mask


@functools.lru_cache(maxsize=16)
def _indexed(form: Form, users: int) -> tuple[Structure, Real]:
    """Return a form's structure and targets. Drops that share a form find them in the cache."""
    asked = form.targets > 0
    on = np.zeros(len(form.senders) + 1, bool)
    on[form.decodes[asked]] = True
    kept = on[form.decodes] & np.logical_or.accumulate(asked[:, ::-1], axis=1)[:, ::-1]
    decodes = np.where(kept, form.decodes, SKIP).astype(np.int64, copy=False)
    structure = _structure(
        form.senders.tobytes(), form.senders.shape[1], decodes.tobytes(), len(decodes), users
    )
    return structure, form.targets[kept]


@functools.lru_cache(maxsize=16)
def _structure(
    sending: bytes, stations: int, lists: bytes, receivers: int, users: int
) -> Structure:
    """Index the decoding lists. They come as bytes, so that forms with other targets share this."""
    decodes = np.frombuffer(lists, np.int64).reshape(receivers, -1)
    listed = decodes != SKIP
    receiver = listed.nonzero()[0].copy()
    label, stream = np.unique(decodes[listed], return_inverse=True)
    senders = np.frombuffer(sending, bool).reshape(-1, stations)[label]
    sender, station = (index.copy() for index in senders.nonzero())
    depth, audience = listed.sum(axis=1), np.bincount(stream, minlength=len(label))
    first = _starts(depth)

    place = np.arange(len(stream)) - first[receiver]
    late = np.arange(len(stream)).repeat(place)
    early = first[receiver[late]] + np.arange(len(late)) - _starts(place)[late]
    leading = np.bincount(stream[place == 0], minlength=len(label))

    private = (audience == 1) & (label < users)

    pools: dict[bytes | int, list[int]] = {}
    for s, listeners in enumerate(audience.tolist()):
        pools.setdefault(senders[s].tobytes() if listeners == 1 else s, []).append(s)
    return Structure(
        label=label,
        unicast=int((label < users).sum()),
        first_link=_starts(senders.sum(axis=1)),
        station=station,
        sender=sender,
        first=first,
        receiver=receiver,
        stream=stream,
        first_listener=_starts(audience),
        listeners=stream.argsort(kind="stable"),
        early=early,
        late=late,
        private=private,
        shared_row=_sic_order(~private, stream[early], stream[late]),
        first_layer=leading == np.count_nonzero(depth),
        first_pooled=_starts(np.array([len(pool) for pool in pools.values()], np.int64)),
        pooled=np.array([s for pool in pools.values() for s in pool], np.int64),
    )


def _starts(lengths: Index) -> Index:
    return np.concatenate([[0], lengths.cumsum()])


def _sic_order(shared: Mask, early: Index, late: Index) -> Index:
    """Number the shared streams so that each ``early`` one precedes its ``late`` one.

    Streams keep the order of their labels as far as that allows, and where receivers disagree.
    """
    precedes = {(a, b) for a, b in zip(early, late, strict=True) if shared[a] and shared[b]}
    waiting, row = shared.nonzero()[0].tolist(), np.full(len(shared), -1)
    for place in range(len(waiting)):
        blocked = {b for a, b in precedes if row[a] < 0}
        stream = next((s for s in waiting if s not in blocked), waiting[0])
        waiting.remove(stream)
        row[stream] = place
    return row
