"""Rearranging a cell's runs, placing them where the rules allow, and writing the result as a move.

Each way of rearranging writes *pieces*, parts of runs, in their new order and at the places that they want. Under rules
the pieces are then settled: they keep their order, and each goes to the nearest place that leaves room for the rest.
"""

from typing import NamedTuple

import numpy as np

from qslice.core.arrays import IDLE, Floats, Ints
from qslice.core.jit import inlined, subroutine
from qslice.slicing.encodings.moves.layouts import (
    AFTER,
    END,
    OWNER,
    SIGN,
    SLICE,
    START,
    ZERO,
    Line,
    MoveRules,
    slot_start,
)
from qslice.slicing.encodings.moves.windows import RandomState, Windows, below, uniform

_LATEST = SIGN  # a unit's last possible start, kept in a column that it does not need
_SCATTERED_UNITS = 5  # on average


class Pieces(NamedTuple):
    """Room for three lists of runs, each as long as a line."""

    old: Ints
    new: Ints
    units: Ints


@inlined
def _append(runs: Ints, count: int, start: int, end: int, owner: int, num_rbs: int) -> int:
    """Lengthen the last run, if this one continues it."""
    if count and runs[count - 1, END] == start and runs[count - 1, SLICE] == owner and start % num_rbs:
        runs[count - 1, END] = end
        return count
    runs[count, START], runs[count, END], runs[count, SLICE] = start, end, owner
    return count + 1


@inlined
def _copy(runs: Ints, count: int, line: Line, low: int, high: int, to: int, flip: int, num_rbs: int) -> int:
    """Append what lies from `low` to `high`, as it would lie from `to` on."""
    done = 0
    while done < high - low:
        rb = high - 1 - done if flip else low + done
        length = min(line[rb, AFTER - flip] + flip, high - low - done)  # the column before AFTER is BEFORE
        if line[rb, OWNER] != IDLE:
            count = _append(runs, count, to + done, to + done + length, line[rb, OWNER], num_rbs)
        done += length
    return count


@subroutine
def list_runs(runs: Ints, count: int, line: Line, low: int, high: int, num_rbs: int) -> int:
    return _copy(runs, count, line, low, high, low, ZERO, num_rbs)


@subroutine
def exchange(rules: MoveRules, line: Line, windows: Windows, low: int, high: int, pieces: Pieces) -> tuple[int, int]:
    """List the stretch from `low` to `high` as it is, and with the windows exchanged. Returns the lists' lengths."""
    a, b, c, d, flips, _ = windows
    between = c if b - a == d - c and not rules.are_given else b  # nothing shifts between equal lengths
    num_old = list_runs(pieces.old, ZERO, line, low, b, rules.num_rbs)
    num_old, num_new = list_runs(pieces.old, num_old, line, between, high, rules.num_rbs), ZERO
    for part in range(5):
        if part == 0:
            start, end, to, flip = low, a, low, 0
        elif part == 1:
            start, end, to, flip = c, d, a, flips >> 1
        elif part == 2:
            start, end, to, flip = between, c, a + d - c, 0
        elif part == 3:
            start, end, to, flip = a, b, d - (b - a), flips & 1
        else:
            start, end, to, flip = d, high, d, 0
        num_new = _copy(pieces.new, num_new, line, start, end, to, flip, rules.num_rbs)
    return num_old, num_new


@subroutine
def put_in_order(rules: MoveRules, centres: Floats, num_old: int, pieces: Pieces) -> int:
    """In each slot, gather each slice in one piece, which wants its middle at `centres[slice]`."""
    old, new, num_new, first, low = pieces.old, pieces.new, 0, 0, -1
    for run in range(num_old):
        owner, length = old[run, SLICE], old[run, END] - old[run, START]
        if slot_start(old[run, START], rules.num_rbs) != low:
            first, low = num_new, slot_start(old[run, START], rules.num_rbs)
        place = first
        while place < num_new and (centres[new[place, SLICE]], new[place, SLICE]) < (centres[owner], owner):
            place += 1
        if place < num_new and new[place, SLICE] == owner:
            length += new[place, END] - new[place, START]
        else:
            for later in range(num_new, place, -1):
                for column in range(SIGN):
                    new[later, column] = new[later - 1, column]
            num_new += 1
        start = low + min(max(0, int(centres[owner] - length / 2 + 0.5)), rules.num_rbs - length)
        new[place, START], new[place, END], new[place, SLICE] = start, start + length, owner
    return num_new


