"""The compiled inner loop: annealing some cells while their other neighbours stay fixed."""

import math

import numpy as np

from qslice.core.arrays import Bools, Floats, Ints
from qslice.core.jit import borrowed, inlined, kernel
from qslice.slicing.model.run_costs import RunCosts
from qslice.slicing.solvers.reorder.moves import below, draw_move, is_in_band
from qslice.slicing.solvers.reorder.rows import exchange_stores, list_changes, load_rows, run_of, save_rows
from qslice.slicing.solvers.reorder.settling import write_settled_row
from qslice.slicing.solvers.reorder.workspace import (
    MAX_GROUP,
    RISES_KEPT,
    Patch,
    RowRules,
    RowStores,
    Scratch,
    SegmentMove,
)

_GROUP_PERCENT = 50  # of moves, that neighbours may join


@inlined
def _pair_cost(
    table: Floats, run: tuple[int, int, int], weight: float, other: tuple[int, int, int], other_weight: float
) -> float:
    """What two runs, each (start, end, slice), pay for each other."""
    start, end, index = run
    centre = table.shape[2] // 2
    # Unsigned indices spare numba its test for negative ones.
    m, n = np.uint64(index), np.uint64(other[2])
    i, j = np.uint64(centre + other[1] - start), np.uint64(centre + other[1] - end)
    k, h = np.uint64(centre + other[0] - start), np.uint64(centre + other[0] - end)
    paid = (table[m, n, i, 0] - table[m, n, j, 0]) - (table[m, n, k, 0] - table[m, n, h, 0])
    caused = (table[m, n, i, 1] - table[m, n, j, 1]) - (table[m, n, k, 1] - table[m, n, h, 1])
    return weight * paid + other_weight * caused


@inlined
def _own_cost(costs: RunCosts, weight: Floats, rows: RowStores, store: int) -> float:
    total = 0.0
    for number in range(rows.num_runs[store]):
        run = run_of(rows, store, number)
        run_weight = weight[np.uint64(run[2])]
        total += _pair_cost(costs.within, run, run_weight, run, 0.0)
        for later in range(number + 1, rows.num_runs[store]):
            other = run_of(rows, store, later)
            if other[0] - run[1] >= costs.within_reach_rbs:
                break
            total += _pair_cost(costs.within, run, run_weight, other, weight[np.uint64(other[2])])
    return total


@inlined
def _moving_cost(costs: RunCosts, rules: RowRules | None, rows: RowStores, store: int, cell: int, slot: int) -> float:
    """For the base RBs that a row's slices did not hold in the previous plan."""
    if rules is None:
        return 0.0
    if rules.move_cost[cell] == 0:
        return 0.0
    moved_rbs = 0
    for same_slot in range(slot, rules.previous.shape[1] if rules.contiguous else slot + 1):
        before = rules.previous[cell, same_slot]
        for number in range(rows.num_runs[store]):
            start, end, index = run_of(rows, store, number)
            if index != len(costs.widths) - 1:
                for rb in range(start, end):
                    moved_rbs += before[np.uint64(rb)] != index
    return float(rules.move_cost[cell] * moved_rbs)


@inlined
def _link_change(
    costs: RunCosts, changed: Ints, count: int, weight: Floats, rows: RowStores, store: int, other_weight: Floats
) -> float:
    total, first = 0.0, 0
    for number in range(count):
        run = changed[number, 0], changed[number, 1], changed[number, 2]
        while run[0] - rows.start[store, np.uint64(first + 1)] >= costs.across_reach_rbs:
            first += 1
        cost = 0.0
        for near in range(first, rows.num_runs[store]):
            other = run_of(rows, store, near)
            cost += _pair_cost(costs.across, run, weight[np.uint64(run[2])], other, other_weight[np.uint64(other[2])])
            if other[1] - run[1] >= costs.across_reach_rbs:
                break
        total += changed[number, 3] * cost
    return total


