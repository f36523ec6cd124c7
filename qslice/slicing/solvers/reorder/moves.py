"""Compiled: drawing a random move."""

import numpy as np
from numpy.typing import NDArray

from qslice.core.jit import inlined
from qslice.slicing.model.run_costs import RunCosts
from qslice.slicing.solvers.reorder.rows import run_at, run_of
from qslice.slicing.solvers.reorder.workspace import Patch, RowRules, RowStores, Scratch, SegmentMove

# Each is the upper end of a range of percentages; what is left goes to the last kind named.
_OWN_CUT, _NEIGHBOUR_CUT = 55, 88  # then any block boundary
_REVERSAL, _ROTATION, _EXCHANGE = 10, 40, 52  # then an exchange of equal lengths
_SHUFFLE, _RUN_MOVE = 2, 60  # of moves under `contiguous`; then a move of segments
_BY_NEIGHBOUR, _BY_STEP = 50, 80  # of a whole run's new starts; then beside any cut

SHUFFLE = 4  # as a move's `flips`: every run takes a random place, so that any order can be reached


@inlined
def below(random: NDArray[np.uint64], limit: int) -> int:
    """A whole number from 0 to `limit` − 1, from the high half of Knuth's 64-bit linear congruential generator."""
    random[0] = random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(random[0] >> np.uint64(32)) * limit >> 32  # type: ignore[return-value]


@inlined
def _nearest_cut(costs: RunCosts, rows: RowStores, store: int, position: int) -> int:
    start, _, index = run_of(rows, store, run_at(rows, store, position))
    width = costs.widths[index]
    return start + ((position - start + width // 2) & -width)


@inlined
def _draw_cut(costs: RunCosts, patch: Patch, rows: RowStores, scratch: Scratch, cell: int, slot: int) -> int:
    """Mostly an end of one of the row's runs, or of a neighbour's; sometimes any block boundary."""
    random = scratch.random
    _, num_slots, num_rbs = patch.grid.shape
    store = rows.store_of[cell * num_slots + slot]
    degree = patch.first_link[cell + 1] - patch.first_link[cell]
    percent = below(random, 100)
    if percent < _OWN_CUT:
        return int(rows.start[store, below(random, rows.num_runs[store] + 1)])
    if percent < _NEIGHBOUR_CUT and degree:
        other = rows.store_of[patch.linked[patch.first_link[cell] + below(random, degree)] * num_slots + slot]
        position = rows.start[other, 1 + below(random, rows.num_runs[other] - 1)]
    else:
        position = below(random, num_rbs + 1)
    return _nearest_cut(costs, rows, store, position)


@inlined
def _draw_segments(costs: RunCosts, patch: Patch, rows: RowStores, scratch: Scratch, cell: int) -> SegmentMove:
    random = scratch.random
    num_slots = patch.grid.shape[1]
    slot = far_slot = below(random, num_slots)
    kind = below(random, 100)
    if kind >= _EXCHANGE:
        far_slot = below(random, num_slots)
    # A loop, so that `_draw_cut` is compiled in once. The cuts shift along, and `a` is the last drawn.
    a = b = c = d = 0
    for number in range(2 if kind < _REVERSAL else 4 if _ROTATION <= kind < _EXCHANGE else 3):
        a, b, c, d = _draw_cut(costs, patch, rows, scratch, cell, far_slot if number == 2 else slot), a, b, c
    if kind < _REVERSAL:
        a, b = min(a, b), max(a, b)
        return SegmentMove(slot, slot, a, b, b, b, 1, -1)
    flips = below(random, 4)
    if kind < _ROTATION:
        low, high = min(a, b, c), max(a, b, c)
        middle = a + b + c - low - high
        return SegmentMove(slot, slot, low, middle, middle, high, flips, -1)
    if kind < _EXCHANGE:
        a, b, c, d = min(a, b), max(a, b), min(c, d), max(c, d)
        a, c, b, d = min(a, c), max(a, c), min(b, d), max(b, d)
        return SegmentMove(slot, slot, a, min(b, c), max(b, c), d, flips, -1)
    # With equal lengths nothing between the segments shifts, and they may be in different slots.
    length = abs(b - c)
    a, c = min(b, c), a - length * below(random, 2)
    if far_slot == slot and c < a:
        a, c = c, a
    return SegmentMove(slot, far_slot, a, a + length, c, c + length, flips, -1)


@inlined
def _draw_run_move(costs: RunCosts, patch: Patch, rows: RowStores, scratch: Scratch, cell: int) -> SegmentMove:
    """Under `contiguous`: take one run to a new start, often so that an end meets that of a neighbour's run."""
    random, store, num_rbs = scratch.random, rows.store_of[cell], patch.grid.shape[2]
    number = below(random, rows.num_runs[store])
    if rows.owner[store, number] == len(costs.widths) - 1:
        number = (number + 1) % rows.num_runs[store]
    start, end, index = run_of(rows, store, number)
    length, degree = end - start, patch.first_link[cell + 1] - patch.first_link[cell]
    percent, by_its_end = below(random, 100), below(random, 2)
    new = start + costs.widths[index] * (1 + below(random, 2)) * (1 - 2 * by_its_end)
    if percent < _BY_NEIGHBOUR and degree:
        other = rows.store_of[patch.linked[patch.first_link[cell] + below(random, degree)]]
        for near in range(rows.num_runs[other]):
            if rows.owner[other, near] == index:
                new = rows.start[other, near + by_its_end] - by_its_end * length
    elif percent >= _BY_STEP:
        new = _draw_cut(costs, patch, rows, scratch, cell, 0) - by_its_end * length
    new = min(max(new, 0), num_rbs - length)
    low, high = min(start, new), max(start, new)
    if high - low >= length and below(random, 2):  # change places with what lies there
        return SegmentMove(0, 0, low, low + length, high, high + length, 0, index)
    cut = end if new > start else start
    return SegmentMove(0, 0, low, cut, cut, high + length, 0, index)


@inlined
def draw_move(
    costs: RunCosts, patch: Patch, rules: RowRules | None, rows: RowStores, scratch: Scratch, cell: int
) -> SegmentMove:
    """The move may be impossible: see `is_in_band` and `write_settled_row`."""
    if rules is None:
        return _draw_segments(costs, patch, rows, scratch, cell)
    percent = below(scratch.random, 100)
    if rules.contiguous and _SHUFFLE <= percent < _RUN_MOVE:
        return _draw_run_move(costs, patch, rows, scratch, cell)
    anchor = below(scratch.random, len(costs.widths)) - 1
    if rules.contiguous and percent < _SHUFFLE:
        return SegmentMove(0, 0, 0, 1, 1, 1, SHUFFLE, anchor)
    slot, far_slot, a, b, c, d, flips, _ = _draw_segments(costs, patch, rows, scratch, cell)
    return SegmentMove(slot, far_slot, a, b, c, d, flips, anchor)


@inlined
def is_in_band(move: SegmentMove, num_rbs: int) -> bool:
    in_order = move.b <= move.c or move.slot != move.far_slot
    return in_order and min(move.a, move.c) >= 0 and max(move.b, move.d) <= num_rbs and move.a < move.b
