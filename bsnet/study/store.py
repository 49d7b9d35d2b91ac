"""The SQLite file that holds a study's finished drops, so that any run can go on from the last."""

import errno
import json
import logging
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import filelock

from bsnet import __version__
from bsnet.errors import InputError
from bsnet.study.plan import Plan, spell

FORMAT_VERSION = 1
STORE_NAME = "study.sqlite"
_LOCK_NAME = ".study.lock"

_SCHEMA = f"""
BEGIN;
CREATE TABLE manifest (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE drops (
    job INTEGER, slot INTEGER, drop_index INTEGER, status TEXT NOT NULL,
    power_w REAL, unicast_power_w REAL, broadcast_power_w REAL, injection_level_db REAL,
    unicast_share REAL, lower_bound_w REAL, gap_db REAL,
    steps INTEGER, rounds INTEGER, messages INTEGER, bytes INTEGER, backhaul_ms REAL,
    seconds REAL, stopped_by TEXT, reason TEXT, curve TEXT,
    PRIMARY KEY (job, slot, drop_index)
) WITHOUT ROWID;
CREATE TABLE batches (job INTEGER, first_drop INTEGER, drops INTEGER, seconds REAL, node TEXT);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class Row(NamedTuple):
    """One solve, in the order of the store's columns."""

    slot: int
    drop: int
    status: str
    power_w: float | None = None
    unicast_power_w: float | None = None
    broadcast_power_w: float | None = None
    injection_level_db: float | None = None
    unicast_share: float | None = None
    lower_bound_w: float | None = None
    gap_db: float | None = None
    steps: int | None = None
    rounds: int | None = None
    messages: int | None = None
    bytes: int | None = None
    backhaul_ms: float | None = None
    seconds: float | None = None
    stopped_by: str | None = None
    reason: str | None = None
    curve: str | None = None
    """A JSON list, where the study records convergence."""


class Store:
    """The open store of one study."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def add(self, batches: Iterable[tuple[int, list[Row], float, str | None]]) -> None:
        """Keep all of these batches or none: for each its job, rows, seconds and Ray node."""
        insert = f"INSERT OR IGNORE INTO drops VALUES (?{', ?' * len(Row._fields)})"
        with self._database as database:
            for job, rows, seconds, node in batches:
                database.executemany(insert, ((job, *row) for row in rows))
                record = job, rows[0].drop, rows[-1].drop - rows[0].drop + 1, seconds, node
                database.execute("INSERT INTO batches VALUES (?, ?, ?, ?, ?)", record)

    def missing(self, job: int, drops: range) -> Iterator[range]:
        """Yield the runs of these drops that are not stored yet."""
        query = (
            "SELECT drop_index FROM drops WHERE job = ? AND slot = 0 "
            "AND drop_index >= ? AND drop_index < ? ORDER BY drop_index"
        )
        first = drops.start
        for (drop,) in self._database.execute(query, (job, drops.start, drops.stop)):
            if drop > first:
                yield range(first, drop)
            first = drop + 1
        if first < drops.stop:
            yield range(first, drops.stop)

    def select(self, columns: str, job: int, slot: int, count: int) -> Iterator[tuple[Any, ...]]:
        """Yield these columns of a job's first drops, in order."""
        query = (
            f"SELECT {columns} FROM drops WHERE job = ? AND slot = ? AND drop_index < ? "
            "ORDER BY drop_index"
        )
        return self._database.execute(query, (job, slot, count))

    def rows(self, job: int, slot: int, count: int) -> Iterator[Row]:
        """Yield a job's first drops, in order."""
        return (Row(*row[1:]) for row in self.select("*", job, slot, count))

    def nodes(self) -> dict[str, int]:
        """Return how many drops each Ray node has solved, over all runs."""
        query = "SELECT node, SUM(drops) FROM batches WHERE node IS NOT NULL GROUP BY node"
        return dict(self._database.execute(query).fetchall())


