"""What to suggest for a wrong key or value: never another meaning, nor another unit unsaid."""

import math
import re
from collections.abc import Iterable

from bsnet.readers.wording import is_typo

# Each unit's kind, and its size in that kind's base unit. Levels are relative to 1 W.
_UNITS = {
    "m": ("m", 1.0),
    "km": ("m", 1e3),
    "cm": ("m", 0.01),
    "s": ("s", 1.0),
    "ms": ("s", 1e-3),
    "us": ("s", 1e-6),
    "ns": ("s", 1e-9),
    "min": ("s", 60.0),
    "w": ("w", 1.0),
    "mw": ("w", 1e-3),
    "kw": ("w", 1e3),
    "dbw": ("dbw", 1.0),
    "dbm": ("dbw", 1e-3),
    "bps": ("bps", 1.0),
    "kbps": ("bps", 1e3),
    "mbps": ("bps", 1e6),
    "gbps": ("bps", 1e9),
    "db": ("db", 1.0),
    "linear": ("ratio", 1.0),
    "percent": ("ratio", 0.01),
}
_SPELT = {"watt": "w", "watts": "w", "meters": "m", "metres": "m", "sec": "s", "seconds": "s"}
_WRITTEN = {"w": "W", "dbw": "dBW", "dbm": "dBm", "db": "dB", "mbps": "Mbit/s"}
_FILLERS = {"n", "num", "number", "of", "target", "required", "level", "tx", "per", "bs"}
_SAME = {"snr": "sinr", "maximum": "max", "limit": "max", "sum": "total", "multicast": "broadcast"}
_COUNTS = r"(n|num|number)_?(of_)?"
_COUNTED_BY = {"network.users": "network.users_per_cell", "network.sites": "network.cells"}
_MOST_SPELT = 21
_NO_SUCH_KEY = (
    (
        r".*(figure|psd|density|n0|(?<!bandwidth)_hz|noise_?bandwidth)(_.*)?",
        "No key takes a noise figure or a density. Rates are in bit/s/Hz, and network.noise_dbm is "
        "the whole noise power: -174 + 10·log10(bandwidth in Hz) + the noise figure.",
    ),
    (
        r".*bandwidth(_.*)?",
        "network.bandwidth_mhz, in MHz, sets only how alike the subbands are. Rates are in "
        "bit/s/Hz, and network.noise_dbm is the whole noise power.",
    ),
    (
        rf"({_COUNTS})?(rx|receive|ue)_?antennas?|n_?rx?",
        "network.user_antennas is the number of receive antennas of each user.",
    ),
    (rf"{_COUNTS}subcarriers?", "network.subbands is the number of subbands that are drawn."),
    (r".*(exponent|exp)|ple|alpha", "network.path_loss_slope_db is 10 times the exponent."),
    (r"isd.*|.*site_distance.*", "network.cell_radius_m is the distance between sites over √3."),
    (r"eps(ilon)?|error_(radius|norm)", "csi.error_bound is ε², the square of an error's norm."),
    (rf"{_COUNTS}(users?|ues?)", "network.users_per_cell is the number of users in each cell."),
    (rf"({_COUNTS})?(bs|(base_?)?stations|sites)", "network.cells is the number of base stations."),
)


