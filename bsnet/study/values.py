"""The varied keys of a study, and their values as text."""

import json
from collections.abc import Mapping

from bsnet.errors import InputError

SCHEME, SHARE, ACCOUNTING = "service.scheme", "service.unicast_share", "service.tdm_power"
BEST_SHARE = "study.best_share"
DESIGN, BUILT_IN = "design", "bsnet"
"""Users' designs stand in the tables as one more varied key, whose first value is bsnet's own."""
VARIANT = "variant"
"""So do the names of ``[study.variants]``."""


def is_method(key: str) -> bool:
    """Tell whether a key says how bsnet solves a problem, and not what the problem is."""
    return key.partition(".")[0] in ("solver", "algorithm", "backhaul")


def spell(value: object) -> str:
    """Write a value as TOML does."""
    if isinstance(value, Mapping):
        pairs = (f"{k if k.isidentifier() else spell(k)} = {spell(v)}" for k, v in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(spell, value)) + "]"
    return json.dumps(value, ensure_ascii=False, default=str)


def plain(value: object) -> str:
    """Write a value for a label or a table, where words need no quotes."""
    return value if isinstance(value, str) else spell(value)


def spread(values: Mapping[str, object]) -> dict[str, object]:
    """Spread the values of a whole table, as in ``service = [{…}, {…}]``, over its keys."""
    changes: dict[str, object] = {}
    for key, value in values.items():
        if "." not in key and isinstance(value, Mapping):
            pairs = {f"{key}.{name}": inner for name, inner in value.items()}
        else:
            pairs = {key: value}
        if twice := sorted(changes.keys() & pairs.keys()):
            raise InputError(f'"{twice[0]}" is varied twice. Keep it in one place.')
        changes |= pairs
    return changes


def as_numbers(values: list[object]) -> list[float] | None:
    """Read values as numbers. A table that sets all its keys to one number stands for that."""
    numbers = []
    for value in values:
        first, *rest = (list(value.values()) or [None]) if isinstance(value, Mapping) else [value]
        if not isinstance(first, int | float) or any(other != first for other in rest):
            return None
        numbers.append(float(first))
    return numbers if len(set(numbers)) == len(numbers) else None
