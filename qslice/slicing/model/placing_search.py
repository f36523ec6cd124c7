"""Exact searches for a cell's placement, for the few cells that first fit and counting leave open."""

from collections import defaultdict
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qslice.core.arrays import Floats
from qslice.slicing.model.allowed import allowed_starts
from qslice.slicing.model.first_fit import CellTask, Placement, extended, filled, segments

if TYPE_CHECKING:
    from qslice.slicing.model.scenario import Scenario

_ANY_WIDTH = 0  # at a row's start and after a guard, a block of any numerology may follow


def order_runs(task: CellTask) -> Placement | None:
    """Under `contiguous`: try every order of the runs, each as low as it fits. None if no order fits.

    Of two orders that place the same slices and end on the same numerology, only the one that ends lower matters.
    """
    demands, placement = task.demands, [0] * len(task.demands)
    usable = 0
    for demand in demands:
        usable |= extended(demand.starts, demand.length - 1)
    failed_at: dict[tuple[frozenset[int], int], int] = {}

    def place_rest(left: frozenset[int], end: int, last_width: int) -> bool:
        if not left:
            return True
        wanted_rbs = sum(demands[number].length for number in left)
        if wanted_rbs > (usable >> end).bit_count() or failed_at.get((left, last_width), task.num_rbs) <= end:
            return False
        starts = {}
        for number in sorted(left):
            lowest = end if last_width in (_ANY_WIDTH, demands[number].width) else end + task.guard_rbs
            if not (higher := demands[number].starts >> lowest):
                return False
            starts[number] = lowest + (higher & -higher).bit_length() - 1
        interchangeable = {demands[number][1:]: number for number in starts}
        for number in sorted(interchangeable.values(), key=starts.__getitem__):
            demand, start = demands[number], starts[number]
            placement[number] = (1 << demand.length) - 1 << start
            if place_rest(left - {number}, start + demand.length, demand.width):
                return True
        failed_at[left, last_width] = end
        return False

    return tuple(placement) if place_rest(frozenset(range(len(demands))), 0, _ANY_WIDTH) else None


def most_run_rbs(scenario: "Scenario", cell: int) -> int:
    """Under `contiguous`: the most base RBs of one slot that can be placed, if runs may be shortened or left out."""
    allowed, num_rbs = allowed_starts(scenario), scenario.grid.num_rbs
    may_start = allowed.in_cell(cell).all(axis=0)
    present, guard = np.flatnonzero(scenario.shares[cell]).tolist(), min(scenario.rules.guard_rbs, num_rbs)
    # By the set of slices placed and the last one's width: the most base RBs placed below each base RB.
    layer: dict[tuple[frozenset[int], int], Floats] = {(frozenset(), _ANY_WIDTH): np.zeros(num_rbs + 1)}
    most_rbs = 0.0
    for _ in present:
        ready: dict[tuple[frozenset[int], int], Floats] = {}
        for (placed, last_width), below in layer.items():
            guarded = np.concatenate([np.full(guard, -np.inf), below])[: num_rbs + 1]
            for index in set(present) - placed:
                start = below if last_width in (_ANY_WIDTH, scenario.widths[index]) else guarded
                ready[placed, index] = np.maximum(start, ready.get((placed, index), start))
        layer = {}
        for (placed, index), ending in ready.items():
            width = int(scenario.widths[index])
            best = layer.setdefault((placed | {index}, width), np.full(num_rbs + 1, -np.inf))
            for _ in range(scenario.shares[cell, index] // scenario.grid.num_slots // width):
                grown = np.where(may_start[index], ending[:-1] + width, -np.inf)
                ending = np.concatenate([np.full(width, -np.inf), grown])[: num_rbs + 1]
                np.maximum(best, np.maximum.accumulate(ending), out=best)
            most_rbs = max(most_rbs, best[-1])
    return int(most_rbs)


class _Group(NamedTuple):
    """Slices that differ in nothing but their names and shares."""

    width: int
    starts: int


class _Arc(NamedTuple):
    flow: Any  # the rows that take it
    head: tuple[int, int]
    block: _Group | None


@lru_cache(maxsize=1)
def most_blocks(task: CellTask) -> Placement:
    """Without `contiguous`: a placement of as many base RBs as the rules allow, found by CP-SAT.

    A row is a path through the nodes (base RB, width of the last block). Rows with the same reservations share one
    network and are a flow through it, so that many slots cost no more than one.
    """
    from ortools.sat.python import cp_model

    model, counts = cp_model.CpModel(), defaultdict[_Group, int](int)
    for demand in task.demands:
        counts[_Group(demand.width, demand.starts)] += demand.count
    alike = defaultdict(list)
    for row in range(task.num_rows):
        alike[tuple(group.starts >> row * task.stride & (1 << task.num_rbs) - 1 for group in counts)].append(row)
    networks = [
        _network(model, task, dict(zip(counts, starts, strict=True)), len(rows)) for starts, rows in alike.items()
    ]
    arcs = [arc for network in networks for leaving in network.values() for arc in leaving]
    placed = {group: model.new_int_var(0, count, "") for group, count in counts.items()}
    for group, blocks in placed.items():
        model.add(blocks == sum(arc.flow for arc in arcs if arc.block is group))
    model.maximize(sum(group.width * blocks for group, blocks in placed.items()))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.linearization_level = 1, 2
    if solver.solve(model) != cp_model.OPTIMAL:  # it has no limit, so it was interrupted
        raise KeyboardInterrupt

    covered = dict.fromkeys(counts, 0)
    flow_left = {arc.flow.index: solver.value(arc.flow) for arc in arcs}
    for network, rows in zip(networks, alike.values(), strict=True):
        for row in rows:
            node = (0, _ANY_WIDTH)
            while node[0] < task.num_rbs:
                arc = next(arc for arc in network[node] if flow_left[arc.flow.index])
                flow_left[arc.flow.index] -= 1
                if arc.block:
                    covered[arc.block] |= (1 << arc.block.width) - 1 << row * task.stride + node[0]
                node = arc.head
    placement = []
    for demand in task.demands:
        group = _Group(demand.width, demand.starts)
        placement.append(filled(demand, 0, segments(covered[group]), from_top=False))
        covered[group] ^= placement[-1]
    return tuple(placement)


def _network(model: Any, task: CellTask, starts: dict[_Group, int], num_rows: int) -> dict[tuple[int, int], list[_Arc]]:
    """The arcs that leave each node, with their flow conserved."""
    leaving: dict[tuple[int, int], list[_Arc]] = {}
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
            arcs = leaving[rb, width] = [_Arc(model.new_int_var(0, num_rows, ""), *step) for step in steps]
            for arc in arcs:
                entering[arc.head].append(arc.flow)
            model.add(sum(arc.flow for arc in arcs) == sum(entering[rb, width]))
    return leaving
