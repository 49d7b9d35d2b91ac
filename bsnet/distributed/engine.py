"""What the coordinator needs of an engine, and the engine that runs in one process."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from bsnet.solvers.settings import Progress


class Node(Protocol):
    """A party that answers calls. Its answer depends on the call alone, so retries are safe."""

    @property
    def name(self) -> str:
        """``central``, or ``C<n,k>`` for the cluster of user k in cell n."""

    @property
    def stations(self) -> tuple[int, ...]:
        """The base stations whose channels the node holds."""

    def handle(self, payload: bytes) -> bytes:
        """Answer the messages of one call."""


class Call(NamedTuple):
    """The messages for one node in one round."""

    node: int
    label: str
    """The messages that go there and back, such as ``λ → β``. Only a few labels occur."""
    payload: bytes


@dataclass(frozen=True)
class Placement:
    """Where the nodes of a solve on Ray ran."""

    clusters: int
    cluster_actors: int
    """Fewer than the clusters where they share actors. The central actor is not counted."""
    shared_because: str | None
    ray_nodes: int
    """How many Ray nodes hosted an actor."""
    replaced_actors: int
    dashboard_url: str | None


class Engine(Protocol):
    """Carries calls to nodes. Node 0 is the central node, and the clusters follow."""

    def start(self, nodes: Sequence[Node]) -> None:
        """Place the nodes of one solve, and return once they can answer."""

    def exchange(self, calls: Sequence[Call]) -> list[bytes]:
        """Return the answers in the order of the calls, or raise ``ClusterError``."""

    def observe(self, progress: Progress, messages: int, size: int) -> None:
        """Take note of a finished round, with the messages and bytes so far."""

    def placement(self) -> Placement | None:
        """Say where the nodes ran, if they ran on Ray."""


class InlineEngine:
    """Runs the nodes one after another in this process."""

    def __init__(self) -> None:
        self._nodes: Sequence[Node] = ()

    def start(self, nodes: Sequence[Node]) -> None:
        self._nodes = nodes

    def exchange(self, calls: Sequence[Call]) -> list[bytes]:
        return [self._nodes[call.node].handle(call.payload) for call in calls]

    def observe(self, progress: Progress, messages: int, size: int) -> None:
        """There is no dashboard to tell."""

    def placement(self) -> None:
        return None
