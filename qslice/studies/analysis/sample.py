"""A study's runs as a statistical sample: what one observation is, and the mean of a measure."""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from operator import attrgetter
from statistics import fmean, median
from typing import Any

import numpy as np

from qslice.core.context import Progress
from qslice.options.experiment import ReportOptions
from qslice.problems.interface import SCENARIO
from qslice.studies.analysis.problems import ScoredRun, StudiedProblem, score_runs
from qslice.studies.gaps import FAILURE_RULE, RELATIVE_FAILURE_RULE
from qslice.studies.plan import PlannedRun, grouped
from qslice.studies.records import count_runs
from qslice.studies.statistics import Estimate, mean_interval, median_interval, share_interval
from qslice.studies.store import StudyFolder

Row = dict[str, Any]
Measure = Callable[[ScoredRun], float | None]

MOST_COMPARED = 40  # configurations in figures and in pairs


class StudySample:
    """It writes nothing but references, so it works while the study is still running."""

    def __init__(self, folder: StudyFolder, options: ReportOptions, progress: Progress | None = None) -> None:
        self.plan, self.target_gap_percent = folder.read_plan(), options.target_gap
        self._planned = self.plan.runs()
        self._records = folder.read_records(self._planned)
        self._scored = score_runs(
            folder, self._planned, self._records, options.reference_time, progress or (lambda *_: None)
        )
        self._cover(self._planned)

    def _cover(self, planned: Sequence[PlannedRun]) -> None:
        by_label, keys = grouped(planned, lambda run: run.configuration.label), {run.key for run in planned}
        self.counts = count_runs(planned, self._records)
        self.counts_by_label = {label: count_runs(runs, self._records) for label, runs in by_label.items()}
        self.runs = [run for run in self._scored if run.run.key in keys]
        self.by_label = {label: list[ScoredRun]() for label in by_label} | grouped(self.runs, attrgetter("label"))
        self.problems = list(dict.fromkeys(run.problem for run in self.runs))
        # Seeds of one scenario say nothing of other scenarios, so they are the sample only when there is no other.
        self.over_scenarios = len({problem.origin for problem in self.problems}) > 1
        self.has_radio = not planned or any(run.scenario.kind == SCENARIO for run in planned)

    def parts(self) -> list["StudySample"]:
        """Scenarios, and then constrained problems. Their gaps are of two kinds, which no statistic may mix."""
        by_kind = grouped(self._planned, lambda run: run.scenario.kind)
        if len(by_kind) < 2:
            return [self]
        parts = [copy(self) for _ in by_kind]
        for part, kind in zip(parts, sorted(by_kind, key=lambda kind: kind != SCENARIO), strict=True):
            part._cover(by_kind[kind])
        return parts

    @property
    def gap_name(self) -> str:
        return "gap" if self.has_radio else "relative gap"

    @property
    def failure_rule(self) -> str:
        return FAILURE_RULE if self.has_radio else RELATIVE_FAILURE_RULE

    def observations(self, runs: Sequence[ScoredRun]) -> list[list[ScoredRun]]:
        """The independent groups among `runs`: scenarios, or else single runs."""
        return list(grouped(runs, origin_of).values()) if self.over_scenarios else [[run] for run in runs]

    def mean(self, runs: Sequence[ScoredRun], measure: Measure) -> Estimate:
        """Over the runs that have the measure."""
        return mean_interval([fmean(found) for group in self.observations(runs) if (found := known(group, measure))])

    def median(self, estimates: Sequence[tuple[StudiedProblem, Estimate]]) -> Estimate:
        """Of problems' own estimates, in which unbounded ones stay."""
        if len(estimates) == 1 and not self.over_scenarios:
            return estimates[0][1]
        by_origin = grouped(estimates, lambda pair: pair[0].origin).values()
        values = [median(estimate.value or 0.0 for _, estimate in group) for group in by_origin]
        return median_interval(values, np.random.default_rng(0))

    def quality(self, runs: Sequence[ScoredRun]) -> Row:
        return {
            "scenarios": len({origin_of(run) for run in runs if run.gap_percent is not None}),
            "gap_percent": self.mean(runs, attrgetter("gap_percent")).clipped(),
            "valid_gap_percent": self.mean(runs, lambda run: run.problem.scale.gap_percent(run.cost)).clipped(),
            "sinr_db": self.mean(runs, attrgetter("sinr_db")),
            "throughput_mbps": self.mean(runs, attrgetter("throughput_mbps")).clipped(),
            "solve_s": self.mean(runs, attrgetter("solve_s")).clipped(),
            "valid_reads_percent": valid_reads_percent(runs),
            "moved_rbs": self.mean(runs, attrgetter("moved_rbs")).clipped(),
            **tally(runs),
        }


def origin_of(run: ScoredRun) -> str:
    return run.problem.origin


def known(runs: Iterable[ScoredRun], measure: Measure) -> list[float]:
    return [value for value in map(measure, runs) if value is not None]


def valid_reads_percent(runs: Sequence[ScoredRun]) -> Estimate:
    """Of reads of the whole QUBO."""
    samplings = [run.record.sampling for run in runs if run.record.sampling and run.record.sampling.is_whole]
    return share_interval(sum(item.feasible_reads for item in samplings), sum(item.reads for item in samplings))


def tally(runs: Sequence[ScoredRun]) -> Row:
    return {"runs": len(runs), "valid": sum(run.record.valid for run in runs)}


def problem_columns(problem: StudiedProblem) -> Row:
    return {"scenario": problem.name} | {
        key: problem.columns.get(key) for key in ("objective", "alpha", "aligned", "variant")
    }
