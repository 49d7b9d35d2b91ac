"""Notices of the paper's default targets, where they join a problem that is not the paper's."""

from bsnet.scenario.demand import Demand
from bsnet.scenario.tables import DOTTED, Service, Tables


def unasked_layers(tables: Tables, demand: Demand) -> list[str]:
    """Name a layer that is on only by default, beside a goal or a layer that the user chose."""
    service, goal = tables.service, tables.goal
    unicast, broadcast = (
        any(_chosen(tables, key) for key in keys) for keys in Service.alternatives
    )
    own_channels = tables.channels is not None or tables.network.model == "iid"
    notices = []
    for layer, unasked, other_asked in (
        ("unicast", not unicast and demand.goal.weights is None, broadcast),
        ("broadcast", not broadcast, unicast),
    ):
        held = goal.changes("objective") and goal.grow not in (layer, "both")
        if unasked and (held or (own_channels and other_asked)):
            rate = getattr(service, f"{layer}_rate")
            notices.append(
                f"the default {layer} of {rate:g} bit/s/Hz for every user is in force, and takes "
                f"power. Set service.{layer}_rate = 0 for none, or state the rate to keep it."
            )
    return notices


def _chosen(tables: Tables, key: str) -> bool:
    """Whether a key of ``[service]`` is stated, or set at every point of the study."""
    if tables.service.states(key) or tables.study is None:
        return tables.service.states(key)
    vary, variants = tables.study.vary, tables.study.variants.values()
    by_tables = any(isinstance(each, dict) and key in each for each in vary.get("service", ()))
    by_variants = bool(variants) and all(DOTTED[key] in keys for keys in variants)
    return DOTTED[key] in vary or by_tables or by_variants
