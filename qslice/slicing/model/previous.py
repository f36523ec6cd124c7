"""The plan that a network runs now, against which a new one counts its moved base RBs."""

from typing import NamedTuple

import numpy as np

from qslice.core.arrays import IDLE, Bools, Grid, Ints, read_only
from qslice.core.errors import InputError
from qslice.core.result import Allocation
from qslice.slicing.model.scenario import Scenario


class PreviousPlan(NamedTuple):
    """An earlier allocation on the present scenario's grid. It need not be valid there."""

    grid: Grid  # IDLE also where a slice that has since gone was sent
    counted: Bools  # [cells]: those that the plan has too. A new cell moves nothing.

    def moved_rbs(self, layouts: Grid, cells: Ints | int | slice = slice(None)) -> Ints:
        """The base RBs that a slice holds now and did not hold before, for each of `layouts` of `cells`."""
        return ((layouts != IDLE) & (layouts != self.grid[cells])).sum(axis=(-2, -1)) * self.counted[cells]


def previous_plan(scenario: Scenario, allocation: Allocation) -> PreviousPlan:
    """Cells, slices, slots and base RBs that `scenario` no longer has are passed over. Raises InputError."""
    grid, counted = np.full(scenario.shape, IDLE, dtype=np.int8), np.zeros(len(scenario.cells), dtype=bool)
    if not allocation:
        raise InputError("has no allocation")
    for run in allocation:
        if (cell := scenario.cell_index.get(run.cell)) is None:
            continue
        counted[cell] = True
        if run.slot < 0 or run.start < 0:
            raise InputError(f"cell {run.cell!r}: the run of slice {run.slice!r} has a negative slot or start")
        if run.slice in scenario.slice_index and run.slot < scenario.grid.num_slots:
            held = grid[cell, run.slot, run.start : run.start + run.length]
            if (held != IDLE).any():
                place = f"cell {run.cell!r}, slot {run.slot}, base RB {run.start}"
                raise InputError(f"{place}: the run of slice {run.slice!r} lies over another")
            held[:] = scenario.slice_index[run.slice]
    for kind, names, known in (
        ("cell", [run.cell for run in allocation], scenario.cell_index),
        ("slice", [run.slice for run in allocation], scenario.slice_index),
    ):
        if known.keys().isdisjoint(names):
            raise InputError(
                f"has no {kind} in common with the scenario: its first is {names[0]!r}, "
                f"and the scenario's is {next(iter(known))!r}"
            )
    return PreviousPlan(read_only(grid), read_only(counted))
