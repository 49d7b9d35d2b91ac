"""Keeps BLAS to one thread, so that results round alike everywhere and workers do not compete."""

import contextlib
import functools
import importlib
from typing import Any

from threadpoolctl import ThreadpoolController

TINY = 100
"""With this few channel coefficients BLAS uses one thread anyway, and asking would take longer."""


def one_blas_thread(coefficients: int, with_scipy: bool = False) -> Any:
    """Return a context with one thread in NumPy's BLAS and, for the bounds, in SciPy's."""
    return contextlib.nullcontext() if coefficients <= TINY else _pools(with_scipy).limit(limits=1)


@functools.cache
def _pools(with_scipy: bool) -> Any:
    if with_scipy:
        importlib.import_module("scipy.linalg")
    return ThreadpoolController().select(user_api="blas")
