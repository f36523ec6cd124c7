"""The QUBO of a set of moves: the exact change in the total cost, for any choice among them.

A move takes some runs away and adds others, and only those are costed. Costs are of pairs, and no block belongs to two
moves, so a bit's own term is its move costed against the allocation and against itself, and a coupling is one move
against another.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qslice.core.arrays import IDLE, Floats, Grid, Ints
from qslice.core.jit import borrowed, inlined, kernel
from qslice.samplers.backend import QuboArrays
from qslice.slicing.encodings.moves.layouts import AFTER, BEFORE, END, OWNER, SIGN, SLICE, START, Line, slot_start
from qslice.slicing.encodings.moves.regions import Region
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.run_costs import run_costs

_ROUNDING = 1e-14  # of the terms of a sum; what is left below this is no coupling
_WORK_PER_CALL = 5_000_000  # pairs of runs, or some 20 ms, after which a run can be stopped


class MoveCosts(NamedTuple):
    """`RunCosts` for lines, and the cost of moving. Under `contiguous` a line stands for all the slots."""

    within: Floats
    across: Floats
    within_reach_rbs: int
    across_reach_rbs: int
    weight: Floats  # [cells, items]
    move_cost: Floats  # [cells], for one base RB
    previous: Grid  # [cells, slots that a line stands for, a line's base RBs]; empty without a cost of moving


def move_costs(problem: Problem) -> MoveCosts:
    costs, cells, repeats = run_costs(problem), problem.num_cells, problem.num_slots if problem.contiguous else 1
    move_cost, previous = np.zeros(cells), np.zeros((0, 0, 0), np.int8)
    if problem.previous is not None and problem.move_cost:
        move_cost[problem.previous.counted] = problem.move_cost
        previous = np.array(problem.previous.grid, np.int8, order="C").reshape(cells, repeats, -1)
    weight = np.zeros((cells, problem.num_slices + 1))
    weight[:, :IDLE] = repeats * problem.costs.weight
    reaches_rbs = costs.within_reach_rbs, costs.across_reach_rbs
    return MoveCosts(costs.within, costs.across, *reaches_rbs, weight, move_cost, previous)


@inlined
def _pair_cost(table: Floats, weights: Any, one: Any, other: Any) -> tuple[float, float]:
    """What two runs, each (start, end, slice), pay for each other; and the size of the terms."""
    (start, end, own), (begin, finish, owner), centre = one, other, table.shape[2] // 2
    # Unsigned indices spare numba its test for negative ones.
    p, q = np.uint64(centre + finish - start), np.uint64(centre + finish - end)
    r, s = np.uint64(centre + begin - start), np.uint64(centre + begin - end)
    m, n = np.uint64(own), np.uint64(owner)
    paid = (table[m, n, p, 0] - table[m, n, q, 0]) - (table[m, n, r, 0] - table[m, n, s, 0])
    caused = (table[m, n, p, 1] - table[m, n, q, 1]) - (table[m, n, r, 1] - table[m, n, s, 1])
    weight, other_weight = weights[0][m], weights[1][n]
    size = abs(weight * table[m, n, p, 0]) + abs(other_weight * table[m, n, p, 1])
    return weight * paid + other_weight * caused, size


@inlined
def _run(runs: Ints, number: int) -> tuple[Any, Any, Any]:
    at = np.uint64(number)
    return np.int64(runs[at, START]), np.int64(runs[at, END]), np.int64(runs[at, SLICE])


@inlined
def _reach(table: Floats, reach_rbs: int, run: Any) -> tuple[int, int]:
    """The stretch of the run's slot in which other runs can cost it something."""
    num_rbs = table.shape[2] // 2
    low = slot_start(run[0], num_rbs)
    return max(low, run[0] - reach_rbs), min(low + num_rbs, run[1] + reach_rbs)


@inlined
def _against_line(table: Floats, reach_rbs: int, weights: Any, move: Ints, line: Line) -> tuple[float, int]:
    """The cost, and the number of pairs."""
    total, pairs = 0.0, 0
    for number in range(len(move)):
        run, cost = _run(move, number), 0.0
        rb, high = _reach(table, reach_rbs, run)
        rb -= line[np.uint64(rb), BEFORE]
        while rb < high:
            end, owner = rb + line[np.uint64(rb), AFTER], line[np.uint64(rb), OWNER]
            if owner != IDLE:
                cost += _pair_cost(table, weights, run, (rb, end, np.int64(owner)))[0]
            rb, pairs = end, pairs + 1
        total += move[number, SIGN] * cost
    return total, pairs


