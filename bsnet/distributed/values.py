"""What the messages of a call say, by name and in the user's units."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bsnet.arrays import Index, Real
from bsnet.distributed.messages import Errors, Message, Trial, WorstErrors
from bsnet.solvers.subproblems.fixed_directions import DirectionRule

Values: TypeAlias = dict[str, NDArray[Any]]


class Legend(NamedTuple):
    """How the solver has scaled a problem, and its sizes. It holds no channel."""

    unit_w: float
    noise_w: Real
    stations: int
    antennas: int


class _Unit(NamedTuple):
    """A value is its scaled one times the unit of power and its user's noise, to these powers."""

    power: float = 0
    noise: float = 0
    by_antenna: bool = False


_PRICE, _PULL, _AMPLITUDE, _SLOPE = _Unit(1, -1), _Unit(1, -0.5), _Unit(0, 0.5), _Unit(-1, 2)
UNITS = {
    **dict.fromkeys(("prices", "earlier", "charge"), _PRICE),
    **dict.fromkeys(("pull", "mix"), _PULL),
    **dict.fromkeys(("beta", "heard", "reach"), _AMPLITUDE),
    **dict.fromkeys(("slack", "beta_curvature"), _SLOPE),
    **dict.fromkeys(("w", "start"), _Unit(0.5, by_antenna=True)),
    **dict.fromkeys(("gain", "power", "spare", "limit_slack", "limit_curvature"), _Unit(1)),
    **dict.fromkeys(("listeners", "users", "others", "limit_prices", "sets", "member"), _Unit()),
    **dict.fromkeys(("targets", "wants_curvature", "options", "starts_and_seed"), _Unit()),
    **dict.fromkeys(("factors", "radius", "proven", "margin", "signal"), _Unit()),
    "weights": _Unit(by_antenna=True),
    "floor": _Unit(0, 1),
    "pull_curvature": _Unit(-1, 1),
    "error": _Unit(-0.5, 0.5),
}
"""Any other field is passed on as the solver has it, with ``_scaled`` after its name."""
_NAMES = {
    "interference": "prices",
    "linear": "pull",
    "effective_gain": "heard",
    "error_amplitude": "reach",
    "noise_floor": "floor",
    "leakage_price": "charge",
    "kappa": "slack",
    "limit_kappa": "limit_slack",
    "coefficients": "mix",
    "remaining": "spare",
}
"""The released names of the messages' fields, where they differ from those in the code."""
_AT_LISTENERS = ("earlier", "pull", "heard", "reach", "pull_curvature")


def read_call(
    sent: Sequence[Message], answers: Sequence[Message], legend: Legend
) -> tuple[list[Values], list[Values]]:
    """Return the values of the messages to a node, and those of its answers."""
    users = next((message.user for message in sent if isinstance(message, Errors | Trial)), None)
    listeners = list(map(_listeners, sent))
    asked = (each for each in listeners if each is not None)
    return (
        [_read(message, legend, users, own) for message, own in zip(sent, listeners, strict=True)],
        [_read(answer, legend, users, next(asked, None)) for answer in answers],
    )


def _listeners(message: Message) -> Index | None:
    """Return who decodes the stream that a message asks about, if it asks about a single one."""
    return (
        message.user if isinstance(message, DirectionRule) else getattr(message, "listeners", None)
    )


def _read(message: Message, legend: Legend, users: Index | None, listeners: Index | None) -> Values:
    noise = legend.noise_w if users is None else legend.noise_w[users]
    fields = {_NAMES.get(name, name): field for name, field in message._asdict().items()}
    fields.pop("user", None)  # It is among the listeners or the users.
    if listeners is not None and (curvature := fields.pop("curvature", None)) is not None:
        parts = np.split(curvature, [len(noise), len(noise) + len(listeners)])
        fields |= zip(("beta_curvature", "pull_curvature", "limit_curvature"), parts, strict=True)
    values = {}
    for name, field in (fields | {"listeners": listeners, "users": users}).items():
        if field is None or not np.size(field):
            continue
        unit = UNITS.get(name)
        value: NDArray[Any] = np.array(field).ravel()
        if unit is None:
            values[f"{name}_scaled"] = value
            continue
        if name == "error":
            value = value.reshape(len(noise), -1, legend.antennas) * np.sqrt(noise)[:, None, None]
            if isinstance(message, WorstErrors):
                value = value.reshape(len(noise), 2, -1, legend.antennas)
        elif name in ("factors", "margin"):
            value = value.reshape(len(noise), -1)
        elif listeners is not None and name in _AT_LISTENERS:
            value = value * noise[listeners] ** unit.noise
        elif unit.noise:
            value = _stacked(value, len(noise)) * noise**unit.noise
        elif name == "targets":
            value = _stacked(value, len(noise))
        elif unit.by_antenna:
            value = _stacked(value.reshape(-1, legend.antennas), legend.stations)
        values[name] = value * legend.unit_w**unit.power if unit.power else value
    return values


def _stacked(value: NDArray[Any], rows: int) -> NDArray[Any]:
    """Add a first axis where a field holds several groups or candidates, each of so many rows."""
    return value.reshape(-1, rows, *value.shape[1:]) if len(value) > rows else value


def users_of(values: Values, count: int) -> Index:
    """Return the user behind each of a message's receivers."""
    return values["users"] if "users" in values else np.arange(count)


def interference_w(values: Values) -> Real:
    """Return the power that an answer's beam brings to each receiver that does not decode it."""
    power = values["beta"] ** 2
    power[..., values.get("listeners", [])] = 0.0
    return power


def beam_powers_w(w: NDArray[Any]) -> Real:
    """Return the power of each beam in a field."""
    return np.atleast_1d((abs(w) ** 2).sum(axis=(-2, -1)))
