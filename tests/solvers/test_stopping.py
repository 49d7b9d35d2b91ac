"""Solvers end when told, from inside long work, and compilation is not counted."""

import ctypes
import signal

import pytest
from solver_tools import case, solve

import bsnet
from bsnet.solvers import monitor, stopping
from bsnet.solvers.subproblems import augmented_lagrangian


def test_the_time_limit_is_heeded_within_a_turn(monkeypatch):
    """The clock jumps in the middle of the second turn's minimisation."""
    now, steps, gradient = [0.0], [], augmented_lagrangian.AugmentedLagrangian._gradient

    def slow(*arguments):
        now[0] += 100.0 * (max(steps, default=0) >= 1)
        return gradient(*arguments)

    monkeypatch.setattr(monitor, "clock", lambda: now[0])
    monkeypatch.setattr(augmented_lagrangian.AugmentedLagrangian, "_gradient", slow)
    scenario = case("ldm-7", algorithm__time_limit_s=150)
    result = solve(
        scenario, "distributed", on_progress=lambda progress: steps.append(progress.step)
    )
    assert (result.status, result.stopped_by, result.seconds) == ("feasible", "limit", 200)
    assert result.check.ok


def test_the_clock_stands_still_while_paused():
    with stopping.clock.paused():
        before = stopping.clock()
        bsnet.load("paper")
        assert stopping.clock() == before
    assert stopping.clock() > before


@pytest.mark.parametrize("flag", [-4, 11])
def test_an_interrupt_that_ecos_catches_ends_the_conic_solver(flag, monkeypatch):
    ecos = pytest.importorskip("ecos")
    library, real, calls = ctypes.CDLL(ecos.ecos._ecos.__file__), ecos.solve, []

    def interrupted(*arguments, **options):
        calls.append(real(*arguments, **options))
        if len(calls) == 3:
            calls[-1]["info"]["exitFlag"] = flag
            if flag > 0:
                library.handle_ctrlc(int(signal.SIGINT))
        return calls[-1]

    monkeypatch.setattr(ecos, "solve", interrupted)
    result = solve(case("ldm-7"), "conic")
    assert (result.status, result.stopped_by, len(calls)) == ("feasible", "interrupt", 3)
