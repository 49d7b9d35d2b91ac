"""Open a channel file by what it contains, whatever its name says."""

import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from bsnet.errors import InputError
from bsnet.readers.channels.numpy_files import NEVER_UNPICKLED, npy_variables, npz_variables
from bsnet.readers.channels.variable import Array, Picks, Variable
from bsnet.readers.text import read_start
from bsnet.readers.wording import printable

_HDF5 = b"\x89HDF\r\n\x1a\n"
_BINARY_SUFFIXES = {".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf"}


class Contents(NamedTuple):
    """What a file holds."""

    format: str
    variables: list[Variable]


@contextmanager
def open_file(path: Path, wanted: list[str] | None = None) -> Iterator[Contents]:
    """List a file's variables, which can be read inside the block.

    ``wanted`` may spare the work of looking into structures that cannot hold those names.
    """
    start = read_start(path, 4104)
    with ExitStack() as stack:
        with _damage():
            contents = _contents(path, start, wanted, stack)
        yield Contents(contents.format, [_guarded(variable) for variable in contents.variables])


def _contents(path: Path, start: bytes, wanted: list[str] | None, stack: ExitStack) -> Contents:
    # SciPy and h5py take long to import, so only their own formats do.
    if not start:
        raise InputError("is empty. Copy or save it again.")
    if start.startswith(b"\x93NUMPY"):
        return Contents("NumPy .npy", npy_variables(path))
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return Contents("NumPy .npz", npz_variables(stack.enter_context(zipfile.ZipFile(path))))
    if any(start.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048, 4096)):
        from bsnet.readers.channels.hdf5_files import hdf5_variables

        matlab = start.startswith(b"MATLAB")
        variables = stack.enter_context(hdf5_variables(path, wanted, matlab=matlab))
        return Contents("MATLAB v7.3" if matlab else "HDF5", variables)
    if start[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        from bsnet.readers.channels.mat_files import mat_variables

        return Contents("MATLAB v5", mat_variables(path, wanted))
    if start[0] == 0x80 and start[1:2] in b"\x02\x03\x04\x05":
        raise InputError(NEVER_UNPICKLED)
    if start.startswith(b"# Created by Octave"):
        raise InputError("is in Octave's text format. Save it with `save -v7`.")
    if start.startswith(b"version https://git-lfs"):
        raise InputError("is a Git LFS pointer, not the data. Fetch it with `git lfs pull`.")
    if path.suffix.lower() in _BINARY_SUFFIXES:
        raise InputError(
            f"is cut off, or is not the {path.suffix} file that its name says. Save it again "
            "(in MATLAB, with -v7 or -v7.3), or name it .csv if it is text."
        )
    from bsnet.readers.channels.csv_files import csv_variable

    return Contents("CSV", [csv_variable(path)])


@contextmanager
def _damage() -> Iterator[None]:
    """Report whatever a library raises on a damaged file; they share no base class for it."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        cause = printable(str(error) or type(error).__name__)[:200]
        raise InputError(f"is cut off or damaged ({cause}). Copy or save it again.") from None


def _guarded(variable: Variable) -> Variable:
    def read(picks: Picks) -> Array:
        with _damage():
            return variable.read(picks)

    return replace(variable, read=read)
