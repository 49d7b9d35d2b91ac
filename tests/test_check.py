"""The check on designs small enough to work out on paper."""

from dataclasses import replace

import numpy as np
import pytest

from bsnet.problem import Design, ErrorSet, Problem, check

# Two single-antenna stations. User 0 hears them with gains 4 and 1, user 1 with 0 and 9.
PROBLEM = Problem(
    h=np.array([[[2], [1j]], [[0], [3]]], dtype=complex),
    noise_w=np.array([1.0, 2.0]),
    clusters=np.eye(2, dtype=bool),
    serving=np.arange(2),
    unicast_rate=np.array([1.0, 2.0]),
    broadcast_rate=1.0,
)
DESIGN = Design(np.eye(2, dtype=complex)[:, :, None], np.array([[2], [2j]]))


def test_ldm_decodes_the_broadcast_against_all_streams():
    found = check(PROBLEM, DESIGN)
    assert found.ok
    assert found.unicast_sinr == pytest.approx([4 / 2, 9 / 2])
    assert found.broadcast_sinr == pytest.approx([36 / 6, 36 / 11])
    assert found.bs_peak_w == pytest.approx([5, 5])


def test_tdm_has_no_interference_between_layers_and_less_time():
    problem = replace(PROBLEM, scheme="tdm", tdm_power="average")
    found = check(problem, replace(DESIGN, unicast_share=0.75))
    assert found.broadcast_sinr == pytest.approx([36, 18])
    assert found.unicast_rate == pytest.approx(0.75 * np.log2([3, 5.5]))
    assert found.bs_broadcast_w == pytest.approx([1, 1])
    assert found.bs_peak_w == pytest.approx([4, 4])
    assert ["user 1" in violation for violation in found.violations] == [True]


@pytest.mark.parametrize(("joint", "reach"), [(False, 0.1), (True, 0.1 * np.sqrt(2))])
def test_errors_weaken_the_signal_and_strengthen_the_interference(joint, reach):
    found = check(replace(PROBLEM, errors=ErrorSet(np.full((2, 2), 0.1), joint)), DESIGN)
    assert found.unicast_sinr[0] == pytest.approx((2 - reach) ** 2 / ((1 + reach) ** 2 + 1))


@pytest.mark.parametrize(
    ("problem", "design", "words"),
    [
        (replace(PROBLEM, max_power_w=np.array([5, 4.9999])), DESIGN, "base station 1"),
        (replace(PROBLEM, unicast_gap=1.6), DESIGN, "user 1"),
        (PROBLEM, replace(DESIGN, w_unicast=DESIGN.w_unicast + 1e-9), "outside its cluster"),
        (PROBLEM, replace(DESIGN, w_broadcast=np.full((2, 1), np.nan + 0j)), "not finite"),
        (PROBLEM, replace(DESIGN, unicast_share=0.5), "not for LDM"),
    ],
)
def test_each_kind_of_fault_is_named(problem, design, words):
    assert words in check(problem, design).violations[0]
