"""Sweeps of a dense model, with 16 variables of one read in the lanes.

With reads in the lanes, a flip in any of them updates every neighbour in all of them, though at low temperatures it is
nearly always one read that flips. Here a flip adds a row of the matrix to its own read's fields, 16 at a time.
"""

from typing import Any

import numpy as np

from qslice.core.jit import kernel
from qslice.samplers.vector.lanes import (
    LANES,
    aligned_zeros,
    as_bits,
    first_lane,
    load,
    scaled,
    store,
    where,
    zeros_like,
)
from qslice.samplers.vector.thresholds import SPAN, draw_thresholds

_ALL_LANES = 2**LANES - 1


def sweep_dense(matrix: Any, states: Any, reads: int, generators: Any, temperatures: Any, gibbs: bool) -> None:
    """As `sweep_sparse`, on what `make_matrix` gives."""
    padded = np.zeros(matrix.shape[1], np.uint16)
    padded[: len(states)] = states
    fields, limits = aligned_zeros((reads, len(padded)), matrix.dtype), aligned_zeros((reads, LANES), matrix.dtype)
    thresholds, queue = aligned_zeros((SPAN, LANES), np.float32), np.empty(reads * LANES + 1, np.int64)
    _sweep(matrix, fields, thresholds, limits, queue, padded, reads, generators, temperatures, gibbs)
    states[:] = padded[: len(states)]


@kernel(_nrt=False, error_model="numpy")
def _sweep(
    matrix: Any,
    fields: Any,
    thresholds: Any,
    limits: Any,
    queue: Any,
    states: Any,
    reads: int,
    generators: Any,
    temperatures: Any,
    gibbs: bool,
) -> None:
    """A block is 16 variables. `limits` has the most that each read's flips in the present block may cost."""
    size, blocks = len(matrix) - 1, len(states) // LANES
    zeros, used = zeros_like(load(fields, 0)), SPAN

    def add_row(read: Any, variable: Any, sign: Any) -> None:
        for part in range(blocks):
            at = read * blocks + part
            store(fields, at, load(fields, at) + load(matrix, variable * blocks + part) * sign)

    def enqueue(end: Any, read: Any, block: Any, state: Any, unvisited: Any) -> Any:
        """Queue the read's next flip in this block, if it has one. The variables before that one stay as they are."""
        field = load(fields, read * blocks + block)
        flips = as_bits(where(state, zeros - field, field) <= load(limits, read)) & unvisited
        queue[np.uint64(end)] = read << 32 | state << LANES | flips
        return end + (flips != 0)

    for row in range(reads * blocks):
        store(fields, row, load(matrix, size * blocks + row % blocks))
    for variable in range(size):
        for read in range(reads):
            if states[variable] >> read & 1:
                add_row(read, variable, 1)

    for temperature in temperatures:
        for block in range(blocks):
            in_block = _ALL_LANES >> LANES * blocks - size if block == blocks - 1 else _ALL_LANES
            if used + reads > SPAN:
                draw_thresholds(generators, thresholds, gibbs)
                used = 0
            done = end = 0
            for read in range(reads):
                store(limits, read, scaled(zeros, load(thresholds, used + read), temperature))
                end = enqueue(end, read, block, as_bits(1 <= load(states, block) >> read & 1), in_block)  # noqa: SIM300
            used += reads
            while done < end:  # the reads take turns, so that the processor can overlap their flips
                waiting = queue[np.uint64(done)]
                done += 1
                read, state, lane = waiting >> 32, waiting >> LANES & _ALL_LANES, first_lane(waiting)
                states[np.uint64(block * LANES + lane)] ^= 1 << read
                add_row(read, block * LANES + lane, 1 - 2 * (state >> lane & 1))
                end = enqueue(end, read, block, state, in_block & -2 << lane)
