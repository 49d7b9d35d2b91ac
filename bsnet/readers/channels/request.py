"""What to take from channel files."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Request:
    """The keys that docs/channels.md describes, and what the caller knows of the network."""

    file: str | tuple[str, ...] | None = None
    variable: str | tuple[str, ...] | None = None
    imag: str | tuple[str, ...] | None = None
    layout: str | None = None
    axes: tuple[str, ...] | None = None
    index: Mapping[str, int | tuple[int, ...]] | None = None
    convention: str | None = None
    subcarriers: int | None = None
    skip_unreachable: bool = False
    sizes: Mapping[str, int] = field(default_factory=dict)
    """Known lengths of axes, which split one like "bs*antenna"."""
    admit: Callable[[int, int, int, str], None] = lambda *_: None
    """Gets the users, stations, antennas and a remedy before anything is loaded, and may raise."""
