"""Drawing one round's moves. Nothing here looks at the objective: choosing among them is the sampler's work.

One move is fitted to a connected patch of cells. Alone, each would break its cell's match with the neighbours; together
they keep it. Those couplings are what a descent cannot cross and an annealer can.

Each move is valid by itself. Two moves of a cell stay a guard's width apart, so any set of them is valid too.
"""

from typing import Any, NamedTuple

import numpy as np

from qslice.core.arrays import IDLE, Floats, Ints
from qslice.core.jit import borrowed, inlined, kernel, subroutine
from qslice.slicing.encodings.moves.layouts import AFTER, END, OWNER, START, ZERO, Line, MoveRules, slot_start
from qslice.slicing.encodings.moves.placing import (
    Pieces,
    exchange,
    is_aligned,
    list_runs,
    put_in_order,
    scatter,
    settle,
    split_into_units,
    write_difference,
)
from qslice.slicing.encodings.moves.regions import Region
from qslice.slicing.encodings.moves.windows import (
    FREE,
    NONE,
    RandomState,
    Windows,
    below,
    draw_windows,
    fit_windows,
    no_windows,
    uniform,
)

_ORDER, _SCATTER = -1, -2  # the two kinds of move that have no windows
_FIRST_ATTEMPTS, _LATER_ATTEMPTS = 8, 2  # at a cell's first move, and at each further one
_SMALLEST_PATCH, _LARGEST_PATCH = 3, 40  # cells
_NO_STEP: Any = np.int64(2**14)  # wider than any band, so cuts stay where they are
_FINE_PATCHES = 0.2  # the share that cut each cell at the same places, and not where its slice changes
_IN_WHOLE_BLOCKS = 0.75  # the share of the others that shift cuts only by multiples of some slice's width
_ORDERS, _CONTIGUOUS_ORDERS, _SCATTERS = 0.05, 0.5, 0.1  # shares of the moves, under rules
_DISPLACED_SLICES = 1.0  # on average, in an order that is copied from a cell
_PARTS = 64  # of a line: a bit of one word each


class Drawn(NamedTuple):
    """The moves of a round. Move k of a cell has the *node* cell × moves_per_cell + k."""

    counts: Ints  # [cells]
    spans: Ints  # [nodes, 2]: where each move begins and ends in `runs`
    windows: Ints  # [nodes, 5]: a, b, c, d and the flips
    noise: Floats  # [nodes]: a standard logistic draw
    runs: Ints


class _Work(NamedTuple):
    state: RandomState
    num_runs: Ints  # one number
    taken: Any  # [cells]: the parts of the line that the cell's moves touch
    centres: Floats  # [slices]: the order that is being tried
    pieces: Pieces


def draw_moves(seed: int, rules: MoveRules, lines: Any, region: Region, moves_per_cell: int, order: Floats) -> Drawn:
    """If `order` has a place in the band for each slice, every cell's one move is to put its slices in that order."""
    cells, size, nodes = region.num_cells, lines.shape[1] - 1, region.num_cells * moves_per_cell
    runs = np.empty((2 * (cells + 1) * size, 4), np.int32)  # only what is written takes memory
    drawn = np.zeros(cells, np.int64), np.empty((nodes, 2), np.int64), np.empty((nodes, 5), np.int64), np.empty(nodes)
    centres = order if len(order) else np.empty(len(rules.widths) - 1)
    work = np.array([seed], np.uint64), np.zeros(1, np.int64), np.zeros(cells, np.uint64), centres
    rooms = np.empty((3, size, 4), np.int32), np.zeros((3, cells), np.int64)
    # numba is slow to find the type of a named tuple, so they go as plain ones.
    _draw_patches((tuple(rules), lines, region[:3], (*drawn, runs), work, rooms), moves_per_cell, bool(len(order)))
    return Drawn(*drawn, runs)


