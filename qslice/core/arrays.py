"""Array types, and the index arithmetic and read-only copies that several layers share."""

from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]

# A valid allocation as an array [cells, slots, base RBs] of slice indices, with IDLE where nothing is sent.
Grid = NDArray[np.int8]
IDLE = -1

_CHUNK_RBS = 2**20
_Value = TypeVar("_Value")


def concatenated_ranges(starts: Ints, lengths: Ints) -> Ints:
    """range(start, start + length) for each pair, end to end."""
    ends = np.cumsum(lengths)
    return np.repeat(starts - ends + lengths, lengths) + np.arange(ends[-1] if len(ends) else 0)


def chunks(count: int, rbs_each: int) -> list[slice]:
    """Parts of range(count) that are small enough to bound the memory of temporaries."""
    step = max(1, _CHUNK_RBS // rbs_each)
    return [slice(first, first + step) for first in range(0, count, step)]


class FrozenDict(dict[str, _Value]):
    """Still a dict to JSON, pandas and `==`. Its `copy()` and `|` give ordinary ones."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("a Scenario cannot be changed; edit its to_dict(), and give that to Scenario.from_dict")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def read_only(values: ArrayLike, dtype: DTypeLike | None = None) -> NDArray[Any]:
    """A copy. It is a view of a locked array, so that it cannot be unlocked either."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array.view()
