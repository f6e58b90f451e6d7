"""Means and percentiles with 95% Student-t intervals."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_RESAMPLES = 500
_VALUES_AT_ONCE = 2**20


class Estimate(NamedTuple):
    """A mean and the half-width of its 95% interval, which is None where there is a single sample.

    The mean is NaN where there is nothing to take it of, such as the delay when no packet is delivered.
    """

    mean: float
    half_width: float | None

    @property
    def ci95(self) -> tuple[float, float] | tuple[None, None]:
        return (None, None) if self.half_width is None else (self.mean - self.half_width, self.mean + self.half_width)


def ratio(numerators: np.ndarray, denominators: np.ndarray) -> Estimate:
    """sum(numerators) / sum(denominators) over independent samples, or 0 if there is nothing to divide by.

    The interval is the ratio estimator's. With equal denominators it is the usual one for a mean.
    """
    from scipy.special import stdtrit

    count, total = len(numerators), denominators.sum()
    value = float(numerators.sum() / total) if total else 0.0
    if count < 2 or math.isnan(value):
        return Estimate(value, None)
    error = np.std((numerators - value * denominators) / total, ddof=1) * math.sqrt(count) if total else 0.0
    return Estimate(value, float(stdtrit(count - 1, 0.975) * error))


def mean(samples: np.ndarray) -> Estimate:
    return ratio(samples, np.ones(len(samples)))


def resampled(statistic: Callable[[np.ndarray], np.ndarray], count: int, size: int) -> np.ndarray:
    """A statistic of `count` independent samples, followed by its values on bootstrap resamples of them.

    `statistic` takes a row for each resample, of how often that holds each sample, and works on `size` values per row.
    The resamples depend on `count` alone, so those of two statistics can be paired.
    """
    rng, rows = np.random.default_rng(0), max(_VALUES_AT_ONCE // size, 1)
    values = [statistic(np.ones((1, count)))]
    for done in range(0, _RESAMPLES if count > 1 else 0, rows):
        values.append(statistic(rng.multinomial(count, np.full(count, 1 / count), min(rows, _RESAMPLES - done))))
    return np.concatenate(values)


def bootstrap(values: np.ndarray, count: int) -> Estimate:
    """From what `resampled` returned. For a mean, this interval is the usual one."""
    from scipy.special import stdtrit

    spread = values[1:][~np.isnan(values[1:])]
    if len(spread) < 2 or math.isnan(values[0]):
        return Estimate(float(values[0]), None)
    error = np.std(spread - spread[0], ddof=1) * math.sqrt(count / (count - 1))
    return Estimate(float(values[0]), float(stdtrit(count - 1, 0.975) * error))


def percentile_of_sorted(values: np.ndarray, weights: np.ndarray, percent: float) -> np.ndarray:
    """For each row of weights, `numpy.percentile` of the values, with each repeated as often as its weight says."""
    through = weights.cumsum(axis=1)
    total = through[:, -1:]
    place = np.maximum(total - 1, 0) * percent / 100
    rank = np.floor(place)
    low, high = (values[(through < np.minimum(rank + step, total)).sum(axis=1)] for step in (0.5, 1.5))
    return low + (place - rank)[:, 0] * (high - low)


def percentile_of_counts(counts: np.ndarray, percent: float) -> np.ndarray:
    """For each row, the first bin that holds the percentile, counted from 1. It is NaN for a row of zeros."""
    through = counts.cumsum(axis=1)
    total = through[:, -1:]
    return np.where(total[:, 0] > 0, 1.0 + (100 * through < percent * total * (1 - 1e-12)).sum(axis=1), np.nan)
