"""Quality against time: time to solution by whole runs, performance profiles, and convergence."""

from collections.abc import Sequence
from operator import attrgetter
from statistics import fmean, median
from typing import Any

import numpy as np

from qslice.core.arrays import Floats
from qslice.studies.analysis.problems import ScoredRun, StudiedProblem
from qslice.studies.analysis.sample import MOST_COMPARED, Row, StudySample, known, problem_columns, tally
from qslice.studies.gaps import CHANCE_GAP_PERCENT
from qslice.studies.plan import grouped
from qslice.studies.statistics import mean_interval, performance_ratios, time_to_solution_interval

_CURVE_POINTS = 80
_EARLIEST_S = 1e-5


def by_scenario(sample: StudySample) -> list[Row]:
    """A row for each problem and configuration. `times` and `profiles` are made from these."""
    return [
        _case(problem, label, runs, sample.target_gap_percent)
        for (problem, label), runs in grouped(sample.runs, lambda run: (run.problem, run.label)).items()
    ]


def _case(problem: StudiedProblem, label: str, runs: Sequence[ScoredRun], target_gap_percent: float) -> Row:
    """A run that failed is a miss, and is charged the others' mean time."""
    usual_s, reaches = fmean(known(runs, attrgetter("solve_s")) or [0]), problem.scale.reaches
    run_s = np.array([usual_s if run.solve_s is None else run.solve_s for run in runs])
    success = np.array([run.objective is not None and reaches(run.objective, target_gap_percent) for run in runs])
    return {
        "problem": problem,
        **problem_columns(problem),
        "configuration": label,
        **tally(runs),
        "best_objective": min(known(runs, attrgetter("objective")), default=None),
        "gap_percent": mean_interval(known(runs, attrgetter("gap_percent"))).clipped(),
        "median_gap_percent": median(np.inf if run.gap_percent is None else run.gap_percent for run in runs),
        "sinr_db": mean_interval(known(runs, attrgetter("sinr_db"))),
        "throughput_mbps": mean_interval(known(runs, attrgetter("throughput_mbps"))).clipped(),
        "hits": int(success.sum()),
        "time_to_solution_s": time_to_solution_interval(run_s, success, np.random.default_rng(0)),
    }


def times(sample: StudySample, cases: Sequence[Row]) -> list[Row]:
    by_label = grouped(cases, lambda row: row["configuration"])
    return [
        {
            "configuration": label,
            **{key: sum(row[key] for row in rows) for key in ("runs", "hits")},
            "problems": len(rows),
            "unreached": sum(not row["hits"] for row in rows),
            "time_to_solution_s": sample.median([(row["problem"], row["time_to_solution_s"]) for row in rows]),
        }
        for label in sample.by_label
        if (rows := by_label.get(label))
    ]


def profiles(cases: Sequence[Row]) -> list[Row]:
    """For each problem and configuration: its time to solution over the least on that problem, and its gap."""
    profiled = []
    for rows in grouped(cases, lambda row: row["problem"]).values():
        ratios = performance_ratios(np.array([[row["time_to_solution_s"].value for row in rows]]))[0].tolist()
        profiled += [row | {"time_ratio": ratio} for row, ratio in zip(rows, ratios, strict=True)]
    return profiled


def convergence(sample: StudySample) -> list[Row]:
    """The mean gap of the best allocation held after each time. Runs stored without a trace have no part in it."""
    traced = {
        label: found
        for label, runs in list(sample.by_label.items())[:MOST_COMPARED]
        if (found := [run for run in runs if run.gap_percent is not None and len(_trace(run))])
    }
    rows: list[Row] = []
    for label, runs in traced.items():
        first_s = max(_EARLIEST_S, min(_trace(run)[0, 0] for run in runs))
        last_s = max(first_s, *(max(run.solve_s or 0, _trace(run)[-1, 0]) for run in runs))
        times_s = np.unique(np.geomspace(first_s, last_s, _CURVE_POINTS))
        curves = np.array([np.mean([_gaps(run, times_s) for run in group], 0) for group in sample.observations(runs)])
        rows += [
            {
                "configuration": label,
                "seconds": seconds,
                "gap_percent": mean_interval(gaps).clipped(),
                "runs": len(runs),
            }
            for seconds, gaps in zip(times_s.tolist(), curves.T, strict=True)
        ]
    return rows


def _trace(run: ScoredRun) -> Any:
    return () if run.record.trace is None else run.record.trace


def _gaps(run: ScoredRun, times_s: Floats) -> Floats:
    """Until a run holds a valid allocation, it counts as chance."""
    trace = _trace(run)
    held, places = np.unique(np.searchsorted(trace[:, 0], times_s, side="right"), return_inverse=True)
    gaps = (run.problem.scale.gap_percent(trace[count - 1, 1] if count else None) for count in held.tolist())
    return np.array([CHANCE_GAP_PERCENT if gap is None else gap for gap in gaps])[places]
