"""The one place where input files are opened and their text is decoded."""

import codecs
import re
import stat
import unicodedata
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from bsnet.errors import InputError
from bsnet.readers.foreign import refuse_foreign, unreadable
from bsnet.readers.wording import nearest, shown

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class _Packing(NamedTuple):
    module: str
    command: str


_PACKINGS = (
    (rb"\x1f\x8b", _Packing("gzip", "gunzip")),
    (rb"BZh\d(1AY&SY|\x17rE8P)", _Packing("bz2", "bunzip2")),
    (rb"\xfd7zXZ\0", _Packing("lzma", "unxz")),
)
_ARRAY_MARKS = (b"\x93NUMPY", b"MATLAB ", b"\x89HDF", b"CDF\x01", b"CDF\x02", b"PK\x03\x04")
_START_BYTES = 1024


def resolve(folder: Path, name: str) -> Path:
    """Find a file that a scenario names, though it was written on another operating system."""
    slashed = name.replace("\\", "/")
    spellings = (name, *(unicodedata.normalize(form, slashed) for form in ("NFC", "NFD")))
    try:
        paths = [folder / Path(spelling).expanduser() for spelling in spellings]
        return next((path for path in paths if path.exists()), paths[0])
    except (OSError, RuntimeError):
        return folder / name


def read_start(path: Path, count: int) -> bytes:
    """Return the first bytes of a file, or say why it cannot be read."""
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise InputError("this is a folder. Name a file in it.")
        with path.open("rb") as file:
            return file.read(count)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"there is no such file. {_missing_hint(path)}") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read ({cause}). Check the path and its permissions.") from None


def _missing_hint(path: Path) -> str:
    close = nearest(path.name, (other.name for other in path.parent.glob("*")))
    hint = f"Did you mean {shown(close)}?" if close else "Check the path."
    if not path.name.isascii():
        hint += " If the name looks garbled, save the scenario as UTF-8."
    return hint


def read_text(path: Path, limit: int) -> str:
    """Return a file's text with plain line ends, whichever encoding an editor gave it.

    A compressed file is unpacked, and the limit applies to what it unpacks to.
    """
    start = read_start(path, _START_BYTES)
    if packing := next((p for mark, p in _PACKINGS if re.match(mark, start)), None):
        start = _unpack(path, packing, _START_BYTES)
        if start.startswith(_ARRAY_MARKS):
            raise unreadable("a compressed file of arrays", f"`{packing.command} FILE`")
    refuse_foreign(path, start)
    if start.startswith(_ARRAY_MARKS) and b"\0" in start:
        raise InputError("holds arrays, and only text is read here. Save the table as CSV.")
    if packing:
        data = _unpack(path, packing, limit + 1)
    else:
        data = b"" if path.stat().st_size > limit else read_start(path, limit + 1)
    if len(data) > limit or (not packing and path.stat().st_size > limit):
        raise InputError(
            f"{'unpacks to more' if packing else 'is larger'} than the limit of {limit / 1e6:g} MB "
            "for a text file of this kind. Keep only what is needed; large channel sets belong in "
            ".npz, .mat or HDF5 files."
        )
    text = _decode(data).replace("\ufeff", "").rstrip("\x1a")
    if re.search(r"[\x00-\x08]", text):
        raise InputError(
            "is not a text file, nor of another format that is read here. Check the path. If it "
            'holds raw samples, convert it by numpy.save("h.npy", numpy.fromfile(FILE, TYPE)'
            ".reshape(SHAPE))."
        )
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_packed(start: bytes) -> bool:
    """Whether a file that begins so is compressed in a way that ``read_text`` undoes."""
    return any(re.match(mark, start) for mark, _ in _PACKINGS)


def _unpack(path: Path, packing: _Packing, count: int) -> bytes:
    try:
        with import_module(packing.module).open(path) as file:
            return bytes(file.read(count))
    except MemoryError:
        raise
    except Exception as error:  # each module has its own kinds
        raise InputError(f"is cut off or damaged ({error}). Copy or save it again.") from None


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    start = data[:200]
    if encoding is None and start.count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError("is cut off, or is not text. Save it again, as UTF-8.") from None
        # Code pages agree on keys and numbers. A misread path is reported as a missing file.
        return data.decode("cp1252", errors="replace")
