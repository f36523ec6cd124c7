"""A scored answer, with all that is needed to repeat the run that made it, and the runs of blocks that it holds."""

import platform
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from importlib import metadata
from typing import Any, NamedTuple, overload

from pydantic import ConfigDict, Field, create_model

from qslice.core.errors import InputError
from qslice.core.html_table import html_table
from qslice.core.labels import label_text
from qslice.core.sampling import Sampling
from qslice.core.validation import Record, Whole, check_format, shortened

_FAR_RBS = 10**9  # a run may leave the band, which is a violation, but must not overflow
RESULT_FORMAT = 1
_STORED_AS = {"allocation": Any, "sampling": dict[str, Any] | None}  # chips and services add to `sampling`
_CORE_PACKAGES = ("qslice", "numpy")
_SUMMARY = (
    "scenario",
    "solver",
    "feasible",
    "objective",
    "total_cost",
    "optimal",
    "bound",
    "mean_sinr_db",
    "oriented_sinr_db",
    "total_throughput_mbps",
)


class Run(NamedTuple):
    """Adjacent blocks of one slice. `start` and `length` are in base RBs, from 0."""

    cell: str
    slice: str
    slot: int
    start: int
    length: int


class _CheckedRun(Record):
    cell: str
    slice: str
    slot: Whole = Field(default=0, ge=-_FAR_RBS, le=_FAR_RBS)
    start: Whole = Field(ge=-_FAR_RBS, le=_FAR_RBS)
    length: Whole = Field(ge=1, le=_FAR_RBS)


class _RunList(Record):
    allocation: list[_CheckedRun]


def _is_well_formed(run: Run) -> bool:
    """A quick test that spares qslice's own runs the full check."""
    cell, owner, slot, start, length = run
    plain_types = type(cell) is type(owner) is str and type(slot) is type(start) is type(length) is int
    return plain_types and 0 <= slot <= _FAR_RBS and 0 <= start <= _FAR_RBS and 1 <= length <= _FAR_RBS


class Allocation(Sequence[Run]):
    """An immutable sequence of runs. It need not be valid: `qslice.score` decides that.

    Args:
        runs: Each has `cell`, `slice`, `start` and `length`, in base RBs from 0, and a `slot` if that is not 0.

    Example:
        >>> import qslice
        >>> allocation = qslice.Allocation([{"cell": "north", "slice": "iot", "start": 2, "length": 4}])
        >>> allocation[0].slot, allocation[0].length
        (0, 4)
    """

    def __init__(self, runs: Iterable[Run | Mapping[str, Any]] = ()) -> None:
        if isinstance(runs, str | Mapping) or not isinstance(runs, Iterable):
            raise InputError("allocation: should be a list of runs")
        given = list(runs)
        typed = [run for run in given if isinstance(run, Run) and _is_well_formed(run)]
        if len(typed) < len(given):
            plain = [run._asdict() if isinstance(run, Run) else run for run in given]
            checked = _RunList.from_dict({"allocation": plain}).allocation
            typed = [Run(run.cell, run.slice, run.slot, run.start, run.length) for run in checked]
        self._runs = tuple(typed)

    @overload
    def __getitem__(self, index: int) -> Run: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Run]: ...
    def __getitem__(self, index: int | slice) -> Run | Sequence[Run]:
        return self._runs[index]

    def __iter__(self) -> Iterator[Run]:
        return iter(self._runs)

    def __len__(self) -> int:
        return len(self._runs)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Allocation) and sorted(self._runs) == sorted(other._runs)

    def __hash__(self) -> int:
        return hash(frozenset(self._runs))

    def __repr__(self) -> str:
        return f"Allocation({list(self._runs)!r})"

    def to_list(self) -> list[dict[str, Any]]:
        """Plain data, as in a result file.

        Example:
            >>> import qslice
            >>> qslice.Allocation([{"cell": "north", "slice": "iot", "start": 2, "length": 4}]).to_list()
            [{'cell': 'north', 'slice': 'iot', 'slot': 0, 'start': 2, 'length': 4}]
        """
        return [run._asdict() for run in self._runs]


