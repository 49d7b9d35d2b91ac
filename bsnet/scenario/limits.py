"""The sizes past which input is refused, before it is loaded or drawn."""

from bsnet.errors import InputError

MAX_USERS = 1500
MAX_CELLS = 500
MAX_ANTENNAS = 1024
MAX_NETWORK_ANTENNAS = 4096
MAX_GROUPS = 64
MAX_DROP_ENTRIES = 4_000_000
"""Users times base stations times antennas."""
MAX_SCENARIO_BYTES = 5_000_000


def check_size(users: int, cells: int, antennas: int, remedy: str) -> None:
    """Refuse a network that is empty or too large."""
    for count, most, what in (
        (users, MAX_USERS, "users"),
        (cells, MAX_CELLS, "base stations"),
        (antennas, MAX_ANTENNAS, "antennas per base station"),
        (cells * antennas, MAX_NETWORK_ANTENNAS, "antennas in all"),
        (users * cells * antennas, MAX_DROP_ENTRIES, "channel coefficients in a drop"),
    ):
        if count == 0:
            raise InputError(f"the network has no {what}. {remedy}")
        if count > most:
            raise InputError(f"the network has {count:,} {what}; the limit is {most:,}. {remedy}")