def hint(key: str, value: object, known: Iterable[str], table: str) -> str | None:
    """Return a sentence about the dotted keys that may be meant, preferring those in a table."""
    words, unit = _parts(key)
    names = {dotted: dotted.rpartition(".")[2] for dotted in known}
    parts = {dotted: _parts(name) for dotted, name in names.items()}
    exact = [dotted for dotted, name in names.items() if name == key.lower()]
    if not exact:
        for pattern, sentence in _NO_SUCH_KEY:
            if re.fullmatch(pattern, key.lower()[:100]):
                return sentence
    if "noise" in words:
        words = [word for word in words if word != "power"]
    alike = [dotted for dotted in names if _says_the_same(words, parts[dotted][0])]
    wider = [dotted for dotted in names if words and _covers(parts[dotted][0], words)]
    own = {dotted for dotted, name in names.items() if dotted == table + name}
    near = ([dotted for dotted in kind if dotted in own] for kind in (alike, wider))
    found = [dotted for dotted in exact if dotted in own] or exact
    found = found or next(filter(None, near), alike or wider)
    found = [dotted for dotted in found if parts[dotted][1] == unit] or found
    if not found or len(found) > 4:
        return None
    if all(parts[dotted][1] == unit for dotted in found):
        above = ", above the first table" if table and "." not in found[0] else ""
        return f"Did you mean {' or '.join(found)}{above}?"
    if unit is None:
        choices = (f"{dotted}{_in_unit(parts[dotted][1])}" for dotted in found)
        return f"Did you mean {', or '.join(choices)}?"
    for dotted in found:
        if (number := _converted(value, unit, parts[dotted][1])) is not None:
            return f"No key takes that unit. Write {dotted} = {number:.6g}."
    choices = (f"{dotted}{_in_unit(parts[dotted][1]) or _own_unit(dotted)}" for dotted in found)
    return f"No key takes that unit. Convert the value for {', or '.join(choices)}."


def value_hint(dotted: str, value: object) -> str | None:
    """Return a sentence about what may be meant by a value that its key does not take."""
    if type(value) is int and dotted in _COUNTED_BY:
        return f"For a number of them, set {_COUNTED_BY[dotted]}."
    return range_hint(str(value))


def range_hint(text: str) -> str | None:
    """Spell out a range of MATLAB's, such as 0:5:30, if a text holds one."""
    number = r"\s*(-?\d{1,9}(?:\.\d+)?)\s*"
    if not (found := re.search(rf"(?<![\w.]){number}:(?:{number}:)?{number}", text[:200])):
        return None
    first, step, last = (float(part or 1) for part in found.groups())
    count = math.floor((last - first) / step + 1e-9) + 1 if step else 0
    if count < 1:
        return None
    values = [f"{round(first + k * step, 12):z.12g}" for k in range(min(count, _MOST_SPELT))]
    rest = ", …" * (count > _MOST_SPELT)
    return f"TOML has no ranges like {found[0].strip()}. Write [{', '.join(values)}{rest}]."


def _parts(key: str) -> tuple[list[str], str | None]:
    """Split a key into the words that carry its meaning, and its unit."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", key[:100].replace("dB", "db"))
    words = re.findall(r"[^\W_]+", spaced.lower())
    last = _SPELT.get(words[-1], words[-1]) if len(words) > 1 else None
    unit = last if last in _UNITS else None
    words = words[:-1] if unit else words
    return [_SAME.get(word, word) for word in words if word not in _FILLERS], unit


def _says_the_same(words: list[str], meant: list[str]) -> bool:
    if "".join(words) == "".join(meant) or (len(words) == len(meant) and _covers(meant, words)):
        return bool(words)
    return len(words) == 1 < len(meant) and is_typo(words[0], "".join(meant))


def _covers(meant: list[str], words: list[str]) -> bool:
    return all(any(is_typo(word, other) for other in meant) for word in words)


def _in_unit(unit: str | None) -> str:
    return f", in {_WRITTEN.get(unit, unit)}" if unit else ""


def _own_unit(dotted: str) -> str:
    return ", in bit/s/Hz" if dotted.endswith("rate") else ", which is a plain number"


def _converted(value: object, unit: str, wanted: str | None) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e100:
        return None
    (kind, size), (other, its_size) = _UNITS[unit], _UNITS[wanted or "linear"]
    if kind == other and kind not in ("db", "dbw"):
        return value * size / its_size
    if (kind, other) in (("w", "dbw"), ("ratio", "db")) and value > 0:
        return 10 * math.log10(value * size / its_size)
    if (kind, other) == ("dbw", "w") and abs(value) < 600:
        return float(10 ** (value / 10) * size / its_size)
    return None
