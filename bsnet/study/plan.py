"""From a study file to its points, each validated, and to the jobs that solve them."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from bsnet.errors import InputError
from bsnet.readers.wording import nearest
from bsnet.scenario import Scenario
from bsnet.scenario.model import REPLACE, plan_of
from bsnet.scenario.study_table import StudyTable
from bsnet.study.designs import Designs, OwnDesign, own_designs
from bsnet.study.jobs import Job, pose_point
from bsnet.study.measure import Measure, Quantity
from bsnet.study.values import BEST_SHARE, BUILT_IN, DESIGN, SCHEME, is_method, spell, spread

DEFAULT_DROPS = 1000
MAX_POINTS = 2000
MAX_ROWS = 100_000_000


@dataclass(frozen=True)
class Point:
    """One combination of the varied values."""

    values: Mapping[str, object]
    """As written in ``[study.vary]``, after the design if users gave their own."""
    idle: frozenset[str]
    """Keys that have no effect here, such as a time share under LDM."""
    job: int
    stations: int
    objective: str
    time_average: bool
    """The job holds TDM powers as sent, which this point weights by the layers' shares."""
    reference: int | None
    """The point that this one is compared with."""

    @property
    def own_design(self) -> bool:
        return self.values.get(DESIGN, BUILT_IN) != BUILT_IN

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

    @cached_property
    def designs(self) -> tuple[OwnDesign, ...]:
        return tuple({job.design.name: job.design for job in self.jobs if job.design}.values())

    @property
    def compared_key(self) -> str | None:
        """The key by whose first value bsnet's own points are judged."""
        return _compared_key(self.table, bool(self.designs))

    @cached_property
    def measure(self) -> Measure:
        """Every design has a sum rate, so that serves where the points differ in their goals."""
        goals = {point.objective for point in self.points}
        quantity: Quantity = "power" if goals == {"least-power"} else "sum_rate"
        quantity = "rate_factor" if goals == {"max-min"} else quantity
        statistic = self.table.statistic or ("percentile" if quantity == "power" else "mean")
        percent = None if statistic == "mean" else self.table.percentiles[0]
        return Measure(quantity, percent, self.table.confidence)


def make_plan(scenario: Scenario, designs: Designs | None = None) -> Plan:
    """Check every point of a study. A scenario without a ``[study]`` table is one point."""
    table, source = scenario.study or StudyTable(), plan_of(scenario).inputs.origin.name
    _check_table(table, source)
    base, own = scenario.detached(), tuple(own_designs(designs))
    points: list[Point] = []
    jobs: dict[str, tuple[int, Job]] = {}

    def number(job: Job) -> int:
        return jobs.setdefault(job.identity(), (len(jobs), job))[0]

    for index, combination in enumerate(itertools.product(*table.vary.values())):
        values = dict(zip(table.vary, combination, strict=True))
        try:
            job, stations, objective, idle, average = pose_point(
                base.replace(spread(values)), table
            )
        except InputError as error:
            where = ", ".join(f"{key} = {spell(value)}" for key, value in values.items())
            fault = str(error).removeprefix(f"{source}: ").removeprefix(f"{REPLACE}: ")
            place = f"at the point {where[:300]} of [study.vary]: " if values else ""
            raise InputError(f"{source}: {place}{fault}") from None
        reference = _reference(table, _compared_key(table, bool(own)), index)
        values = {DESIGN: BUILT_IN, **values} if own else values
        points.append(Point(values, idle, number(job), stations, objective, average, reference))

    built_in, solved = tuple(points), [job for _, job in jobs.values()]
    for design in own:
        for index in _places(design, built_in):
            point = built_in[index]
            changed = replace(
                point,
                values={**point.values, DESIGN: design.name},
                idle=point.idle.union(filter(is_method, point.changes)),
                job=number(solved[point.job].by(design)),
                reference=index,
            )
            points.append(changed)
    unique = tuple(job for _, job in jobs.values())
    return Plan(scenario, table, _count_drops(table, unique, source), tuple(points), unique)


def _compared_key(table: StudyTable, own_designs: bool) -> str | None:
    first = None if own_designs else next(iter(table.vary), None)
    return table.compare or (SCHEME if SCHEME in table.vary else first)


def _reference(table: StudyTable, compared: str | None, index: int) -> int | None:
    """Return the point that differs from this one in having the compared key's first value."""
    stride = 1
    for key, values in reversed(table.vary.items()):
        if key == compared:
            place = index // stride % len(values)
            return index - place * stride if place else None
        stride *= len(values)
    return None


def _places(design: OwnDesign, points: tuple[Point, ...]) -> list[int]:
    """Return the points that a design runs at: one for each problem, however bsnet solves it."""
    places: dict[str, int] = {}
    for index, point in enumerate(points):
        if all(point.changes.get(key) == value for key, value in design.where.items()):
            problem = {key: value for key, value in point.changes.items() if not is_method(key)}
            places.setdefault(spell(problem), index)
    if not places:
        raise InputError(
            f'designs["{design.name}"]: no point has {spell(design.where)}. '
            "Give keys and values as they stand in study.vary."
        )
    return list(places.values())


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
