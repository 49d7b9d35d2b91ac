"""What runs inside an actor: its nodes, and the counts that it writes to its log."""

import marshal
import pickle
import threading
import time

from threadpoolctl import threadpool_limits

from bsnet.distributed.engine import Node
from bsnet.errors import ClusterError


class NodeActor:
    """Holds some nodes, and nothing of the others."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._nodes: dict[int, Node] = {}
        self._counts: dict[str, tuple[int, int, int]] = {}
        self._logged = ""
        threading.Thread(target=self._keep_logging, daemon=True).start()

    def load(self, pickled_nodes: bytes) -> None:
        """Take the nodes of a solve, in place of those of the last one."""
        first = not self._nodes
        try:
            self._nodes, self._counts = pickle.loads(pickled_nodes), {}
        except Exception as error:
            raise ClusterError(
                f"An actor could not load its nodes ({type(error).__name__}: {error}). "
                "Install this same bsnet on every node, into the Python that runs Ray."
            ) from None
        if first:
            threadpool_limits(1)
        print(f"holds {', '.join(node.name for node in self._nodes.values())}", flush=True)

    def __repr__(self) -> str:
        return getattr(self, "_title", type(self).__name__)

    def exchange(self, calls: bytes) -> bytes:
        """Answer this round's calls. Both lists are marshalled: Ray carries plain bytes fastest."""
        answers = []
        for node, label, payload in marshal.loads(calls):
            answers.append(answer := self._nodes[node].handle(payload))
            count, received, sent = self._counts.get(label, (0, 0, 0))
            self._counts[label] = (count + 1, received + len(payload), sent + len(answer))
        return marshal.dumps(answers)

    def ping(self) -> None:
        """Answer, and so show that the actor is up."""

    def log_counts(self) -> None:
        line = "; ".join(
            f"{label}: {calls} calls, {received} bytes in, {sent} bytes out"
            for label, (calls, received, sent) in self._counts.copy().items()
        )
        if line != self._logged:
            self._logged = line
            print(line, flush=True)

    def _keep_logging(self) -> None:
        while True:
            time.sleep(2)
            self.log_counts()


class CentralActor(NodeActor):
    """Holds the central node. The dashboard lists actors by their class."""


class ClusterActor(NodeActor):
    """Holds one cluster, or several."""
