"""HDF5 files, and MAT-files of version 7.3, which are HDF5 with their axes reversed."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from bsnet.readers.channels.nesting import Leaves, Place, gather
from bsnet.readers.channels.variable import (
    NOT_NUMBERS,
    Array,
    Picks,
    Variable,
    pick,
    type_name,
    unusable,
)

_MATLAB_NUMBERS = ("double", "single", "int", "uint")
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


def _dataset(dataset: Any, name: str, matlab: bool) -> Variable:
    if dataset.shape is None or dataset.attrs.get("MATLAB_empty"):
        return unusable(name, (0, 0), "empty", "it is empty.")
    shape = dataset.shape[::-1] if matlab else dataset.shape
    if (dtype := type_name(dataset.dtype)) is None:
        return unusable(name, shape, dataset.dtype.name, NOT_NUMBERS)
    if dataset.external or dataset.is_virtual:
        return unusable(name, shape, dtype, _ELSEWHERE)

    def read(picks: Picks) -> Array:
        return pick(dataset, picks[::-1]).T if matlab else pick(dataset, picks)

    return Variable(name, shape, dtype, read, matlab=matlab)


def _matlab_class(node: Any) -> str:
    kind = "" if node is None else node.attrs.get("MATLAB_class", "")
    return kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)


def _holds_references(node: Any) -> bool:
    return isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is not None