@inlined
def _apply(
    costs: RunCosts,
    patch: Patch,
    rules: RowRules | None,
    rows: RowStores,
    scratch: Scratch,
    cell: int,
    move: SegmentMove,
    edits: int,
) -> tuple[float, int]:
    """Make a move in one cell, if it can be made. Returns the change in cost, and the new number of edited rows."""
    num_slots = patch.grid.shape[1]
    near, far = rows.store_of[cell * num_slots + move.slot], rows.store_of[cell * num_slots + move.far_slot]
    num_rows = 1 if near == far else 2
    for side in range(num_rows):
        row = cell * num_slots + (move.far_slot if side else move.slot)
        stores = rows.store_of[-1 - edits - side], near, far
        if not write_settled_row(costs, rules, rows, scratch, row, stores, move, side == 1):
            return 0.0, edits
    change, weight = 0.0, patch.weight[cell]
    for side in range(num_rows):
        slot, old, new = move.far_slot if side else move.slot, far if side else near, rows.store_of[-1 - edits]
        count = list_changes(rows, old, new, scratch.changed)
        if count == 0 and num_rows == 1:
            break
        rows.own_cost[new] = _own_cost(costs, weight, rows, new) + _moving_cost(costs, rules, rows, new, cell, slot)
        change += rows.own_cost[new] - rows.own_cost[old]
        for link in range(patch.first_link[cell], patch.first_link[cell + 1]):
            other = patch.linked[link]
            store = rows.store_of[other * num_slots + slot]
            harm = _link_change(costs, scratch.changed, count, weight, rows, store, patch.weight[other])
            harm *= patch.link_weights[link]
            scratch.harm[other] += harm
            change += harm
        scratch.edited[edits] = cell * num_slots + slot
        exchange_stores(rows, cell * num_slots + slot, edits)
        edits += 1
    return change, edits


@inlined
def _most_harmed(patch: Patch, scratch: Scratch, edits: int, turn: int) -> tuple[int, float]:
    """Of the group's neighbours that can still join it, the most harmed (or −1), and the harm to them all."""
    chosen, most, total = -1, 0.0, 0.0
    for edit in range(edits):
        cell = scratch.edited[edit] // patch.grid.shape[1]
        for link in range(patch.first_link[cell], patch.first_link[cell + 1]):
            other = patch.linked[link]
            harm = scratch.harm[other]
            if harm > 0 and other < len(patch.best) and scratch.asked[other] < turn:
                scratch.asked[other] = turn
                total += harm
                if harm > most:
                    chosen, most = other, harm
    return chosen, total


@kernel(error_model="numpy")
def anneal(
    costs: RunCosts,
    patch: Patch,
    rules: RowRules | None,
    rows: RowStores,
    scratch: Scratch,
    hot: float,
    cold: float,
    moves: int,
    stop: Bools,
) -> tuple[float, float, int]:
    """Cool geometrically, and leave the last allocation in the patch's `grid` and the best in its `best`.

    Returns the change in cost of each, and the moves tried: fewer than `moves` if another thread has set `stop[0]`.
    numba compiles one version for `rules` of None, which has none of their code, and another when it is needed.
    """
    costs, patch, rules, rows, scratch = borrowed((costs, patch, rules, rows, scratch))
    _, num_slots, num_rbs = patch.grid.shape
    load_rows(costs, patch, rows)
    for row in range(len(scratch.unsaved)):
        rows.own_cost[row] = _own_cost(costs, patch.weight[row // num_slots], rows, row)
        rows.own_cost[row] += _moving_cost(costs, rules, rows, row, row // num_slots, row % num_slots)
    temperature, cooling = hot, (cold / hot) ** (1 / max(moves, 1)) if hot > 0 else 1.0
    total = lowest = 0.0
    tried = num_rises = turn = 0
    while tried < moves and not stop[0]:
        tried += 1
        temperature *= cooling
        cell = below(scratch.random, len(patch.best))
        move = draw_move(costs, patch, rules, rows, scratch, cell)
        if not is_in_band(move, num_rbs):
            continue
        allowed = -temperature * math.log((below(scratch.random, 2**30) + 1) / 2**30)
        may_join = MAX_GROUP if below(scratch.random, 100) < _GROUP_PERCENT else 1
        joined = turn + MAX_GROUP + 1  # later than any turn of this move, so that no cell is asked twice
        change, edits = 0.0, 0
        for member in range(may_join):
            scratch.asked[cell] = joined
            step, edits = _apply(costs, patch, rules, rows, scratch, cell, move, edits)
            change += step
            if member == 0 and change > patch.resolution:
                scratch.rises[num_rises % RISES_KEPT] = change
                num_rises += 1
            if change <= allowed or member == may_join - 1:
                break
            # A neighbour that makes the same move mends its link. Go on while that could pay for the move.
            cell, mendable = _most_harmed(patch, scratch, edits, turn + member + 1)
            if cell < 0 or change - mendable > allowed:
                break
        turn = joined
        for edit in range(edits):
            row = scratch.edited[edit]
            for link in range(patch.first_link[row // num_slots], patch.first_link[row // num_slots + 1]):
                scratch.harm[patch.linked[link]] = 0.0
            if change <= allowed:
                scratch.unsaved[row] = True
            else:
                exchange_stores(rows, row, edit)
        if change <= allowed:
            total += change
            if total < lowest - patch.resolution:
                lowest = total
                save_rows(costs, rows, scratch.unsaved, patch.best)
    for row in range(len(scratch.unsaved)):
        scratch.unsaved[row] = True
    save_rows(costs, rows, scratch.unsaved, patch.grid)
    return total, lowest, tried
