"""The runs of blocks that a slicing result holds, as plain data."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, overload

from pydantic import Field

from qslice.core.errors import InputError
from qslice.core.validation import Record, Whole

_FAR_RBS = 10**9  # a run may leave the band, which is a violation, but must not overflow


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
