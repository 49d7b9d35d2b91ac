"""Estimates with confidence intervals. Infinite values are welcome: they stand for outages."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from bsnet.arrays import Mask, Real

RESAMPLES = 2000


class Estimate(NamedTuple):
    """A value and its interval. NaN does not exist, and an infinite end is an open one."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


def proportion(hits: int, total: int, confidence: float) -> Estimate:
    """Estimate a probability, with the exact interval of Clopper and Pearson."""
    tail = (1 - confidence) / 2
    low = stats.beta.ppf(tail, hits, total - hits + 1) if hits else 0.0
    high = stats.beta.isf(tail, hits + 1, total - hits) if hits < total else 1.0
    return Estimate(hits / total, float(low), float(high))


def excess(first: Mask, second: Mask, confidence: float) -> Estimate:
    """Estimate how much likelier one event is than another on the same drops (Agresti and Min)."""
    shared = min(len(first), len(second))
    differences = first[:shared].astype(int) - second[:shared]
    net, unequal, total = int(differences.sum()), np.count_nonzero(differences), shared + 2
    error = math.sqrt(unequal + 1 - net**2 / total) / total
    width = error * float(stats.norm.isf((1 - confidence) / 2))
    return Estimate(net / shared, max(net / total - width, -1.0), min(net / total + width, 1.0))


def mean(values: Real, confidence: float) -> Estimate:
    """Estimate the mean of the finite values, with Student's interval."""
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return Estimate(float(values[0]), -math.inf, math.inf) if len(values) else Estimate()
    centre, error = float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))
    width = error * float(stats.t.isf((1 - confidence) / 2, len(values) - 1))
    return Estimate(centre, centre - width, centre + width)


def mean_non_negative(values: Real, confidence: float) -> Estimate:
    """Estimate the mean of a quantity that is never below 0. Ending there costs no coverage."""
    found = mean(values, confidence)
    return found._replace(low=min(found.value, 0.0)) if -math.inf < found.low < 0 else found


def mean_db(levels: Real, confidence: float) -> Estimate:
    """Estimate the mean of powers that are given in dB, and return it in dB."""
    return mean_contrast([(1, levels)], confidence, in_db=True)


def mean_contrast(
    terms: Sequence[tuple[float, Real]], confidence: float, *, in_db: bool = False
) -> Estimate:
    """Estimate a weighted sum of means, from the drops that are below infinity in every series.

    ``in_db`` averages the powers that the values stand for, and weighs the means' levels. The
    interval is then Student's for the linearised logarithm, which suits skewed powers.
    """
    shared = min(len(values) for _, values in terms)
    table, weights = np.array([values[:shared] for _, values in terms]), [w for w, _ in terms]
    table = table[:, (table < np.inf).all(axis=0)]
    if not (in_db and table.size):
        return mean(weights @ table, confidence)
    powers = 10 ** (table / 10)
    means = powers.mean(axis=1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        levels = 10 * np.log10(means)
        if not means.all():
            return Estimate(*[float((weights @ levels)[0])] * 3)
    return mean(weights @ (levels + 10 / math.log(10) * (powers / means - 1)), confidence)


def needed(percent: float, confidence: float) -> int:
    """Return the fewest values that give a percentile's interval both of its ends."""
    likelier = max(percent, 100 - percent) / 100
    return math.floor(math.log((1 - confidence) / 2) / math.log(likelier)) + 1


def percentile(values: Real, percent: float, confidence: float) -> Estimate:
    """Estimate a percentile of the values that are not NaN, whatever their distribution.

    The value is the smallest that covers the percentage, and the interval's ends are order
    statistics. An end is open where the values are too few to fix it.
    """
    ordered = np.sort(values[~np.isnan(values)])
    count, tail = len(ordered), (1 - confidence) / 2
    if not count:
        return Estimate()
    low, high = (int(stats.binom.ppf(end, count, percent / 100)) for end in (tail, 1 - tail))
    return Estimate(
        float(ordered[rank(count, percent) - 1]),
        float(ordered[low - 1]) if low > 0 else -math.inf,
        float(ordered[high]) if high < count else math.inf,
    )


def smallest(estimates: Iterable[Estimate]) -> Estimate:
    """Return the least of several quantities."""
    return Estimate(*np.min(list(estimates), axis=0).tolist())


def largest(estimates: Iterable[Estimate]) -> Estimate:
    return Estimate(*np.max(list(estimates), axis=0).tolist())


def rank(count: int, percent: float) -> int:
    """Return the place of a percentile among sorted values, counted from one."""
    return max(1, math.ceil(round(count * percent / 100, 9)))


def contrast(terms: Sequence[tuple[float, Real]], percent: float, confidence: float) -> Estimate:
    """Estimate a weighted sum of percentiles, such as a gain in dB, from paired drops.

    The interval comes from a seeded bootstrap that resamples whole drops. Only drops that are
    known in every series count. It is open where the drops are too few to bracket a percentile.
    A term of several rows stands for the lowest of their percentiles, chosen anew in each resample.
    """
    blocks = [np.atleast_2d(values) for _, values in terms]
    shared = min(block.shape[1] for block in blocks)
    table = np.vstack([block[:, :shared] for block in blocks]).T
    table = table[~np.isnan(table).any(axis=1)]
    count = len(table)
    if not count:
        return Estimate()
    weights, place = np.array([weight for weight, _ in terms]), rank(count, percent)
    starts = np.cumsum([0, *map(len, blocks[:-1])])

    def weigh(levels: Real) -> Real:
        with np.errstate(invalid="ignore"):
            return np.asarray((np.minimum.reduceat(levels, starts, axis=-1) * weights).sum(axis=-1))

    ordered = np.sort(table, axis=0)
    value = float(weigh(ordered[place - 1]))
    bracket = percentile(np.zeros(count), percent, confidence)
    if math.isinf(bracket.high - bracket.low):
        return Estimate(value, -math.inf, math.inf)

    # No resample moves a percentile by seven standard deviations of its rank. Clipped to that
    # window, all but about √count of the drops coincide, and are resampled as a few lumps.
    reach = 10 + int(7 * math.sqrt(count * percent * (100 - percent)) / 100)
    window = ordered[max(place - reach, 0)], ordered[min(place + reach, count - 1)]
    lumps, sizes = np.unique(np.clip(table, *window), axis=0, return_counts=True)
    rng, levels = np.random.default_rng(0), np.zeros((RESAMPLES, table.shape[1]))
    for chunk in np.split(levels, 20):
        drawn = rng.multinomial(count, sizes / count, len(chunk))
        for column, out in zip(lumps.T, chunk.T, strict=True):
            order = np.argsort(column)
            out[:] = column[order][(drawn[:, order].cumsum(axis=1) >= place).argmax(axis=1)]
    sums = weigh(levels)
    # Infinity less infinity could be anything, so it counts against both ends.
    cut = int(RESAMPLES * (1 - confidence) / 2)
    low = np.sort(np.where(np.isnan(sums), -np.inf, sums))[cut]
    high = np.sort(np.where(np.isnan(sums), np.inf, sums))[-1 - cut]
    return Estimate(value, float(low), float(high))


def settling_round(errors: Real, accuracy: float) -> Real:
    """Return the round from which each curve [..., round] stays accurate; infinite if none."""
    count = errors.shape[-1]
    last_miss = np.max(~(errors <= accuracy) * np.arange(1, count + 1), axis=-1, initial=0)
    return np.where(last_miss < count, last_miss + 1.0, math.inf)
