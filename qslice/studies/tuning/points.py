"""What one choice of options achieved on several scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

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

    @property
    def rank(self) -> tuple[bool, bool, float, float]:
        return not self.valid_runs, self.error is not None, self.gap_percent, -(self.valid_percent or 0)

    def to_dict(self) -> dict[str, Any]:
        """A swept option that has a measure's name, as `reads` does, keeps the name."""
        measures = {name: value for name, value in vars(self).items() if name != "values"}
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
    )


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
