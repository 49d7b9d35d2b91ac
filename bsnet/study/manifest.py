"""Which jobs a store holds. A job keeps its number there, wherever it stands in a later study."""

import json
import logging
import sqlite3
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from bsnet import __version__
from bsnet.errors import InputError
from bsnet.scenario import Scenario
from bsnet.study.plan import Plan
from bsnet.study.values import spell

_log = logging.getLogger("bsnet")
_PATHS = ("channels.file ", "network.sites ", "network.users ")


def enrol(database: sqlite3.Connection, folder: Path, plan: Plan) -> list[int]:
    """Record a study's jobs and return their numbers. It must share one with the store."""
    jobs, settings, saved = [job.identity() for job in plan.jobs], _settings(plan), _read(database)
    if not saved or not database.execute("SELECT 1 FROM drops").fetchone():
        saved = {"jobs": [], "bsnet": __version__}
    elif set(saved["jobs"]).isdisjoint(jobs):
        raise InputError(
            f"{folder}: this holds another study: {_differences(saved['settings'], settings)}. "
            "Undo the change, or choose another --out."
        )
    elif saved["bsnet"] != __version__:
        _log.warning(
            "%s was begun by bsnet %s, and this is %s. Its drops are kept as they are, so its "
            "tables may mix the results of both. For one release's alone, choose another --out.",
            *(folder, saved["bsnet"], __version__),
        )
    designs = {design.name: design.fingerprint.digest for design in plan.designs}
    for name, digest in designs.items():
        if saved.get("designs", {}).get(name, digest) != digest:
            _log.warning('The design "%s" has changed. Its earlier drops are set aside.', name)
    numbers = {identity: number for number, identity in enumerate(saved["jobs"])}
    known = saved["jobs"] + [identity for identity in jobs if identity not in numbers]
    designs = saved.get("designs", {}) | designs
    _write(database, saved | {"jobs": known, "settings": settings, "designs": designs})
    numbers = {identity: number for number, identity in enumerate(known)}
    return [numbers[identity] for identity in jobs]


def renumber(database: sqlite3.Connection, number: int) -> int:
    """Give a job a number that has no drops yet. Its earlier ones then belong to no job."""
    jobs = stored_jobs(database)
    identity, jobs[number] = jobs[number], None
    _write(database, {"jobs": [*jobs, identity]})
    return len(jobs)


def stored_jobs(database: sqlite3.Connection) -> list[str | None]:
    """Return the identity of the job with each number, or None where it was set aside."""
    return list(_read(database).get("jobs", ()))


def _read(database: sqlite3.Connection) -> dict[str, Any]:
    return {name: json.loads(text) for name, text in database.execute("SELECT * FROM manifest")}


def _write(database: sqlite3.Connection, manifest: Mapping[str, object]) -> None:
    entries = [(name, json.dumps(value)) for name, value in manifest.items()]
    database.executemany("INSERT OR REPLACE INTO manifest VALUES (?, ?)", entries)


def _settings(plan: Plan) -> dict[str, str]:
    """Spell out the keys that decide the drops, to tell the user later what has changed."""
    deciding = {"vary", "bound", "best_share", "share_grid", "convergence", "convergence_rounds"}
    study = plan.table.model_dump(include={"variants", *deciding})
    tables = plan.scenario.to_dict() | {"study": study}
    return dict(_leaves(tables, ""))


def _leaves(table: Mapping[str, object], prefix: str) -> Iterator[tuple[str, str]]:
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{name}.")
        elif value is not None:
            yield prefix + name, spell(value)[:200]


def _differences(old: Mapping[str, str], new: Mapping[str, str]) -> str:
    # The release that wrote the store may not have known a key. At its default, that is no change.
    defaults = dict(_leaves(Scenario().to_dict(), ""))
    changes = [
        f"{key} was {old.get(key, 'not set')} and is now {new.get(key, 'not set')}"
        for key in {**old, **new}
        if old.get(key, defaults.get(key)) != new.get(key)
    ]
    # A file may move, so its path alone is no reason.
    if all(change.startswith(_PATHS) for change in changes):
        changes.append("the contents of a file that it reads, or a long list, changed")
    return "; ".join(changes[:5])