@kernel(error_model="numpy", _nrt=False)
def _draw_patches(given: Any, moves_per_cell: int, in_order: bool) -> None:
    """Cells take turns to draw a first move, then a second, and so on. Each spreads from there, breadth first."""
    plain_rules, lines, (members, first_link, linked), plain_drawn, plain_work, (pieces, lists) = borrowed(given)
    rules, drawn = MoveRules(*plain_rules), Drawn(*plain_drawn)
    state, num_runs, taken, centres = plain_work
    work = _Work(state, num_runs, taken, centres, Pieces(pieces[0], pieces[1], pieces[2]))
    counts, num_cells, size = drawn.counts, len(drawn.counts), lines.shape[1] - 1
    turns, patch, last_patch, patches = lists[0], lists[1], lists[2], 0
    for cell in range(num_cells):  # a shuffle
        place = below(state, cell + 1)
        turns[cell], turns[place] = turns[place], cell
    for layer in range(1 if in_order else moves_per_cell):
        for first in turns:
            attempts = 1 if in_order else _LATER_ATTEMPTS if layer else _FIRST_ATTEMPTS
            while attempts and counts[first] == layer:  # a cell that is ahead has followed others; one behind is full
                attempts, rb, degree = attempts - 1, below(state, size), first_link[first + 1] - first_link[first]
                if taken[first] & _parts(rb, rb + 1, size):
                    continue
                neighbour = linked[first_link[first] + below(state, degree)] if degree else first
                width, ties_up = rules.widths[below(state, len(rules.widths))], below(state, 2)
                move = _draw(work, rules, lines[members[first]], lines[members[neighbour]], rb, width, in_order)
                node = first * moves_per_cell + layer
                fit = _NO_STEP, ties_up
                move = _add_move(work, rules, lines[members[first]], members[first], move, fit, drawn, first, node)
                if move.kind == NONE or move.kind == _SCATTER or in_order:
                    continue
                step = width if rules.aligned or uniform(state) < _IN_WHOLE_BLOCKS else 1
                fit = _NO_STEP if uniform(state) < _FINE_PATCHES else step, ties_up
                wanted = int(_SMALLEST_PATCH * (_LARGEST_PATCH / _SMALLEST_PATCH) ** uniform(state))
                needed, patches = _parts((move.a + move.b) // 2, (move.a + move.b) // 2 + 1, size), patches + 1
                patch[0], last_patch[first], reached, joined = first, patches, 0, 1
                while reached < joined < wanted:
                    for cell in linked[first_link[patch[reached]] : first_link[patch[reached] + 1]]:
                        if cell >= num_cells or last_patch[cell] == patches:
                            continue
                        last_patch[cell], row, node = patches, members[cell], cell * moves_per_cell + counts[cell]
                        is_open = counts[cell] < moves_per_cell and not taken[cell] & needed
                        if is_open and _add_move(work, rules, lines[row], row, move, fit, drawn, cell, node).kind:
                            patch[joined], joined = cell, joined + 1
                    reached += 1


@inlined
def _draw(work: _Work, rules: MoveRules, line: Line, neighbour: Line, rb: int, width: int, in_order: bool) -> Windows:
    """Under rules few exchanges of windows can settle, so some moves try a whole order, or scatter some units."""
    size, chance = len(line) - 1, uniform(work.state)
    orders = _CONTIGUOUS_ORDERS if rules.contiguous else _ORDERS
    if not in_order and (not rules.are_given or chance > orders + _SCATTERS):
        return draw_windows(work.state, rules, line, neighbour, rb, width if rules.aligned else 1)
    if not in_order and chance < orders:
        _copy_order(work.state, neighbour if below(work.state, 2) else line, rules.num_rbs, work.centres)
    return Windows(ZERO, size, size, size, ZERO, _ORDER if in_order or chance < orders else _SCATTER)


@inlined
def _parts(start: int, end: int, size: int) -> Any:
    """A bit for each part of the line that the base RBs from `start` to `end` touch."""
    first, last = (start, end - 1) if size <= _PARTS else (start * _PARTS // size, (end - 1) * _PARTS // size)
    return (np.uint64(2) << np.uint64(last)) - (np.uint64(1) << np.uint64(first))


@inlined
def _copy_order(state: RandomState, line: Line, num_rbs: int, centres: Floats) -> None:
    """Write where each slice has the middle of a run in `line`; or a random place, if it has none or by chance."""
    for index in range(len(centres)):
        centres[index] = uniform(state) * num_rbs
    low = slot_start(below(state, len(line) - 1), num_rbs)
    rb, displaced = low, _DISPLACED_SLICES / len(centres)
    while rb < low + num_rbs:
        if line[rb, OWNER] != IDLE and uniform(state) > displaced:
            centres[line[rb, OWNER]] = rb - low + line[rb, AFTER] / 2
        rb += line[rb, AFTER]


@subroutine
def _add_move(
    work: _Work, rules: MoveRules, line: Line, row: int, windows: Windows, fit: Any, drawn: Drawn, cell: int, node: int
) -> Windows:
    """Fit the move to the cell. Keep and return it if it is valid, changes something, and is clear of the others."""
    if windows.kind == NONE:
        return windows
    pieces, taken, nothing = work.pieces, work.taken, no_windows()
    size, num_rbs, has_windows = len(line) - 1, rules.num_rbs, windows.kind >= FREE
    low, high = 0, size
    if has_windows:
        windows = fit_windows(rules, line, windows, *fit)
        if windows.kind == NONE or taken[cell] & _parts(windows.a, windows.b, size):
            return nothing
        low, high = windows.a, windows.d
        if rules.are_given:
            low, high = slot_start(low, num_rbs), slot_start(high - 1, num_rbs) + num_rbs
        num_old, num_new = exchange(rules, line, windows, low, high, pieces)
    else:
        num_old = num_new = list_runs(pieces.old, ZERO, line, low, high, num_rbs)
        if windows.kind == _ORDER:
            num_new = put_in_order(rules, work.centres, num_old, pieces)
    if rules.are_given or not has_windows:
        scatters = windows.kind == _SCATTER
        num_units = split_into_units(rules, pieces.old if scatters else pieces.new, num_new, pieces.units)
        if scatters:
            scatter(work.state, pieces.units, num_units, size)
        num_new = settle(rules, row % len(rules.pattern), low, high, num_units, pieces)
    elif rules.aligned and not is_aligned(rules, pieces.new, num_new):
        return nothing
    first, runs = work.num_runs[0], drawn.runs
    end = first + (write_difference(pieces, num_old, num_new, runs[first:]) if num_new else 0)
    touched = guarded = np.uint64(0)
    for run in range(first, end):
        start, finish = ZERO + runs[run, START], ZERO + runs[run, END]
        touched |= _parts(start, finish, size)
        if rules.guard_rbs:
            guarded |= _parts(max(0, start - rules.guard_rbs), min(size, finish + rules.guard_rbs), size)
    if end == first or taken[cell] & touched:
        return nothing
    taken[cell] |= touched | guarded
    drawn.counts[cell], work.num_runs[0] = drawn.counts[cell] + 1, end
    drawn.spans[node, 0], drawn.spans[node, 1] = first, end
    drawn.noise[node] = np.log(1 / uniform(work.state) - 1)
    for column in range(5):
        drawn.windows[node, column] = windows[column]
    return windows
