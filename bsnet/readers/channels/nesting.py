"""Names for the arrays inside structs, cell arrays and groups."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from bsnet.errors import InputError
from bsnet.readers.channels.variable import Variable, stacked, unusable
from bsnet.readers.limits import MAX_ARRAYS

_MAX_DEPTH = 24
_DELAYS = ("tau", "taus", "delay", "delays")


@dataclass(frozen=True)
class Place:
    """A position in a file's tree, such as ``data.H[0,2]``."""

    wanted: frozenset[str]
    """The words in the names that were asked for."""
    name: str = ""
    family: str = ""
    """The name without positions, which all elements of a cell array share."""
    outer: tuple[int, ...] = ()
    """The shapes of the cell arrays above, one after another."""
    depth: int = 0
    siblings: frozenset[str] = frozenset()

    @classmethod
    def root(cls, wanted: Iterable[str] | None) -> "Place":
        """Return the top of a file."""
        return cls(frozenset(word for name in wanted or () for word in _words(name)))

    def fields(self, keys: Iterable[str]) -> Iterator[tuple[str, "Place"]]:
        """Yield a struct's fields: those that were asked for, with any delays, or else all."""
        if self.depth > _MAX_DEPTH:
            raise InputError("nests too deeply, or in a circle. Save the channels on their own.")
        keys = list(keys)
        asked, siblings = [key for key in keys if _words(key) <= self.wanted], frozenset(keys)
        delays = [key for key in keys if key.lower() in _DELAYS and key not in asked]
        for key in asked + delays if asked else keys:
            dot = "." if self.name else ""
            names = self.name + dot + key, self.family + dot + key
            yield key, Place(self.wanted, *names, self.outer, self.depth + 1, siblings)

    def elements(self, shape: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], "Place"]]:
        """Yield a cell array's elements in row-major order."""
        outer = self.outer + shape
        if math.prod(outer) > MAX_ARRAYS or self.depth > _MAX_DEPTH:
            raise too_many()
        vector = len(shape) == 2 and 1 in shape
        for index in np.ndindex(shape):
            name = f"{self.name}[{max(index) if vector else ','.join(map(str, index))}]"
            yield index, Place(self.wanted, name, self.family, outer, self.depth + 1, self.siblings)


Leaves = Iterator[tuple[Place, Variable]]


def gather(leaves: Leaves) -> list[Variable]:
    """Return every array under its own name, and each cell array's elements joined into one."""
    found = list(itertools.islice(leaves, MAX_ARRAYS + 1))
    if len(found) > MAX_ARRAYS:
        raise too_many()
    families: dict[str, list[tuple[Place, Variable]]] = {}
    for place, variable in found:
        families.setdefault(place.family, []).append(
            (place, replace(variable, siblings=place.siblings))
        )
    variables = []
    for family, members in families.items():
        places, parts = zip(*members, strict=True)
        if outer := places[0].outer:
            if len(parts) == math.prod(outer) and all(place.outer == outer for place in places):
                variables.append(stacked(family, outer, parts))
            else:
                fault = f"its elements differ in kind. Name one, such as {parts[0].name}."
                variables.append(unusable(family, outer, "cell", fault))
        variables += parts
    return variables


def with_delays(variables: list[Variable]) -> list[Variable]:
    """Tell each variable of an array of delays in the same struct, group or file."""
    delays = {}
    for variable in variables:
        parent, _, name = variable.name.rpartition(".")
        if name.lower() in _DELAYS:
            delays[parent] = variable.shape
    if not delays:
        return variables
    return [replace(v, delays=delays.get(v.name.rpartition(".")[0])) for v in variables]


def principal(variables: list[Variable]) -> list[Variable]:
    """Leave out the elements of cell arrays that can be read as a whole."""
    whole = {variable.name for variable in variables if variable.outer}
    return [
        variable
        for variable in variables
        if variable.outer or re.sub(r"\[[\d,]+\]", "", variable.name) not in whole
    ]


def _words(name: str) -> set[str]:
    return set(re.findall(r"\w+", name))


def too_many() -> InputError:
    """Return the error for a file past the limit on arrays."""
    return InputError(
        f"holds more than {MAX_ARRAYS:,} arrays, which is the limit. "
        "Save the channels as one numeric array."
    )
