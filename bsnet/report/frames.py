"""Tables for pandas, which is an optional dependency."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pandas import DataFrame


def frame(table: Mapping[str, object] | Iterable[Mapping[str, object]]) -> DataFrame:
    """Return columns by name, or rows, as a data frame."""
    try:
        import pandas as pd
    except ImportError:
        raise ImportError(
            'to_pandas() needs pandas, which is not installed. Run: pip install "bsnet[pandas]", '
            "or pip install pandas."
        ) from None
    return pd.DataFrame(table if isinstance(table, Mapping) else list(table))
