"""From nested dictionaries to validated tables, with one clear message if not."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from bsnet.errors import InputError
from bsnet.readers.wording import listed, printable, shown
from bsnet.scenario.hints import hint, value_hint
from bsnet.scenario.tables import FORMAT_VERSION, TABLES, GroupTable, Tables

_DOTTED_KEYS = [
    *Tables.model_fields,
    *(f"{name}.{key}" for name, table in TABLES.items() for key in table.model_fields),
]


def _frozen(value: object) -> object:
    if isinstance(value, dict):
        return {key: _frozen(item) for key, item in value.items()}
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def validated(data: Mapping[str, Any]) -> Tables:
    """Check each key on its own."""
    version = data.get("format_version")
    if type(version) is int and version > FORMAT_VERSION:
        raise InputError(
            f"format_version is {version}, and this bsnet reads up to {FORMAT_VERSION}. "
            "Upgrade bsnet."
        )
    try:
        return Tables.model_validate(
            {key: value if key == "study" else _frozen(value) for key, value in data.items()}
        )
    except ValidationError as error:
        raise InputError(_explain(error, data)) from None


def _explain(error: ValidationError, data: Mapping[str, Any]) -> str:
    faults = [(fault, *_locate(fault["loc"], data)) for fault in error.errors()]
    for fault, model, prefix, _, rest in faults:
        if fault["type"] == "extra_forbidden" and len(rest) == 1:
            return _unknown_key(model, prefix, str(rest[0]), fault["input"])
    fault, model, prefix, table, rest = faults[0]
    message = fault["msg"].removeprefix("Value error, ").rstrip(".")
    if not isinstance(table, dict):
        header = "[[service.groups]]" if model is GroupTable else f"[{prefix[:-1]}]"
        return f"{prefix[:-1]} = {shown(table)} must be a table: write {header} above its keys."
    if prefix == "study.":
        return printable(f"{'.'.join(map(str, fault['loc']))}: {message}.")
    if not rest:
        return f"{prefix[:-1]}: {message}."

    key = str(rest[0])
    dotted, value = prefix + key, table.get(key)
    places = [
        place
        for *_, other_prefix, _, other in faults
        if (other_prefix, other[:1]) == (prefix, rest[:1])
        for place in other
        if isinstance(place, int)
    ]
    if places and isinstance(value, list) and places[0] < len(value):
        dotted, value = f"{dotted}[{places[0]}]", value[places[0]]
    accepts = model.model_fields[key].description if key in model.model_fields else "named keys"
    if fault["type"] == "too_long" and isinstance(value, list):
        return f"{dotted} has {len(value):,} entries. Give {accepts}."
    refusal = f"{dotted} = {shown(value)} cannot be used. Give {accepts}."
    return f"{refusal} {remedy}" if (remedy := value_hint(dotted, value)) else refusal


def _locate(
    place: tuple[str | int, ...], data: Mapping[str, Any]
) -> tuple[type[BaseModel], str, Any, tuple[str | int, ...]]:
    """Return the innermost table around a fault: model, dotted name, contents, and the rest."""
    match place:
        case ("service", "groups", int(index), *_):
            group = data["service"]["groups"][index]
            return GroupTable, f"service.groups[{index}].", group, place[3:]
        case (str(name), *_) if name in TABLES:
            return TABLES[name], f"{name}.", data[name], place[1:]
    return Tables, "", dict(data), place


def _unknown_key(model: type[BaseModel], prefix: str, key: str, value: object) -> str:
    siblings = model.model_fields
    if key in _DOTTED_KEYS and "." in key:
        return f"the key {shown(key)} must be written without quotes, or under its table."
    known = [prefix + name for name in siblings] + _DOTTED_KEYS * (model is not GroupTable)
    remedy = hint(key, value, known, prefix) or f"The keys there are {listed(siblings, most=30)}."
    return f"unknown key {printable(prefix + key)[:80]}. {remedy}"
