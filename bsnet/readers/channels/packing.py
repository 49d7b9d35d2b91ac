"""Numbers that HDF5 and NetCDF store packed, as ``stored · scale_factor + add_offset``."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bsnet.readers.channels.variable import Array, Picks, Variable, unusable
from bsnet.readers.wording import listed

COORDINATES = "it only labels an axis of other variables."

_OTHER_SCALES = re.compile(r".*scal.*|.*gain|lsb|slope|multiplier|factor|offset")


def unpacked(variable: Variable, attributes: Mapping[str, Any]) -> Variable:
    """Apply the attributes of the CF conventions. Entries marked as missing become NaN."""
    named = {re.sub(r"[\W_]", "", key.lower()): key for key in attributes}

    def numbers(*names: str) -> Array:
        values = [np.ravel(attributes[named[name]]) for name in names if name in named]
        return np.concatenate([[], *values]).astype(float)

    def word(name: str) -> str:
        value = attributes[named[name]] if name in named else ""
        return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).lower()

    try:
        scale, offset = numbers("scalefactor"), numbers("addoffset")
        if max(len(scale), len(offset)) > 1:
            raise ValueError
    except (TypeError, ValueError):
        fault = "its scale_factor or add_offset is not one number. Apply it, and save the result."
        return unusable(variable.name, variable.shape, variable.dtype, fault)
    try:
        missing = numbers("fillvalue", "missingvalue")
    except (TypeError, ValueError):
        missing = np.empty(0)
    missing = missing[np.isfinite(missing)]
    unsigned, packed = word("unsigned") == "true", bool(len(scale) or len(offset))

    doubts = []
    if word("units").startswith("db"):
        doubts.append(f"{variable.name} is in decibels, but channels must be linear amplitudes.")
    if not packed and (keys := [key for name, key in named.items() if _OTHER_SCALES.match(name)]):
        doubts.append(
            f"{variable.name} has the attribute {listed(keys)}, which is not applied. If it "
            "scales the values, rename it to scale_factor, or save the scaled values."
        )
    if not (packed or unsigned or len(missing)):
        return replace(variable, doubts=tuple(doubts))

    def read(picks: Picks) -> Array:
        stored = variable.read(picks)
        gaps = np.isin(stored, missing)
        if unsigned and stored.dtype.kind == "i":
            stored = stored.astype(f"u{stored.dtype.itemsize}")
        values = stored.astype(np.result_type(stored, float)) * scale.prod()
        values = values + offset.sum() * (1 + 1j if np.iscomplexobj(values) else 1)
        return np.where(gaps & (values != 0), np.nan, values)

    return replace(
        variable,
        read=read,
        dtype=np.result_type(variable.dtype, float).name,
        notes=(f"scale_factor {scale.prod():.4g} applied",) * packed,
        doubts=tuple(doubts),
    )
