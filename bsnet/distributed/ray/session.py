"""The one way in which bsnet starts or joins Ray."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from bsnet.distributed.ray import admission, joining
from bsnet.distributed.ray.head import Head, Host, Watch
from bsnet.distributed.ray.local import local_ray, token_file
from bsnet.distributed.ray.metrics import Metrics
from bsnet.errors import ClusterError, InputError
from bsnet.solvers.stopping import interrupts_deferred

_log = logging.getLogger("bsnet")


@dataclass(frozen=True, eq=False)
class Session:
    """A connection to Ray."""

    address: str
    dashboard_url: str | None
    metrics_url: str
    """Where this machine's node exports metrics, in Prometheus' format."""
    owned: bool
    """Whether this block started Ray, and so will stop it."""
    local: bool
    """Whether it is bsnet's private Ray, which gets no more machines."""
    idle: dict[tuple[str, str], Any] | None = field(repr=False)
    """Where actors are kept between solves: those that wait, by host and title, oldest first."""
    metrics: Metrics = field(repr=False)
    _token_place: str | None = field(repr=False)
    _watch: Watch = field(repr=False)

    def hosts(self, *, fresh: bool = False) -> tuple[Host, ...]:
        """Return the living nodes, or raise ``ClusterError`` for a lost cluster.

        Unless ``fresh``, the answer is up to a second old and takes no time. Call this between
        short waits: Ray ends a process that stays connected to a lost cluster for a minute.
        """
        if fresh:
            self._watch.refresh()
        return self._watch.hosts()

    def reachable(self) -> bool:
        """Ask the head now whether it is there. Ray's own requests would hang if it is not."""
        return self._watch.refresh()

    def login_help(self) -> str:
        """Say how to get into the dashboard and the metrics, without showing the token."""
        dashboard = f"Open {self.dashboard_url}" if self.dashboard_url else "There is no dashboard"
        if self._token_place is None:
            return f"{dashboard}. Metrics are at {self.metrics_url}."
        login = " and log in with" if self.dashboard_url else ". Use"
        return (
            f"{dashboard}{login} the token in {self._token_place}. "
            f"Metrics are at {self.metrics_url}, with the header 'Authorization: Bearer TOKEN'."
        )


_open: list[Session] = []


@contextmanager
def connect(address: str | None = None, *, keep: bool = False) -> Iterator[Session]:
    """Make Ray usable inside the block, and leave things as they were found.

    A Ray that this process is already connected to is used as it is. Otherwise ``address`` names
    a cluster to join: its head's ``HOST:PORT``, or ``auto``. Without one, a Ray job joins the
    cluster that it was submitted to, and anything else gets a private Ray on this machine.

    With ``keep``, the actors of a solve inside the block wait for the next one.
    """
    if address is not None:
        admission.check_form(address)
    with ExitStack() as stack:
        if _open:
            _open[-1].hosts()  # A lost cluster is reported, and not replaced by another Ray.
        if (ray := sys.modules.get("ray")) and ray.is_initialized():
            session = _adopt(stack, address)
        elif (address := address or _implied_address()) == "local":
            session = _start(stack)
        else:
            session = _describe(stack, joining.join(stack, address, {}), owned=False)
            admission.check_workers(session.hosts())
        if keep and session.idle is None:
            session = replace(session, idle={})
            stack.callback(_end_idle, session)
            # While a solve or a sweep is running, it is for that one to leave.
            session._watch.on_loss = lambda: joining.leave() if _open[-1:] == [session] else None
        _open.append(session)
        stack.callback(_close, session)
        yield session


def _close(session: Session) -> None:
    _open.remove(session)
    if session._watch.lost:
        joining.leave()  # An outer block may go on for long, and Ray would end the process.


def _end_idle(session: Session) -> None:
    import ray

    with interrupts_deferred():
        if session.idle and not session.owned and ray.is_initialized() and session.reachable():
            for actor in session.idle.values():
                ray.kill(actor.handle)


def _implied_address() -> str:
    if "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ:
        return "auto"
    if os.environ.get("RAY_ADDRESS", "local") not in ("", "local"):
        _log.warning("Starting a local Ray. To use the one in RAY_ADDRESS, give --address auto.")
    return "local"


def _adopt(stack: ExitStack, address: str | None) -> Session:
    import ray

    if ray.util.client.ray.is_connected():
        raise InputError(
            "This process is connected through Ray Client (ray://), which bsnet cannot use. "
            "Run bsnet on the cluster's head, or send it there with `ray job submit`."
        )
    current = ray.get_runtime_context().gcs_address
    # One head has many host names, so only the port can tell that another one is meant.
    if address and ":" in address and address.rpartition(":")[2] != current.rpartition(":")[2]:
        raise InputError(
            f"The address is {address}, but this process is already connected to the Ray at "
            f"{current}. Give no address, or call ray.shutdown() first."
        )
    if _open:
        return replace(_open[-1], owned=False)
    session = _describe(stack, stack.enter_context(closing(Head(current))), owned=False)
    admission.check_workers(session.hosts())
    return session


def _start(stack: ExitStack) -> Session:
    local = stack.enter_context(local_ray())
    joining.import_ray()  # While Ray starts.
    return _describe(stack, joining.join(stack, local.address(), local.credentials), owned=True)


def _describe(stack: ExitStack, head: Head, *, owned: bool) -> Session:
    import grpc
    import ray
    from ray._common.network_utils import build_address
    from ray._private.authentication.authentication_utils import is_token_auth_enabled

    own_id = ray.get_runtime_context().get_node_id()
    try:
        watch = stack.enter_context(closing(Watch(head, own_id)))
        dashboard_url = head.dashboard_url()
        own = {host.id: host for host in watch.hosts()}[own_id]
    except (grpc.RpcError, KeyError):
        raise ClusterError(f"The Ray cluster at {head.address} was lost on joining it.") from None
    place = "$RAY_AUTH_TOKEN" if os.environ.get("RAY_AUTH_TOKEN") else str(token_file())
    return Session(
        address=head.address,
        dashboard_url=dashboard_url,
        metrics_url=f"http://{build_address(own.ip, own.metrics_port)}/metrics",
        owned=owned,
        local=owned,
        idle=None,
        metrics=stack.enter_context(closing(Metrics())),
        _token_place=place if is_token_auth_enabled() else None,
        _watch=watch,
    )
