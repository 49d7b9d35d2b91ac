"""Every solver on the cases whose values come from a separate CVXPY model."""

import pytest
from solver_tools import EXPECTED, SOLVERS, case, solve

SOLVABLE = [name for name, known in EXPECTED.items() if known["status"] == "solved"]
MARGIN = 10 ** (0.05 / 10)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", EXPECTED)
def test_status_and_power(name, solver):
    result, known = solve(case(name), solver, diagnose=False), EXPECTED[name]
    assert result.status == known["status"]
    if name in SOLVABLE:
        reference = known.get("sca_power_w") or known["best_known_w"]
        assert known["lower_bound_w"] * (1 - 1e-4) <= result.power_w <= reference * MARGIN


@pytest.mark.parametrize("name", SOLVABLE)
def test_lower_bound(name):
    result = solve(case(name), bound=True)
    assert result.lower_bound_w == pytest.approx(EXPECTED[name]["lower_bound_w"], rel=1e-3)
    assert result.gap_db >= 0
    assert not result.notes


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", ["ldm-3", "tdm", "power-limit", "robust-cooperative"])
def test_the_papers_start_reaches_the_papers_power(name, solver):
    result = solve(case(name, algorithm__start="relaxation"), solver)
    assert result.power_w == pytest.approx(EXPECTED[name]["sca_power_w"], rel=2e-3)


def test_a_smaller_step_size_takes_more_steps_to_the_same_power():
    full, damped = (
        solve(case("ldm-3", algorithm__step_size=size, algorithm__start="relaxation"))
        for size in (1.0, 0.2)
    )
    assert damped.power_w == pytest.approx(full.power_w, rel=1e-3)
    assert damped.steps > full.steps


def test_gradient_ascent_takes_more_rounds_to_the_same_power():
    default = solve(case("ldm-3"), "distributed")
    plain = solve(case("ldm-3", algorithm__ascent="gradient"), "distributed")
    assert plain.status == "solved"
    assert plain.power_w == pytest.approx(default.power_w, rel=1e-3)
    assert plain.rounds > 2 * default.rounds


def test_the_conic_solver_needs_no_ecos(monkeypatch):
    from bsnet.solvers.conic import cone_solvers

    monkeypatch.setattr(cone_solvers, "SOLVERS", ["CLARABEL"])
    for name in "power-limit", "robust-per-link":
        result = solve(case(name), "conic")
        assert result.status == "solved"
        assert result.power_w <= EXPECTED[name]["sca_power_w"] * MARGIN
