"""From nested dictionaries and dotted keys to validated tables, with one clear message if not."""

import os
import re
import tomllib
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from bsnet.errors import InputError
from bsnet.scenario.tables import FORMAT_VERSION, TABLES, Tables
from bsnet.scenario.wording import listed, nearest, printable, shown

_T = TypeVar("_T", bound=Tables)

_DOTTED_KEYS = [
    *Tables.model_fields,
    *(f"{name}.{key}" for name, table in TABLES.items() for key in table.model_fields),
]


def parse_override(text: str) -> tuple[str, object]:
    """Split ``KEY=VALUE``. The value is TOML, but words need no quotes and ``none`` unsets."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise InputError(f"--set {shown(text)}: write KEY=VALUE, such as service.unicast_rate=1.5.")
    return key, None if value.lower() == "none" else _parse_value(value)


def _parse_value(text: str) -> object:
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        if re.fullmatch(r"\[[^][]*\]", text):  # a list whose quotes the shell removed
            return [_parse_value(item.strip()) for item in text[1:-1].split(",")]
        return float(text) if re.fullmatch(r"-?(\.\d+|\d+\.)", text) else text
    return value


def overridden(data: Mapping[str, object], overrides: Mapping[str, object]) -> dict[str, Any]:
    """Return a copy of nested tables with dotted keys set, or removed where the value is None."""
    merged: dict[str, Any] = _plain(data)
    for dotted, value in overrides.items():
        if dotted.startswith("study.vary."):  # the keys of that table hold dots themselves
            *parents, key = "study", "vary", dotted.removeprefix("study.vary.").strip("\"'")
        else:
            *parents, key = dotted.split(".")
        table = merged
        for name in parents:
            if not isinstance(table.get(name), dict):
                if value is None:
                    break
                table[name] = {}
            table = table[name]
        else:
            table[key] = _plain(value)
            if value is None:
                del table[key]
    return merged


def _plain(value: object) -> Any:
    """Return a value as the TOML parser would give it."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _frozen(value: object) -> object:
    if isinstance(value, dict):
        return {key: _frozen(item) for key, item in value.items()}
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def validated(model: type[_T], data: Mapping[str, Any]) -> _T:
    """Check each key on its own."""
    version = data.get("format_version")
    if type(version) is int and version > FORMAT_VERSION:
        raise InputError(
            f"format_version is {version}, and this bsnet reads up to {FORMAT_VERSION}. "
            "Upgrade bsnet."
        )
    try:
        return model.model_validate(
            {key: value if key == "study" else _frozen(value) for key, value in data.items()}
        )
    except ValidationError as error:
        raise InputError(_explain(error, data)) from None


def _explain(error: ValidationError, data: Mapping[str, Any]) -> str:
    faults = error.errors()
    unknown = [f for f in faults if f["type"] == "extra_forbidden" and len(f["loc"]) <= 2]
    fault = (unknown or faults)[0]
    path = [str(part) for part in fault["loc"]]
    name = path[0]
    if unknown:
        return _unknown_key(path)
    if name in TABLES and not isinstance(data[name], dict):
        return f"{name} = {shown(data[name])} must be a table: write [{name}] above its keys."
    if name == "study":
        message = fault["msg"].removeprefix("Value error, ").rstrip(".")
        return printable(f"{'.'.join(path)}: {message}.")

    model, table, key = (
        (TABLES[name], data[name], path[1]) if name in TABLES else (Tables, data, name)
    )
    dotted, value = f"{name}.{key}" if name in TABLES else key, table.get(key)
    places = [
        place
        for other in faults
        if other["loc"][:2] == fault["loc"][:2]
        for place in other["loc"]
        if isinstance(place, int)
    ]
    if places and isinstance(value, list) and places[0] < len(value):
        dotted, value = f"{dotted}[{places[0]}]", value[places[0]]
    accepts = model.model_fields[key].description if key in model.model_fields else "named keys"
    return f"{dotted} = {shown(value)} cannot be used. Give {accepts}."


def _unknown_key(path: list[str]) -> str:
    *table, key = path
    siblings = (TABLES[table[0]] if table else Tables).model_fields
    elsewhere = {dotted.rpartition(".")[2]: dotted for dotted in reversed(_DOTTED_KEYS)}
    if key in _DOTTED_KEYS and "." in key:
        return f"the key {shown(key)} must be written without quotes, or under its table."
    if key not in elsewhere and (close := nearest(key, siblings)):
        remedy = f"Did you mean {'.'.join([*table, close])}?"
    elif close := nearest(key, elsewhere):
        above = "" if "." in elsewhere[close] else ", above the first table"
        remedy = f"Did you mean {elsewhere[close]}{above}?"
    else:
        remedy = f"The keys there are {listed(siblings, most=20)}."
    return f"unknown key {printable('.'.join(path))[:80]}. {remedy}"
