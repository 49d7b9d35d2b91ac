"""The record of what a distributed solve sent."""

from dataclasses import dataclass
from typing import NamedTuple

MAX_TRACE_ROWS = 50_000


class Tally(NamedTuple):
    """All messages of one kind over one link. The ends are node names or ``coordinator``."""

    source: str
    target: str
    kind: str
    messages: int
    bytes: int


class TraceRow(NamedTuple):
    """One message."""

    round: int
    source: str
    target: str
    kind: str
    bytes: int
    arrival_ms: float | None
    """In simulated time, where a backhaul is given."""


@dataclass(frozen=True)
class Traffic:
    """Counts of the encoded messages, without Ray's own framing. Both engines give the same."""

    rounds: int
    links: tuple[Tally, ...]
    trace: tuple[TraceRow, ...]
    """The first messages, at most ``MAX_TRACE_ROWS``. The tallies count all of them."""
    csi_bytes: int
    """All channels and error sets once: what a solve on one node has to collect."""
    central_csi_bytes: int
    """The CSI that the central node is given before the first round; none without a broadcast."""
    beam_bytes: int
    """All beams once: what a solve on one node has to send back."""
    backhaul_ms: float | None
    """The simulated time until the coordinator held the design."""
    retransmissions: int

    @property
    def messages(self) -> int:
        return sum(link.messages for link in self.links)

    @property
    def bytes(self) -> int:
        return sum(link.bytes for link in self.links)
