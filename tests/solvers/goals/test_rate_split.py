"""Rate splitting at the least power, against superposition coding and LDM."""

import numpy as np
import pytest
from solver_tools import SOLVERS, case, channels, gaussian, solve

import bsnet

PRICED = ["central", "distributed"]


def two_users(gains, rates, **keys):
    h = np.sqrt(gains)[:, None, None] + 0j
    return channels(h, scheme="rsma", unicast_rate=rates, **{"broadcast_rate": 0} | keys)


def superposition_power(gains, rates):
    """The capacity region of one antenna: the weak user hears the strong one's stream."""
    strong = (2 ** rates[0] - 1) / gains[0]
    return strong + (2 ** rates[1] - 1) * (strong + 1 / gains[1])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("broadcast", [0, 0.5])
def test_one_antenna_reaches_capacity_where_ldm_has_no_design(solver, broadcast):
    gains, rates = [9.0, 1.0], [2.0, 1.5]
    scenario = two_users(gains, rates, broadcast_rate=broadcast)
    assert solve(scenario.replace({"service.scheme": "ldm"})).status == "infeasible"
    result = solve(scenario, solver)
    assert result.status == "solved"
    expected = superposition_power(gains, [2.0, 1.5 + broadcast])
    assert result.power_w == pytest.approx(expected, rel=1e-4)
    assert result.design.choice.common_rate == pytest.approx([0, 1.5], abs=1e-3)


@pytest.mark.parametrize("solver", PRICED)
def test_a_limit_is_met_just_above_capacity_and_no_proof_is_claimed_below(solver):
    gains, rates = [9.0, 1.0], [2.0, 1.5]
    least = superposition_power(gains, rates)
    assert solve(two_users(gains, rates, max_power_w=1.002 * least), solver).status == "solved"
    short = solve(two_users(gains, rates, max_power_w=0.9 * least), solver, diagnose=False)
    assert (short.status, short.design) == ("not_found", None)


def test_more_than_one_user_can_receive_is_infeasible_whatever_the_split():
    scenario = two_users([9.0, 1.0], [0.5, 1.5], broadcast_rate=0.5, max_power_w=2.9)
    assert solve(scenario, diagnose=False).status == "infeasible"


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("ldm-3", {}),
        ("ldm-3", {"service__unicast_rate": 0.8, "service__broadcast_rate": 1}),
        ("ldm-3", {"service__unicast_rate": 0.8, "service__broadcast_rate": 0}),
        ("coding-gap", {}),
        ("power-limit", {}),
        ("robust-per-link", {}),
    ],
)
def test_it_is_never_worse_than_ldm(name, keys):
    ldm, rsma = (solve(case(name, service__scheme=scheme, **keys)) for scheme in ("ldm", "rsma"))
    assert rsma.status == "solved"
    assert rsma.power_w <= ldm.power_w * (0.99 if keys else 1)


def test_no_split_on_a_grid_is_better():
    h, rates = gaussian(3, 2, 1, 2), np.array([3.0, 2.5])
    h[1] += h[0]
    keys = {"unicast_gap_db": 1, "broadcast_gap_db": 2}
    result = solve(channels(h, scheme="rsma", unicast_rate=rates, broadcast_rate=0.3, **keys))
    grid = [rates * (a, b) for a in np.linspace(0, 0.9, 7) for b in np.linspace(0, 0.9, 7)]
    powers = [
        solve(channels(h, unicast_rate=rates - c, broadcast_rate=0.3 + c.sum(), **keys)).power_w
        for c in grid
    ]
    assert result.power_w <= min(powers) * (1 + 1e-4) < 0.95 * powers[0]


@pytest.mark.parametrize("solver", PRICED)
def test_a_user_without_a_channel_to_its_cluster_is_served_by_the_common_stream(solver):
    h = gaussian(0, 2, 2, 2)
    h[0, 0] = 0
    scenario = channels(h, serving=[0, 1], scheme="rsma", unicast_rate=1, broadcast_rate=0)
    result = solve(scenario, solver)
    assert result.status == "solved"
    assert result.design.choice.common_rate[0] == 1


def test_the_bound_holds_for_every_split():
    keys = {"service__unicast_rate": 0.8, "service__broadcast_rate": 0}
    ldm, rsma = (
        solve(case("ldm-3", service__scheme=s, **keys), bound=True) for s in ("ldm", "rsma")
    )
    assert 0 < rsma.lower_bound_w < rsma.power_w < ldm.lower_bound_w
    lone = solve(two_users([4.0, 4.0], [2.0, 0.0], broadcast_rate=1), bound=True)
    assert lone.lower_bound_w == pytest.approx(7 / 4, rel=1e-3)


def test_sinr_targets_are_refused():
    with pytest.raises(bsnet.InputError, match=r"rate splitting .* SINR targets"):
        solve(case("ldm-3", service__scheme="rsma", service__unicast_sinr_db=0))


def test_the_bound_on_the_rate_factor_holds_for_every_split():
    gains, rates = [9.0, 1.0], [2.0, 1.5]
    scenario = two_users(gains, rates, max_power_w=superposition_power(gains, rates))
    result = solve(scenario.replace({"goal.objective": "max-min"}), bound=True)
    weak_alone = np.log2(1 + superposition_power(gains, rates)) / 1.5
    assert result.rate_factor <= 1 + 1e-6
    assert result.rate_factor_bound == pytest.approx(weak_alone, rel=2e-3)
