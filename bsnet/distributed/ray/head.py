"""Questions to a cluster's head, each with a time limit.

Ray's own calls retry for a minute when the head is gone, and then end the calling process.
"""

import json
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from bsnet.errors import ClusterError

_ANSWER_LIMIT_S = 5.0
_PATIENCE = 5
"""Unanswered questions in a row after which the head is lost. A refusal counts as two."""


@dataclass(frozen=True)
class Host:
    """A living Ray node."""

    id: str
    ip: str
    cpus: float
    memory: float
    """The bytes that Ray may hand out."""
    metrics_port: int


class Head:
    """A line to the head at one address. Questions raise ``grpc.RpcError``."""

    def __init__(self, address: str) -> None:
        from ray._private.gcs_utils import create_gcs_channel

        self.address = address
        self._channel = create_gcs_channel(address)

    def close(self) -> None:
        self._channel.close()

    def hosts(self) -> tuple[Host, ...]:
        """Return the living nodes, the oldest first."""
        from ray.core.generated import gcs_service_pb2, gcs_service_pb2_grpc

        service = gcs_service_pb2_grpc.NodeInfoGcsServiceStub(self._channel)
        request = gcs_service_pb2.GetAllNodeInfoRequest(state_filter="ALIVE")
        nodes = service.GetAllNodeInfo(request, timeout=_ANSWER_LIMIT_S).node_info_list
        return tuple(
            Host(
                id=node.node_id.hex(),
                ip=node.node_manager_address,
                cpus=node.resources_total.get("CPU", 0.0),
                memory=node.resources_total.get("memory", 0.0),
                metrics_port=node.metrics_export_port,
            )
            for node in sorted(nodes, key=lambda node: (node.start_time_ms, node.node_id))
        )

    def versions(self) -> dict[str, Any]:
        """Return what the head was started with, under ``ray_version`` and ``python_version``."""
        return dict(json.loads(self._stored(b"cluster", b"CLUSTER_METADATA") or "{}"))

    def dashboard_url(self) -> str | None:
        url = self._stored(b"dashboard", b"webui:url")
        return f"http://{url.removeprefix('http://')}" if url else None

    def _stored(self, namespace: bytes, key: bytes) -> str:
        from ray.core.generated import gcs_service_pb2, gcs_service_pb2_grpc

        service = gcs_service_pb2_grpc.InternalKVGcsServiceStub(self._channel)
        request = gcs_service_pb2.InternalKVGetRequest(namespace=namespace, key=key)
        return str(service.InternalKVGet(request, timeout=_ANSWER_LIMIT_S).value.decode())


class Watch:
    """Follows a cluster from a thread, so that asking about it costs a round nothing."""

    def __init__(self, head: Head, own_host: str) -> None:
        self._head = head
        self._own_host = own_host
        self._hosts = head.hosts()
        self._loss: str | None = None
        self._closed = threading.Event()
        self.on_loss: Callable[[], None] = lambda: None
        """Called from the thread."""
        threading.Thread(target=self._follow, name="bsnet-watch", daemon=True).start()

    @property
    def lost(self) -> bool:
        return self._loss is not None

    def hosts(self) -> tuple[Host, ...]:
        if self._loss is not None:
            raise ClusterError(
                f"The Ray cluster at {self._head.address} was lost: {self._loss}. "
                "Check that its machines are up and have free memory, and run again."
            )
        return self._hosts

    def refresh(self) -> bool:
        """Ask the head until it answers or counts as lost. Return whether the cluster is usable."""
        import grpc

        misses = 0
        while self._loss is None:
            try:
                self._hosts = self._head.hosts()
            except grpc.RpcError as error:
                misses += 1 if error.code() == grpc.StatusCode.DEADLINE_EXCEEDED else 2
                if misses >= _PATIENCE:
                    self._loss = "its head no longer answers"
                elif self._closed.wait(1.0):
                    return False
            else:
                if any(host.id == self._own_host for host in self._hosts):
                    return True
                self._loss = "the node that bsnet runs on has left it"
        return False

    def close(self) -> None:
        self._closed.set()

    def _follow(self) -> None:
        with suppress(ValueError):  # The line may be closed under a question.
            while not self._closed.wait(1.0) and self.refresh():
                pass
        if self.lost:
            self.on_loss()
