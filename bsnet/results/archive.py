"""The contents of ``arrays.npz``: the problem's arrays, the beams, and the course of the solve."""

import hashlib
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bsnet.distributed.traffic import Tally, TraceRow, Traffic
from bsnet.errors import InputError
from bsnet.problem import Choice, Design, ErrorSet, Geometry, Group, Problem
from bsnet.results.record import ProblemTable, TrafficTable, damaged
from bsnet.results.result import Result
from bsnet.solvers.settings import Progress

Arrays: TypeAlias = Mapping[str, NDArray[Any]]

MAX_BYTES = 8_000_000_000

# Each array's type and axes: U users, N base stations, M antennas, and H or T rows.
_LAYOUT: dict[str, tuple[str, str]] = {
    "h": ("<c16", "UNM"),
    "noise_w": ("<f8", "U"),
    "clusters": ("?", "UN"),
    "serving": ("<i8", "U"),
    "unicast_rate": ("<f8", "U"),
    "max_power_w": ("<f8", "N"),
    "error_radius": ("<f8", "UN"),
    "error_shape": ("<c16", "UNMM"),
    "w_unicast": ("<c16", "UNM"),
    "w_broadcast": ("<c16", "NM"),
    "stations_m": ("<f8", "N2"),
    "users_m": ("<f8", "U2"),
    "history": ("<f8", "H5"),
    "trace": ("<f8", "T4"),
}
_REQUIRED = ("h", "noise_w", "clusters", "serving", "unicast_rate")
_PAIRS = ({"w_unicast", "w_broadcast"}, {"stations_m", "users_m"})


def pack(result: Result) -> Arrays:
    """Return the arrays to store. What does not exist is left out, or is NaN within a table."""
    problem = result.problem
    found = {name: getattr(problem, name) for name in (*_REQUIRED, "max_power_w")}
    found |= {"w_unicast": result.w_unicast, "w_broadcast": result.w_broadcast}
    if problem.errors is not None:
        found |= {"error_radius": problem.errors.radius, "error_shape": problem.errors.shape}
    if result.geometry is not None:
        found |= {"stations_m": result.geometry.stations_m, "users_m": result.geometry.users_m}
    if result.history:
        found["history"] = [
            (row.step, row.round, row.power_w, row.gap, row.backhaul_ms) for row in result.history
        ]
    if result.traffic is not None and result.traffic.trace:
        links = {link[:3]: index for index, link in enumerate(result.traffic.links)}
        found["trace"] = [
            (row.round, links[row[1:4]], row.bytes, row.arrival_ms) for row in result.traffic.trace
        ]
    return {
        name: np.ascontiguousarray(value, dtype=_LAYOUT[name][0])
        for name, value in found.items()
        if value is not None
    }


def digest(arrays: Arrays) -> str:
    """Hash the values, so that packing the same arrays anew changes nothing."""
    state = hashlib.sha256()
    for name in sorted(arrays):
        state.update(f"{name}{arrays[name].shape}".encode())
        state.update(arrays[name].tobytes())
    return state.hexdigest()


def read(path: Path) -> Arrays:
    """Read the file, without unpickling, and check its types and shapes."""
    if not path.is_file():
        raise InputError(f"{path}: the file is missing. Restore it, or solve again.")
    try:
        with zipfile.ZipFile(path) as archive:
            members = {
                name: f"{name}.npy" for name in _LAYOUT if f"{name}.npy" in archive.namelist()
            }
            if sum(archive.getinfo(member).file_size for member in members.values()) > MAX_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_BYTES:,} bytes")
            arrays = {
                name: _typed(name, np.lib.format.read_array(archive.open(member)))
                for name, member in members.items()
            }
        _check_layout(arrays)
    # The readers of ZIP, deflate and NPY raise a dozen unrelated types on broken bytes.
    except Exception as error:
        raise damaged(path, str(error) or "it is cut off") from None
    return arrays


def _typed(name: str, array: NDArray[Any]) -> NDArray[Any]:
    if not np.can_cast(array.dtype, _LAYOUT[name][0], "same_kind"):
        raise ValueError(f"{name} holds {array.dtype}")
    return np.ascontiguousarray(array, dtype=_LAYOUT[name][0])


def _check_layout(arrays: Arrays) -> None:
    needed = set(_REQUIRED).union(*(pair for pair in _PAIRS if pair & arrays.keys()))
    if missing := needed - arrays.keys():
        raise ValueError(f"it lacks {', '.join(sorted(missing))}")
    lengths = {"2": 2, "4": 4, "5": 5}
    for name, array in arrays.items():
        axes = _LAYOUT[name][1]
        if array.ndim != len(axes) or not array.size:
            raise ValueError(f"{name} has the shape {array.shape}")
        expected = tuple(map(lengths.setdefault, axes, array.shape))
        if array.shape != expected:
            raise ValueError(f"{name} has the shape {array.shape} in place of {expected}")


def problem_from(arrays: Arrays, table: ProblemTable) -> Problem:
    errors = None
    if "error_radius" in arrays:
        joint = table.error_set == "joint"
        errors = ErrorSet(arrays["error_radius"], joint, arrays.get("error_shape"))
    values: dict[str, Any] = {name: arrays.get(name) for name in (*_REQUIRED, "max_power_w")}
    users, stations = arrays["clusters"].shape
    groups = (Group.of_everyone(users, stations, table.broadcast_rate),)
    values |= table.model_dump(exclude={"error_set", "broadcast_rate"})
    return Problem(**values, groups=groups, errors=errors)


def design_from(arrays: Arrays, unicast_share: float | None) -> Design | None:
    if "w_unicast" not in arrays:
        return None
    return Design.of(arrays["w_unicast"], arrays["w_broadcast"][None], Choice(unicast_share))


def geometry_from(arrays: Arrays) -> Geometry | None:
    return Geometry(arrays["stations_m"], arrays["users_m"]) if "users_m" in arrays else None


def history_from(arrays: Arrays) -> tuple[Progress, ...]:
    return tuple(
        Progress(int(step), None if number is None else int(number), *rest)
        for step, number, *rest in _rows(arrays, "history")
    )


def traffic_from(arrays: Arrays, table: TrafficTable) -> Traffic:
    links = tuple(Tally(**dict(link)) for link in table.links)
    trace = tuple(
        TraceRow(int(number), *links[int(link)][:3], int(size), arrival_ms)
        for number, link, size, arrival_ms in _rows(arrays, "trace")
    )
    return Traffic(**table.model_dump(exclude={"links"}), links=links, trace=trace)


def _rows(arrays: Arrays, name: str) -> list[list[Any]]:
    rows = arrays[name].tolist() if name in arrays else []
    return [[None if math.isnan(value) else value for value in row] for row in rows]
