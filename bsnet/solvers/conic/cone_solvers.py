"""Handing a program to ECOS or Clarabel, so that Ctrl-C and the time limit still count."""

import ctypes
import functools
import importlib
import warnings
from collections.abc import Iterator
from typing import Any

import cvxpy as cp
from cvxpy.reductions.solvers.conic_solvers.ecos_conif import ECOS

from bsnet.arrays import Mask
from bsnet.solvers.stopping import check_time, watched

_INTERRUPTED = -4


class _Ecos(ECOS):  # type: ignore[misc]
    """ECOS catches Ctrl-C itself, which CVXPY would take for a failure."""

    def name(self) -> str:
        return "BSNET_ECOS"

    def solve_via_data(self, *arguments: Any, **options: Any) -> Any:
        answer = super().solve_via_data(*arguments, **options)
        # Near the optimum it returns the flags of a merely inaccurate answer, so ask it as well.
        library = ctypes.CDLL(importlib.import_module("_ecos").__file__)
        caught = hasattr(library, "check_ctrlc") and library.check_ctrlc()
        if caught or answer["info"]["exitFlag"] == _INTERRUPTED:
            raise KeyboardInterrupt
        return answer


SOLVERS = [_Ecos(), cp.CLARABEL] if cp.ECOS in cp.installed_solvers() else [cp.CLARABEL]
"""Tried in turn. ECOS is the quicker, but cannot be installed everywhere."""


def attempts(problem: Any) -> Iterator[bool]:
    """Try the solvers in turn. After each that finds an answer, yield whether it is accurate."""
    for solver in SOLVERS:
        try:
            watched(check_time, functools.partial(_quietly, problem, solver))
        except cp.SolverError:
            continue
        if problem.status == cp.INFEASIBLE:
            return
        if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            yield problem.status == cp.OPTIMAL


def _quietly(problem: Any, solver: Any, _: Mask) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem.solve(solver=solver, warm_start=False)
