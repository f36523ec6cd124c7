"""Gap, SINR and throughput: of each configuration, against the heuristic, and against each other."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from statistics import fmean, median

from qslice.studies.analysis.problems import ScoredRun, StudiedProblem, compared_figures
from qslice.studies.analysis.sample import MOST_COMPARED, Row, StudySample, known, tally
from qslice.studies.gaps import CHANCE_GAP_PERCENT
from qslice.studies.plan import BASELINE, grouped
from qslice.studies.statistics import holm_adjusted, mean_interval, signed_rank_p

SIGNIFICANCE = 0.05
_GAP_DIGITS = 7  # what differs only beyond them is rounding


def summary(sample: StudySample) -> list[Row]:
    return [
        {
            "configuration": label,
            **sample.quality(runs),
            **sample.counts_by_label[label],
            "encoding": _encodings(runs),
            "ignores_terms": any(run.run.configuration.ignores_terms for run in runs) or None,
        }
        for label, runs in sample.by_label.items()
    ]


def _encodings(runs: Sequence[ScoredRun]) -> str | None:
    return ", ".join(dict.fromkeys(run.record.sampling.encoding for run in runs if run.record.sampling)) or None


def sizes(sample: StudySample) -> list[Row]:
    """By the number of cells, or for problems without cells, of variables."""
    if len({problem.cells or problem.variables for problem in sample.problems}) < 2:
        return []
    return [
        {
            "configuration": label,
            "cells": group[0].problem.cells,
            "variables": median(run.problem.variables for run in group),
            **sample.quality(group),
        }
        for label, runs in sample.by_label.items()
        for _, group in sorted(grouped(runs, lambda run: run.problem.cells or run.problem.variables).items())
    ]


def paired(sample: StudySample) -> list[Row]:
    """Each run minus the heuristic on the same problem."""
    return [
        {
            "configuration": label,
            "gap_points": sample.mean(runs, _gap_over_baseline),
            "sinr_db": sample.mean(runs, lambda run: _minus(run.sinr_db, _baseline(run)[0])),
            "throughput_mbps": sample.mean(runs, lambda r: _minus(r.throughput_mbps, _baseline(r)[1])),
            **tally(runs),
            **dict.fromkeys(("better", "equal", "worse", "without_allocation"), 0),
            **Counter(map(_against_baseline, runs)),
        }
        for label, runs in sample.by_label.items()
        if sample.has_radio and runs and runs[0].run.configuration.solver != BASELINE
    ]


def _baseline(run: ScoredRun) -> tuple[float | None, float | None]:
    """The heuristic's SINR and throughput, oriented if the run's are."""
    return compared_figures({**run.problem.baseline, "moved_rbs": run.record.moved_rbs})


def _minus(value: float | None, baseline: float | None) -> float | None:
    return None if value is None or baseline is None else value - baseline


def _gap_over_baseline(run: ScoredRun) -> float | None:
    return _minus(run.gap_percent, run.problem.scale.gap_percent(run.problem.scale.heuristic))


def _against_baseline(run: ScoredRun) -> str:
    cost, scale = run.cost, run.problem.scale
    if cost is None or scale.heuristic is None:
        return "without_allocation"
    if not scale.at_most(cost, scale.heuristic):
        return "worse"
    return "equal" if scale.at_most(scale.heuristic, cost) else "better"


def pairwise(sample: StudySample) -> list[Row]:
    """Every two configurations, on the problems that both have met. The tests are corrected all together."""
    worst: dict[StudiedProblem, float] = {}
    for run in sample.runs:
        worst[run.problem] = max(worst.get(run.problem, 0), run.gap_percent or 0)

    def ranked_gap(run: ScoredRun) -> float:  # a run without an allocation loses to every run with one
        return worst[run.problem] + CHANCE_GAP_PERCENT if run.cost is None else run.gap_percent or 0.0

    def unit(run: ScoredRun) -> tuple[object, StudiedProblem]:
        return run.problem.origin if sample.over_scenarios else run.run.repeat, run.problem

    means = {
        label: {
            key: (fmean(map(ranked_gap, group)), fmean(known(group, lambda run: run.gap_percent)))
            for key, group in grouped([run for run in runs if run.gap_percent is not None], unit).items()
        }
        for label, runs in list(sample.by_label.items())[:MOST_COMPARED]
    }
    rows: list[Row] = []
    for (first, ours), (second, theirs) in combinations(means.items(), 2):
        pairs = grouped((key for key in ours if key in theirs), lambda key: key[0]).values()
        differences = [round(fmean(ours[k][0] - theirs[k][0] for k in keys), _GAP_DIGITS) for keys in pairs]
        gap_points = [fmean(ours[key][1] - theirs[key][1] for key in keys) for keys in pairs]
        if differences:
            rows.append(
                {
                    "configuration": first,
                    "against": second,
                    "wins": sum(difference < 0 for difference in differences),
                    "ties": differences.count(0),
                    "losses": sum(difference > 0 for difference in differences),
                    "gap_points": mean_interval(gap_points),
                    "p_value": signed_rank_p(differences),
                    "p_holm": None,
                    "significant": False,
                }
            )
    tested = [row for row in rows if row["p_value"] is not None]
    for row, adjusted in zip(tested, holm_adjusted([row["p_value"] for row in tested]).tolist(), strict=True):
        row.update(p_holm=adjusted, significant=adjusted < SIGNIFICANCE)
    return rows
