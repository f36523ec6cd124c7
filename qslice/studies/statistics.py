"""Confidence intervals, tests, time to solution and performance profiles. Every interval is two-sided, at 95%."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, stdtrit

from qslice.core.arrays import Bools, Floats

CONFIDENCE = 0.95
TARGET_CONFIDENCE = 0.99  # the chance of at least one success that a time to solution buys
RESAMPLES = 2000
_MOST_PICKS = 2**20  # held in memory at once
_MOST_ENUMERATED_PAIRS = 13
_TAILS = ((1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2)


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
    margin = float(stdtrit(count - 1, _TAILS[1]) * sample.std(ddof=1) / np.sqrt(count))
    return Estimate(mean, mean - margin, mean + margin, count)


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


def _bootstrap(statistic: Callable[..., Floats], samples: tuple[Any, ...], rng: np.random.Generator) -> Estimate:
    """A percentile bootstrap of paired `samples`. `statistic` takes them, and the `axis` to reduce."""
    count = len(samples[0])
    value = float(statistic(*samples, axis=-1)) if count else None
    if count < 2:
        return Estimate(value, None, None, count)
    from scipy import stats  # slow to import

    settings = {"n_resamples": RESAMPLES, "batch": max(1, _MOST_PICKS // count), "method": "percentile", "rng": rng}
    with warnings.catch_warnings(action="ignore"):  # SciPy's own interval interpolates, and infinity makes that NaN
        resampled = stats.bootstrap(samples, statistic, paired=True, **settings).bootstrap_distribution
    low, high = np.quantile(resampled, _TAILS, method="inverted_cdf")
    return Estimate(value, float(low), float(high), count)


def time_to_solution_interval(run_s: Floats, success: Bools, rng: np.random.Generator) -> Estimate:
    """One scenario's time to solution in seconds, with a bootstrap over its runs."""
    if not success.any():
        end = np.inf if len(run_s) > 1 else None
        return Estimate(np.inf, end, end, len(run_s))
    return _bootstrap(lambda t, s, axis: time_to_solution_s(t.mean(axis), s.mean(axis)), (run_s, success), rng)


def time_to_solution_of_reads(read_s: float, hits: int, reads: int) -> Estimate:
    """From the success rate of single reads, with that rate's exact binomial interval (Clopper and Pearson)."""
    highest = betaincinv(hits + 1, reads - hits, _TAILS[1]) if hits < reads else 1.0
    lowest = betaincinv(hits, reads - hits + 1, _TAILS[0]) if hits else 0.0
    value, low, high = time_to_solution_s(read_s, [hits / reads, highest, lowest]).tolist()
    return Estimate(value, low, high, reads)


def median_interval(values: ArrayLike, rng: np.random.Generator) -> Estimate:
    """The median of independent values, with a bootstrap. Infinite values count like any other."""
    return _bootstrap(np.median, (np.asarray(values, dtype=float),), rng)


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
