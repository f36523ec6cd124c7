"""A run's stored document, and the part of it that tables and statistics read. Allocations stay on disk."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, ConfigDict, model_validator

from qslice.core.result import RESULT_FORMAT, versions
from qslice.core.validation import Record
from qslice.problems.interface import SCENARIO
from qslice.studies.gaps import GapScale
from qslice.studies.plan import PlannedRun

if TYPE_CHECKING:
    from qslice.studies.request import RunReply

_STATES = {
    "valid": "gave a valid {answer}",
    "invalid": "found none",
    "failed": "failed",
    "pending": "not yet run",
}
# Held as an array [pairs, 2], which takes a tenth of the memory.
_Pairs = Annotated[list[tuple[float, float]], AfterValidator(lambda pairs: np.array(pairs).reshape(-1, 2))]


def result_document(run: PlannedRun, reply: "RunReply") -> dict[str, Any]:
    """A result as `qslice solve` saves it, with what became of the run."""
    how = run.configuration
    asked = {"scenario": run.scenario.name, "solver": how.solver, "seed": run.seed, "options": how.options}
    nothing = {"format": RESULT_FORMAT, **asked, "versions": versions(), "feasible": False, "timing": {}}
    return (
        (reply.result.to_dict() if reply.result else nothing)
        | {
            "machine": reply.machine,
            "scenario_digest": run.scenario.digest,
            "error": reply.error,
        }
        | {name: True for name in ("refused", "nothing_sent") if getattr(reply, name)}
    )


class _Part(Record):
    model_config = ConfigDict(extra="ignore")


class SamplingRecord(_Part):
    reads: int
    feasible_reads: int
    decomposed: bool = False
    chain_break_fraction: float | None = None
    best_raw_objective: float | None = None
    start_objective: float | None = None
    repaired_objective: float | None = None
    recombined_objective: float | None = None
    pieces_objective: float | None = None
    polished_objective: float | None = None
    encoding: str = "penalty"  # the only one before results named it
    rounds: int | None = None
    resampled: bool = False
    access_time_s: float | None = None
    variables: int | None = None
    couplings: int | None = None
    coefficient_range: tuple[float, float] | None = None
    violations: dict[str, Any] | None = None
    extra_energy: float | None = None
    raw_objective_counts: _Pairs | None = None

    @property
    def is_whole(self) -> bool:
        """Each read is of the whole QUBO, and so is an answer by itself."""
        return self.encoding != "moves" and not self.decomposed

    @property
    def violation_columns(self) -> dict[str, int]:
        return violation_columns(self.violations)


def violation_columns(violations: Mapping[str, Any] | None) -> dict[str, int]:
    """The reads that broke each family of constraints."""
    return {f"violations_{family}": count for family, count in (violations or {}).items() if isinstance(count, int)}


class _Timing(_Part):
    solve_s: float | None = None
    sample_cpu_s: float | None = None
    sample_wall_s: float | None = None  # present where `sample_cpu_s` had to be wall time
    overrun_s: float | None = None


class _Options(_Part):
    threads: int | None = None
    formulation: Any = None
    move_cost: Any = None
    integers: Any = None
    inequalities: Any = None


class RunRecord(_Part):
    """A run that failed has an `error`, and may also have the best allocation from before the failure."""

    feasible: bool
    error: str | None
    refused: bool = False
    nothing_sent: bool = False
    earlier_code: bool = False  # a paid run that was kept, though its solver has changed since
    objective: float | None = None
    total_cost: float | None = None
    has_samples: bool = False
    lost_samples: bool = False  # their file is gone
    moved_rbs: int | None = None
    mean_sinr_db: float | None = None
    oriented_sinr_db: float | None = None
    total_throughput_mbps: float | None = None
    oriented_throughput_mbps: float | None = None
    optimal: bool = False
    bound: float | None = None
    stopped_by: str | None = None
    sampling: SamplingRecord | None = None
    trace: _Pairs | None = None
    options: _Options
    timing: _Timing
    versions: dict[str, str]
    machine: str | None = None

    @model_validator(mode="after")
    def _check_score(self) -> Self:
        if self.feasible and self.objective is None:
            raise ValueError("a valid allocation has no objective")
        if self.total_cost is None and self.objective is not None:  # stored before results had it
            extra_energy = self.sampling.extra_energy if self.sampling else None
            return self.model_copy(update={"total_cost": self.objective + (extra_energy or 0.0)})
        return self

    @property
    def valid(self) -> bool:
        """It ran to its end and gave a valid allocation."""
        return self.feasible and self.error is None

    @property
    def valid_cost(self) -> float | None:
        """The total cost, by which runs are ranked."""
        return self.total_cost if self.valid else None

    @property
    def _is_all_objective(self) -> bool:
        return self.total_cost == self.objective and not self.options.move_cost

    @property
    def steps_have_costs(self) -> bool:
        """The steps in `sampling` are recorded by their objective, which is not always the whole cost."""
        return self.sampling is not None and self.sampling.extra_energy is None and self._is_all_objective


def step_gap_percent(record: RunRecord, scale: GapScale, step: str) -> float | None:
    """The gap after a step of `sampling`. Whole reads of which none was valid count as a run without an answer does."""
    if not record.sampling or not record.steps_have_costs:
        return None
    is_due = step == "best_raw_objective" and not record.sampling.decomposed
    return (scale.counted_gap_percent if is_due else scale.gap_percent)(getattr(record.sampling, step))


# The columns of runs.csv. Later ones come last, so that a column keeps its place.
_SCORES = ("feasible", "objective", "mean_sinr_db")
_ENDING = ("error", "optimal", "bound", "stopped_by")
_SAMPLING = tuple(SamplingRecord.model_fields)[:10]
_RADIO = ("oriented_sinr_db", "total_throughput_mbps", "oriented_throughput_mbps")
_ENCODING = ("encoding", "rounds")
_RUN_COLUMNS = (
    *("scenario", "solver", "options", "seed", *_SCORES, "solve_s", *_ENDING, *_SAMPLING),
    *("label", "source", "scenario_digest", "key", *_RADIO, *_ENCODING, "qslice_version", "total_cost"),
    *("ignores_terms", "moved_rbs"),
)
_ONLY_WITH_RADIO = (*_RADIO, "recombined_objective", "pieces_objective", "rounds", "ignores_terms", "moved_rbs")


def run_table(runs: Sequence[PlannedRun], records: Mapping[str, RunRecord]) -> tuple[list[str], Iterator[list[Any]]]:
    """The columns of runs.csv, and a row for each run that has a record."""
    stored = [(run, records[run.key]) for run in runs if run.key in records]
    has_radio = not runs or any(run.scenario.kind == SCENARIO for run in runs)
    columns = [name for name in _RUN_COLUMNS if has_radio or name not in _ONLY_WITH_RADIO]
    columns += dict.fromkeys(
        name for _, record in stored if record.sampling for name in record.sampling.violation_columns
    )
    return columns, (list(map(_run_row(run, record).get, columns)) for run, record in stored)


def _run_row(run: PlannedRun, record: RunRecord) -> dict[str, Any]:
    how, sampling = run.configuration, record.sampling
    return {
        **vars(record),
        **(vars(sampling) | sampling.violation_columns if sampling else {}),
        "scenario": run.scenario.name,
        "solver": how.solver,
        "options": json.dumps(how.options, sort_keys=True),
        "seed": run.seed,
        "solve_s": record.timing.solve_s,
        "label": how.label,
        "source": run.scenario.source,
        "scenario_digest": run.scenario.digest,
        "key": run.key,
        "qslice_version": record.versions.get("qslice"),
        "ignores_terms": how.ignores_terms,
    }


def count_runs(runs: Iterable[PlannedRun], records: Mapping[str, RunRecord]) -> dict[str, int]:
    """The number of runs, and of those in each state."""

    def state(record: RunRecord | None) -> str:
        return "pending" if not record else "failed" if record.error else "valid" if record.valid else "invalid"

    counts = Counter(state(records.get(run.key)) for run in runs)
    return {"runs": counts.total(), **{name: counts[name] for name in _STATES}}


def describe_counts(counts: Mapping[str, int], answer: str) -> str:
    states = ", ".join(
        f"{counts[name]:,} {words.format(answer=answer)}" for name, words in _STATES.items() if counts[name]
    )
    return f"{counts['runs']:,} runs: {states}."
