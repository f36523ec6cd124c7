"""The options of `compare`, `tune`, `run` and `report` themselves, as against those that they pass to solvers."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import StrictBool

from qslice.core.validation import Real, Record, Whole
from qslice.options.declare import option

DEFAULT_SOLVERS = ("neal", "reorder", "heuristic", "random")
DEFAULT_TRIALS = 40
MAX_POINTS = 10_000
# Those of qslice's own options that are there to be tuned.
WEIGHTS = ("share_penalty", "overlap_penalty")
TUNABLE = ("penalty", *WEIGHTS, "hot", "cold", "sweeps", "reads", "chain_strength", "rounds", "moves_per_cell")
_Group = TypeVar("_Group", bound=Record)


class JobOptions(Record):
    jobs: Whole | None = option(None, "runs at a time (default: 1, or on a cluster as many as it takes)", ge=1)
    scheduler: str | None = option(None, "run on the Dask cluster at tcp://HOST:PORT", "ADDRESS")
    overrun_grace: Real | None = option(
        None,
        "seconds past the time limit at which your own solver is ended (default: half the limit, and at least 3)",
        "S",
        gt=0,
        le=1e8,
    )


class CompareOptions(JobOptions):
    controls: StrictBool = option(False, "repeat each sampler's run with descent and with uniform in its place")


class TuneOptions(JobOptions):
    search: StrictBool = option(False, "search instead of sweeping; a list of numbers is then a range")
    trials: Whole | None = option(
        None, f"search with N trials (default: {DEFAULT_TRIALS}, or the time limit)", ge=1, le=MAX_POINTS
    )
    folder: Path | None = option(None, "store the runs in this study folder, and carry on from those in it", "DIR")


class StudyOptions(JobOptions):
    retry_paid: StrictBool = option(False, "make failed runs of paid solvers again, and pay for them again")


class ReportOptions(Record):
    target_gap: Real = option(0.0, "the gap that counts as solved in time to solution", "PERCENT", ge=0, le=100)
    reference_time: Real = option(
        20.0, "about how long to search for reference values, for all problems together", "S", ge=0, le=1e8
    )


def split_options(group: type[_Group], options: Mapping[str, Any]) -> tuple[_Group, dict[str, Any]]:
    """Those of `group`, checked, and all the others."""
    own = {name: value for name, value in options.items() if name in group.model_fields}
    return group.from_dict(own), {name: value for name, value in options.items() if name not in own}
