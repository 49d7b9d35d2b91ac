"""Replacing the files of a result together, whenever the process dies or the disk fills.

New files are written to a hidden draft folder. One rename makes that the pending folder, and from
then on they are the result: readers look there first. They are then moved into place, with the
record taken away first and put back last, so that no program finds it beside another run's files.
"""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from bsnet.files import sync

RECORD = "result.json"
_DRAFT = ".bsnet-draft"
_PENDING = ".bsnet-pending"
_LOCK = ".bsnet-lock"
_REMOVE = ".remove"


def current(folder: Path, name: str) -> Path:
    """Return where one of the result's files is, even after a writer was killed."""
    pending = folder / _PENDING / name
    return pending if pending.exists() else folder / name


@contextmanager
def writing(folder: Path) -> Iterator[Path]:
    """Wait for other writers, finish what a killed one left, and yield an empty draft folder."""
    folder.mkdir(parents=True, exist_ok=True)
    draft = folder / _DRAFT
    with FileLock(folder / _LOCK):
        _settle(folder)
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


def commit(draft: Path, earlier: Iterable[str]) -> None:
    """Make the draft's files the result, and remove those earlier ones that it does not have."""
    for path in draft.iterdir():
        sync(path)
    for name in earlier:
        if not (draft / name).exists():
            (draft / (name + _REMOVE)).touch()
    draft.rename(draft.with_name(_PENDING))
    _settle(draft.parent)


def _settle(folder: Path) -> None:
    pending = folder / _PENDING
    if not pending.is_dir():
        return
    if (pending / RECORD).exists():
        (folder / RECORD).unlink(missing_ok=True)
    for path in sorted(pending.iterdir(), key=lambda path: path.name == RECORD):
        if path.suffix == _REMOVE:
            (folder / path.stem).unlink(missing_ok=True)
            path.unlink()
        else:
            path.replace(folder / path.name)
    pending.rmdir()
