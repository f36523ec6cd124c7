"""Exact searches under `contiguous`, for the few cells that first fit and counting leave open."""

from typing import TYPE_CHECKING

import numpy as np

from qslice.core.arrays import Floats
from qslice.slicing.model.allowed import allowed_starts
from qslice.slicing.model.first_fit import CellTask, Placement, extended

if TYPE_CHECKING:
    from qslice.slicing.model.scenario import Scenario

_ANY_WIDTH = 0  # at a row's start and after a guard, a block of any numerology may follow


def order_runs(task: CellTask) -> Placement | None:
    """Try every order of the runs, each as low as it fits. None if no order fits.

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
    """The most base RBs of one slot that can be placed, if runs may be shortened or left out."""
    allowed, num_rbs = allowed_starts(scenario), scenario.grid.num_rbs
    may_start = allowed.in_cell(cell).min(axis=0)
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
