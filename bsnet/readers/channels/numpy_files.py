"""NumPy's .npy and .npz files. Pickled objects in them are never loaded."""

import math
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO

import numpy as np

from bsnet.errors import InputError
from bsnet.readers.channels.variable import NOT_NUMBERS, Array, Variable, pick, type_name, unusable
from bsnet.readers.foreign import PICKLED


def npy_variables(path: Path) -> list[Variable]:
    """Describe the one array of a .npy file."""
    with path.open("rb") as file:
        size = path.stat().st_size
        return [_describe("array", file, size, lambda: np.load(path, mmap_mode="r"), partial=True)]


def npz_variables(archive: zipfile.ZipFile) -> list[Variable]:
    """Describe the arrays of a .npz file."""

    def describe(member: zipfile.ZipInfo) -> Variable:
        def load() -> Array:
            with archive.open(member) as file:
                return np.lib.format.read_array(file, allow_pickle=False)

        with archive.open(member) as file:
            return _describe(member.filename[:-4], file, member.file_size, load, partial=False)

    return [describe(member) for member in archive.infolist() if member.filename.endswith(".npy")]


def _describe(
    name: str, file: IO[bytes], size: int, load: Callable[[], Array], *, partial: bool
) -> Variable:
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    if dtype.hasobject:
        return unusable(name, shape, "object", f"it {PICKLED}")
    if (kind := type_name(dtype)) is None:
        return unusable(name, shape, dtype.name, NOT_NUMBERS)
    if size - file.tell() < (needed := math.prod(shape) * dtype.itemsize):
        raise InputError(
            f"is cut off: the shape {shape} takes {needed:,} bytes, and there are "
            f"{size - file.tell():,}. Copy or save it again."
        )
    return Variable(name, shape, kind, lambda picks: pick(load(), picks), partial=partial)