@contextmanager
def open_store(folder: Path, plan: Plan) -> Iterator[Store]:
    """Lock a folder and open its store, unless that belongs to another study.

    Drops that crashed before are forgotten, so that they are tried again.
    """
    path = folder / STORE_NAME
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder), _explained(path), closing(sqlite3.connect(path, timeout=60)) as database:
        # Rows are appended and scanned, so a cache of 256 KiB serves as well as one that grows.
        database.execute("PRAGMA cache_size = -256")
        _check_format(database, path)
        with database:
            database.execute("DELETE FROM drops WHERE status = 'crashed'")
            _check_study(database, folder, plan)
        yield Store(database)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold a lock of the operating system, which ends with the process however that ends."""
    try:
        held = filelock.FileLock(folder / _LOCK_NAME).acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(
            f"{folder}: another sweep is running in this folder. "
            "Let it finish, or choose another --out."
        ) from None
    with held:
        yield


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """Say what to do about SQLite's errors."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR):
            raise InputError(
                f"{path}: this is damaged, or no store of bsnet ({error}). "
                "Choose another --out, or delete the folder to start again."
            ) from None
        remedy = {
            sqlite3.SQLITE_BUSY: "Close other programs that use the file",
            sqlite3.SQLITE_READONLY: "Make the file writable",
        }.get(code, "See that the disk has room")
        message = f"{error}. The stored drops are safe. {remedy}, and run the same command again."
        number = errno.ENOSPC if code == sqlite3.SQLITE_FULL else errno.EIO
        raise OSError(number, message, str(path)) from None


def _check_format(database: sqlite3.Connection, path: Path) -> None:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: this store has format {version}, and bsnet {__version__} reads up to "
            f"{FORMAT_VERSION}. Upgrade bsnet, or choose another --out."
        )
    if not database.execute("SELECT 1 FROM sqlite_master").fetchone():
        database.executescript(_SCHEMA)


def _check_study(database: sqlite3.Connection, folder: Path, plan: Plan) -> None:
    """Record the study in a new store. An old one must hold the same jobs."""
    jobs, settings = [job.identity() for job in plan.jobs], _settings(plan)
    saved = {name: json.loads(text) for name, text in database.execute("SELECT * FROM manifest")}
    if not saved or not database.execute("SELECT 1 FROM drops").fetchone():
        manifest = {"jobs": jobs, "settings": settings, "bsnet": __version__}
        entries = [(name, json.dumps(value)) for name, value in manifest.items()]
        database.executemany("INSERT OR REPLACE INTO manifest VALUES (?, ?)", entries)
    elif saved["jobs"] != jobs:
        raise InputError(
            f"{folder}: this holds another study: {_differences(saved['settings'], settings)}. "
            "Undo the change, or choose another --out."
        )
    elif saved["bsnet"] != __version__:
        logging.getLogger("bsnet").warning(
            "%s was begun by bsnet %s. Its drops are kept as they are.", folder, saved["bsnet"]
        )


def _settings(plan: Plan) -> dict[str, str]:
    """Spell out the keys that decide the drops, to tell the user later what has changed."""
    deciding = {"vary", "bound", "best_share", "share_grid", "convergence", "convergence_rounds"}
    tables = plan.scenario.to_dict() | {"study": plan.table.model_dump(include=deciding)}
    return dict(_leaves(tables, ""))


def _leaves(table: Mapping[str, object], prefix: str) -> Iterator[tuple[str, str]]:
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{name}.")
        elif value is not None:
            yield prefix + name, spell(value)[:200]


def _differences(old: Mapping[str, str], new: Mapping[str, str]) -> str:
    changes = [
        f"{key} was {old.get(key, 'not set')} and is now {new.get(key, 'not set')}"
        for key in {**old, **new}
        if old.get(key) != new.get(key)
    ]
    unseen = "the contents of a file that it reads, a long list or the order of its points changed"
    return "; ".join(changes[:5]) or unseen
