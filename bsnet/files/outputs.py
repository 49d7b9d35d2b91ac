"""Whose a file is. A command replaces or removes only what it wrote, and only while unchanged."""

import json
import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from bsnet.errors import InputError
from bsnet.files.together import commit, current, digest, drafting, names_in
from bsnet.files.writing import check_writable, explaining_denial

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Outputs:
    """The files that one command keeps in one folder, and a hidden list of their digests.

    Names are relative to the folder, with ``/`` before a file of a subfolder.
    """

    folder: Path
    command: str
    unlisted: Callable[[], Iterable[str]] = tuple
    """Names the files that are known by their contents as this command's. It is asked only where
    there is no list, as in the folders of bsnet 0.1.0."""

    def check(self, names: Iterable[str]) -> None:
        """Raise ``InputError`` unless these files can be written. Call it before any work."""
        check_writable(self.folder)
        owned = self.owned()
        self._refuse_clashes(names, owned)
        self._refuse_open(owned)

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Yield an empty folder to write all outputs into. They then replace the earlier ones.

        Earlier outputs that are not written again are removed. If the block fails, or one of the
        new files clashes with another's, nothing changes.
        """
        check_writable(self.folder)
        with drafting(self.folder) as draft:
            yield draft
            self._write_list(draft)
            owned, names = self.owned(), names_in(draft)
            self._refuse_clashes(names, owned)
            self._refuse_open(owned)
            commit(draft, owned)
        if gone := sorted(owned.keys() - names):
            logging.getLogger("bsnet").warning(
                "Removed from %s what only the earlier run wrote: %s.", self.folder, ", ".join(gone)
            )

    def owned(self) -> dict[str, str]:
        """Return the digest of each file that this command wrote and nobody has changed."""
        listed = self._read_list()
        names = self.unlisted() if listed is None else listed
        found = {
            name: digest(current(self.folder, name))
            for name in (*names, *self._hidden())
            if _within(name) and self._blocked(name) is None
        }
        expected = listed or {}
        return {
            name: sha256
            for name, sha256 in found.items()
            if sha256 is not None and expected.get(name, sha256) == sha256
        }

    def _hidden(self) -> tuple[str, ...]:
        return (f".bsnet-{self.command}.json",)

    def _read_list(self) -> Mapping[str, str] | None:
        path = current(self.folder, self._hidden()[0])
        try:
            document = json.loads(path.read_bytes())
            version, listed = document["format_version"], dict(document["files_sha256"])
            newer = version > FORMAT_VERSION
        except (OSError, ValueError, TypeError, KeyError):
            return None
        if newer:
            raise InputError(
                f"{self.folder}: a newer bsnet wrote this. Upgrade, or choose another folder."
            )
        return listed

    def _write_list(self, draft: Path) -> None:
        digests = {name: digest(draft / name) for name in names_in(draft)}
        document = {"format_version": FORMAT_VERSION, "files_sha256": digests}
        (draft / self._hidden()[0]).write_text(json.dumps(document, indent=1), encoding="ascii")

    def _blocked(self, name: str) -> Path | None:
        """Return a link or a file that stands where the name needs a subfolder."""
        for parent in PurePosixPath(name).parents[:-1]:
            path = self.folder / parent
            if path.is_symlink() or (path.exists() and not path.is_dir()):
                return path
        return None

    def _refuse_open(self, names: Iterable[str]) -> None:
        """Rename each file to itself, which Windows denies while a program has it open."""
        for path in (self.folder / name for name in names):
            with explaining_denial(path), suppress(FileNotFoundError):
                path.replace(path)

    def _refuse_clashes(self, names: Iterable[str], owned: Mapping[str, str]) -> None:
        for name in names:
            path = self._blocked(name) or self.folder / name
            if name in owned or not os.path.lexists(path):
                continue
            if path.is_symlink():
                what = "this is a link"
            elif name in (self._read_list() or ()):
                what = f"this was changed after `bsnet {self.command}` wrote it"
            else:
                what = f"this is not an earlier output of `bsnet {self.command}`"
            raise InputError(
                f"{path}: {what}, and a new output would replace it. "
                "Move it away, or choose another folder."
            )


def framed_by(path: Path, start: bytes, end: bytes = b"") -> bool:
    """Tell whether a plain file begins and ends so, apart from white space at its end."""
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(len(start))
        file.seek(max(0, path.stat().st_size - len(end) - 64))
        return head == start and file.read().rstrip().endswith(end)


def _within(name: str) -> bool:
    """Tell whether a name from a list, which anyone may have edited, stays inside the folder."""
    path = Path(name)
    return bool(path.parts) and not path.anchor and ".." not in path.parts
