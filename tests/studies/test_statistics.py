import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from qslice.studies.statistics import (
    mean_interval,
    median_interval,
    paired_interval,
    performance_ratios,
    time_to_solution_interval,
    time_to_solution_s,
)


@given(st.integers(0, 10**6), st.integers(2, 40))
def test_intervals_match_scipy(seed, count):
    first, second = np.random.default_rng(seed).normal(size=(2, count))
    assert mean_interval(first)[1:3] == pytest.approx(tuple(stats.ttest_1samp(first, 0).confidence_interval()))
    assert paired_interval(first, second)[1:3] == pytest.approx(
        tuple(stats.ttest_rel(first, second).confidence_interval())
    )


def test_too_few_values_have_no_interval():
    assert mean_interval([]) == (None, None, None, 0)
    assert mean_interval([3]) == (3, None, None, 1)
    assert median_interval([], np.random.default_rng(0)) == (None, None, None, 0)
    with pytest.raises(ValueError, match="cannot be paired"):
        paired_interval([1, 2], [1])


def test_time_to_solution_follows_the_formula():
    expected = [math.inf, 2 * math.log(0.01) / math.log(0.5), 4, 2, 2]
    assert time_to_solution_s(2, [0, 0.5, 0.9, 0.99, 1]).tolist() == pytest.approx(expected)


def test_bootstrap_of_equal_runs_matches_the_binomial_quantiles():
    estimate = time_to_solution_interval(np.ones(1000), np.arange(1000) < 300, np.random.default_rng(0))
    rates = stats.binom.ppf([0.5, 0.975, 0.025], 1000, 0.3) / 1000
    assert estimate[:3] == pytest.approx(np.log(0.01) / np.log(1 - rates), rel=0.015)


def test_unbounded_times_stay_in():
    rng = np.random.default_rng(0)
    rare = time_to_solution_interval(np.ones(10), np.arange(10) < 1, rng)
    assert rare.low < rare.value < rare.high == math.inf
    assert median_interval([1, math.inf, math.inf], rng)[:3] == (math.inf, 1, math.inf)


def test_performance_ratios():
    costs = np.array([[2, 6, np.inf], [np.inf, np.inf, np.inf], [0, 0, 1]])
    assert performance_ratios(costs).tolist() == [[1, 3, math.inf], [math.inf] * 3, [1, 1, math.inf]]
