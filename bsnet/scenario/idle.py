"""Warnings about keys that the chosen goal, scheme or targets leave without effect."""

from bsnet.readers.wording import listed
from bsnet.scenario.demand import Demand
from bsnet.scenario.tables import Tables


def idle_keys(tables: Tables, demand: Demand, *, uncertain: bool) -> list[str]:
    """Name them. ``uncertain`` says that channel errors were given outside the tables."""
    service, objective = tables.service, tables.goal.objective
    varied = {key.partition(".")[0] for key in (tables.study.changed_keys if tables.study else ())}
    by_sinr = all(group.as_sinr for group in demand.listed)
    rules = (  # the keys, whether they are idle, the table that decides so, and why
        (
            ("goal.grow",),
            objective != "max-min",
            "goal",
            'unless goal.objective = "max-min"',
        ),
        (
            ("goal.weights", "goal.min_rate"),
            objective != "sum-rate",
            "goal",
            'unless goal.objective = "sum-rate"',
        ),
        (
            ("service.unicast_rate", "service.unicast_sinr_db"),
            objective == "sum-rate",
            "goal",
            'under goal.objective = "sum-rate", whose floor is goal.min_rate',
        ),
        (
            ("service.unicast_share", "service.tdm_power"),
            service.scheme != "tdm",
            "service",
            'unless service.scheme = "tdm"',
        ),
        (("service.unicast_gap_db",), demand.unicast_as_sinr, "service", "on an SINR target"),
        (("service.broadcast_gap_db",), by_sinr, "service", "on an SINR target"),
        (
            ("service.coverage",),
            not (demand.broadcasting or demand.splitting),
            "service",
            "while nothing is broadcast",
        ),
        (
            ("csi.worst_case",),
            not (uncertain or tables.csi.error_bound),
            "csi",
            "while csi.error_bound is 0",
        ),
    )
    warnings = []
    for keys, idle, deciding, reason in rules:
        if idle and deciding not in varied and (given := [k for k in keys if _changed(tables, k)]):
            warnings.append(f"{listed(given)}: without effect {reason}.")
    return warnings


def _changed(tables: Tables, dotted: str) -> bool:
    table, key = dotted.split(".")
    return bool(getattr(tables, table).changes(key))
