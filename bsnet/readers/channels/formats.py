"""Open a channel file by what it contains, whatever its name says."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from bsnet.errors import InputError
from bsnet.readers.channels.mat4_files import is_mat4, mat4_variables
from bsnet.readers.channels.nesting import with_delays
from bsnet.readers.channels.numpy_files import npy_variables, npz_variables
from bsnet.readers.channels.request import Request
from bsnet.readers.channels.variable import Array, Picks, Variable
from bsnet.readers.foreign import refuse_foreign
from bsnet.readers.text import is_packed, read_start
from bsnet.readers.wording import printable

_HDF5 = b"\x89HDF\r\n\x1a\n"
_BINARY_SUFFIXES = {".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf", ".nc"}
_JULIA = "axes in the reverse of Julia's order"


class Contents(NamedTuple):
    """What a file holds."""

    format: str
    variables: list[Variable]


@contextmanager
def open_file(path: Path, request: Request | None = None) -> Iterator[Contents]:
    """List a file's variables, which can be read inside the block.

    A request that names variables may spare the work of looking into other structures.
    """
    start, request = read_start(path, 4104), request or Request()
    with ExitStack() as stack:
        with _damage():
            contents = _arrays(path, start, request.wanted, stack)
        if contents is None:
            contents = Contents("CSV", [_table(path, start, request)])
        elif request.skip_columns is not None or request.skip_lines is not None:
            raise InputError(
                "channels.skip_columns and skip_lines are for CSV. Pick with channels.index."
            )
        yield Contents(contents.format, list(map(_guarded, with_delays(contents.variables))))


def _arrays(
    path: Path, start: bytes, wanted: list[str] | None, stack: ExitStack
) -> Contents | None:
    # SciPy and h5py take long to import, so only their own formats do.
    if not start:
        raise InputError("is empty. Copy or save it again.")
    if start.startswith(b"\x93NUMPY"):
        return Contents("NumPy .npy", npy_variables(path))
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        variables = npz_variables(stack.enter_context(zipfile.ZipFile(path)))
        return Contents("NumPy .npz", variables) if variables else None
    if any(start.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048, 4096)):
        from bsnet.readers.channels.hdf5_files import hdf5_variables

        matlab = start.startswith(b"MATLAB")
        variables = stack.enter_context(hdf5_variables(path, wanted, matlab=matlab))
        if b"Julia" in start[:64]:
            variables = [replace(v, notes=(*v.notes, _JULIA)) for v in variables]
        return Contents("MATLAB v7.3" if matlab else "HDF5", variables)
    if start[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        from bsnet.readers.channels.mat_files import mat_variables

        return Contents("MATLAB v5", mat_variables(path, wanted))
    if start.startswith((b"CDF\x01", b"CDF\x02")):
        from bsnet.readers.channels.netcdf_files import netcdf_variables

        return Contents("NetCDF", stack.enter_context(netcdf_variables(path)))
    if is_mat4(start):
        return Contents("MATLAB v4", list(mat4_variables(path)))
    return None


def _table(path: Path, start: bytes, request: Request) -> Variable:
    from bsnet.readers.channels.csv_files import csv_variable

    refuse_foreign(path, start)
    numbers_only = re.fullmatch(rb"[-+.,\deE\s]+", start)  # as MATLAB's save -ascii writes
    if path.suffix.lower() in _BINARY_SUFFIXES and not numbers_only and not is_packed(start):
        raise InputError(
            f"is cut off, or is not the {path.suffix} file that its name says. Save it again "
            "(in MATLAB, with -v7 or -v7.3), or name it .csv if it is text."
        )
    return csv_variable(path, request)


@contextmanager
def _damage() -> Iterator[None]:
    """Report whatever a library raises on a damaged file; they share no base class for it."""
    try:
        yield
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:
        cause = printable(str(error) or type(error).__name__)[:200]
        raise InputError(f"is cut off or damaged ({cause}). Copy or save it again.") from None


def _guarded(variable: Variable) -> Variable:
    def read(picks: Picks) -> Array:
        with _damage():
            return variable.read(picks)

    return replace(variable, read=read)
