"""MAT-files of version 4: matrices one after another, each behind five integers and its name."""

import itertools
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bsnet.errors import InputError
from bsnet.readers.channels.nesting import too_many
from bsnet.readers.channels.variable import NOT_NUMBERS, Array, Picks, Variable, pick, unusable
from bsnet.readers.limits import MAX_ARRAYS

_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_KINDS = ("full", "char", "sparse")
_LONGEST_HEADER = 20 + 256


class _Header(NamedTuple):
    name: str
    shape: tuple[int, int]
    dtype: np.dtype[np.generic]
    parts: int
    kind: str
    length: int


def is_mat4(start: bytes) -> bool:
    """Whether a file begins as this format does. It has no signature."""
    return _header(start) is not None


def _header(data: bytes) -> _Header | None:
    for machine, order in enumerate("<>" if len(data) > 20 else ""):
        code, rows, columns, imaginary, length = struct.unpack_from(f"{order}5I", data)
        precision, kind = divmod(code - 1000 * machine, 10)
        name = re.fullmatch(rb"([!-~]+)\0+", data[20 : 20 + length])
        if name and 0 <= precision < len(_TYPES) and kind < len(_KINDS) and imaginary <= 1:
            dtype, shape = np.dtype(order + _TYPES[precision]), (rows, columns)
            return _Header(name[1].decode(), shape, dtype, 1 + imaginary, _KINDS[kind], 20 + length)
    return None


def mat4_variables(path: Path) -> Iterator[Variable]:
    """Describe a file's matrices."""
    size, start = path.stat().st_size, 0
    with path.open("rb") as file:
        for count in itertools.count():
            if start == size:
                return
            if count == MAX_ARRAYS:
                raise too_many()
            file.seek(start)
            if (header := _header(file.read(_LONGEST_HEADER))) is None:
                raise InputError(f"is cut off or damaged at byte {start:,}. Copy or save it again.")
            offset, (rows, columns) = start + header.length, header.shape
            start = offset + header.parts * rows * columns * header.dtype.itemsize
            if start > size:
                raise InputError(
                    f"is cut off: it has {size:,} of at least {start:,} bytes. "
                    "Copy or save it again."
                )
            yield _describe(path, header, offset)


def _describe(path: Path, header: _Header, offset: int) -> Variable:
    if header.kind != "full":
        return unusable(header.name, header.shape, header.kind, NOT_NUMBERS)

    def read(picks: Picks) -> Array:
        stored = np.memmap(path, header.dtype, "r", offset, (header.parts, *header.shape[::-1]))
        real, *imag = (pick(part.T, picks) for part in stored)
        return real + 1j * imag[0] if imag else real

    dtype = np.result_type(header.dtype, *["c8"] * (header.parts - 1)).name
    return Variable(header.name, header.shape, dtype, read, matlab=True)
