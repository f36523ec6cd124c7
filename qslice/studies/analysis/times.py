"""Quality against time: time to solution by whole runs, performance profiles, and convergence."""

from collections.abc import Sequence
from operator import attrgetter
from statistics import fmean, median

import numpy as np

from qslice.core.arrays import Floats
from qslice.studies.analysis.problems import ScoredRun, StudiedProblem
from qslice.studies.analysis.sample import MOST_COMPARED, Row, StudySample, known, problem_columns, tally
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


def run_counts(runs: Sequence[ScoredRun], target_gap_percent: float) -> tuple[float, int, int]:
    """The seconds, the runs on target, and all runs. A failed run is a miss, at the others' mean time."""
    hits = sum(run.cost is not None and run.problem.scale.reaches(run.cost, target_gap_percent) for run in runs)
    return fmean(known(runs, attrgetter("solve_s")) or [0]) * len(runs), hits, len(runs)


def _case(problem: StudiedProblem, label: str, runs: Sequence[ScoredRun], target_gap_percent: float) -> Row:
    seconds, hits, count = run_counts(runs, target_gap_percent)
    gaps = [np.inf if run.cost is None else run.gap_percent for run in runs if run.gap_percent is not None]
    best = min(
        (run for run in runs if run.cost is not None),
        key=lambda run: problem.scale.sign * (run.cost or 0),
        default=None,
    )
    return {
        "problem": problem,
        **problem_columns(problem),
        "configuration": label,
        **tally(runs),
        "best_objective": best and best.record.objective,
        "best_total_cost": best and best.cost,
        "gap_percent": mean_interval(known(runs, attrgetter("gap_percent"))).clipped(),
        "median_gap_percent": median(gaps) if gaps else None,
        "sinr_db": mean_interval(known(runs, attrgetter("sinr_db"))),
        "throughput_mbps": mean_interval(known(runs, attrgetter("throughput_mbps"))).clipped(),
        "hits": hits,
        "time_to_solution_s": time_to_solution_interval(seconds / count, hits, count),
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
    """The mean gap of the best answer held after each time. Valid runs stored without a trace have no part in it."""
    rows: list[Row] = []
    for label, all_runs in list(sample.by_label.items())[:MOST_COMPARED]:
        runs = [run for run in all_runs if run.gap_percent is not None and (run.cost is None or len(_trace(run)))]
        ends_s = known(runs, attrgetter("solve_s"))
        moments_s = [*ends_s, *(_trace(run)[end, 0] for run in runs if len(_trace(run)) for end in (0, -1))]
        if not moments_s:
            continue
        first_s, last_s = (max(_EARLIEST_S, end(moments_s)) for end in (min, max))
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


def _trace(run: ScoredRun) -> Floats:
    """Pairs of seconds and total cost. Of a trace that holds only a part of the cost, the end alone is known."""
    if run.cost is None or run.record.trace is None or not len(trace := np.asarray(run.record.trace)):
        return np.zeros((0, 2))
    return trace if trace[-1, 1] == run.cost else np.array([[trace[-1, 0], run.cost]])


def _gaps(run: ScoredRun, times_s: Floats) -> Floats:
    """Until a run holds a valid answer, it counts as one without an answer."""
    trace = _trace(run)
    held, places = np.unique(np.searchsorted(trace[:, 0], times_s, side="right"), return_inverse=True)
    costs = (trace[count - 1, 1] if count else None for count in held.tolist())
    return np.array(list(map(run.problem.scale.counted_gap_percent, costs)))[places]
