"""The noise and the power limits, from whichever unit they were written in."""

from collections.abc import Container
from typing import Literal, NamedTuple

from bsnet.arrays import Real
from bsnet.errors import InputError
from bsnet.scenario.keys import each
from bsnet.scenario.tables import Network
from bsnet.units import from_db

_LIMITS = ("max_power", "max_antenna_power", "max_total_power")


class PowerLimits(NamedTuple):
    """In watts. None stands for no limit."""

    station_w: Real | None
    antenna_w: Real | None
    total_w: float | None


class Units(NamedTuple):
    """The units that the user wrote, for tables and plots to answer in."""

    noise: Literal["dBW", "dBm"] = "dBW"
    max_power: Literal["W", "dBm"] = "W"
    max_antenna_power: Literal["W", "dBm"] = "W"
    max_total_power: Literal["W", "dBm"] = "W"

    @classmethod
    def of(cls, network_keys: Container[str]) -> "Units":
        """Read them off the keys of a ``[network]`` table, such as a stored result holds."""
        return cls(
            "dBm" if "noise_dbm" in network_keys else "dBW",
            *("dBm" if f"{limit}_dbm" in network_keys else "W" for limit in _LIMITS),
        )

    @property
    def level(self) -> Literal["dBW", "dBm"]:
        """The unit for powers in decibels: dBm, if the user wrote it anywhere."""
        return "dBm" if "dBm" in self else "dBW"


def noise_levels_dbw(network: Network, users: int) -> Real:
    """Return each user's noise power."""
    if network.noise_dbm is not None:
        return each("network.noise_dbm", network.noise_dbm, users, "users") - 30
    assert network.noise_dbw is not None
    return each("network.noise_dbw", network.noise_dbw, users, "users")


def power_limits(network: Network, cells: int, noise_dbw: Real) -> PowerLimits:
    """Return the limits on each base station, on each of its antennas, and on all together."""
    station, antenna, total = (_watts(network, limit, cells) for limit in _LIMITS)
    if network.snr_db is None:
        return PowerLimits(station, antenna, None if total is None else float(total[0]))
    if (noise_dbw != noise_dbw[0]).any():
        raise InputError(
            "network.snr_db is the total power over the noise, but the users differ in their "
            "noise. Give network.max_total_power_w in its place, or one level of noise."
        )
    return PowerLimits(station, antenna, from_db(network.snr_db + noise_dbw[0]))


def _watts(network: Network, limit: str, cells: int) -> Real | None:
    if (dbm := getattr(network, f"{limit}_dbm")) is not None:
        return 10 ** ((each(f"network.{limit}_dbm", dbm, cells, "base stations") - 30) / 10)
    watts = getattr(network, f"{limit}_w")
    return None if watts is None else each(f"network.{limit}_w", watts, cells, "base stations")
