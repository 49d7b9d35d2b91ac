"""The contents of the files that a scenario names, read once."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bsnet.arrays import Complex
from bsnet.errors import InputError
from bsnet.readers.channels.reading import read_channels
from bsnet.readers.channels.request import Request
from bsnet.readers.positions import Positions, read_positions
from bsnet.readers.text import resolve
from bsnet.readers.wording import blame
from bsnet.scenario.limits import check_memory, check_size
from bsnet.scenario.tables import Tables


@dataclass(frozen=True, eq=False)
class Origin:
    """Where a scenario came from."""

    name: str
    """What messages call it."""
    folder: Path
    """What its paths are relative to."""
    h: np.ndarray[Any, Any] | None = None
    q: np.ndarray[Any, Any] | None = None


@dataclass(frozen=True, eq=False)
class Inputs:
    """A scenario's data, and the keys that decided what was read."""

    origin: Origin
    keys: object
    h: Complex | None = None
    """[drop, user, bs, antenna], for y = h^H x."""
    sites: Positions | None = None
    users: Positions | None = None

    @cached_property
    def digest(self) -> str:
        """A hash of the data."""
        digest = hashlib.sha256()
        for array in (self.h, self.origin.q):
            if array is not None:
                digest.update(repr(array.shape).encode())
                digest.update(np.ascontiguousarray(array).data)
        for positions in (self.sites, self.users):
            digest.update(
                repr(positions and (positions.degrees, positions.points.tolist())).encode()
            )
        return digest.hexdigest()


def read_inputs(tables: Tables, origin: Origin, previous: Inputs | None) -> Inputs:
    """Read the channels, or else the sites and users. Unchanged keys keep the earlier data."""
    network, channels = tables.network, tables.channels
    if channels is None:
        if origin.q is not None:
            raise InputError("q describes the given channels, so [channels] cannot be removed.")
        keys: object = (network.sites, network.users)
        if previous is not None and previous.keys == keys:
            return previous
        sites = _positions("sites", network.sites, origin.folder)
        return Inputs(origin, keys, None, sites, _positions("users", network.users, origin.folder))

    sizes = {
        axis: getattr(network, key)
        for axis, key in (("bs", "cells"), ("antenna", "antennas"))
        if network.states(key)
    }
    keys = (channels.model_dump(exclude={"serving"}), sizes)
    if previous is not None and previous.keys == keys:
        return previous
    request = Request(**channels.model_dump(exclude={"serving"}), sizes=sizes, admit=_admit)
    return Inputs(origin, keys, read_channels(request, origin.folder, origin.h))


def _admit(users: int, cells: int, antennas: int, remedy: str) -> None:
    check_size(users, cells, antennas, remedy)
    check_memory(users, cells, 2 * antennas)  # as the file holds them, and arranged


def _positions(key: str, name: str | None, folder: Path) -> Positions | None:
    if name is None:
        return None
    path = resolve(folder, name)
    with blame(f"network.{key}: {path}"):
        return read_positions(path)
