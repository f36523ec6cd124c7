"""Confidence intervals, tests, time to solution and performance profiles. Every interval is two-sided, at 95%."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from qslice.core.arrays import Floats

CONFIDENCE = 0.95
TARGET_CONFIDENCE = 0.99  # the chance of at least one success that a time to solution buys
RESAMPLES = 2000
_MOST_PICKS = 2**20  # held in memory at once
_MOST_ENUMERATED_PAIRS = 13
TAILS = ((1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2)


class Estimate(NamedTuple):
    """`low` and `high` are None with fewer than two observations, and `value` too with none."""

    value: float | None
    low: float | None
    high: float | None
    observations: int

    def clipped(self, least: float = 0, most: float = np.inf) -> "Estimate":
        """With the interval cut to the values that the measure can have."""
        if self.low is None or self.high is None:
            return self
        return self._replace(low=float(max(least, self.low)), high=float(min(most, self.high)))


def mean_interval(values: ArrayLike) -> Estimate:
    """The mean of independent values, with Student's t interval."""
    sample = np.asarray(values, dtype=float)
    count = len(sample)
    if count < 2:
        return Estimate(float(sample[0]) if count else None, None, None, count)
    mean = float(sample.mean())
    margin = float(stdtrit(count - 1, TAILS[1]) * sample.std(ddof=1) / np.sqrt(count))
    return Estimate(mean, mean - margin, mean + margin, count)


def share_interval(count: float, total: int) -> Estimate:
    """`count` of `total` in percent, with Wilson's score interval, which has a width even at 0 and at 100."""
    if not total:
        return Estimate(None, None, None, 0)
    z = float(ndtri(TAILS[1]))
    centre = (count + z * z / 2) / (total + z * z)
    margin = z * math.sqrt(count * (total - count) / total + z * z / 4) / (total + z * z)
    low, high = centre - margin if count else 0.0, centre + margin if count < total else 1.0
    return Estimate(100 * count / total, 100 * low, 100 * high, total)


def paired_interval(values: ArrayLike, baseline: ArrayLike) -> Estimate:
    """The mean of `values` − `baseline`, where entries at the same place come from the same scenario."""
    first, second = np.asarray(values, dtype=float), np.asarray(baseline, dtype=float)
    if first.shape != second.shape:
        raise ValueError(f"{len(first)} values cannot be paired with {len(second)}")
    return mean_interval(first - second)


def time_to_solution_s(run_s: ArrayLike, success_rate: ArrayLike) -> Floats:
    """The time to succeed at least once with probability 99%: one run at the least, and infinite without success."""
    rate = np.asarray(success_rate, dtype=float)
    possible = rate > 0
    repeats = np.log1p(-TARGET_CONFIDENCE) / np.log1p(-np.where(possible, np.minimum(rate, TARGET_CONFIDENCE), 0.5))
    return np.where(possible, np.asarray(run_s, dtype=float) * repeats, np.inf)


def time_to_solution_interval(attempt_s: float, hits: int, attempts: int) -> Estimate:
    """From independent runs or reads of one problem. The interval is that of their share on target."""
    share = np.array(share_interval(hits, attempts)[:3]) / 100
    value, high, low = time_to_solution_s(attempt_s, share).tolist()
    return Estimate(value, low, high, attempts)


def median_interval(values: ArrayLike, rng: np.random.Generator) -> Estimate:
    """The median of independent values, with a percentile bootstrap. Infinite values count like any other."""
    sample = np.asarray(values, dtype=float)
    count = len(sample)
    if count < 2:
        return Estimate(float(sample[0]) if count else None, None, None, count)
    batches = np.array_split(range(RESAMPLES), min(RESAMPLES, math.ceil(RESAMPLES * count / _MOST_PICKS)))
    medians = np.concatenate([np.median(rng.choice(sample, (len(batch), count)), axis=1) for batch in batches])
    low, high = np.quantile(medians, TAILS, method="inverted_cdf")  # interpolating would make NaN of infinity
    return Estimate(float(np.median(sample)), float(low), float(high), count)


def signed_rank_p(differences: ArrayLike) -> float | None:
    """The two-sided p-value of Wilcoxon's signed-rank test, which leaves out zeros. None without two pairs."""
    from scipy import stats

    paired = np.asarray(differences, dtype=float)
    if len(paired) < 2:
        return None
    unequal = paired[paired != 0]
    if len(unequal) < 2:
        return 1.0
    if len(unequal) > _MOST_ENUMERATED_PAIRS:
        return float(stats.wilcoxon(unequal).pvalue)
    # The same exact test, for which `wilcoxon` takes seconds when ranks are tied.
    ranks = np.sign(unequal) * stats.rankdata(np.abs(unequal))
    return float(stats.permutation_test((ranks,), np.sum, permutation_type="samples", n_resamples=np.inf).pvalue)


def holm_adjusted(p_values: ArrayLike) -> Floats:
    """Holm's step-down correction: at a level of 5%, the chance of any false finding among them all is at most 5%."""
    raw = np.asarray(p_values, dtype=float)
    order, adjusted = np.argsort(raw), np.empty(len(raw))
    adjusted[order] = np.minimum(1, np.maximum.accumulate(raw[order] * np.arange(len(raw), 0, -1)))
    return adjusted


def performance_ratios(costs: Floats) -> Floats:
    """Dolan and Moré's ratios: each of `costs` [problems, solvers] over its problem's least. Infinity stays so."""
    least = costs.min(axis=1, keepdims=True, initial=np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.isinf(costs), np.inf, np.where(costs == least, 1.0, costs / least))
