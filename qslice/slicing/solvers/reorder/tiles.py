"""Annealing tiles: groups of cells that can be worked on at the same time."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple, Self

import numpy as np

from qslice.core.arrays import Bools, Floats, Grid, Ints, concatenated_ranges
from qslice.core.control import Control
from qslice.slicing.evaluation.objectives import pose
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.run_costs import run_costs
from qslice.slicing.model.scenario import Scenario
from qslice.slicing.solvers.reorder import kernel
from qslice.slicing.solvers.reorder.workspace import Patch, workspace

_POLL_S = 0.05


class Tile(NamedTuple):
    """Cells to anneal. Its links are as in `Patch`."""

    cells: Ints
    with_border: Ints  # the cells, then their other neighbours
    first_link: Ints
    linked: Ints
    link_weights: Floats


class TileTask(NamedTuple):
    """Anneal a copy of a tile's cells in `grid`, with all other cells fixed."""

    grid: Grid
    tile: Tile
    moves: int
    seed: int
    hot: float = 0.0
    cold: float = 0.0


class Visit(NamedTuple):
    """An allocation that a task met."""

    layouts: Grid  # of the tile's cells
    change: float  # in the objective, since the task began


class TileReport(NamedTuple):
    last: Visit
    best: Visit
    moves: int
    rises: Floats  # the latest rises in cost that were proposed for one cell


class TileAnnealer:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.num_cells, self.num_rows = problem.num_cells, problem.num_cells * problem.num_slots
        self._costs, weight = run_costs(problem), problem.costs.weight
        self._weight = np.pad(weight, ((0, 0), (0, 1)))
        within, across = (max(table.max(), -table.min()) for table in (self._costs.within, self._costs.across))
        self._resolution = 1e-13 * float(weight.max() * max(within, across * problem.link_weights.max(initial=0)))
        self.whole = self.tile(np.arange(self.num_cells))

    def tile(self, cells: Ints) -> Tile:
        links = self.problem.adjacency
        degree = links.first[cells + 1] - links.first[cells]
        entries = concatenated_ranges(links.first[cells], degree)
        with_border = np.concatenate([cells, np.setdiff1d(links.neighbour[entries], cells)])
        order = np.argsort(with_border)
        linked = order[np.searchsorted(with_border, links.neighbour[entries], sorter=order)]
        return Tile(cells, with_border, np.append(0, np.cumsum(degree)), linked, links.weight[entries])

    def tiles(self, size: int, rng: np.random.Generator) -> list[Tile]:
        """Random tiles of up to `size` cells, the largest first. No link joins two, so cells between are in none."""
        is_free, groups = [True] * self.num_cells, []
        for first in rng.permutation(self.num_cells).tolist():
            if not is_free[first]:
                continue
            is_free[first], reached = False, [first]
            for number, cell in enumerate(reached):  # breadth first: the list grows as it is read
                if number == size:
                    break
                for other in self.problem.neighbours[cell]:
                    if is_free[other]:
                        is_free[other] = False
                        reached.append(other)
            groups.append(reached[:size])
        # Scraps share a tile, so that each task is worth its fixed cost.
        merged: list[list[int]] = []
        for group in sorted(groups, key=len, reverse=True):
            if merged and len(merged[-1]) + len(group) <= size // 2:
                merged[-1] += group
            else:
                merged.append(group)
        return [self.tile(np.array(group)) for group in sorted(merged, key=len, reverse=True)]

    def anneal(self, task: TileTask, stop: Bools) -> TileReport:
        """Releases the GIL, and ends early once `stop[0]` is set."""
        tile = task.tile
        grid = np.ascontiguousarray(task.grid[tile.with_border], dtype=np.int8)
        last, weight = grid[: len(tile.cells)], self._weight[tile.with_border]
        patch = Patch(grid, last.copy(), weight, tile.first_link, tile.linked, tile.link_weights, self._resolution)
        rows, scratch = workspace(patch, task.seed)
        schedule = float(task.hot), float(task.cold), int(task.moves)
        change, lowest, moves = kernel.anneal(self._costs, patch, rows, scratch, *schedule, stop)
        return TileReport(Visit(last, change), Visit(patch.best, lowest), moves, scratch.rises[scratch.rises > 0])


class TilePool:
    """Runs tasks on threads, while the caller watches the clock. `on_wait` is called several times a second."""

    def __init__(self, annealer: TileAnnealer, control: Control, on_wait: Callable[[], None] = lambda: None) -> None:
        self._annealer, self._control, self._on_wait = annealer, control, on_wait
        self._threads = ThreadPoolExecutor(control.threads, thread_name_prefix="qslice-search")
        self._stop = np.zeros(1, dtype=bool)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop[0] = True  # an exception must not wait for the tasks
        self._threads.shutdown(cancel_futures=True)

    def run(self, tasks: Sequence[TileTask], at_most_s: float = math.inf) -> list[TileReport]:
        """The reports, in order. When time is up, tasks end early with what they have."""
        deadline_s = self._control.elapsed_s + at_most_s
        self._stop[0] = False
        futures = [self._threads.submit(self._annealer.anneal, task, self._stop) for task in tasks]
        while True:
            left_s = min(self._control.remaining_s, deadline_s - self._control.elapsed_s)
            self._stop[0] = left_s <= 0
            if not wait(futures, timeout=min(left_s, _POLL_S) if left_s > 0 else None).not_done:
                return [future.result() for future in futures]
            self._on_wait()


def load_kernel() -> None:
    """Compile the kernel, or read it from the cache, by making no move in the smallest scenario."""
    scenario = Scenario.from_dict(
        {"grid": {"num_rbs": 1}, "slices": [{"name": "slice", "numerology": 0}], "cells": [{"name": "cell"}]}
    )
    annealer = TileAnnealer(pose(scenario))
    annealer.anneal(TileTask(np.zeros(scenario.shape, dtype=np.int8), annealer.whole, 0, 0), np.zeros(1, dtype=bool))
