"""The one place where input files are opened and their text is decoded."""

import codecs
import re
import stat
import unicodedata
from pathlib import Path

from bsnet.errors import InputError
from bsnet.readers.wording import nearest, shown

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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
    """Return a file's text with plain line ends, whichever encoding an editor gave it."""
    read_start(path, 0)
    if path.stat().st_size > limit or len(data := read_start(path, limit + 1)) > limit:
        raise InputError(
            f"is larger than the limit of {limit / 1e6:g} MB for a text file of this kind. "
            "Keep only what is needed; large channel sets belong in .npz, .mat or HDF5 files."
        )
    text = _decode(data).replace("\ufeff", "").rstrip("\x1a")
    if re.search(r"[\x00-\x08]", text):
        raise InputError("is not a text file. Check the path, or save it as plain text in UTF-8.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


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
