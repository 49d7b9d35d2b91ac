"""The sizes past which input is refused, before it is loaded or drawn."""

import math
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from bsnet.errors import InputError

MAX_USERS = 10_000
MAX_CELLS = 2000
MAX_ANTENNAS = 1024
MAX_NETWORK_ANTENNAS = 32_768
MAX_DRAWN_SUBBANDS = 2048
MAX_GROUPS = 64
MAX_DROP_ENTRIES = 200_000_000
"""The product of the five lengths of a ``Size``."""
MAX_SCENARIO_BYTES = 5_000_000

_ALWAYS_FITS_BYTES = 50_000_000
_CONTAINER_FILES = (  # a container's limit and its statistics, for cgroups 2 and 1
    ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.stat", "anon"),
    ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "/sys/fs/cgroup/memory/memory.stat", "rss"),
)


class Size(NamedTuple):
    """The shape of one drop's channels."""

    subbands: int
    users: int
    user_antennas: int
    cells: int
    antennas: int

    @property
    def per_link(self) -> int:
        """The coefficients between one user and one base station."""
        return self.subbands * self.user_antennas * self.antennas

    @property
    def miso(self) -> bool:
        """Whether users have one antenna and there is one subband, as in the paper."""
        return self.subbands == self.user_antennas == 1


def check_size(size: Size, remedy: str) -> None:
    """Refuse a network that is empty or too large."""
    for count, most, what in (
        (size.users, MAX_USERS, "users"),
        (size.cells, MAX_CELLS, "base stations"),
        (size.antennas, MAX_ANTENNAS, "antennas per base station"),
        (size.user_antennas, MAX_ANTENNAS, "antennas per user"),
        (size.cells * size.antennas, MAX_NETWORK_ANTENNAS, "antennas in all"),
        (math.prod(size), MAX_DROP_ENTRIES, "channel coefficients in a drop"),
    ):
        if count == 0:
            raise InputError(f"the network has no {what}. {remedy}")
        if count > most:
            raise InputError(f"the network has {count:,} {what}; the limit is {most:,}. {remedy}")


def check_memory(
    users: int, cells: int, per_link: int, remedy: str = "Use a smaller network, or more memory."
) -> None:
    """Refuse channels that would not fit, with the few numbers that each link has beside them."""
    needed = users * cells * (16 * per_link + 32)
    if needed > _ALWAYS_FITS_BYTES and needed > (free := free_bytes()):
        raise InputError(
            f"the channels of {users:,} users and {cells:,} base stations take {needed / 1e9:.2f} "
            f"GB, and {free / 1e9:.2f} GB of memory is free. {remedy}"
        )


def free_bytes() -> int:
    """Return what this process may still take, within the limits of a container or of ulimit."""
    import psutil

    room = [psutil.virtual_memory().available]
    for limit, statistics, held in _CONTAINER_FILES:
        with suppress(OSError, ValueError, KeyError):  # no such file, or the limit is "max"
            counts = dict(line.split() for line in Path(statistics).read_text().splitlines())
            room.append(int(Path(limit).read_text()) - int(counts[held]))
    if sys.platform == "linux":
        process = psutil.Process()
        if (most := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            room.append(most - process.memory_info().vms)
    return max(0, min(room))
