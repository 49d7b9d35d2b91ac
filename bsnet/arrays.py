"""Names for the array types in signatures, and arrays made of what users pass in."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bsnet.errors import InputError

Real: TypeAlias = NDArray[np.floating[Any]]
Complex: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Index: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]


def as_array(name: str, values: object, kinds: str = "iufc") -> NDArray[Any]:
    """Return numbers from an array, a tensor of any library, or lists of these.

    Masked entries become NaN. ``kinds`` are the NumPy kinds allowed. The array may share memory.
    """
    try:
        array = np.asarray(_without_tensors(values))
    except ValueError:
        raise InputError(f"The rows of {name} differ in length. Give a regular array.") from None
    except (AttributeError, RuntimeError, TypeError) as error:
        raise InputError(f"{name} cannot be read ({error}). Give a dense array.") from None
    if array.dtype.kind not in kinds:
        raise InputError(f"{name} holds {array.dtype} values. Give an array of numbers.")
    return array


def _without_tensors(values: Any) -> object:
    if isinstance(values, list | tuple):
        return [_without_tensors(item) for item in values]
    if isinstance(values, np.ma.MaskedArray) and values.mask.any():
        return np.where(values.mask, np.nan, values.data)
    try:
        return np.asarray(values)
    except (RuntimeError, TypeError):
        # A tensor refuses NumPy if it has gradients, is lazily conjugated, or lies on a GPU.
        return values.tolist()
