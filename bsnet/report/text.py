"""Numbers and foreign text, as they are shown on terminals and pages."""

import re

from bsnet.units import to_db

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Spell out the characters that could steer a terminal. Line feeds stay."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def count(number: int, noun: str) -> str:
    """Return, for example, ``1 round`` or ``1,200 rounds``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def figure(value: float) -> str:
    """Return four significant digits."""
    return f"{value:#.4g}".rstrip(".") if value else "0"


def rate(value: float) -> str:
    """Return a rate in bit/s/Hz, without the unit."""
    return f"{value:.2e}" if 0 < value < 0.01 else f"{value:.3f}"


def dbw(power_w: float) -> str:
    """Return a power's level in dBW, without the unit."""
    return f"{to_db(power_w):z.2f}" if power_w else "off"


def power(power_w: float) -> str:
    """Return a power in W and in dBW."""
    return f"{figure(power_w)} W ({dbw(power_w)} dBW)" if power_w else "0 W"


def size(byte_count: float) -> str:
    """Return a number of bytes in the decimal unit that suits it."""
    for unit, factor in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if byte_count >= 0.9995 * factor:
            return f"{byte_count / factor:#.3g}".rstrip(".") + f" {unit}"
    return f"{byte_count:.0f} B"


def duration(seconds: float) -> str:
    """Return a time in the unit that suits it."""
    if seconds < 0.9995:
        return f"{seconds * 1e3:.3g} ms"
    return f"{seconds:.3g} s" if seconds < 120 else f"{seconds / 60:.1f} min"
