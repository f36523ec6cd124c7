"""What one choice of options achieved on several scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from qslice.studies.gaps import CHANCE_GAP_PERCENT, GapScale
from qslice.studies.records import RunRecord
from qslice.studies.tuning.space import Options


@dataclass(frozen=True)
class TunedPoint:
    """Means over the scenarios. The raw gap is None unless each had a read that was valid as sampled."""

    values: Options
    reads: int
    valid_percent: float | None
    raw_gap_percent: float | None
    repaired_gap_percent: float | None
    gap_percent: float  # of the run's answer; a run without one counts as chance
    solve_s: float | None
    encoding: str | None
    error: str | None

    @property
    def rank(self) -> tuple[bool, float, float]:
        return self.error is not None, self.gap_percent, -(self.valid_percent or 0)

    def to_dict(self) -> dict[str, Any]:
        """A swept option that has a measure's name, as `reads` does, keeps the name."""
        measures = {name: value for name, value in vars(self).items() if name != "values"}
        return self.values | {f"measured_{k}" if k in self.values else k: value for k, value in measures.items()}


def measure_point(values: Options, records: Sequence[RunRecord], scales: Sequence[GapScale]) -> TunedPoint:
    """`records` and `scales` have one entry for each scenario."""
    samplings = [record.sampling for record in records if record.sampling]

    def step_gap(step: str) -> float | None:
        gaps = [scale.gap_percent(getattr(r.sampling, step, None)) for scale, r in zip(scales, records, strict=True)]
        return None if None in gaps else _mean(gaps)

    final = [scale.gap_percent(r.objective if r.valid else None) for scale, r in zip(scales, records, strict=True)]
    return TunedPoint(
        values,
        reads=sum(sampling.reads for sampling in samplings),
        valid_percent=_mean([100 * sampling.feasible_reads / max(1, sampling.reads) for sampling in samplings]),
        raw_gap_percent=step_gap("best_raw_objective"),
        repaired_gap_percent=step_gap("repaired_objective"),
        gap_percent=fmean(CHANCE_GAP_PERCENT if gap is None else gap for gap in final),
        solve_s=_mean([record.timing.solve_s for record in records]),
        encoding=", ".join(dict.fromkeys(sampling.encoding for sampling in samplings)) or None,
        error=next((record.error for record in records if record.error), None),
    )


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
