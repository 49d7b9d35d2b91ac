"""One Ray for many solves and sweeps."""

import atexit
from contextlib import ExitStack
from typing import Self

from bsnet.distributed.ray import connect
from bsnet.errors import InputError


class Cluster:
    """A Ray that is up until ``close``, or the end of a ``with`` block. Printing it tells where."""

    def __init__(self, address: str | None) -> None:
        self._stack = ExitStack()
        self._session = self._stack.enter_context(connect(address, keep=True))
        self._open = True
        atexit.register(self.close)

    @property
    def address(self) -> str:
        """The head's ``HOST:PORT``."""
        return self._session.address

    @property
    def dashboard_url(self) -> str | None:
        """Where Ray's dashboard is, if it has one."""
        return self._session.dashboard_url

    def close(self) -> None:
        """End the actors, and stop Ray if this started it."""
        atexit.unregister(self.close)
        self._open = False
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        state = self._session.login_help() if self._open else "It is closed."
        return f"Ray at {self.address}. {state}"


def cluster(address: str | None = None) -> Cluster:
    """Start or join one Ray for all the solves and sweeps until it is closed.

    The processes of a solve's actors wait for the next solve, which so starts at once::

        with bsnet.cluster():
            results = [bsnet.solve(scenario, drop=drop) for drop in range(10)]

    Args:
        address: A Ray cluster to join, in place of starting one.

    Raises:
        InputError: The address cannot be used.
        ClusterError: Ray could not be started or reached.
    """
    if not isinstance(address, str | None):
        raise InputError(
            f"cluster() takes a Ray cluster's address or nothing, not {type(address).__name__}."
        )
    return Cluster(address)
