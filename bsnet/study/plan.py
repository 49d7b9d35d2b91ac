"""From a study file to its points, each validated, and to the jobs that solve them."""

import itertools
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from bsnet.errors import InputError
from bsnet.problem import Problem
from bsnet.problem.model import MAX_SLOT_RATE
from bsnet.readers.wording import nearest
from bsnet.scenario import Scenario, draw
from bsnet.scenario.model import plan_of
from bsnet.scenario.study_table import StudyTable
from bsnet.solving.admission import check_solvable

DEFAULT_DROPS = 1000
MAX_POINTS = 2000
MAX_ROWS = 100_000_000

SCHEME, SHARE, ACCOUNTING = "service.scheme", "service.unicast_share", "service.tdm_power"
BEST_SHARE = "study.best_share"


@dataclass(frozen=True)
class Job:
    """All that a worker needs to solve any drop of one point, or of several that coincide."""

    scenario: Scenario
    solver: str
    bound: bool
    shares: tuple[float, ...]
    """TDM shares that are each solved. Without any, the scenario is solved as it is."""
    convergence: str | None
    convergence_rounds: int

    @property
    def slots(self) -> range:
        """A drop has a row in each slot: one for each share, or just one."""
        return range(len(self.shares) or 1)

    def identity(self) -> str:
        """Return text that is the same for two jobs only if their drops are."""
        rounds = self.convergence_rounds if self.convergence == "rounds" else None
        options = [self.solver, self.bound, self.shares, self.convergence, rounds]
        return json.dumps([self.scenario.fingerprint(), *options])


@dataclass(frozen=True)
class Point:
    """One combination of the varied values."""

    values: Mapping[str, object]
    """As written in ``[study.vary]``."""
    idle: frozenset[str]
    """Keys that have no effect here, such as a time share under LDM."""
    job: int
    stations: int
    time_average: bool
    """The job holds TDM powers as sent, which this point weights by the layers' shares."""

    @cached_property
    def changes(self) -> dict[str, object]:
        return spread(self.values)


@dataclass(frozen=True)
class Plan:
    """A study that is ready to run."""

    scenario: Scenario
    table: StudyTable
    drops: int
    points: tuple[Point, ...]
    jobs: tuple[Job, ...]

    @property
    def title(self) -> str:
        return self.table.title or "Study"

    @cached_property
    def varied_keys(self) -> tuple[str, ...]:
        return tuple({key: None for point in self.points for key in point.changes})

    def cells(self, point: Point) -> dict[str, object]:
        """Return the first cells of a point's rows in a table."""
        return {key: point.changes.get(key) for key in self.varied_keys}

    @property
    def compared_key(self) -> str | None:
        vary = self.table.vary
        return self.table.compare or (SCHEME if SCHEME in vary else next(iter(vary), None))

    def reference(self, index: int) -> int | None:
        """Return the point that differs from this one in having the compared key's first value."""
        stride = 1
        for key, values in reversed(self.table.vary.items()):
            if key == self.compared_key:
                place = index // stride % len(values)
                return index - place * stride if place else None
            stride *= len(values)
        return None


def make_plan(scenario: Scenario) -> Plan:
    """Check every point of a study. A scenario without a ``[study]`` table is one point."""
    table, source = scenario.study or StudyTable(), plan_of(scenario).inputs.origin.name
    _check_table(table, source)
    base = scenario.detached()
    points: list[Point] = []
    jobs: dict[str, tuple[int, Job]] = {}
    for combination in itertools.product(*table.vary.values()):
        values = dict(zip(table.vary, combination, strict=True))
        try:
            points.append(_add_point(base, table, values, jobs))
        except InputError as error:
            where = ", ".join(f"{key} = {spell(value)}" for key, value in values.items())
            fault = str(error).removeprefix(f"{source}: ")
            place = f"at the point {where[:300]} of [study.vary]: " if values else ""
            raise InputError(f"{source}: {place}{fault}") from None
    unique = tuple(job for _, job in jobs.values())
    return Plan(scenario, table, _count_drops(table, unique, source), tuple(points), unique)


def spell(value: object) -> str:
    """Write a value as TOML does."""
    if isinstance(value, Mapping):
        pairs = (f"{k if k.isidentifier() else spell(k)} = {spell(v)}" for k, v in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(spell, value)) + "]"
    return json.dumps(value, ensure_ascii=False, default=str)


def plain(value: object) -> str:
    """Write a value for a label or a table, where words need no quotes."""
    return value if isinstance(value, str) else spell(value)


