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
    share_interval,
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


@given(st.integers(1, 500), st.floats(0, 1))
def test_shares_have_wilsons_interval(total, part):
    count = round(part * total)
    expected = stats.binomtest(count, total).proportion_ci(method="wilson")
    assert share_interval(count, total)[1:3] == pytest.approx((100 * expected.low, 100 * expected.high))


def test_no_valid_read_of_96_leaves_room_for_doubt():
    assert share_interval(0, 96)[:3] == (0, 0, pytest.approx(3.85, abs=0.01))


def test_unbounded_times_stay_in():
    never, always = time_to_solution_interval(1, 0, 10), time_to_solution_interval(1, 10, 10)
    assert never.low < never.value == never.high == math.inf
    assert always.low == always.value == 1 < always.high
    assert median_interval([1, math.inf, math.inf], np.random.default_rng(0))[:3] == (math.inf, 1, math.inf)


def test_performance_ratios():
    costs = np.array([[2, 6, np.inf], [np.inf, np.inf, np.inf], [0, 0, 1]])
    assert performance_ratios(costs).tolist() == [[1, 3, math.inf], [math.inf] * 3, [1, 1, math.inf]]
