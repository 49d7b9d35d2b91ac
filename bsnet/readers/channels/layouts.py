"""The axes in which channel simulators give their results. All of them mean y = H x."""

import json
import re
from collections.abc import Sequence

from bsnet.errors import InputError
from bsnet.readers.channels.variable import Variable

_SIONNA = ("user", "rx_antenna", "bs", "antenna", "time", "subcarrier")
_DEEPMIMO = ("rx_antenna", "antenna", "subcarrier")
_QUADRIGA = ("rx_antenna", "antenna", "subcarrier", "time")

# For each tool: what it must have saved, and the axes by how many come from cells or a list.
_LAYOUTS: dict[str, tuple[str, dict[int, tuple[str, ...]]]] = {
    "sionna-rt": ("the array that Paths.cfr returns", {0: _SIONNA}),
    "sionna-ofdm": ("the frequency response with its batch axis", {0: ("drop", *_SIONNA)}),
    "deepmimo": (
        "one array for each base station",
        {
            0: ("bs", "user", *_DEEPMIMO),
            1: ("bs", "user", *_DEEPMIMO),
            2: ("bs", "bs", "user", *_DEEPMIMO),
            4: ("bs", "bs", "user", "user", *_DEEPMIMO),
        },
    ),
    "quadriga": (
        "a cell array with a row for each user and a column for each base station",
        {2: ("user", "bs", *_QUADRIGA)},
    ),
}
_PATHS = (
    "One path is not the channel. Save the frequency response, or sum the paths: in place of the "
    'layout, give channels.axes = {} and convention = "plain".'
)
_ALSO = {
    "sionna-rt": " In Sionna RT, either one needs normalize_delays=False.",
    "deepmimo": " Paths need neither channels.subcarriers nor a subcarrier in channels.index.",
}
_DEEPMIMO_MOST_PATHS = 25


def layout_axes(
    layout: str, variable: Variable, *, whole: bool, subcarriers: int | None = None
) -> tuple[tuple[str, ...], list[str]]:
    """Return the names of a variable's axes in a tool's layout, and any doubts about them.

    ``whole`` says that no other variable holds its imaginary parts.
    """
    axes = _plain_axes(layout, variable, whole)
    lengths = dict(zip(axes, variable.shape, strict=False))
    doubts = []
    if layout == "deepmimo" and len(variable.shape) < len(axes):
        doubts += _check_deepmimo_version(axes, variable, lengths)

    as_paths = (
        {"time": "path", "subcarrier": "time"} if "sionna" in layout else {"subcarrier": "path"}
    )
    advice = _PATHS.format(json.dumps([as_paths.get(name, name) for name in axes]))
    advice += _ALSO.get(layout, "")
    paths = lengths.get(next(iter(as_paths)), 1)
    if paths > 1 and (sign := _impulse_sign(layout, variable, paths)):
        raise InputError(f"is an impulse response with {paths} paths: {sign}. {advice}")
    named_so = re.fullmatch("a|.*cir.*", _leaf(variable))
    if "sionna" in layout and paths > 1 and (lengths.get("subcarrier", 1) == 1 or named_so):
        doubts.append(
            f"the axis taken for time has {paths} positions. In an impulse response, as Sionna's "
            f"cir returns it, those are paths. {advice}"
        )
    if layout == "deepmimo" and 1 < paths <= _DEEPMIMO_MOST_PATHS and paths != subcarriers:
        doubts.append(
            f"the axis taken for subcarriers has {paths} positions, not {subcarriers}. If they are "
            f"selected subcarriers, confirm it with channels.axes = {json.dumps(axes)} beside the "
            f"layout. In DeepMIMO's time domain, they are paths. {advice}"
        )
    return axes, doubts