def _check_table(table: StudyTable, source: str) -> None:
    count = math.prod(map(len, table.vary.values()))
    if count > MAX_POINTS:
        raise InputError(
            f"{source}: [study.vary] has {count:,} combinations, and the limit is {MAX_POINTS:,}. "
            "Vary fewer values, or split the study."
        )
    for key, values in table.vary.items():
        if key.partition(".")[0] == "study" and key != BEST_SHARE:
            raise InputError(
                f'{source}: study.vary."{key}": of [study], only "{BEST_SHARE}" can be varied. '
                "Set this key once, under [study]."
            )
        spelt = [spell(value) for value in values]
        if len(set(spelt)) < len(spelt):
            raise InputError(
                f'{source}: study.vary."{key}" lists {max(spelt, key=spelt.count)} twice. '
                "Remove one."
            )
    for name, chosen in (("compare", table.compare), ("x_axis", table.x_axis)):
        if chosen is not None and chosen not in table.vary:
            close = nearest(chosen, table.vary)
            remedy = f'Did you mean "{close}"?' if close else "Vary it, or remove this key."
            raise InputError(f'{source}: study.{name}: "{chosen}" is not varied. {remedy}')


def _add_point(
    base: Scenario, table: StudyTable, values: dict[str, object], jobs: dict[str, tuple[int, Job]]
) -> Point:
    """Validate a point, and find or add its job."""
    scenario = base.replace(spread(values))
    problem = draw(scenario, 0).problem
    # Only the distributed solver sends messages over a backhaul.
    solver = scenario.solver or ("central" if scenario.backhaul is None else "distributed")
    check_solvable(problem, solver, scenario.settings())
    tdm, fixed = problem.scheme == "tdm", problem.unicast_share is not None
    idle = {BEST_SHARE} if fixed else set()
    shares: tuple[float, ...] = ()
    if not tdm:
        idle = {SHARE, ACCOUNTING, BEST_SHARE}
        scenario = scenario.replace({SHARE: "best", ACCOUNTING: "sum"})
    elif not fixed and (scenario.study or table).best_share == "study":
        shares = _share_grid(problem, table)
    # At a given share the beams are the same in both accountings, so one job serves both.
    derived = tdm and (fixed or bool(shares)) and not (table.bound or table.convergence)
    if derived:
        scenario = scenario.replace({ACCOUNTING: "sum"})
    job = Job(
        scenario.model_copy(update={"study": None}),
        solver,
        table.bound,
        shares,
        table.convergence,
        table.convergence_rounds,
    )
    index, _ = jobs.setdefault(job.identity(), (len(jobs), job))
    average = derived and problem.tdm_power == "average"
    return Point(values, frozenset(idle), index, problem.h.shape[1], average)


def spread(values: Mapping[str, object]) -> dict[str, object]:
    """Spread the values of a whole table, as in ``service = [{…}, {…}]``, over its keys."""
    changes: dict[str, object] = {}
    for key, value in values.items():
        if "." not in key and isinstance(value, Mapping):
            pairs = {f"{key}.{name}": inner for name, inner in value.items()}
        else:
            pairs = {key: value}
        if twice := sorted(changes.keys() & pairs.keys()):
            raise InputError(f'"{twice[0]}" is varied twice. Keep it in one place.')
        changes |= pairs
    return changes


def _share_grid(problem: Problem, table: StudyTable) -> tuple[float, ...]:
    """Return the shares to try for a whole point. A lone layer needs none: it has the slot."""
    unicast, broadcast = (
        float(problem.unicast_rate.max()),
        max(group.rate for group in problem.groups),
    )
    if not (unicast and broadcast):
        return ()
    if table.convergence:
        raise InputError('study.convergence follows one solve. Set best_share = "per-drop".')
    shares = tuple(
        share
        for share in sorted(set(table.share_grid))
        if max(unicast / share, broadcast / (1 - share)) <= MAX_SLOT_RATE
    )
    if not shares:
        raise InputError(
            f"study.share_grid: each share leaves a layer more than {MAX_SLOT_RATE:g} bit/s/Hz "
            "to carry. Add shares nearer the ratio of the rates."
        )
    return shares


def _count_drops(table: StudyTable, jobs: tuple[Job, ...], source: str) -> int:
    held = [count for job in jobs if (count := job.scenario.available_drops()) is not None]
    drops = table.drops or min(held, default=DEFAULT_DROPS)
    if held and drops > min(held):
        raise InputError(
            f"{source}: study.drops is {drops}, but the channels hold {min(held)}. Remove "
            'study.drops to use them all, or mark the axis of realisations as "drop" in '
            "channels.axes."
        )
    rows = drops * sum(len(job.slots) for job in jobs)
    if rows > MAX_ROWS:
        raise InputError(
            f"{source}: study.drops: this study makes {rows:,} solves, and the limit is "
            f"{MAX_ROWS:,}. Lower the drops, or split the study."
        )
    return drops
