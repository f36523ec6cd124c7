"""Time to solution against the number of variables, with the best number of sweeps at each size.

A fixed number of sweeps wastes time on small problems, which flattens the slope (Rønnow and others, arXiv:1401.2910).
"""

import math
from collections.abc import Sequence
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from qslice.core.arrays import Floats
from qslice.studies.analysis.axes import series_over
from qslice.studies.analysis.problems import ScoredRun
from qslice.studies.analysis.reads import has_independent_reads, has_whole_reads, read_counts
from qslice.studies.analysis.sample import Row, StudySample, origin_of
from qslice.studies.analysis.times import run_counts
from qslice.studies.plan import grouped
from qslice.studies.statistics import (
    TAILS,
    Estimate,
    median_interval,
    time_to_solution_interval,
)

EFFORT = "sweeps"
BY_READS, BY_RUNS = "raw reads", "whole runs"
_RESAMPLES = 500  # a standard error needs fewer than percentiles do


class _Size(NamedTuple):
    """The problems of one size, under every effort that has met them all."""

    variables: float
    efforts: list[Any]
    times: list[list[Estimate]]  # [efforts][problems]

    @property
    def times_s(self) -> Floats:
        return np.array([[time.value for time in times] for times in self.times], dtype=float)


def scaling(sample: StudySample) -> list[Row]:
    """A row for each series and size. The fit is of the whole series, and is repeated in each of its rows."""
    rows: list[Row] = []
    for series, configurations in series_over(sample.plan.configurations, EFFORT).items():
        runs = [run for how in configurations for run in sample.by_label[how.label]]
        answered = [run for run in runs if not run.record.error]
        basis = BY_READS if answered and all(map(has_independent_reads, answered)) else BY_RUNS
        by_size = grouped(answered if basis == BY_READS else runs, lambda run: run.problem.size_class)
        sizes = [_size(group, basis, sample.target_gap_percent) for group in by_size.values()]
        sizes.sort(key=lambda size: size.variables)
        if len({size.variables for size in sizes}) < 2:
            continue
        fitted = [size for size in sizes if size.variables and math.isfinite(np.median(size.times_s, axis=1).min())]
        variables, times_s = np.array([size.variables for size in fitted]), [size.times_s for size in fitted]
        fit = {
            "exponent": fitted_slope(np.log(variables), times_s, np.random.default_rng(0)),
            "rate": fitted_slope(variables, times_s, np.random.default_rng(0)),
            "fitted_sizes": len(fitted),
            "sizes": len(sizes),
        }
        rows += [{"configuration": series, "basis": basis, **_at_best_effort(size), **fit} for size in sizes]
    return rows


def _size(runs: Sequence[ScoredRun], basis: str, target_gap_percent: float) -> _Size:
    counts = read_counts if basis == BY_READS else run_counts
    by_effort = grouped(runs, lambda run: run.run.configuration.options.get(EFFORT))
    by_origin = {effort: grouped(group, origin_of) for effort, group in by_effort.items()}
    origins = max(by_origin.values(), key=len).keys()  # an unfinished study has tried some efforts on fewer
    efforts = sorted((effort for effort, met in by_origin.items() if met.keys() >= origins), key=lambda e: e or 0)

    def time_to_solution(group: Sequence[ScoredRun]) -> Estimate:
        seconds, hits, attempts = counts(group, target_gap_percent)
        return time_to_solution_interval(seconds / attempts, hits, attempts)

    times = [[time_to_solution(by_origin[effort][origin]) for origin in origins] for effort in efforts]
    return _Size(median({origin_of(run): _variables(run) for run in runs}.values()), efforts, times)


def _variables(run: ScoredRun) -> int:
    """Those of the QUBO that was sampled whole, or else the problem's own."""
    sampled = run.record.sampling.variables if run.record.sampling and has_whole_reads(run) else None
    return sampled or run.problem.variables


def _at_best_effort(size: _Size) -> Row:
    medians_s = np.median(size.times_s, axis=1)
    best = int(medians_s.argmin())
    times, is_reached = size.times[best], math.isfinite(medians_s[best])
    effort = size.efforts[best] if is_reached else None
    return {
        "variables": size.variables,
        "problems": len(times),
        "sweeps": effort,
        "sweeps_at_edge": None if effort is None else best in (0, len(size.efforts) - 1),
        "time_to_solution_s": times[0]
        if len(times) == 1
        else median_interval(size.times_s[best], np.random.default_rng(0)),
        "unreached": int(np.isinf(size.times_s[best]).sum()),
    }


def fitted_slope(x: Floats, times_s: Sequence[Floats], rng: np.random.Generator) -> Estimate:
    """The least-squares slope of ln(median time at the best effort) against `x`, with a bootstrap interval.

    `times_s` has an array [efforts, problems] for each size. The bootstrap draws the problems of each size again, and
    chooses the best effort again. Where a size has only one problem, it draws the line's residuals instead.
    Its standard error is multiplied by Student's t, since percentiles are far too close for few problems.
    """
    if len(np.unique(x)) < 2:
        return Estimate(None, None, None, len(x))
    centred = x - x.mean()
    weights = centred / (centred @ centred)
    logs = np.array([_log_best_median(times) for times in times_s])
    slope, counts = float(weights @ logs), np.array([times.shape[1] for times in times_s])
    if counts.min() > 1:
        draws = (times[:, rng.integers(n, size=(_RESAMPLES, n))] for times, n in zip(times_s, counts, strict=True))
        variances = np.array([_variance(_log_best_median(drawn)) for drawn in draws])
        variances[counts == 2] *= 2  # the median of two is their mean, whose variance a bootstrap halves
        variance, freedom = (weights**2)[weights != 0] @ variances[weights != 0], counts.sum() - len(x)
    elif (freedom := len(x) - 2) > 0:
        residuals = (logs - logs.mean() - slope * centred) * math.sqrt(len(x) / freedom)
        variance = (rng.choice(residuals, (_RESAMPLES, len(x))) @ weights).var()
    else:
        return Estimate(slope, None, None, len(x))
    margin = float(stdtrit(freedom, TAILS[1]) * math.sqrt(variance))
    return Estimate(slope, slope - margin, slope + margin, int(counts.sum()))


def _log_best_median(times_s: Floats) -> Floats:
    """Efforts are on the first axis, and problems on the last."""
    return np.log(np.maximum(np.median(times_s, axis=-1).min(axis=0), np.finfo(float).tiny))


def _variance(logs: Floats) -> float:
    """Draws in which the size is never solved make it unbounded, unless they fit in the interval's tail."""
    is_solved = np.isfinite(logs)
    return float(logs[is_solved].var()) if is_solved.mean() >= TAILS[1] else math.inf


def scaling_warnings(rows: Sequence[Row]) -> list[str]:
    warnings = []
    for series, group in grouped(rows, lambda row: row["configuration"]).items():
        if group[0]["exponent"].value is None:
            continue
        if edges := [f"{row['variables']:,g}" for row in group if row["sweeps_at_edge"]]:
            warnings.append(
                f"For {series}, the best number of sweeps is the least or the greatest tried at {', '.join(edges)} "
                "variables, so the exponent may be wrong; try a wider range."
            )
        if unsolved := group[0]["sizes"] - group[0]["fitted_sizes"]:
            warnings.append(
                f"For {series}, the median time is unbounded at {unsolved} size(s). The fit covers only the others, "
                "and says nothing of those."
            )
    return warnings
