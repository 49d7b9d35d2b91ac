"""Connecting this process to a Ray, and undoing what that changes in it."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from bsnet.distributed.ray import admission
from bsnet.distributed.ray.head import Head
from bsnet.distributed.ray.signals import sigterm_kept
from bsnet.errors import ClusterError
from bsnet.solvers.stopping import interrupts_deferred

_joined = False


def joined() -> bool:
    """Whether this process is connected because bsnet connected it."""
    return _joined


def import_ray() -> Any:
    """Return Ray, or say why it cannot be had."""
    with interrupts_deferred(), _environment({}):
        try:
            import grpc  # noqa: F401
            import ray
            import ray._raylet
        except Exception as error:  # A broken install raises more than ImportError.
            raise ClusterError(
                f"Ray cannot be imported ({type(error).__name__}: {error}). Install bsnet again, "
                "or use --engine inline, which needs no Ray and gives the same results."
            ) from error
    return ray


def join(stack: ExitStack, address: str, credentials: dict[str, str]) -> Head:
    """Connect to the Ray at an address until the stack closes, and return a line to its head."""
    global _joined
    ray = import_ray()
    if address == "auto":
        address = admission.find_cluster()
    # Ray's notices, such as of an actor that died, go to standard output whatever ray.init is told.
    stack.enter_context(_setting(ray._private.worker, "_worker_logs_enabled", False))
    stack.callback(logging.getLogger("ray").setLevel, logging.getLogger("ray").level)
    logging.getLogger("ray").setLevel(logging.CRITICAL)
    # Ray sends this process's metrics to its own node, but by way of a proxy if one is set.
    direct = os.environ.get("no_grpc_proxy", os.environ.get("no_proxy", ""))  # noqa: SIM112
    stack.enter_context(_environment({"no_grpc_proxy": f"127.0.0.1,::1,{direct}".rstrip(",")}))
    # Ray reads these two at import, which may have come before bsnet's. The first makes it look
    # for its own address by way of a public one; the second uploads the working directory.
    constants = ray._private.ray_constants
    with (
        _setting(constants, "ENABLE_RAY_CLUSTER", False),
        _setting(constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
        _environment(credentials),
    ):
        ray._raylet.Config.initialize("")
        ray._raylet.AuthenticationTokenLoader.instance().reset_cache()
        head = stack.enter_context(closing(Head(address)))
        try:
            admission.check_head(head)
            with interrupts_deferred(), sigterm_kept():
                stack.callback(leave)
                _joined = True
                ray.init(address, log_to_driver=False, logging_level=logging.CRITICAL)
        except ray.exceptions.AuthenticationError:
            raise ClusterError(admission.token_advice(address)) from None
        except ConnectionError as error:
            raise ClusterError(f"The Ray at {address} could not be joined: {error}") from error
        return head


def leave() -> None:
    """Disconnect, if it was ``join`` that connected."""
    import ray

    global _joined
    if _joined:
        with interrupts_deferred(), sigterm_kept():
            _joined = False
            ray.shutdown()


@contextmanager
def _setting(module: object, name: str, value: object) -> Iterator[None]:
    before = getattr(module, name)
    setattr(module, name, value)
    try:
        yield
    finally:
        setattr(module, name, before)


@contextmanager
def _environment(changes: Mapping[str, str]) -> Iterator[None]:
    """Apply the changes for the block, and undo them along with those that Ray makes."""
    before = {key: os.environ.get(key) for key in (*changes, "PYTHONBREAKPOINT", "RAY_CLIENT_MODE")}
    os.environ.update(changes)
    try:
        yield
    finally:
        for key, value in before.items():
            if value is None:
                os.environ.pop(key, None)
            else:
                os.environ[key] = value
