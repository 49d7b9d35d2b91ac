"""Classic NetCDF files. Those of version 4 are HDF5."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from scipy.io import netcdf_file

from bsnet.readers.channels.packing import COORDINATES, unpacked
from bsnet.readers.channels.variable import NOT_NUMBERS, Variable, pick, type_name, unusable


@contextmanager
def netcdf_variables(path: Path) -> Iterator[list[Variable]]:
    """Describe a file's variables, which can be read inside the block."""
    with path.open("rb") as stream:
        file = netcdf_file(stream, mmap=True)
        try:
            yield [_describe(name, stored) for name, stored in file.variables.items()]
        finally:
            with warnings.catch_warnings(action="ignore"):  # that descriptions still map the file
                file.close()


def _describe(name: str, stored: Any) -> Variable:
    shape, dtype = tuple(stored.shape), type_name(stored.data.dtype)
    if dtype is None:
        return unusable(name, shape, "char", NOT_NUMBERS)
    if stored.dimensions == (name,):
        return unusable(name, shape, dtype, COORDINATES)
    variable = Variable(name, shape, dtype, lambda picks: pick(stored.data, picks))
    return unpacked(replace(variable, labels=stored.dimensions), stored._attributes, netcdf=True)
