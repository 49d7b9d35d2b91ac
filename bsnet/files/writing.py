"""Writing files so that a crash loses nothing and a spreadsheet runs nothing."""

import os
import re
import secrets
import shlex
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bsnet.errors import InputError

_PROBE = ".bsnet-probe"


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a path to write to, with the same suffix, which then replaces ``path`` in one step.

    If the block fails, ``path`` stays as it was.
    """
    draft = path.with_name(f".{path.stem}-{secrets.token_hex(4)}{path.suffix}")
    try:
        yield draft
        sync(draft)
        draft.replace(path)
    except OSError as error:
        if error.errno and error.filename in (None, str(draft)):
            error.filename, error.filename2 = str(path), None
        raise
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Replace a file with UTF-8 text in one step."""
    with atomic_path(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


def write_new(path: Path, text: str) -> None:
    """Write UTF-8 text to a file that must not exist yet, not even as a link to nothing."""
    check_writable(path.parent)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        raise InputError(f"{path}: the file exists already. Choose another name.") from None
    try:
        write_text(path, text)
    except BaseException:
        path.unlink()
        raise


def sync(path: Path) -> None:
    """Wait until a file's contents are on the disk, which is when a full one may first show."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def user_path(path: str | os.PathLike[str]) -> Path:
    """Return a path with ``~`` expanded, which a shell leaves undone in ``--out=~/run``."""
    try:
        return Path(path).expanduser()
    except RuntimeError:
        return Path(path)


def check_writable(folder: Path) -> None:
    """Raise ``InputError`` unless the folder can be made and written to. Nothing is left."""
    try:
        nearest = next(p for p in (folder, *folder.parents) if p.is_symlink() or p.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest}: this is not a folder. Choose another place for output.")
        # Not tempfile: on Windows it answers a denial by trying two billion other names.
        with suppress(FileExistsError):
            (nearest / _PROBE).mkdir()
        with suppress(OSError):
            (nearest / _PROBE).rmdir()
        for name in folder.relative_to(nearest).parts:
            # Looking a name up is refused too if the file system cannot hold it.
            with suppress(FileNotFoundError):
                (nearest / name).lstat()
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write here ({error.strerror}). Choose another place for output."
        ) from None


@contextmanager
def explaining_denial(path: Path) -> Iterator[None]:
    """Say what to do if a file may not be moved or removed, as on Windows while Excel shows it."""
    try:
        yield
    except PermissionError as error:
        raise InputError(
            f"{path}: this cannot be replaced ({error.strerror}). "
            "If a program such as Excel has it open, close it there and run again."
        ) from None


def command_line(words: Iterable[str]) -> str:
    """Quote a command for this machine's shell. cmd.exe knows only double quotes."""
    if sys.platform != "win32":
        return shlex.join(words)
    return " ".join(word if re.fullmatch(r"[\w.:/\\-]+", word) else f'"{word}"' for word in words)


def csv_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula. Numbers stay."""
    if not (text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))):
        return text
    try:
        float(text)
    except ValueError:
        return "'" + text
    return text