@inlined
def _against_move(table: Floats, reach_rbs: int, weights: Any, move: Ints, other_move: Ints) -> float:
    total = size = 0.0
    first = 0
    for number in range(len(move)):
        run = _run(move, number)
        low, high = _reach(table, reach_rbs, run)
        while first < len(other_move) and other_move[np.uint64(first), END] <= low:
            first += 1
        for other_number in range(first, len(other_move)):
            other = _run(other_move, other_number)
            if other[0] >= high:
                break
            if other[1] > low:
                cost, terms = _pair_cost(table, weights, run, other)
                total += move[number, SIGN] * other_move[np.uint64(other_number), SIGN] * cost
                size += terms
    return total if abs(total) > _ROUNDING * size else 0.0


@inlined
def _moved_rbs(previous: Grid, move: Ints) -> int:
    moved = 0
    for slot in range(len(previous)):
        for number in range(len(move)):
            for rb in range(move[number, START], move[number, END]):
                moved += move[number, SIGN] * (previous[slot, rb] != move[number, SLICE])
    return moved


def cost_moves(
    costs: MoveCosts, lines: Any, region: Region, moves: tuple[Ints, Ints, Ints], should_stop: Callable[[], bool]
) -> QuboArrays | None:
    """`moves` has each move's place among the region's members, in order; its span in the runs; and the runs.

    None if it was stopped: on a wide band, the moves of a random allocation can take seconds.
    """
    movers = moves[0]
    first_move = np.searchsorted(movers, np.arange(len(region.members) + 1))
    in_a_cell = int((first_move[1:] - first_move[:-1]).max())
    most = in_a_cell * (len(movers) + in_a_cell * len(region.linked))
    qubo = np.empty(len(movers)), np.empty(most, np.int32), np.empty(most, np.int32), np.empty(most)
    given, bit, count = (tuple(costs), lines, tuple(region), moves, first_move, qubo), 0, 0
    while not should_stop():
        bit, count = _cost_some(given, bit, count)
        if bit == len(movers):
            return QuboArrays(qubo[0], qubo[1][:count], qubo[2][:count], qubo[3][:count])
    return None


@kernel(error_model="numpy", _nrt=False)
def _cost_some(given: Any, bit: int, count: int) -> tuple[int, int]:
    """Go on from `bit`, with `count` couplings made, for a short while. Returns the same two numbers."""
    plain_costs, all_lines, region, (movers, spans, runs), first_move, qubo = borrowed(given)
    costs, (members, first_link, linked, link_weight, cells) = MoveCosts(*plain_costs), region
    linear, firsts, seconds, biases = qubo
    work = 0
    while bit < len(movers) and work < _WORK_PER_CALL:
        mover, move = movers[bit], runs[spans[bit, 0] : spans[bit, 1]]
        cell, total = cells[mover], 0.0
        if costs.move_cost[cell]:
            total = costs.move_cost[cell] * _moved_rbs(costs.previous[cell], move)
        for link in range(first_link[mover] - 1, first_link[mover + 1]):
            is_own = link < first_link[mover]
            near, factor = (mover, 1.0) if is_own else (linked[link], link_weight[link])
            table = costs.within if is_own else costs.across
            reach_rbs = costs.within_reach_rbs if is_own else costs.across_reach_rbs
            weights = costs.weight[cell], costs.weight[cells[near]]
            cost, pairs = _against_line(table, reach_rbs, weights, move, all_lines[members[near]])
            total, work = total + factor * cost, work + 4 * pairs
            for other in range(max(bit, first_move[near]), first_move[near + 1]):
                other_move = runs[spans[other, 0] : spans[other, 1]]
                cost = factor * _against_move(table, reach_rbs, weights, move, other_move)
                if other == bit:
                    total += cost / 2
                elif cost:
                    firsts[count], seconds[count], biases[count] = bit, other, cost
                    count += 1
        linear[bit], bit = total, bit + 1
    return bit, count
