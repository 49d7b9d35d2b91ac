"""The contents of ``result.json``: a result's numbers and claims, without its arrays."""

from __future__ import annotations

import hashlib
import json
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from bsnet import __version__
from bsnet.distributed.engine import Placement
from bsnet.errors import InputError
from bsnet.problem import Check, Problem
from bsnet.results.result import Result, Status, StopCause

FORMAT_VERSION = 1
MAX_BYTES = 100_000_000

# The claims that cannot be recomputed from the arrays. Format 1 fixes this list.
_SEALED = (
    *("status", "solver", "drop", "lower_bound_w", "steps", "rounds", "messages", "bytes"),
    *("backhaul_ms", "conflicting_users", "max_common_rate", "problem", "scenario"),
)

Share = Annotated[float, Field(ge=0, le=1)]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class ProblemTable(_Table):
    """The fields of a problem that are not arrays."""

    scheme: Literal["ldm", "tdm"]
    broadcast_rate: float = Field(ge=0)
    unicast_gap: float = Field(gt=0)
    broadcast_gap: float = Field(gt=0)
    unicast_share: Share | None
    tdm_power: Literal["sum", "average"]
    error_set: Literal["per-link", "joint"] | None

    @classmethod
    def of(cls, problem: Problem) -> ProblemTable:
        values = {name: getattr(problem, name) for name in cls.model_fields if name != "error_set"}
        if problem.errors is None:
            return cls(**values, error_set=None)
        return cls(**values, error_set="joint" if problem.errors.joint else "per-link")


class AchievedTable(_Table):
    """What the check found, for each user or base station."""

    unicast_rate: list[float]
    broadcast_rate: list[float]
    unicast_sinr: list[float]
    broadcast_sinr: list[float]
    bs_unicast_w: list[float]
    bs_broadcast_w: list[float]
    bs_peak_w: list[float]

    @classmethod
    def of(cls, check: Check) -> AchievedTable:
        return cls(**{name: getattr(check, name).tolist() for name in cls.model_fields})


class LinkTable(_Table):
    """All messages of one kind over one link."""

    source: str
    target: str
    kind: str
    messages: int
    bytes: int


class TrafficTable(_Table):
    """The distributed solver's traffic, without the trace."""

    rounds: int
    csi_bytes: int
    central_csi_bytes: int
    beam_bytes: int
    backhaul_ms: float | None
    retransmissions: int
    links: tuple[LinkTable, ...]


class Record(_Table):
    """The whole file. Keys that a later release added to this format are ignored."""

    format_version: int
    bsnet_version: str
    status: Status
    reason: str | None
    stopped_by: StopCause | None
    power_w: float | None
    unicast_power_w: float | None
    broadcast_power_w: float | None
    bs_power_w: list[float] | None
    injection_level_db: float | None
    unicast_share: Share | None
    lower_bound_w: float | None
    gap_db: float | None
    solver: str
    engine: str | None
    drop: int
    steps: int
    rounds: int | None
    messages: int | None
    bytes: int | None
    backhaul_ms: float | None
    seconds: float
    conflicting_users: tuple[int, ...]
    max_common_rate: float | None
    notes: tuple[str, ...]
    problem: ProblemTable
    achieved: AchievedTable | None
    traffic: TrafficTable | None
    placement: Placement | None
    scenario: dict[str, Any] | None
    files: tuple[str, ...] = ()
    arrays_sha256: str | None = None
    claims_sha256: str | None = None
    files_sha256: dict[str, str] | None = None

    @classmethod
    def of(cls, result: Result) -> Record:
        """Describe a result that is not stored yet."""
        traffic = result.traffic
        values = {field.name: getattr(result, field.name) for field in fields(result)}
        values |= result.scalars()
        values |= {
            "format_version": FORMAT_VERSION,
            "bsnet_version": __version__,
            "bs_power_w": None if result.bs_power_w is None else result.bs_power_w.tolist(),
            "problem": ProblemTable.of(result.problem),
            "achieved": result.check and AchievedTable.of(result.check),
            "traffic": traffic and TrafficTable.model_validate(traffic, from_attributes=True),
            "scenario": None if result.scenario is None else result.scenario.to_dict(),
        }
        return cls.model_validate(values)

    @classmethod
    def read(cls, path: Path) -> Record:
        """Read the file, or raise ``InputError``."""
        document = read_json(path)
        version = document.get("format_version") if isinstance(document, dict) else None
        if not isinstance(version, int) or version < 1:
            raise InputError(
                f"{path}: this is not a result of bsnet, for it has no valid format_version. "
                "Give a folder that `bsnet solve --out` wrote."
            )
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path}: format_version is {version}, and bsnet {__version__} reads up to "
                f"{FORMAT_VERSION}. Upgrade bsnet to open it."
            )
        try:
            return cls.model_validate(document)
        except ValidationError as error:
            first = error.errors()[0]
            raise damaged(path, f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None

    def claims_digest(self) -> str:
        """Hash the claims in a way that survives reformatting, such as 3.0 becoming 3."""
        claims = json.dumps(self.model_dump(include=set(_SEALED)))
        canonical = json.dumps(json.loads(claims, parse_int=float), sort_keys=True)
        return hashlib.sha256(canonical.encode()).hexdigest()

    def to_json(self) -> str:
        """Return strict JSON in ASCII, with one line for each key."""
        document = self.model_dump()
        lines = (
            f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in document.items()
        )
        return "{\n" + ",\n".join(lines) + "\n}\n"


def read_json(path: Path) -> object:
    """Parse a JSON file in any Unicode encoding, or raise ``InputError``."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise damaged(path, f"it has more than {MAX_BYTES:,} bytes")
        return json.loads(path.read_bytes())
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}. Give a folder that `bsnet solve --out` wrote."
        ) from None
    except (ValueError, RecursionError) as error:
        raise damaged(path, f"not JSON: {error}") from None


def damaged(path: Path, why: str) -> InputError:
    """Return the error for a stored file that cannot be used."""
    return InputError(f"{path}: the file is damaged ({why}). Restore a copy, or solve again.")
