"""The grid of a study's points: its keys, its horizontal axis, and what is compared with what."""

import math
from collections.abc import Mapping
from typing import Any

from bsnet.errors import InputError
from bsnet.readers.wording import nearest, printable
from bsnet.scenario.study_table import StudyTable
from bsnet.study.values import BEST_SHARE, SCHEME, VARIANT, as_numbers, spell, spread

MAX_POINTS = 2000


def varied(table: StudyTable) -> dict[str, list[Any]]:
    """Return the values of each varied key, after the names of the variants if there are any."""
    return {VARIANT: list(table.variants), **table.vary} if table.variants else table.vary


def settings(table: StudyTable, values: Mapping[str, object]) -> dict[str, object]:
    """Return the scenario's keys that a point sets: those of its variant, and the varied ones."""
    if not table.variants:
        return spread(values)
    own = spread(table.variants[str(values[VARIANT])])
    others = spread({key: value for key, value in values.items() if key != VARIANT})
    if twice := sorted(own.keys() & others.keys()):
        raise InputError(f'"{twice[0]}" is set by the variant and varied. Keep it in one place.')
    return own | others


def horizontal_key(table: StudyTable) -> str | None:
    """Return the study's choice, or else the numeric key with the most values."""
    numeric = [key for key, values in table.vary.items() if len(values) > 1 and as_numbers(values)]
    return table.x_axis or max(numeric, key=lambda key: len(table.vary[key]), default=None)


def compared_key(table: StudyTable, own_designs: bool) -> str | None:
    """Return the study's choice, or else a key that tells curves apart."""
    vary, along = varied(table), horizontal_key(table)
    keys = [VARIANT, SCHEME, *(() if own_designs else vary)]
    return table.compare or next((k for k in keys if k != along and len(vary.get(k, ())) > 1), None)


def reference(table: StudyTable, compared: str | None, index: int) -> int | None:
    """Return the point that differs from this one in having the compared key's first value."""
    stride = 1
    for key, values in reversed(varied(table).items()):
        if key == compared:
            place = index // stride % len(values)
            return index - place * stride if place else None
        stride *= len(values)
    return None


def check(table: StudyTable, source: str) -> None:
    """Refuse a grid that is too large, repeats a value, or names a key that it cannot vary."""
    vary = varied(table)
    if VARIANT in table.vary:
        raise InputError(f'{source}: study.vary."{VARIANT}": name variants under [study.variants].')
    count = math.prod(map(len, vary.values()))
    if count > MAX_POINTS:
        raise InputError(
            f"{source}: the study has {count:,} combinations, and the limit is {MAX_POINTS:,}. "
            "Vary fewer values, or split the study."
        )
    places = [("vary", key) for key in table.vary]
    places += [
        (f"variants.{name}", k) for name, keys in table.variants.items() for k in spread(keys)
    ]
    for place, key in places:
        if key.partition(".")[0] == "study" and key != BEST_SHARE:
            raise InputError(
                f'{source}: study.{printable(place)}."{key}": of [study], only "{BEST_SHARE}" can '
                "be varied. Set this key once, under [study]."
            )
    for key, values in table.vary.items():
        spelt = [spell(value) for value in values]
        if len(set(spelt)) < len(spelt):
            raise InputError(
                f'{source}: study.vary."{key}" lists {max(spelt, key=spelt.count)} twice. '
                "Remove one."
            )
    for name, chosen in (("compare", table.compare), ("x_axis", table.x_axis)):
        if chosen is not None and chosen not in vary:
            close = nearest(chosen, vary)
            remedy = f'Did you mean "{close}"?' if close else "Vary it, or remove this key."
            raise InputError(f'{source}: study.{name}: "{chosen}" is not varied. {remedy}')
