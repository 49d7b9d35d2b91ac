"""The estimates against NumPy and SciPy, and their intervals against known distributions."""

import math

import numpy as np
import pytest
from scipy import stats

from bsnet.study import statistics
from bsnet.study.claims import POSITIVE, about, at_most
from bsnet.study.statistics import Estimate, smallest


@pytest.mark.parametrize("count", [1, 19, 20, 100, 1001])
@pytest.mark.parametrize("percent", [5, 50, 95, 99.9])
def test_percentile_is_the_inverted_cdf(count, percent):
    values = np.random.default_rng(count).normal(size=count)
    expected = np.percentile(values, percent, method="inverted_cdf")
    assert statistics.percentile(values, percent, 0.95).value == expected


@pytest.mark.parametrize("count", [72, 300, 1000])
def test_percentile_interval_is_that_of_scipys_quantile_test(count):
    values = np.random.default_rng(1).lognormal(size=count)
    expected = stats.quantile_test(values, p=0.95).confidence_interval(0.95)
    assert statistics.percentile(values, 95, 0.95)[1:] == tuple(expected)


def test_too_few_values_leave_the_interval_open():
    assert statistics.percentile(np.arange(71.0), 95, 0.95).high == math.inf
    assert statistics.contrast([(1, np.arange(71.0))], 95, 0.95)[1:] == (-math.inf, math.inf)


def test_outages_count_as_infinite_and_unresolved_drops_not_at_all():
    values = np.arange(100.0)
    values[:5] = np.inf
    assert statistics.percentile(values, 95, 0.95).value == 99
    values[5] = np.inf
    assert statistics.percentile(values, 95, 0.95).value == math.inf
    values[:6] = np.nan
    assert statistics.percentile(values, 95, 0.95).value == 95


@pytest.mark.parametrize("hits", [0, 3, 50])
def test_proportion_matches_scipys_exact_interval(hits):
    expected = stats.binomtest(hits, 50).proportion_ci(0.9)
    assert statistics.proportion(hits, 50, 0.9) == pytest.approx((hits / 50, *expected))


def test_mean_matches_scipys_t_test():
    values = np.random.default_rng(2).normal(size=30)
    expected = stats.ttest_1samp(values, 0).confidence_interval(0.95)
    found = statistics.mean(np.append(values, np.nan), 0.95)
    assert found == pytest.approx((values.mean(), *expected))


def test_contrast_agrees_with_a_plain_paired_bootstrap():
    rng = np.random.default_rng(3)
    first = rng.normal(size=3000)
    second = 1.2 * first + rng.normal(7, 0.3, 3000)

    def difference(a, b, axis):
        low, high = np.percentile([a, b], 95, axis=axis, method="inverted_cdf")
        return high - low

    options = {"paired": True, "method": "percentile", "n_resamples": 2000, "rng": rng}
    plain = stats.bootstrap((first, second), difference, **options).confidence_interval
    found = statistics.contrast([(1, second), (-1, first)], 95, 0.95)
    assert found == pytest.approx((difference(first, second, -1), *plain), abs=0.015)


def test_pairing_cancels_what_two_series_share():
    values = np.random.default_rng(4).normal(size=200)
    found = statistics.contrast([(1, values + 3), (-1, values[:150])], 95, 0.95)
    assert found == pytest.approx((3, 3, 3))


def test_each_resample_chooses_the_best_share_again():
    base = np.random.default_rng(6).normal(size=400)
    edge = np.where(np.arange(400) < 18, np.inf, base + 1)
    assert statistics.contrast([(1, edge), (-1, base)], 95, 0.95).high == math.inf
    found = statistics.contrast([(1, np.array([edge, base + 5])), (-1, base)], 95, 0.95)
    assert 1 < found.low <= found.value < found.high == pytest.approx(5)


def test_contrast_of_two_outages_decides_nothing():
    outages = np.full(100, np.inf)
    value, low, high = statistics.contrast([(1, outages), (-1, outages)], 95, 0.95)
    assert math.isnan(value)
    assert (low, high) == (-math.inf, math.inf)
    assert statistics.contrast([(1, outages), (-1, np.zeros(100))], 95, 0.95).low == math.inf


def test_interval_of_an_excess_covers_the_truth():
    draws = np.random.default_rng(5).random((3000, 200))
    found = [statistics.excess(luck < 0.15, luck < 0.05, 0.95) for luck in draws]
    assert 0.92 <= np.mean([low <= 0.1 <= high for _, low, high in found]) <= 0.98


@pytest.mark.parametrize(
    ("expected", "estimate", "verdict"),
    [
        (about(7), Estimate(7.4, 7.0, 7.9), "agrees"),
        (about(7), Estimate(7.4, 6.9, 8.1), "inconclusive"),
        (about(7), Estimate(4.4, 4.0, 5.9), "differs"),
        (POSITIVE, Estimate(0, 0, 0), "differs"),
        (POSITIVE, Estimate(math.inf, 2, math.inf), "agrees"),
        (POSITIVE, smallest([Estimate(5, 4, 6), Estimate(1, -1, 3)]), "inconclusive"),
        (at_most(500), Estimate(math.inf, math.inf, math.inf), "differs"),
        (at_most(1), Estimate(), "inconclusive"),
    ],
)
def test_a_verdict_needs_the_whole_interval(expected, estimate, verdict):
    assert expected.judge(estimate) == verdict


@pytest.mark.parametrize("confidence", [0.5, 0.9, 0.95, 0.999])
@pytest.mark.parametrize("percent", [1, 30, 50, 95, 99.9])
def test_the_drops_needed_are_the_fewest_that_close_the_interval(percent, confidence):
    needed = statistics.needed(percent, confidence)
    enough, fewer = (
        statistics.percentile(np.zeros(n), percent, confidence) for n in (needed, needed - 1)
    )
    assert enough.high - enough.low == 0
    assert fewer.high - fewer.low == math.inf


def test_a_paired_mean_is_scipys_over_the_drops_that_both_have():
    first, second = np.random.default_rng(7).normal(size=(2, 30))
    expected = stats.ttest_rel(first[2:], second[2:]).confidence_interval(0.95)
    first[0], second[1] = np.nan, np.inf
    found = statistics.mean_contrast([(1, first), (-1, second)], 0.95)
    assert found[1:] == pytest.approx(tuple(expected))


def test_intervals_of_mean_powers_and_of_their_ratio_cover_the_truth():
    means, ratios = [], []
    for shared, own in np.random.default_rng(8).exponential(size=(1000, 2, 200)):
        one, other = 10 * np.log10([shared, 3 * shared + own])
        means.append(statistics.mean_db(one, 0.95))
        ratios.append(statistics.mean_contrast([(1, other), (-1, one)], 0.95, in_db=True))
    assert means[-1].value == pytest.approx(10 * np.log10(shared.mean()))
    for found, truth in ((means, 0), (ratios, 10 * np.log10(4))):
        assert 0.93 <= np.mean([low <= truth <= high for _, low, high in found]) <= 0.97
