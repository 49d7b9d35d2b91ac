"""HDF5 and NetCDF-4 files, and those of MATLAB and Octave, which reverse the axes in them."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from bsnet.readers.channels.nesting import Leaves, Place, gather
from bsnet.readers.channels.packing import COORDINATES, unpacked
from bsnet.readers.channels.variable import (
    NOT_NUMBERS,
    OCTAVE_ORDER,
    Array,
    Picks,
    Variable,
    in_memory,
    pick,
    type_name,
    unusable,
)
from bsnet.readers.wording import printable, shown

_MATLAB_NUMBERS = ("double", "single", "int", "uint")
_OCTAVE_NUMBERS = re.compile(r"(float |u?int\d+ )?(complex )?(matrix|scalar)")
_FILTERS = {307: "bzip2", 32001: "blosc", 32004: "lz4", 32013: "zfp", 32015: "zstd"}
_ELSEWHERE = "its data lie in another file. Name that file instead."


@contextmanager
def hdf5_variables(
    path: Path, wanted: list[str] | None, *, matlab: bool
) -> Iterator[list[Variable]]:
    """Describe a file's datasets, which can be read inside the block."""
    with h5py.File(path, "r", locking=False) as file:
        yield gather(_walk(file, Place.root(wanted), matlab))


def _walk(node: Any, place: Place, matlab: bool) -> Leaves:
    kind = _matlab_class(node) if matlab else ""
    if kind and not kind.startswith((*_MATLAB_NUMBERS, "cell", "struct")):
        yield place, unusable(place.name, (), kind, NOT_NUMBERS)
    elif not matlab and (octave := _octave_type(node)):
        yield from _octave(node, octave, place)
    elif isinstance(node, h5py.Group):
        if "MATLAB_sparse" in node.attrs:
            yield place, unusable(place.name, (), "sparse", NOT_NUMBERS)
        else:
            yield from _members(node, place, matlab)
    elif isinstance(node, h5py.Dataset):
        if matlab and _holds_references(node):
            for index, element in place.elements(node.shape[::-1]):
                yield from _walk(node.file[node[index[::-1]]], element, matlab)
        else:
            yield place, _dataset(node, place.name, matlab)


def _members(group: Any, place: Place, matlab: bool) -> Leaves:
    keys = [key for key in group if not (matlab and key.startswith("#"))]
    first = group.get(keys[0]) if matlab and keys and _matlab_class(group) == "struct" else None
    if first is not None and _holds_references(first) and not _matlab_class(first):
        # An array of structs: each field is an array of references, one for each struct.
        for index, record in place.elements(first.shape[::-1]):
            for key, field in record.fields(keys):
                yield from _walk(group.file[group[key][index[::-1]]], field, matlab)
        return
    for key, field in place.fields(keys):
        if isinstance(group.get(key, getlink=True), h5py.ExternalLink):
            yield field, unusable(field.name, (), "link", _ELSEWHERE)
        else:
            yield from _walk(group.get(key), field, matlab)


def _octave_type(node: Any) -> str | None:
    """Octave wraps each variable in a group of its type and its value."""
    if not isinstance(node, h5py.Group) or len(node) != 2 or set(node) != {"type", "value"}:
        return None
    if not all(isinstance(node.get(key, getlink=True), h5py.HardLink) for key in node):
        return None
    kind = node["type"]
    if not (isinstance(kind, h5py.Dataset) and kind.shape == () and kind.dtype.kind == "S"):
        return None
    name = kind[()].decode(errors="replace")
    # It leaves the mark out after complex numbers of single precision.
    return name if "OCTAVE_NEW_FORMAT" in node.attrs or "float complex" in name else None


