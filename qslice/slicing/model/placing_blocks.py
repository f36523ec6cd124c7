"""Exact searches without `contiguous`, for the few cells that first fit and counting leave open.

A cell of one slot is nearly always small enough for dynamic programming. Larger ones are integer programs for SCIP.
"""

import math
from collections import defaultdict
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np

from qslice.core.arrays import Ints
from qslice.slicing.model.first_fit import CellTask, Placement, extended, filled, segments

_MOST_COUNT_STATES = 2_000_000
_ANY_WIDTH = 0  # at a row's start and after a guard, a block of any numerology may follow


class _Group(NamedTuple):
    """Slices that differ in nothing but their names and shares."""

    width: int
    starts: int


_ByGroup = dict[_Group, int]


def most_blocks(task: CellTask, time_limit_s: float | None = None) -> tuple[Placement, int]:
    """A placement, and a number of base RBs that none exceeds.

    Without a time limit, the placement holds all the shares if any does. With one, it holds as much as was found.
    """
    counts: _ByGroup = defaultdict(int)
    for demand in task.demands:
        counts[_Group(demand.width, demand.starts)] += demand.num_pieces
    if math.prod(count + 1 for count in counts.values()) <= _MOST_COUNT_STATES:
        covered, bound_rbs = _by_counts(task, counts)
    elif stretches := _independent_stretches(task):
        covered, bound_rbs = _by_stretches(task, counts, stretches, time_limit_s)
    else:
        covered, bound_rbs = _by_flow(task, counts, time_limit_s)
    placement = []
    for demand in task.demands:
        group = _Group(demand.width, demand.starts)
        placement.append(filled(demand, 0, segments(covered[group]), from_top=False))
        covered[group] ^= placement[-1]
    return tuple(placement), bound_rbs


def _by_counts(task: CellTask, counts: _ByGroup) -> tuple[_ByGroup, int]:
    """Dynamic programming over how many blocks of each group are placed, with the lowest end for each last group."""
    groups, beyond = list(counts), task.num_rows * task.stride
    sizes = np.array([count + 1 for count in counts.values()])
    place_values = np.cumprod(sizes) // sizes
    # end_after[group, n]: the lowest end of a block that starts at n or higher, or `beyond`.
    end_after = np.full((len(groups), beyond + task.guard_rbs + 1), beyond, dtype=np.int32)
    for number, group in enumerate(groups):
        row, start = np.nonzero(task.to_rows(group.starts))
        end_after[number, row * task.stride + start] = row * task.stride + start + group.width
    end_after = np.minimum.accumulate(end_after[:, ::-1], axis=1)[:, ::-1].copy()
    guards = np.array([[task.guard_rbs * (one.width != other.width) for other in groups] for one in groups], np.int32)
    ends = np.full((len(groups), sizes.prod()), beyond, dtype=np.int32)  # by the last block's group, and the state

    def ends_after(states: Ints, number: int) -> Ints:
        """[the last block's group, states]"""
        return end_after[number, np.where(states > 0, ends[:, states] + guards[number, :, None], 0)]

    layer, most_rbs, best = np.zeros(1, dtype=np.int64), 0, 0
    while len(layer):  # the states that have one block more each time
        placed, reached = layer // place_values[:, None] % sizes[:, None], []
        placed_rbs = np.array([group.width for group in groups]) @ placed
        if placed_rbs.max() > most_rbs:
            most_rbs, best = int(placed_rbs.max()), int(layer[placed_rbs.argmax()])
        for number in range(len(groups)):
            states = layer[placed[number] < sizes[number] - 1]
            ends[number, states + place_values[number]] = lowest = ends_after(states, number).min(axis=0)
            reached.append(states[lowest < beyond] + place_values[number])
        layer = np.sort(np.concatenate(reached), kind="stable")
        layer = layer[np.diff(layer, prepend=-1) > 0]
    covered, last = dict.fromkeys(groups, 0), int(ends[:, best].argmin())
    while best:
        width = groups[last].width
        covered[groups[last]] |= (1 << width) - 1 << int(ends[last, best]) - width
        best -= int(place_values[last])
        last = int(ends_after(np.array([best]), last).argmin())
    return covered, most_rbs


