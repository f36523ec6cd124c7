"""Array types and the index arithmetic that several layers share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]

# A valid allocation as an array [cells, slots, base RBs] of slice indices, with IDLE where nothing is sent.
Grid = NDArray[np.int8]
IDLE = -1

_CHUNK_RBS = 2**20


def concatenated_ranges(starts: Ints, lengths: Ints) -> Ints:
    """range(start, start + length) for each pair, end to end."""
    ends = np.cumsum(lengths)
    return np.repeat(starts - ends + lengths, lengths) + np.arange(ends[-1] if len(ends) else 0)


def chunks(count: int, rbs_each: int) -> list[slice]:
    """Parts of range(count) that are small enough to bound the memory of temporaries."""
    step = max(1, _CHUNK_RBS // rbs_each)
    return [slice(first, first + step) for first in range(0, count, step)]
