"""The axes in which channel simulators give their results. All of them mean y = H x."""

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


def layout_axes(layout: str, variable: Variable) -> tuple[str, ...]:
    """Return the names of a variable's axes in a tool's layout."""
    expected, by_outer = _LAYOUTS[layout]
    axes, rank = by_outer.get(variable.outer, ()), len(variable.shape)
    if layout == "deepmimo" and variable.outer == 0 and rank <= 4:
        # In MATLAB's files, that could also be several stations with the subcarrier dropped.
        single = not variable.matlab or rank < 4 or variable.shape[1] == 1 != variable.shape[2]
        axes = axes[1:] if single else ()
    if rank == len(axes) or (variable.matlab and rank < len(axes)):
        return axes
    raise InputError(
        f'channels.layout = "{layout}" expects {expected}, which the shape {variable.shape} is '
        "not, or not clearly. Check channels.variable, or name the axes with channels.axes."
    )


def fitting_layouts(variable: Variable) -> list[str]:
    """Return the layouts that a variable's shape suggests."""
    rank = len(variable.shape)
    if variable.outer:
        return {2: ["quadriga"], 4: ["deepmimo"]}.get(variable.outer, []) if rank > 3 else []
    if variable.matlab:
        return []
    return {4: ["deepmimo"], 5: ["deepmimo"], 6: ["sionna-rt"], 7: ["sionna-ofdm"]}.get(rank, [])