@dataclass(frozen=True, kw_only=True)
class Result:
    """What `solve` and `score` return. The fields are those of a result file; docs/files.md describes them.

    Example:
        >>> import qslice
        >>> result = qslice.solve("builtin:trio-m3", "heuristic")
        >>> result.feasible, result.objective, len(result.allocation) > 0
        (True, -25.0, True)
    """

    scenario: str
    solver: str | None = None
    seed: int | None = None
    options: dict[str, Any]
    versions: dict[str, str] = field(repr=False)
    feasible: bool
    objective: float | None = None
    total_cost: float | None = None
    """What the run minimised: `objective`, plus any extra terms and any cost of moving."""
    moved_rbs: int | None = None
    """With a previous plan: the base RBs that a slice holds now and did not hold then."""
    maximize: bool = False
    """Whether the greatest objective was sought. Every value in the result is in that sense."""
    mean_sinr_db: float | None = None
    oriented_sinr_db: float | None = None
    total_throughput_mbps: float | None = None
    oriented_throughput_mbps: float | None = None
    optimal: bool = False
    bound: float | None = None
    stopped_by: str | None = None
    violations: list[dict[str, Any]] = field(default_factory=list, repr=False)
    allocation: Allocation = field(repr=False)
    solution: dict[Any, int] | None = field(default=None, repr=False)
    """Of a constrained problem: the value of each of the model's own variables. A file holds their labels as text."""
    metrics: list[dict[str, Any]] = field(default_factory=list, repr=False)
    sinr_percentiles_db: list[float] = field(default_factory=list, repr=False)
    trace: list[list[float]] = field(default_factory=list, repr=False, compare=False)
    sampling: Sampling | None = field(default=None, repr=False)
    timing: dict[str, float] = field(default_factory=dict, repr=False)
    samples: Any = field(default=None, repr=False, compare=False)
    """The raw reads as a dimod.SampleSet, when `keep_samples` was set. Not part of `to_dict`."""

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is strict JSON."""
        data = {"format": RESULT_FORMAT} | {name: value for name, value in vars(self).items() if name != "samples"}
        return data | {
            "allocation": self.allocation.to_list(),
            "solution": self.solution and {label_text(label): value for label, value in self.solution.items()},
            "metrics": [dict(row) for row in self.metrics],
            "sinr_percentiles_db": list(self.sinr_percentiles_db),
            **{
                name: deepcopy(data[name])
                for name in ("options", "versions", "violations", "trace", "sampling", "timing")
            },
        }

    @classmethod
    def from_dict(cls, data: Any) -> "Result":
        """The reverse of `to_dict`. Nothing is scored again, and unknown keys are passed over. Raises InputError.

        Args:
            data: What `to_dict` gave, or a result file's content.
        """
        check_format(data, "result", RESULT_FORMAT)
        if not isinstance(data, Mapping):
            raise InputError(f"should be a table of keys and values, not {shortened(data)}")
        stored = dict(_stored_fields().from_dict(data))
        allocation = Allocation(stored.pop("allocation"))
        if stored["total_cost"] is None and stored["objective"] is not None:  # saved before results had it
            stored["total_cost"] = stored["objective"] + ((stored["sampling"] or {}).get("extra_energy") or 0.0)
        return cls(allocation=allocation, **stored)

    def _repr_html_(self) -> str:
        summary = {name: getattr(self, name) for name in _SUMMARY}
        details = [{"violation": row["message"]} for row in self.violations] or self.metrics
        return html_table([summary]) + (html_table(details) if details else "")


@cache
def _stored_fields() -> type[Record]:
    class Lenient(Record):
        model_config = ConfigDict(extra="ignore", strict=True)

    declared: dict[str, Any] = {
        item.name: (
            _STORED_AS.get(item.name, item.type),
            item.default_factory()
            if item.default_factory is not MISSING
            else ...
            if item.default is MISSING
            else item.default,
        )
        for item in fields(Result)
        if item.name != "samples"
    }
    return create_model("StoredResult", __base__=Lenient, **declared)


@cache
def _installed_version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"


def versions(*packages: str) -> dict[str, str]:
    """Python's version and those of qslice, NumPy and `packages`."""
    installed = {package: _installed_version(package) for package in (*_CORE_PACKAGES, *packages)}
    return {"python": platform.python_version(), **installed}
