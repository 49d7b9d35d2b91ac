"""The checks that turn a wrong address, token or version into one message within seconds."""

import hashlib
import os
import platform
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from bsnet.distributed.ray.head import Head, Host
from bsnet.errors import ClusterError, InputError

_SURVEY_LIMIT_S = 30
_RUN_THERE = "Run bsnet on the cluster's head, or send it there with `ray job submit`."


def check_form(address: str) -> None:
    """Refuse an address that cannot name a head."""
    if "://" in address:
        raise InputError(
            f"The address {address!r} is a URL, but bsnet joins a cluster by its head's "
            f"HOST:PORT, such as 10.0.0.5:6379. {_RUN_THERE}"
        )
    match = re.fullmatch(r"(?:[\w.-]+|\[[0-9a-fA-F:.]+\]):(\d{1,5})", address, re.ASCII)
    if address not in ("auto", "local") and not (match and 0 < int(match[1]) < 2**16):
        raise InputError(
            f"The address {address!r} is not HOST:PORT. Give the one that `ray start --head` "
            "printed, such as 10.0.0.5:6379, or 'auto' for the cluster that this machine is in."
        )


def find_cluster() -> str:
    """Return the address that ``auto`` stands for."""
    from ray._private import services

    if named := os.environ.get("RAY_ADDRESS", "").strip():
        check_form(named)
        if named not in ("auto", "local"):
            return named
    # Running processes are asked, since the file that `ray start` leaves may be stale.
    found = sorted(services.find_gcs_addresses())
    services.find_gcs_addresses.cache_clear()
    if len(found) != 1:
        what = f"several Ray clusters ({', '.join(found)})" if found else "no Ray cluster"
        raise ClusterError(
            f"The address 'auto' finds {what} on this machine. Give the head's HOST:PORT, "
            "or no address for a local Ray."
        )
    return str(found[0])


def check_head(head: Head) -> None:
    """Refuse a cluster that ``ray.init`` would fail on, or wait for."""
    import grpc
    import ray
    from ray._private import services

    try:
        versions, hosts = head.versions(), head.hosts()
    except grpc.RpcError as error:
        if error.code() == grpc.StatusCode.UNAUTHENTICATED:
            raise ClusterError(token_advice(head.address)) from None
        raise ClusterError(
            f"No Ray head answers at {head.address}. Check that the cluster is up, and give the "
            "address that `ray start --head` printed (usually port 6379, not the dashboard's)."
        ) from None
    theirs = (versions.get("ray_version"), versions.get("python_version"))
    ours = (ray.__version__, platform.python_version())
    try:
        if versions:
            ray._private.utils.check_version_info(versions, "this machine")
    except RuntimeError:
        raise ClusterError(
            f"The cluster at {head.address} runs Ray {theirs[0]} on Python {theirs[1]}, but this "
            f"is Ray {ours[0]} on Python {ours[1]}. Install the same versions on both sides."
        ) from None
    if not {host.id for host in hosts} & set(services.find_node_ids()):
        raise ClusterError(
            f"This machine is not a node of the cluster at {head.address}. {_RUN_THERE} "
            f"Or join first: `ray start --address {head.address} --num-cpus 0`."
        )


def token_advice(address: str) -> str:
    return (
        f"The cluster at {address} did not accept this machine's token, or there is none. "
        "Copy what `ray get-auth-token` prints on the head into ~/.ray/auth_token, or set "
        "RAY_AUTH_TOKEN to it. For a cluster without authentication set RAY_AUTH_MODE=disabled."
    )


def _identifier() -> Callable[[], str | None]:
    """Return a function that Ray sends by value, so that it runs where bsnet is missing too."""

    def identify_bsnet() -> str | None:
        try:
            import bsnet
        except ImportError:
            return None
        if bsnet.__file__ is None:
            return None
        digest = hashlib.sha256()
        for source in sorted(Path(bsnet.__file__).parent.rglob("*.py"), key=Path.as_posix):
            digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
        return digest.hexdigest()[:8]

    return identify_bsnet


def check_workers(hosts: Sequence[Host]) -> None:
    """Refuse nodes whose bsnet differs from this one, since they could give other answers."""
    import ray
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    identify = _identifier()
    task = ray.remote(num_cpus=0)(identify)
    asked = {}
    for host in hosts:
        there = NodeAffinitySchedulingStrategy(host.id, soft=False)
        asked[task.options(scheduling_strategy=there).remote()] = host
    ours = identify()
    # A node that dies or stays silent here is a fault like any other, and is dealt with later.
    answered, _ = ray.wait(list(asked), num_returns=len(asked), timeout=_SURVEY_LIMIT_S)
    for answer in answered:
        try:
            theirs = ray.get(answer, timeout=_SURVEY_LIMIT_S)
        except ray.exceptions.RayTaskError as error:
            found = f"a bsnet that cannot be imported ({error.cause})"
        except ray.exceptions.RayError:
            continue
        else:
            if theirs == ours:
                continue
            found = f"a different bsnet (source {theirs}, here {ours})" if theirs else "no bsnet"
        raise ClusterError(
            f"The Ray node at {asked[answer].ip} has {found}. Install this same bsnet on every "
            "node, into the Python that runs Ray."
        )
