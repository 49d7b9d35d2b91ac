"""Replacing a set of files together, whenever the process dies or the disk fills.

New files are written to a hidden draft folder. One rename makes that the pending folder, and from
then on they count: readers look there first. They are then moved into place. The list of the set, a
JSON file, is taken away first and put back last, so that none finds it beside another run's files.
"""

import hashlib
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from bsnet.errors import InputError
from bsnet.files.writing import explaining_denial, sync

_DRAFT = ".bsnet-draft"
_PENDING = ".bsnet-pending"
_LOCK = ".bsnet-lock"
_REMOVE = ".remove"


def current(folder: Path, name: str) -> Path:
    """Return where a file of the set is, even after a writer was killed."""
    pending = folder / _PENDING / name
    return pending if pending.exists() else folder / name


def digest(path: Path) -> str | None:
    """Return the SHA-256 of a plain file. A link, a folder or nothing at all has none."""
    if path.is_symlink() or not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def names_in(folder: Path) -> list[str]:
    """Return the files in and below a folder, with lists last."""
    paths = sorted(path for path in folder.rglob("*") if not path.is_dir())
    return sorted((path.relative_to(folder).as_posix() for path in paths), key=_is_list)


@contextmanager
def drafting(folder: Path) -> Iterator[Path]:
    """Wait for other writers, finish what a killed one left, and yield an empty draft folder."""
    folder.mkdir(parents=True, exist_ok=True)
    draft = folder / _DRAFT
    with FileLock(folder / _LOCK):
        _settle(folder, after_a_kill=True)
        shutil.rmtree(draft, ignore_errors=True)
        try:
            draft.mkdir()
            yield draft
        except OSError as error:
            if error.errno:
                error.filename, error.filename2 = str(folder), None
            raise
        finally:
            shutil.rmtree(draft, ignore_errors=True)
            # A waiting writer notices that the file has gone, and makes a new one.
            with suppress(OSError):
                (folder / _LOCK).unlink()


def commit(draft: Path, earlier: Mapping[str, str]) -> None:
    """Put the draft's files in the place of the earlier ones, given with their digests."""
    for name, sha256 in earlier.items():
        marker = draft / (name + _REMOVE)
        marker.parent.mkdir(parents=True, exist_ok=True)
        marker.write_text(sha256, encoding="ascii")
    for name in names_in(draft):
        sync(draft / name)
    draft.rename(draft.with_name(_PENDING))
    _settle(draft.parent, after_a_kill=False)


def _is_list(name: str) -> bool:
    return name.endswith(".json")


def _settle(folder: Path, *, after_a_kill: bool) -> None:
    pending = folder / _PENDING
    if pending.is_symlink() or not pending.is_dir():
        return
    going = [name.removesuffix(_REMOVE) for name in names_in(pending) if name.endswith(_REMOVE)]
    for name in sorted(going, key=_is_list, reverse=True):
        marker = pending / (name + _REMOVE)
        # After a kill, the user has had time to put a file of their own there.
        if not after_a_kill or digest(folder / name) == marker.read_text(encoding="ascii"):
            with explaining_denial(folder / name):
                (folder / name).unlink(missing_ok=True)
        marker.unlink()
    for name in names_in(pending):
        path = folder / name
        if path.is_symlink() or path.exists():
            raise InputError(
                f"{path}: this stands where an interrupted run was about to put its own file. "
                "Move it away, or choose another folder."
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        (pending / name).replace(path)
    shutil.rmtree(pending)
