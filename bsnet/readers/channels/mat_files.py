"""MAT-files of version 5, which MATLAB writes by default and with -v6 and -v7."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.io import loadmat

from bsnet.errors import InputError
from bsnet.readers.channels.nesting import Leaves, Place, gather
from bsnet.readers.channels.variable import (
    NOT_NUMBERS,
    Variable,
    in_memory,
    pick,
    type_name,
    unusable,
)
from bsnet.readers.limits import MAX_MAT_BYTES

# The format's codes for an element's type, an array's class, and its flags.
_COMPRESSED = 15
_CONTAINERS = {1: "cell", 2: "struct"}
_NUMBERS = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], start=6))
_OTHERS = {4: "char", 5: "sparse"}
_OPAQUE = 17
_COMPLEX, _LOGICAL = 0x800, 0x200


class _Header(NamedTuple):
    name: str
    shape: tuple[int, ...]
    flags: int
    unpacked_bytes: int


def mat_variables(path: Path, wanted: list[str] | None) -> list[Variable]:
    """Describe a file's arrays. Structs and cell arrays have to be loaded for that."""
    headers = {header.name: header for header in _headers(path) if header.name}
    places = Place.root(wanted).fields(headers)
    return gather(leaf for name, place in places for leaf in _top(path, headers[name], place))


def _headers(path: Path) -> Iterator[_Header]:
    """Read only the start of each variable. SciPy's whosmat does not tell their sizes."""
    size = path.stat().st_size
    with path.open("rb") as file:
        order = "<" if file.read(128).endswith(b"IM") else ">"
        while (start := file.tell()) < size:
            kind, length = struct.unpack(f"{order}II", file.read(8))
            end = start + 8 + length
            if end > size:
                raise InputError(
                    f"is cut off: it has {size:,} of at least {end:,} bytes. Copy or save it again."
                )
            if kind == _COMPRESSED:
                data = zlib.decompressobj().decompress(file.read(min(length, 4096)), 1024)
            else:
                file.seek(start)
                data = file.read(1024)
            yield _header(data, order)
            file.seek(end)


def _header(data: bytes, order: str) -> _Header:
    unpacked_bytes, flags = struct.unpack_from(f"{order}4xI8xI", data)
    rest, shape = data[24:], ()
    if flags & 0xFF != _OPAQUE:
        dimensions, rest = _element(rest, order)
        shape = struct.unpack(f"{order}{len(dimensions) // 4}I", dimensions)
    return _Header(_element(rest, order)[0].decode("latin-1"), shape, flags, unpacked_bytes)


def _element(data: bytes, order: str) -> tuple[bytes, bytes]:
    """Split off one tagged element. A short one shares eight bytes with its tag."""
    kind, length = struct.unpack_from(f"{order}II", data)
    if kind >> 16:
        return data[4 : 4 + (kind >> 16)], data[8:]
    return data[8 : 8 + length], data[8 + length + -length % 8 :]


def _top(path: Path, header: _Header, place: Place) -> Leaves:
    name, shape, flags, unpacked_bytes = header
    code = flags & 0xFF

    def load() -> Any:
        with warnings.catch_warnings(action="ignore"):
            return loadmat(str(path), appendmat=False, variable_names=[name])[name]

    if unpacked_bytes > MAX_MAT_BYTES:
        fault = (
            f"it takes {unpacked_bytes / 1e6:,.0f} MB, and the limit in this format is "
            f"{MAX_MAT_BYTES / 1e6:,.0f} MB. Save it with -v7.3, which can be read in parts."
        )
        yield place, unusable(name, shape, _CONTAINERS.get(code, "array"), fault)
    elif code in _CONTAINERS:
        yield from _walk(load(), place)
    elif code in _NUMBERS and not flags & _LOGICAL:
        dtype = np.result_type(_NUMBERS[code], *["c8"] * bool(flags & _COMPLEX)).name
        variable = Variable(name, shape, dtype, lambda picks: pick(load(), picks), partial=False)
        yield place, replace(variable, matlab=True)
    else:
        kind = "logical" if flags & _LOGICAL else _OTHERS.get(code, "object")
        yield place, unusable(name, shape, kind, NOT_NUMBERS)


def _walk(value: Any, place: Place) -> Leaves:
    if type(value) is not np.ndarray:  # SciPy gives objects and sparse matrices their own types
        yield place, unusable(place.name, (), "object", NOT_NUMBERS)
    elif value.dtype.names:
        records = [((0, 0), place)] if value.shape == (1, 1) else place.elements(value.shape)
        for index, record in records:
            for key, field in record.fields(value.dtype.names):
                yield from _walk(value[index][key], field)
    elif value.dtype.hasobject:
        for index, element in place.elements(value.shape):
            yield from _walk(value[index], element)
    elif type_name(value.dtype):
        yield place, replace(in_memory(place.name, value), matlab=True)
    else:
        yield place, unusable(place.name, value.shape, "char", NOT_NUMBERS)
