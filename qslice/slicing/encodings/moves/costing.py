"""The QUBO of a set of moves: the exact change in the objective, for any choice among them.

A move takes some runs away and adds others. Costs are of pairs, and no block belongs to two moves, so a bit's own term
is that difference costed against the allocation and against itself, and a coupling is one difference against another.
"""

import numpy as np

from qslice.core.arrays import IDLE, Floats, Grid, Ints
from qslice.core.jit import inlined, kernel
from qslice.slicing.encodings.moves.move import footprint, rearrange
from qslice.slicing.model.run_costs import RunCosts

# A list of runs has these columns, and is sorted by start. Slots lie two bands apart, which no cost reaches across.
_START, _END, _SLICE, _SIGN = range(4)
_ROUNDING = 1e-14  # of the terms of a sum; what is left below this is no coupling


@inlined
def _run_end(layout: Grid, start: int, end: int) -> int:
    rb = start + 1
    while rb < end and layout[rb] == layout[start]:
        rb += 1
    return rb


@inlined
def _add_run(runs: Ints, count: int, start: int, end: int, owner: int, sign: int) -> int:
    if owner == IDLE:
        return count
    runs[count, _START], runs[count, _END], runs[count, _SLICE], runs[count, _SIGN] = start, end, owner, sign
    return count + 1


@kernel(error_model="numpy")
def _add_difference(runs: Ints, count: int, old: Grid, new: Grid, start: int, end: int, gap: int) -> int:
    """Within one slot, whose runs are listed `gap` further on."""
    next_old = next_new = start
    while min(next_old, next_new) < end:
        rb = min(next_old, next_new)
        starts_old, starts_new = rb == next_old, rb == next_new
        if starts_old:
            next_old = _run_end(old, rb, end)
        if starts_new:
            next_new = _run_end(new, rb, end)
        if starts_old and starts_new and next_old == next_new and old[rb] == new[rb]:
            continue
        if starts_old:
            count = _add_run(runs, count, rb + gap, next_old + gap, old[rb], -1)
        if starts_new:
            count = _add_run(runs, count, rb + gap, next_new + gap, new[rb], 1)
    return count


@kernel(error_model="numpy")
def _list_runs(layouts: Grid, members: Ints, cells: Ints, moves: Ints, num_rbs: int) -> tuple[Ints, Ints]:
    """One list for each member's layout, and then one for each move's difference; and where each list begins."""
    size = layouts.shape[1]
    runs = np.empty((3 * len(members) * size, 4), np.int32)  # only what is written takes memory
    first = np.zeros(len(members) + len(moves) + 1, np.int64)
    count, moved = 0, np.empty(size, np.int8)
    for member in range(len(members)):
        layout = layouts[members[member]]
        for gap in range(0, size, num_rbs):
            rb = gap
            while rb < gap + num_rbs:
                end = _run_end(layout, rb, gap + num_rbs)
                count, rb = _add_run(runs, count, rb + gap, end + gap, layout[rb], 1), end
        first[member + 1] = count
    for number in range(len(moves)):
        layout = layouts[members[cells[number]]]
        rearrange(layout, moves[number], moved)
        a, b, c, d = footprint(moves[number])
        for start, end in ((a, b), (c, d)):
            count = _add_difference(runs, count, layout, moved, start, end, start - start % num_rbs)
        first[len(members) + number + 1] = count
    return runs, first


@inlined
def _cost(
    table: Floats, reach_rbs: int, runs: Ints, first: Ints, one: int, other: int, weight: Floats, cell: int, near: int
) -> float:
    """What the lists `one`, in `cell`, and `other`, in `near`, cost each other."""
    centre, low, high = table.shape[2] // 2, first[other], first[other + 1]
    total = size = 0.0
    for i in range(first[one], first[one + 1]):
        start, end, own = runs[i, _START], runs[i, _END], runs[i, _SLICE]
        while low < high and runs[low, _END] + reach_rbs <= start:
            low += 1
        for j in range(low, high):
            begin, finish, owner = runs[j, _START], runs[j, _END], runs[j, _SLICE]
            if begin >= end + reach_rbs:
                break
            if finish + reach_rbs <= start:
                continue
            p, q = np.uint64(centre + finish - start), np.uint64(centre + finish - end)
            r, s = np.uint64(centre + begin - start), np.uint64(centre + begin - end)
            m, n = np.uint64(own), np.uint64(owner)
            paid = table[m, n, p, 0] - table[m, n, q, 0] - table[m, n, r, 0] + table[m, n, s, 0]
            caused = table[m, n, p, 1] - table[m, n, q, 1] - table[m, n, r, 1] + table[m, n, s, 1]
            total += runs[i, _SIGN] * runs[j, _SIGN] * (weight[cell, m] * paid + weight[near, n] * caused)
            size += weight[cell, m] * abs(table[m, n, p, 0]) + weight[near, n] * abs(table[m, n, p, 1])
    return total if abs(total) > _ROUNDING * size else 0.0


@kernel(error_model="numpy")
def cost_moves(
    costs: RunCosts,
    weight: Floats,
    layouts: Grid,
    members: Ints,
    first_link: Ints,
    linked: Ints,
    link_weight: Floats,
    cells: Ints,
    moves: Ints,
) -> tuple[Floats, Ints, Ints, Floats]:
    """Linear terms, and couplings as (first, second, bias). `cells` is sorted, and counts `members`."""
    runs, first = _list_runs(layouts, members, cells, moves, costs.within.shape[2] // 2)
    first_move, lists = np.zeros(len(members) + 1, np.int64), len(members)
    for cell in cells:
        first_move[cell + 1] += 1
    most = first_move.max() * (len(cells) + first_move.max() * len(linked))
    for member in range(len(members)):
        first_move[member + 1] += first_move[member]
    linear, ends, biases = np.zeros(len(cells)), np.empty((2, most), np.int32), np.empty(most)
    count = 0
    for bit in range(len(cells)):
        cell = cells[bit]
        for link in range(first_link[cell] - 1, first_link[cell + 1]):
            is_own = link < first_link[cell]
            near, factor = (cell, 1.0) if is_own else (linked[link], link_weight[link])
            table, reach_rbs = (
                (costs.within, costs.within_reach_rbs) if is_own else (costs.across, costs.across_reach_rbs)
            )
            earliest = max(bit, first_move[near])
            for other in range(earliest - 1, max(earliest, first_move[near + 1])):
                against = near if other < earliest else lists + other  # first the allocation, then the later moves
                cost = factor * _cost(table, reach_rbs, runs, first, lists + bit, against, weight, cell, near)
                if other < earliest:
                    linear[bit] += cost
                elif other == bit:
                    linear[bit] += cost / 2
                elif cost:
                    ends[0, count], ends[1, count], biases[count] = bit, other, cost
                    count += 1
    return linear, ends[0, :count], ends[1, :count], biases[:count]
