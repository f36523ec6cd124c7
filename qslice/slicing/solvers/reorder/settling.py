"""Compiled: making a move under rules. The move gives the order of a row's runs, and where each would like to start.

The runs then settle, in that order, as near to those starts as guards and reserved RBs allow.
"""

from qslice.core.jit import inlined
from qslice.slicing.model.run_costs import RunCosts
from qslice.slicing.solvers.reorder.moves import SHUFFLE, below
from qslice.slicing.solvers.reorder.rows import run_of, write_row
from qslice.slicing.solvers.reorder.workspace import RowRules, RowStores, Scratch, SegmentMove


@inlined
def _carried_start(move: SegmentMove, start: int, end: int) -> int:
    """A whole run goes with the segment in which its middle lies."""
    _, _, a, b, c, d, flips, _ = move
    middle = (start + end) // 2
    if middle < a or middle >= d:
        return start
    if middle < b:
        return d - (end - a) if flips & 1 else d - (b - start)
    if middle < c:
        return start + (d - c) - (b - a)
    return a + (d - end) if flips & 2 else a + (start - c)


@inlined
def _list_runs(costs: RunCosts, rows: RowStores, scratch: Scratch, store: int) -> int:
    """Copy a store's runs, but for the idle ones, to `scratch.wanted`. Returns their number."""
    count = 0
    for number in range(rows.num_runs[store]):
        start, end, index = run_of(rows, store, number)
        if index != len(costs.widths) - 1:
            scratch.wanted[count, 0], scratch.wanted[count, 1], scratch.wanted[count, 2] = start, end - start, index
            count += 1
    return count


@inlined
def _carry_runs(scratch: Scratch, count: int, move: SegmentMove, num_rbs: int) -> None:
    """Move the wanted runs without cutting any, and sort them by their middles."""
    wanted = scratch.wanted
    for number in range(count):
        start, length, index = wanted[number, 0], wanted[number, 1], wanted[number, 2]
        if move.flips == SHUFFLE:
            start = below(scratch.random, num_rbs) - length // 2
        else:
            start = _carried_start(move, start, start + length)
        at = number
        while at and 2 * wanted[at - 1, 0] + wanted[at - 1, 1] > 2 * start + length:
            wanted[at, 0], wanted[at, 1], wanted[at, 2] = wanted[at - 1, 0], wanted[at - 1, 1], wanted[at - 1, 2]
            at -= 1
        wanted[at, 0], wanted[at, 1], wanted[at, 2] = start, length, index


@inlined
def _find_latest_starts(
    costs: RunCosts, rules: RowRules, scratch: Scratch, pattern: int, count: int, anchor: int
) -> bool:
    """Pack the wanted runs against the band's upper edge, the `anchor` slice no higher than it wants. Do they fit?"""
    wanted, room = scratch.wanted, rules.room_rbs[pattern]
    limit, above = room.shape[1], len(costs.widths) - 1
    for number in range(count - 1, -1, -1):
        left, index = wanted[number, 1], wanted[number, 2]
        limit -= rules.guards[index, above]
        if index == anchor:
            limit = min(limit, wanted[number, 0] + left)
        while left:
            if limit < left:
                return False
            width = costs.widths[index]
            if room[index, limit - left] >= left:
                limit, left = limit - left, 0
            elif not rules.contiguous and room[index, limit - width]:
                limit, left = limit - width, left - width
            else:
                limit -= 1
        wanted[number, 3], above = limit, index
    return True


@inlined
def _extend(rows: RowStores, store: int, index: int, end: int) -> None:
    """Give a store's base RBs up to `end` to one item."""
    count = rows.num_runs[store]
    if end > rows.start[store, count]:
        if count == 0 or rows.owner[store, count - 1] != index:
            rows.owner[store, count] = index
            count += 1
        rows.start[store, count], rows.num_runs[store] = end, count


@inlined
def _settle(
    costs: RunCosts, rules: RowRules, rows: RowStores, scratch: Scratch, pattern: int, count: int, target: int
) -> None:
    """Write the wanted runs, from the band's lower edge. Unless contiguous, a run flows around reserved RBs."""
    wanted, room, idle = scratch.wanted, rules.room_rbs[pattern], len(costs.widths) - 1
    rows.num_runs[target] = 0
    cursor, lower = 0, idle
    for number in range(count):
        left, index = wanted[number, 1], wanted[number, 2]
        cursor = min(max(wanted[number, 0], cursor + rules.guards[lower, index]), wanted[number, 3])
        while left:
            while room[index, cursor] < (left if rules.contiguous else 1):
                cursor += 1
            length = min(left, room[index, cursor])
            _extend(rows, target, idle, cursor)
            _extend(rows, target, index, cursor + length)
            cursor, left = cursor + length, left - length
        lower = index
    _extend(rows, target, idle, room.shape[1])


@inlined
def write_settled_row(
    costs: RunCosts,
    rules: RowRules | None,
    rows: RowStores,
    scratch: Scratch,
    row: int,
    stores: tuple[int, int, int],
    move: SegmentMove,
    is_far: bool,
) -> bool:
    """As `write_row`, for the target, near and far `stores`. False if no layout has the runs in the move's order."""
    target, near, far = stores
    if rules is None:
        return write_row(costs, rows, target, near, far, move, is_far)
    if not (rules.contiguous or write_row(costs, rows, target, near, far, move, is_far)):
        return False
    count = _list_runs(costs, rows, scratch, near if rules.contiguous else target)
    if rules.contiguous:
        _carry_runs(scratch, count, move, rows.owner.shape[1])
    anchor = move.anchor
    while not _find_latest_starts(costs, rules, scratch, rules.pattern[row], count, anchor):
        if anchor < 0:
            return False
        anchor = -1
    _settle(costs, rules, rows, scratch, rules.pattern[row], count, target)
    return True
