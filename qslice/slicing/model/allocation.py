"""An allocation as users see it (named runs of blocks), and as solvers do (a grid)."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from qslice.core.arrays import IDLE, Bools, Grid, Ints, concatenated_ranges
from qslice.core.errors import InputError, unknown
from qslice.core.result import Allocation, Run
from qslice.slicing.model.scenario import Scenario

AllocationLike = Iterable[Run | Mapping[str, Any]]


def mirrored(scenario: Scenario, allocation: AllocationLike) -> Allocation:
    """With the band turned end for end. That changes the INI but not the paper's objective, and may break alignment."""
    num_rbs = scenario.grid.num_rbs
    return Allocation(run._replace(start=num_rbs - run.start - run.length) for run in Allocation(allocation))


class RunTable(NamedTuple):
    """Runs as columns of numbers, with cells and slices by their index in a scenario."""

    cell: Ints
    slice: Ints
    slot: Ints
    start: Ints
    length: Ints


def index_runs(scenario: Scenario, allocation: Allocation) -> RunTable:
    """Raises InputError for a name that the scenario does not have."""
    cells, slices = scenario.cell_index, scenario.slice_index
    for number, run in enumerate(allocation):
        for kind, name, known in (("cell", run.cell, cells), ("slice", run.slice, slices)):
            if name not in known:
                raise InputError(f"allocation[{number}]: {unknown(kind, name, known)}")
    rows = [(cells[run.cell], slices[run.slice], *run[2:]) for run in allocation]
    return RunTable(*np.array(rows, dtype=np.int64).reshape(-1, 5).T)


def name_runs(scenario: Scenario, runs: RunTable) -> Allocation:
    cells, slices = list(scenario.cell_index), list(scenario.slice_index)
    return Allocation(Run(cells[cell], slices[index], *rest) for cell, index, *rest in np.column_stack(runs).tolist())


def _run_starts(grid: Grid) -> Bools:
    starts = np.ones(grid.shape, dtype=bool)
    starts[..., 1:] = grid[..., 1:] != grid[..., :-1]
    return starts


def grid_runs(grid: Grid, *, with_idle: bool = False) -> RunTable:
    """The longest runs of a grid, in order of cell, slot and start."""
    first = np.flatnonzero(_run_starts(grid))
    length = np.diff(first, append=grid.size)
    owner = grid.ravel()[first].astype(np.int64)
    kept = (owner != IDLE) | with_idle
    cell, slot, start = np.unravel_index(first[kept], grid.shape)
    return RunTable(cell, owner[kept], slot, start, length[kept])


def paint_runs(scenario: Scenario, runs: RunTable) -> Grid:
    """The grid of runs that lie in the band and do not overlap."""
    grid = np.full(scenario.shape, IDLE, dtype=np.int8)
    first = np.ravel_multi_index((runs.cell, runs.slot, runs.start), scenario.shape)
    grid.ravel()[concatenated_ranges(first, runs.length)] = np.repeat(runs.slice, runs.length)
    return grid


def block_starts(grid: Grid, widths: Ints) -> Grid:
    """The slice whose block starts at each base RB, or IDLE. `grid` may have any leading axes."""
    position = np.arange(grid.shape[-1], dtype=np.int16)
    into_run = position - np.maximum.accumulate(_run_starts(grid) * position, axis=-1)
    return np.where(into_run % widths.astype(np.int16)[grid] == 0, grid, np.int8(IDLE))