def _plain_axes(layout: str, variable: Variable, whole: bool) -> tuple[str, ...]:
    expected, by_outer = _LAYOUTS[layout]
    shape, rank = variable.shape, len(variable.shape)
    axes = by_outer.get(variable.outer, ())
    if "sionna" in layout and whole and (ends := _pair_ends(variable)):
        own = by_outer[0]
        if rank == len(own) + 1 and len(ends) == 1:
            return ("part", *own) if ends == [0] else (*own, "part")
        if rank == len(own) == 7 or rank == len(own) + 1:
            pair = ("part", *(own if rank > len(own) else _SIONNA))
            other = 'Give channels.layout = "sionna-rt", or name' if rank == len(own) else "Name"
            raise InputError(
                f"is real and has the shape {shape}, like the pair (real, imag) that Paths.cfr "
                f'returns by default. {other} the axes, with "part" for the pair, as in '
                f"channels.axes = {json.dumps(pair)}."
            )
    if layout == "deepmimo" and variable.outer == 0 and rank <= 4:
        # In MATLAB's files, that could also be several stations with the subcarrier dropped.
        single = not variable.matlab or rank < 4 or shape[1] == 1 != shape[2]
        axes = axes[1:] if single else ()
    if rank == len(axes) or (variable.matlab and rank < len(axes)):
        return axes
    raise InputError(
        f'channels.layout = "{layout}" expects {expected}, which the shape {shape} is '
        "not, or not clearly. Check channels.variable, or name the axes with channels.axes."
    )


def _pair_ends(variable: Variable) -> list[int]:
    """Return the ends of a real array's shape at which its two parts could lie."""
    real = "complex" not in variable.dtype and len(variable.shape) > 1
    return [end for end in (0, -1) if real and variable.shape[end] == 2]


def _check_deepmimo_version(
    axes: tuple[str, ...], variable: Variable, lengths: dict[str, int]
) -> list[str]:
    """MATLAB drops a last axis of length 1, after which versions 1 and 2 look alike."""
    first, second = lengths.get("rx_antenna", 1), lengths.get("antenna", 1)
    if "path_params" in variable.siblings or first == second == 1:
        return []
    readings = (
        f"each user's array is {first} × {second}: [antenna, subcarrier] in DeepMIMO v1, and "
        "[rx_antenna, antenna] in later versions. Beside the layout, give channels.axes = "
        f"{json.dumps([name for name in axes if name != 'rx_antenna'])} for v1, or "
        f"{json.dumps(axes)} for the others."
    )
    if first > 1:
        raise InputError(readings)
    return [f"read as {second} antennas, but {readings}"]


def _leaf(variable: Variable) -> str:
    return re.sub(r".*\.|\[.*", "", variable.name).lower()


def _impulse_sign(layout: str, variable: Variable, paths: int) -> str | None:
    if layout == "quadriga":
        return "QuaDRiGa's coeff is one" if _leaf(variable) == "coeff" else None
    if layout == "deepmimo":
        return "ToA lies beside it" if "ToA" in variable.siblings else None
    return "as many delays lie beside it" if _count_paths(variable) == paths else None


def _count_paths(variable: Variable) -> int | None:
    """Return the paths of what the delays beside it show to be an impulse response."""
    if not variable.delays or re.search("freq|cfr|ofdm", _leaf(variable)):
        return None
    paths = variable.delays[-1]
    return paths if paths > 1 and paths in variable.shape[3:][-2:] else None


def path_doubts(variable: Variable, axes: Sequence[str]) -> list[str]:
    """Warn where the user's own axes take one path of an impulse response for the channel."""
    if (paths := _count_paths(variable)) is None or {"path", "subcarrier"} & set(axes):
        return []
    return [
        f"the delays beside it suggest an impulse response with {paths} paths. Call that axis "
        '"path" in channels.axes, and leave it out of channels.index, to sum them.'
    ]


def is_impulse_response(variable: Variable) -> bool:
    """Whether its name or the delays beside it show that a variable has an axis of paths."""
    return bool(_count_paths(variable) or (variable.outer and _leaf(variable) == "coeff"))


def fitting_layouts(variable: Variable) -> list[str]:
    """Return the layouts that a variable's shape and type suggest."""
    rank = len(variable.shape)
    if is_impulse_response(variable) or (variable.matlab and not variable.outer):
        return []
    if variable.outer:
        return {2: ["quadriga"], 4: ["deepmimo"]}.get(variable.outer, []) if rank > 3 else []
    if rank in (4, 5):
        # DeepMIMO writes single precision, for more users than stations, with fewer antennas.
        stations, users, receiving, sending, _ = (1, *variable.shape)[-5:]
        fits = variable.dtype == "complex64" and stations <= users and receiving <= sending
        return ["deepmimo"] * fits
    rank -= rank > 6 and bool(_pair_ends(variable))
    return {6: ["sionna-rt"], 7: ["sionna-ofdm"]}.get(rank, [])
