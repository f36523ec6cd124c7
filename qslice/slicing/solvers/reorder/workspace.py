"""What the compiled loop works on. It allocates nothing itself. A row is one slot of one cell."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qslice.core.arrays import Bools, Floats, Grid, Ints

MAX_GROUP = 10  # cells in one move
RISES_KEPT = 4096


class Patch(NamedTuple):
    """The cells to anneal, numbered from 0, followed by their fixed neighbours."""

    grid: Grid  # [cells, slots, base RBs]
    best: Grid  # at first a copy of the movable cells' part of `grid`
    weight: Floats  # [cells, slices + 1]
    first_link: Ints  # [movable cells + 1], into `linked`
    linked: Ints
    link_weights: Floats  # beside `linked`
    resolution: float  # a smaller change in cost may be rounding


class RowRules(NamedTuple):
    """The rules and the previous plan, for the movable cells of a patch."""

    pattern: Ints  # [rows], into `room_rbs`
    room_rbs: NDArray[np.int16]  # [patterns, items, base RBs]: the longest run that may start there
    guards: Ints  # [items, items]
    contiguous: bool  # then all slots are the same, and the patch has only one
    previous: Grid  # [cells, all slots, base RBs]
    move_cost: Floats  # [cells], for each base RB that a slice did not hold in `previous`


class RowStores(NamedTuple):
    """Stores of runs. A move writes a row to a spare store, so that taking it back copies nothing."""

    store_of: Ints  # [rows, then spares]
    num_runs: Ints  # [stores]
    start: NDArray[np.int16]  # [stores, base RBs + 1]; the entry after the last run is the end of the band
    owner: Grid  # [stores, base RBs]
    own_cost: Floats  # [stores]


class Scratch(NamedTuple):
    random: NDArray[np.uint64]  # [1], the generator's state
    changed: Ints  # [2 · base RBs, 4]: start, end, slice, and 1 for a run that comes or −1 for one that goes
    wanted: Ints  # [base RBs, 4]: start, length, slice and latest start of the runs that have yet to settle
    edited: Ints  # [2 · MAX_GROUP], the rows that this move has replaced
    harm: Floats  # [cells], what this move has added to the cost of a cell's links
    asked: Ints  # [cells], the turn at which a cell was last considered for a group
    unsaved: Bools  # [rows], changed since the patch's `best` was written
    rises: Floats  # the latest rises in cost that were proposed for one cell


class SegmentMove(NamedTuple):
    """Four cuts a ≤ b ≤ c ≤ d at block boundaries. It exchanges the segments [a, b) and [c, d), and may reverse either.

    Rotations (b = c) and reversals (b = c = d) are special cases.
    """

    slot: int  # of a and b
    far_slot: int  # of c and d; if it is another slot, the cuts are in order only in pairs
    a: int
    b: int
    c: int
    d: int
    flips: int  # bit 0 reverses [a, b) and bit 1 reverses [c, d)
    anchor: int  # under rules, the slice that pushes lower runs down to get its place, or −1


def workspace(patch: Patch, seed: int) -> tuple[RowStores, Scratch]:
    num_cells, num_slots, num_rbs = patch.grid.shape
    stores = num_cells * num_slots + 2 * MAX_GROUP
    rows = RowStores(
        store_of=np.arange(stores),
        num_runs=np.zeros(stores, dtype=np.int64),
        start=np.zeros((stores, num_rbs + 1), dtype=np.int16),
        owner=np.zeros((stores, num_rbs), dtype=np.int8),
        own_cost=np.zeros(stores),
    )
    scratch = Scratch(
        random=np.array([seed], dtype=np.uint64),
        changed=np.zeros((2 * num_rbs, 4), dtype=np.int64),
        wanted=np.zeros((num_rbs, 4), dtype=np.int64),
        edited=np.zeros(2 * MAX_GROUP, dtype=np.int64),
        harm=np.zeros(num_cells),
        asked=np.full(num_cells, -1),
        unsaved=np.zeros(len(patch.best) * num_slots, dtype=bool),
        rises=np.zeros(RISES_KEPT),
    )
    return rows, scratch
