"""What one choice of options achieved on several scenarios."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np

from qslice.studies.gaps import CHANCE_GAP_PERCENT, GapScale
from qslice.studies.records import RunRecord, step_gap_percent
from qslice.studies.statistics import share_interval
from qslice.studies.tuning.space import Options


@dataclass(frozen=True)
class TunedPoint:
    """Means over the scenarios. The raw gap is None if no read at all was valid as sampled."""

    values: Options
    reads: int
    valid_percent: float | None
    raw_gap_percent: float | None
    repaired_gap_percent: float | None
    gap_percent: float  # of the run's answer; a run without one counts as chance
    solve_s: float | None
    encoding: str | None
    error: str | None
    valid_reads: int
    valid_percent_low: float | None  # Wilson's interval
    valid_percent_high: float | None
    valid_runs: int  # the scenarios on which the run gave a valid answer
    raw_gap_percent_high: float | None  # a repeat's best raw read is within this at least 19 times in 20
    optimal_reads: int | None  # whole reads that were valid as sampled and reached the reference
    optimal_percent: float | None
    optimal_percent_low: float | None
    optimal_percent_high: float | None
    violations: dict[str, int]  # the reads that broke each family, by the name of its column

    @property
    def rank(self) -> tuple[bool, bool, float, float]:
        return not self.valid_runs, self.error is not None, self.gap_percent, -(self.valid_percent or 0)

    def to_dict(self) -> dict[str, Any]:
        """A swept option that has a measure's name, as `reads` does, keeps the name."""
        measures = {name: value for name, value in vars(self).items() if name not in ("values", "violations")}
        measures |= self.violations
        return self.values | {f"measured_{k}" if k in self.values else k: value for k, value in measures.items()}


def measure_point(values: Options, records: Sequence[RunRecord], scales: Sequence[GapScale]) -> TunedPoint:
    """`records` and `scales` have one entry for each scenario."""
    samplings = [record.sampling for record in records if record.sampling]

    def step_gap(step: str) -> float | None:
        if all(getattr(sampling, step) is None for sampling in samplings):
            return None
        return _mean([step_gap_percent(record, scale, step) for record, scale in zip(records, scales, strict=True)])

    gap = _mean([scale.counted_gap_percent(record.valid_cost) for record, scale in zip(records, scales, strict=True)])
    reads, valid_reads = sum(item.reads for item in samplings), sum(item.feasible_reads for item in samplings)
    share, valid_runs = share_interval(valid_reads, reads), sum(record.valid for record in records)
    if gap is None:  # no scenario has gaps, so only validity tells the points apart
        gap = CHANCE_GAP_PERCENT * (1 - valid_runs / len(records))
    counts = [_raw_counts(record) for record in records]
    optimal, repeat_gap = None, None
    if all(count is not None for count in counts):
        pairs = list(zip(counts, scales, strict=True))
        optimal = int(
            sum(number for own, scale in pairs for cost, number in own if scale.at_most(cost, scale.reference))
        )
        repeat_gap = (
            _mean([scale.counted_gap_percent(_fifth_best(own)) for own, scale in pairs]) if valid_reads else None
        )
    chance = share_interval(optimal or 0, 0 if optimal is None else reads)
    violations = Counter[str]()
    for sampling in samplings:
        violations.update(sampling.violation_columns)
    return TunedPoint(
        values,
        reads=reads,
        valid_reads=valid_reads,
        valid_percent=share.value,
        valid_percent_low=share.low,
        valid_percent_high=share.high,
        valid_runs=valid_runs,
        raw_gap_percent=step_gap("best_raw_objective"),
        repaired_gap_percent=step_gap("repaired_objective"),
        gap_percent=gap,
        solve_s=_mean([record.timing.solve_s for record in records]),
        encoding=", ".join(dict.fromkeys(sampling.encoding for sampling in samplings)) or None,
        error=next((record.error for record in records if record.error), None),
        raw_gap_percent_high=repeat_gap,
        optimal_reads=optimal,
        optimal_percent=chance.value,
        optimal_percent_low=chance.low,
        optimal_percent_high=chance.high,
        violations=dict(violations),
    )


def _raw_counts(record: RunRecord) -> Any:
    """The costs of the valid whole reads, best first, each with its number. None if the run has no such record."""
    is_whole = record.sampling and record.sampling.is_whole and record.steps_have_costs
    return record.sampling.raw_objective_counts if record.sampling and is_whole else None


def _fifth_best(counts: Any) -> float | None:
    """Of two equal runs, one has the best five reads of both with a chance of at most 1/32."""
    reached = np.flatnonzero(np.cumsum(counts[:, 1]) >= 5)
    return float(counts[reached[0], 0]) if len(reached) else None


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
