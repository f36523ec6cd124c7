"""Compiled: reading and rewriting rows, each of which is kept as runs of blocks."""

from typing import Any

import numpy as np

from qslice.core.arrays import IDLE, Bools, Grid, Ints
from qslice.core.jit import inlined
from qslice.slicing.model.run_costs import RunCosts
from qslice.slicing.solvers.reorder.workspace import Patch, RowStores, SegmentMove


@inlined
def run_of(rows: RowStores, store: int, number: int) -> tuple[Any, Any, Any]:
    at, k = np.uint64(store), np.uint64(number)
    return np.int64(rows.start[at, k]), np.int64(rows.start[at, k + np.uint64(1)]), np.int64(rows.owner[at, k])


@inlined
def run_at(rows: RowStores, store: int, position: int) -> int:
    """The number of the run that holds a position. The band's end counts as in the last."""
    number = 0
    for later in range(1, rows.num_runs[store]):
        number += rows.start[store, later] <= position
    return number


@inlined
def list_changes(rows: RowStores, old: int, new: int, changed: Ints) -> int:
    """Write the runs that only one of two stores has, in order of start. Returns their number."""
    i = j = count = 0
    while i < rows.num_runs[old] or j < rows.num_runs[new]:
        if rows.start[old, i] == rows.start[new, j] and run_of(rows, old, i) == run_of(rows, new, j):
            i, j = i + 1, j + 1
            continue
        comes = rows.start[new, j] < rows.start[old, i]
        start, end, index = run_of(rows, new if comes else old, j if comes else i)
        changed[count, 0], changed[count, 1], changed[count, 2] = start, end, index
        changed[count, 3] = 1 if comes else -1
        i, j, count = i + (not comes), j + comes, count + 1
    return count


@inlined
def _append(costs: RunCosts, rows: RowStores, target: int, source: int, low: int, high: int, flip: bool) -> bool:
    """Add the segment [low, high) of `source` to `target`. False if that cuts a block or leaves one misaligned."""
    if low == high:
        return True
    count = rows.num_runs[target]
    cursor = np.int64(rows.start[target, count])
    number = run_at(rows, source, high - 1 if flip else low)
    stop = cursor + high - low
    while cursor < stop:
        start, end, index = run_of(rows, source, number)
        first, last = max(start, low), min(end, high)
        cuts_block = ((first - start) | (last - start)) & (costs.widths[index] - 1)
        if cuts_block or not costs.may_start[np.uint64(index), np.uint64(cursor)]:
            return False
        if count == 0 or rows.owner[target, count - 1] != index:
            rows.owner[target, count] = index
            count += 1
        cursor += last - first
        rows.start[target, count] = cursor
        number += -1 if flip else 1
    rows.num_runs[target] = count
    return True


@inlined
def write_row(
    costs: RunCosts, rows: RowStores, target: int, near: int, far: int, move: SegmentMove, is_far: bool
) -> bool:
    """Write what a move makes of the store `near`, or of `far`, from five segments."""
    _, _, a, b, c, d, flips, _ = move
    num_rbs = rows.owner.shape[1]
    rows.num_runs[target] = 0
    for part in range(5):
        if part == 0:
            source, low, high, flip = (far, 0, c, False) if is_far else (near, 0, a, False)
        elif part == 1 and not is_far:
            source, low, high, flip = far, c, d, flips & 2 != 0
        elif part == 2 and not is_far:
            source, low, high, flip = near, b, c if near == far else num_rbs, False
        elif part == 3 and (is_far or near == far):
            source, low, high, flip = near, a, b, flips & 1 != 0
        elif part == 4 and (is_far or near == far):
            source, low, high, flip = far, d, num_rbs, False
        else:
            continue
        if not _append(costs, rows, target, source, low, high, flip):
            return False
    return True


@inlined
def exchange_stores(rows: RowStores, row: int, edit: int) -> None:
    spare = len(rows.store_of) - 1 - edit
    rows.store_of[row], rows.store_of[spare] = rows.store_of[spare], rows.store_of[row]


@inlined
def load_rows(costs: RunCosts, patch: Patch, rows: RowStores) -> None:
    """Read the runs of the patch's grid."""
    num_cells, num_slots, num_rbs = patch.grid.shape
    for row in range(num_cells * num_slots):
        cell, count = row // num_slots, 0
        layout = patch.grid[cell, row % num_slots]
        for position in range(num_rbs):
            if position == 0 or layout[position] != layout[position - 1]:
                rows.owner[row, count] = len(costs.widths) - 1 if layout[position] == IDLE else layout[position]
                count += 1
            rows.start[row, count] = position + 1
        rows.num_runs[row] = count


@inlined
def save_rows(costs: RunCosts, rows: RowStores, unsaved: Bools, grid: Grid) -> None:
    """Paint the unsaved rows into `grid`."""
    num_slots = grid.shape[1]
    for row in range(len(unsaved)):
        if unsaved[row]:
            unsaved[row] = False
            layout = grid[row // num_slots, row % num_slots]
            for number in range(rows.num_runs[rows.store_of[row]]):
                start, end, index = run_of(rows, rows.store_of[row], number)
                for position in range(start, end):
                    layout[position] = IDLE if index == len(costs.widths) - 1 else index
