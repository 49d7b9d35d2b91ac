"""Least-power unicast and broadcast beams for cooperating base stations."""

from importlib import import_module
from typing import TYPE_CHECKING

from bsnet.errors import ClusterError, InputError

__version__ = "0.1.0"

__all__ = [
    "ClusterError",
    "InputError",
    "Result",
    "Scenario",
    "__version__",
    "cluster",
    "from_channels",
    "load",
    "load_result",
    "reproduce",
    "save",
    "solve",
    "sweep",
    "verify",
]

# Imported on first use, so that the command line and Ray's actors load only what they need.
_HOMES = {
    "Result": "bsnet.results.result",
    "Scenario": "bsnet.scenario",
    "cluster": "bsnet.api.cluster",
    "from_channels": "bsnet.scenario",
    "load": "bsnet.scenario",
    "load_result": "bsnet.results.store",
    "reproduce": "bsnet.api.reproduce",
    "save": "bsnet.report.output",
    "solve": "bsnet.api.solve",
    "sweep": "bsnet.api.sweep",
    "verify": "bsnet.results.verification",
}

if TYPE_CHECKING:
    from bsnet.api.cluster import cluster
    from bsnet.api.reproduce import reproduce
    from bsnet.api.solve import solve
    from bsnet.api.sweep import sweep
    from bsnet.report.output import save
    from bsnet.results.result import Result
    from bsnet.results.store import load_result
    from bsnet.results.verification import verify
    from bsnet.scenario import Scenario, from_channels, load
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'bsnet' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return __all__
