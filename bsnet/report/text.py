"""Numbers and foreign text, as they are shown on terminals and pages."""

import re
from collections.abc import Mapping, Sequence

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
    if 9999.5 <= abs(value) < 1e7:
        return f"{float(f'{value:.4g}'):,.0f}"
    return f"{value:#.4g}".rstrip(".") if value else "0"


def rate(value: float) -> str:
    """Return a rate in bit/s/Hz, without the unit."""
    return f"{value:.2e}" if 1e-12 < value < 0.01 else f"{value:z.3f}"


def level(power_w: float, unit: str = "dBW") -> str:
    """Return a power's level in dBW or dBm, without the unit."""
    return f"{to_db(power_w) + 30 * (unit == 'dBm'):z.2f}" if power_w else "off"


def power(power_w: float, unit: str = "dBW") -> str:
    """Return a power in W, and in dBW or dBm."""
    return f"{figure(power_w)} W ({level(power_w, unit)} {unit})" if power_w else "0 W"


def against_limit(power_w: float, limit_w: float, unit: str) -> str:
    """Return a power and its limit in W or dBm, without the unit."""
    if unit == "dBm":
        return f"{level(power_w, unit)} / {to_db(limit_w) + 30:z.4g}"
    return f"{figure(power_w)} / {limit_w:.6g}"


def some(items: Sequence[object], most: int = 12) -> str:
    """List the first few, and say how many more there are."""
    more = f" and {len(items) - most:,} more" * (len(items) > most)
    return ", ".join(map(str, items[:most])) + more


def call(name: str, values: Mapping[str, object]) -> str:
    """Return a one-line ``repr`` with rounded numbers, without what is None."""
    cells = (
        f"{key}={value:.6g}" if isinstance(value, float) else f"{key}={value!r}"
        for key, value in values.items()
        if value is not None
    )
    return f"{name}({', '.join(cells)})"


def block(title: str, headline: str, lines: Sequence[tuple[str, str]]) -> str:
    """Return labelled lines under two headings, as plain text."""
    width = max((len(label) for label, _ in lines), default=0) + 2
    return printable("\n".join([title, headline, *(k.ljust(width) + v for k, v in lines)]))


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


def numbered(noun: str, numbers: Sequence[int]) -> str:
    """Return, for example, ``user 4`` or ``users 4, 7``, which no one takes for a count."""
    return f"{noun}{'s' * (len(numbers) > 1)} {some(numbers)}"
