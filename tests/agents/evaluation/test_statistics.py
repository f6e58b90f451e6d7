import numpy as np
import pytest
from scipy import stats

from agents.evaluation.statistics import bootstrap, mean, percentile_of_counts, percentile_of_sorted, ratio, resampled


def test_mean_has_the_student_t_interval():
    samples = np.array([3.0, 4.5, 1.0, 8.0])
    assert mean(samples).ci95 == pytest.approx(tuple(stats.ttest_1samp(samples, 0).confidence_interval()))


def test_one_sample_has_no_interval():
    assert mean(np.array([3.0])) == (3.0, None)
    assert mean(np.array([3.0])).ci95 == (None, None)


def test_ratio_of_nothing_is_zero():
    assert ratio(np.zeros(3), np.zeros(3)) == (0.0, 0.0)


def test_ratio_interval_covers_the_truth_95_times_in_100():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(2000):
        denominators = rng.uniform(1, 9, 40)
        low, high = ratio(1 + 0.2 * denominators + rng.normal(0, 0.5, 40), denominators).ci95
        covered += low < 2 / 5 < high
    assert 0.935 < covered / 2000 < 0.965


def test_weighted_percentiles_are_those_of_repeated_values():
    rng = np.random.default_rng(0)
    values, times = np.sort(rng.normal(size=9)), rng.integers(0, 4, (20, 9))
    for percent in (0, 5, 50, 99, 100):
        expected = [np.percentile(values.repeat(row), percent) for row in times]
        assert percentile_of_sorted(values, times, percent) == pytest.approx(expected)
    for percent in (5, 50, 99):
        expected = [np.percentile(np.arange(1, 10).repeat(row), percent, method="inverted_cdf") for row in times]
        assert percentile_of_counts(times, percent).tolist() == expected


def test_the_bootstrap_of_a_mean_is_students_interval():
    samples = np.random.default_rng(0).normal(size=8)
    estimate = bootstrap(resampled(lambda times: times @ samples / 8, 8, 8), 8)
    assert estimate == pytest.approx(mean(samples), rel=0.1)