def _independent_stretches(task: CellTask) -> list[tuple[int, int]]:
    """The stretches of free base RBs, if any block may lie anywhere in one and no guard reaches the next; else none."""
    usable = 0
    for demand in task.demands:
        usable |= extended(demand.starts, demand.width - 1)
    stretches = segments(usable)
    if any(start - end < task.guard_rbs for (_, end), (start, _) in pairwise(stretches)):
        return []
    fits = (~(extended(~usable, demand.width - 1) >> demand.width - 1) for demand in task.demands)
    return stretches if all(demand.starts == starts for demand, starts in zip(task.demands, fits, strict=True)) else []


def _by_stretches(
    task: CellTask, counts: _ByGroup, stretches: list[tuple[int, int]], time_limit_s: float | None
) -> tuple[_ByGroup, int]:
    """Choose the numerologies of each stretch. They fix its guards, and the rest is filled with the widest first."""
    program, starts_by_length = _new_program(), defaultdict(list)
    for start, end in stretches:
        starts_by_length[end - start].append(start)
    mixes = [mix for size in range(len(counts)) for mix in combinations(counts, size + 1)]  # each with the widest first
    uses: dict[tuple[int, tuple[_Group, ...]], Any] = {}
    blocks: dict[tuple[int, tuple[_Group, ...], _Group], Any] = {}
    for length, starts in starts_by_length.items():
        for mix in mixes:
            uses[length, mix] = program.IntVar(0, len(starts), "")
            room_rbs, wanted_rbs = max(0, length - task.guard_rbs * (len(mix) - 1)), 0
            for group in mix:
                blocks[length, mix, group] = program.IntVar(0, counts[group], "")
                wanted_rbs += group.width * blocks[length, mix, group]
                program.Add(wanted_rbs <= (room_rbs - room_rbs % group.width) * uses[length, mix])
        program.Add(sum(uses[length, mix] for mix in mixes) <= len(starts))
    placed = {group: [variable for key, variable in blocks.items() if key[2] is group] for group in counts}
    is_solved, bound_rbs = _solve(program, placed, counts, time_limit_s)
    covered = dict.fromkeys(counts, 0)
    for (length, mix), used in uses.items() if is_solved else ():
        left = {group: round(blocks[length, mix, group].solution_value()) for group in mix}
        for _ in range(round(used.solution_value())):
            start, room_rbs = starts_by_length[length].pop(), max(0, length - task.guard_rbs * (len(mix) - 1))
            for group in mix:
                run_rbs = group.width * min(left[group], room_rbs // group.width)
                covered[group] |= (1 << run_rbs) - 1 << start
                left[group] -= run_rbs // group.width
                start, room_rbs = start + run_rbs + task.guard_rbs, room_rbs - run_rbs
    return covered, bound_rbs


class _Arc(NamedTuple):
    flow: Any  # the rows that take it
    head: tuple[int, int]
    block: _Group | None


_Network = dict[tuple[int, int], list[_Arc]]  # the arcs that leave each node


def _by_flow(task: CellTask, counts: _ByGroup, time_limit_s: float | None) -> tuple[_ByGroup, int]:
    """A row is a path through the nodes (base RB, width of the last block).

    Rows with the same reservations share one network and are a flow through it, so many slots cost no more than one.
    """
    program, alike, placed = _new_program(), defaultdict(list), defaultdict(list)
    for row in range(task.num_rows):
        alike[tuple(group.starts >> row * task.stride & (1 << task.num_rbs) - 1 for group in counts)].append(row)
    networks = []
    for starts, rows in alike.items():
        network, entering = _network(program, task, dict(zip(counts, starts, strict=True)), len(rows))
        networks.append(network)
        for group, bits in zip(counts, starts, strict=True):
            # Counting a stretch's runs in whole numbers makes the program pay for their guards early in its search.
            for start, end in segments(extended(bits, group.width - 1)):
                nodes = [(rb, width) for rb in range(start, end) for width in (_ANY_WIDTH, group.width)]
                arcs = [(node, arc) for node in nodes for arc in network.get(node, ())]
                opening = [arc.flow for node, arc in arcs if node[1] == _ANY_WIDTH and arc.head[1] == group.width]
                blocks, runs = program.IntVar(0, counts[group], ""), program.IntVar(0, program.infinity(), "")
                program.Add(blocks == program.Sum([arc.flow for _, arc in arcs if arc.block is group]))
                program.Add(runs == program.Sum(opening + entering.get((start, group.width), [])))
                # Without a guard there are no runs, and another group of this width could have opened one.
                if task.guard_rbs and sum(other.width == group.width for other in counts) == 1:
                    program.Add(blocks <= min(counts[group], (end - start) // group.width) * runs)
                placed[group].append(blocks)
    is_solved, bound_rbs = _solve(program, placed, counts, time_limit_s)
    covered = dict.fromkeys(counts, 0)
    for network, rows in zip(networks, alike.values(), strict=True) if is_solved else ():
        left = {node: [round(arc.flow.solution_value()) for arc in arcs] for node, arcs in network.items()}
        for row in rows:
            node = (0, _ANY_WIDTH)
            while node[0] < task.num_rbs:
                taken = left[node].index(max(left[node]))
                left[node][taken] -= 1
                if block := network[node][taken].block:
                    covered[block] |= (1 << block.width) - 1 << row * task.stride + node[0]
                node = network[node][taken].head
    return covered, bound_rbs


def _network(
    program: Any, task: CellTask, starts: _ByGroup, num_rows: int
) -> tuple[_Network, dict[tuple[int, int], list[Any]]]:
    """With its flow conserved, and the flows that enter each node."""
    leaving: _Network = {}
    entering: dict[tuple[int, int], list[Any]] = defaultdict(list, {(0, _ANY_WIDTH): [num_rows]})
    for rb in range(task.num_rbs):
        for width in (_ANY_WIDTH, *sorted({group.width for group in starts})):
            if (rb, width) not in entering:
                continue
            steps: list[tuple[tuple[int, int], _Group | None]] = [((rb + 1, width), None)]
            if width != _ANY_WIDTH:
                steps.append(((rb + task.guard_rbs, _ANY_WIDTH), None))
            for group, bits in starts.items():
                if width in (_ANY_WIDTH, group.width) and bits >> rb & 1:
                    steps.append(((rb + group.width, group.width if task.guard_rbs else _ANY_WIDTH), group))
            arcs = leaving[rb, width] = [_Arc(program.IntVar(0, num_rows, ""), *step) for step in steps]
            for arc in arcs:
                entering[arc.head].append(arc.flow)
            program.Add(program.Sum([arc.flow for arc in arcs]) == program.Sum(entering[rb, width]))
    return leaving, entering


def _new_program() -> Any:
    from ortools.linear_solver import pywraplp  # type: ignore[import-untyped]

    return pywraplp.Solver.CreateSolver("SCIP")


def _solve(
    program: Any, placed: dict[_Group, list[Any]], counts: _ByGroup, time_limit_s: float | None
) -> tuple[bool, int]:
    """Whether the program now holds a solution, and a bound on the base RBs placed."""
    from ortools.linear_solver import pywraplp

    wanted_rbs, exactly = sum(group.width * count for group, count in counts.items()), pywraplp.MPSolverParameters()
    exactly.SetDoubleParam(exactly.RELATIVE_MIP_GAP, 0.0)
    for group, count in counts.items():
        total = program.IntVar(count if time_limit_s is None else 0, count, "")
        program.Add(total == program.Sum(placed.get(group, [])))
        program.Objective().SetCoefficient(total, group.width)
    program.Objective().SetMaximization()
    if time_limit_s is not None:
        program.SetTimeLimit(round(1000 * time_limit_s))
    status = program.Solve(exactly)
    if status == program.INFEASIBLE:
        return False, wanted_rbs - 1
    if status in (program.OPTIMAL, program.FEASIBLE):
        return True, min(wanted_rbs, math.floor(program.Objective().BestBound() + 1e-3))
    if time_limit_s is None:  # SCIP takes Ctrl-C for itself, and nothing else stops it
        raise KeyboardInterrupt
    return False, wanted_rbs