@subroutine
def split_into_units(rules: MoveRules, runs: Ints, count: int, units: Ints) -> int:
    num_units = 0
    for run in range(count):
        owner, end = runs[run, SLICE], runs[run, END]
        for start in range(runs[run, START], end, rules.unit_masks[owner] + 1):
            units[num_units, START], units[num_units, SLICE] = start, owner
            units[num_units, END] = min(end, start + rules.unit_masks[owner] + 1)
            num_units += 1
    return num_units


@inlined
def scatter(state: RandomState, units: Ints, count: int, size: int) -> None:
    """Shuffle some units that follow one another, and give them random places. Any layout can come of this."""
    number = min(count, 1 - int(np.log(uniform(state)) * _SCATTERED_UNITS))
    first = below(state, count - number + 1)
    end = first + number
    low, high = units[first - 1, END] if first else 0, units[end, START] if end < count else size
    for place in range(first, end):
        drawn, start = place + below(state, end - place), low + below(state, high - low)
        owner, length = units[drawn, SLICE], units[drawn, END] - units[drawn, START]
        for column in range(SIGN):
            units[drawn, column] = units[place, column]
        units[place, START], units[place, END], units[place, SLICE] = start, start + length, owner


@inlined
def _may_start(rules: MoveRules, cell: int, owner: int, rb: int) -> bool:
    slot = rb // rules.num_rbs if rb >= rules.num_rbs else 0
    return bool(rules.may_start[rules.pattern[cell, slot], owner, rb - slot * rules.num_rbs])


@subroutine
def settle(rules: MoveRules, cell: int, low: int, high: int, count: int, pieces: Pieces) -> int:
    """Place the units in the whole slots from `low` to `high`, as `pieces.new`. Returns 0 if their order cannot fit."""
    units, num_rbs, limit = pieces.units, rules.num_rbs, high
    for unit in range(count - 1, -1, -1):
        owner = units[unit, SLICE]
        if unit < count - 1:  # a guard ends with its slot
            limit = max(limit - rules.guards[owner, units[unit + 1, SLICE]], slot_start(limit, num_rbs))
        limit -= units[unit, END] - units[unit, START]
        while limit >= low and not _may_start(rules, cell, owner, limit):
            limit -= 1
        if limit < low:
            return 0
        units[unit, _LATEST] = limit
    num_new, earliest = ZERO, low
    for unit in range(count):
        owner, latest = units[unit, SLICE], units[unit, _LATEST]
        if unit:
            slot_end = slot_start(earliest - 1, num_rbs) + num_rbs
            earliest = min(earliest + rules.guards[units[unit - 1, SLICE], owner], slot_end)
        start, away = min(max(units[unit, START], earliest), latest), 0
        while not _may_start(rules, cell, owner, start + away):  # it ends at `latest`, if not before
            away = -away if away > 0 and start - away >= earliest else abs(away) + 1
        earliest = start + away + units[unit, END] - units[unit, START]
        num_new = _append(pieces.new, num_new, start + away, earliest, owner, num_rbs)
    return num_new


@inlined
def is_aligned(rules: MoveRules, runs: Ints, count: int) -> bool:
    for run in range(count):  # noqa: SIM110, as numba has no generator expressions
        if not _may_start(rules, 0, runs[run, SLICE], runs[run, START]):
            return False
    return True


@inlined
def write_difference(pieces: Pieces, num_old: int, num_new: int, move: Ints) -> int:
    """Write the runs that only one of the two lists has. Returns their number."""
    old, new, i, j, count = pieces.old, pieces.new, 0, 0, 0
    while i < num_old or j < num_new:
        both = i < num_old and j < num_new
        if both and old[i, START] == new[j, START] and old[i, END] == new[j, END] and old[i, SLICE] == new[j, SLICE]:
            i, j = i + 1, j + 1
            continue
        is_added = new[j, START] < old[i, START] if both else j < num_new
        for column in range(SIGN):
            move[count, column] = new[j, column] if is_added else old[i, column]
        move[count, SIGN] = 1 if is_added else -1
        i, j, count = i + (not is_added), j + is_added, count + 1
    return count
