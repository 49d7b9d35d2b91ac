"""What stands for a scenario where a function takes one."""

import os
from typing import TypeAlias

from bsnet.errors import InputError
from bsnet.scenario import Scenario, load

Source: TypeAlias = Scenario | str | os.PathLike[str]


def scenario_of(source: Source) -> Scenario:
    """Return a scenario as it is, or load it from its file or the name of an example."""
    if isinstance(source, str | os.PathLike):
        return load(source)
    if not isinstance(source, Scenario):
        raise InputError(
            f"The scenario is a {type(source).__name__}. Give its file or the name of an example, "
            "or get one from bsnet.load(path) or bsnet.from_channels(h, ...)."
        )
    return source
