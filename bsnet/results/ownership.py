"""Which files of a folder are a stored result's. ``result.json`` is their list."""

import hashlib
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from bsnet.errors import InputError
from bsnet.files import Outputs, current, digest, framed_by
from bsnet.results import archive, packing
from bsnet.results.record import Record, read_json
from bsnet.results.trace import trace_csv
from bsnet.results.transcript import is_transcript

RECORD = "result.json"
ARRAYS = "arrays.npz"
REPORT = "report.html"
TRACE = "trace.csv"
TRANSCRIPT = "transcript.npz"
MAT = "result.mat"
NAMES = (RECORD, ARRAYS, REPORT, TRACE, TRANSCRIPT, MAT)

# No file can hold its own digest, so the record lists that of its text with this in its place.
_BLANK = "0" * 64


def outputs(folder: Path) -> Outputs:
    """Return the files of the result in a folder. Write its list with ``write_record``."""
    return _ResultOutputs(folder, "solve", lambda: _recognised(folder))


def write_record(record: Record, draft: Path) -> Record:
    """Add the record to a result's other files, with the digests of all. Return it as written."""
    digests = {name: digest(draft / name) for name in record.files} | {RECORD: _BLANK}
    blank = record.model_copy(update={"files_sha256": digests}).to_json()
    digests = digests | {RECORD: hashlib.sha256(blank.encode()).hexdigest()}
    record = record.model_copy(update={"files_sha256": digests})
    (draft / RECORD).write_text(record.to_json(), encoding="ascii", newline="")
    return record


@dataclass(frozen=True)
class _ResultOutputs(Outputs):
    def _hidden(self) -> tuple[str, ...]:
        return ()

    def _write_list(self, draft: Path) -> None:
        """``write_record`` has done so."""

    def _read_list(self) -> Mapping[str, str] | None:
        path = current(self.folder, RECORD)
        try:
            document = read_json(path) if path.is_file() else None
        except InputError:
            return None
        listed = document.get("files_sha256") if isinstance(document, dict) else None
        if not isinstance(listed, dict):
            return None
        own = str(listed.get(RECORD))
        blank = path.read_bytes().replace(own.encode(), _BLANK.encode())
        unchanged = hashlib.sha256(blank).hexdigest() == own
        return listed | {RECORD: str(digest(path)) if unchanged else ""}


def _recognised(folder: Path) -> Iterator[str]:
    """Name the files of a result whose record has no digests: one of 0.1.0, or one cut off."""
    path = current(folder, RECORD)
    if not (framed_by(path, b'{\n  "format_version"') or framed_by(path, b'{\r\n  "format_v')):
        return
    record = None
    if framed_by(path, b"", b"}"):
        try:
            record, document = Record.read(path), read_json(path)
        except InputError:
            return
        if not isinstance(document, dict) or document.keys() - Record.model_fields.keys():
            return
        if record.claims_digest() != record.claims_sha256:
            return
    for name in NAMES if record is None else set(NAMES) & set(record.files):
        if current(folder, name).is_file() and _looks_ours(current(folder, name), record):
            yield name


def _looks_ours(path: Path, record: Record | None) -> bool:
    if path.name == TRACE:
        return _is_trace(path, record)
    if path.name == TRANSCRIPT:
        return is_transcript(path)
    if path.name == REPORT:
        whole = framed_by(path, b"<!DOCTYPE html>", b"</html>")
        return whole and b"<h2>Stations, users and clusters</h2>" in path.read_bytes()
    if path.name == MAT:
        from bsnet.results.matlab import written_by_bsnet

        return written_by_bsnet(path)
    if path.name == ARRAYS:
        try:
            arrays = archive.read(path)
        except InputError:
            return False
        with zipfile.ZipFile(path) as file:
            added = len(file.namelist()) > len(arrays)
        return not added and (record is None or archive.digest(arrays) == record.arrays_sha256)
    return True


def _is_trace(path: Path, record: Record | None) -> bool:
    """Compare with the trace in the arrays or, without a record to read them by, the header."""
    if record is None or record.traffic is None:
        return framed_by(path, trace_csv(()))
    try:
        traffic = packing.traffic_from(archive.read(current(path.parent, ARRAYS)), record.traffic)
    except (InputError, IndexError):
        return False
    return path.read_bytes() == trace_csv(traffic.trace)
