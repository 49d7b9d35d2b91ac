"""How many spatial streams each message has, and how many the antennas allow."""

from typing import NamedTuple

from bsnet.errors import InputError
from bsnet.readers.wording import counted
from bsnet.scenario.limits import Size


class Streams(NamedTuple):
    """The spatial streams of each message of one layer."""

    layer: str
    stated: int | None
    user_antennas: int
    transmit_antennas: int
    """Those of the largest set of base stations that sends one message."""

    @classmethod
    def of(cls, layer: str, stated: int | None, size: Size, stations: int) -> "Streams":
        """Describe a layer whose messages are sent by up to so many base stations."""
        return cls(layer, stated, size.user_antennas, stations * size.antennas)

    @property
    def most(self) -> int:
        """The largest rank that a channel can have."""
        return min(self.user_antennas, self.transmit_antennas)

    @property
    def number(self) -> int:
        """The streams that are sent."""
        return self.stated or self.most

    def check(self) -> None:
        """Refuse more streams than the antennas at either end can separate."""
        if self.number > self.most:
            raise InputError(
                f"service.{self.layer}_streams is {self.number}, but each user has "
                f"{counted(self.user_antennas, 'receive antenna')}, and a message is sent from at "
                f"most {counted(self.transmit_antennas, 'antenna')}. Give at most {self.most}, or "
                "add antennas."
            )