def _octave(node: Any, kind: str, place: Place) -> Leaves:
    value = node["value"]
    if "OCTAVE_EMPTY_MATRIX" in node.attrs:
        yield place, unusable(place.name, (0, 0), "empty", "it is empty.")
    elif kind == "cell":
        for index, element in place.elements(_octave_shape(value)):
            yield from _walk(_octave_element(value, index), element, False)
    elif kind == "scalar struct":
        yield from _members(value, place, False)
    elif kind == "struct" and len(value):  # each field is a cell array
        shape = _octave_shape(value[next(iter(value))]["value"])
        for index, record in [((0, 0), place)] if shape == (1, 1) else place.elements(shape):
            for key, field in record.fields(value):
                yield from _walk(_octave_element(value[key]["value"], index), field, False)
    elif _OCTAVE_NUMBERS.fullmatch(kind) and isinstance(value, h5py.Dataset):
        variable = _dataset(value, place.name, True)
        if not variable.shape:
            variable = replace(in_memory(place.name, value[...].reshape(1, 1)), matlab=True)
        yield place, replace(variable, notes=(OCTAVE_ORDER,))
    else:
        yield place, unusable(place.name, (), kind, NOT_NUMBERS)


def _octave_shape(cell: Any) -> tuple[int, ...]:
    return tuple(cell["dims"][:32].tolist()[::-1])


def _octave_element(cell: Any, index: tuple[int, ...]) -> Any:
    shape = _octave_shape(cell)
    number = np.ravel_multi_index(index, shape, order="F")
    return cell.get(f"_{number:0{len(str(math.prod(shape)))}}")


def _dataset(dataset: Any, name: str, matlab: bool) -> Variable:
    if dataset.shape is None or dataset.attrs.get("MATLAB_empty"):
        return unusable(name, (0, 0), "empty", "it is empty.")
    shape = dataset.shape[::-1] if matlab else dataset.shape
    if (dtype := type_name(dataset.dtype)) is None:
        return unusable(name, shape, dataset.dtype.name, NOT_NUMBERS)
    if dataset.external or dataset.is_virtual:
        return unusable(name, shape, dtype, _ELSEWHERE)

    if dataset.is_scale and dataset.ndim == 1:
        return unusable(name, shape, dtype, COORDINATES)
    if fault := _missing_filter(dataset):
        return unusable(name, shape, dtype, fault)

    def read(picks: Picks) -> Array:
        return pick(dataset, picks[::-1]).T if matlab else pick(dataset, picks)

    if matlab:
        return Variable(name, shape, dtype, read, matlab=True)
    variable = Variable(name, shape, dtype, read, labels=_labels(dataset))
    netcdf = "_NCProperties" in dataset.file.attrs or "_Netcdf4Coordinates" in dataset.attrs
    return unpacked(variable, dataset.attrs, netcdf=netcdf)


def _labels(dataset: Any) -> tuple[str, ...]:
    if not {"DIMENSION_LIST", "DIMENSION_LABELS"} & set(dataset.attrs):
        return ()
    return tuple(
        axis.label or (axis[0].name.rpartition("/")[2] if len(axis) else "")
        for axis in dataset.dims
    )


def _missing_filter(dataset: Any) -> str | None:
    if dataset.chunks is None:
        return None
    settings = dataset.id.get_create_plist()
    for place in range(settings.get_nfilters()):
        code, _, _, name = settings.get_filter(place)
        # A writer may skip a filter where it would not help.
        if not h5py.h5z.filter_avail(code) and not _readable(dataset):
            label = printable(name.decode(errors="replace").partition(";")[0][:40])
            return (
                f"it is compressed with the HDF5 filter {label or _FILTERS.get(code, '')} "
                f"({code}), which is not installed. Convert it by: import hdf5plugin, h5py, numpy; "
                f'numpy.save("h.npy", h5py.File(FILE)[{shown(dataset.name)}][:])'
            )
    return None


def _readable(dataset: Any) -> bool:
    try:
        dataset[(slice(1),) * dataset.ndim]
    except OSError:
        return False
    return True


def _matlab_class(node: Any) -> str:
    kind = "" if node is None else node.attrs.get("MATLAB_class", "")
    return kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)


def _holds_references(node: Any) -> bool:
    return isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is not None
