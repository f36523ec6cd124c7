"""Annealing tiles: groups of cells that can be worked on at the same time."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple, Self

import numpy as np

from qslice.core.arrays import IDLE, Bools, Floats, Grid, Ints, concatenated_ranges
from qslice.core.context import RunContext
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.run_costs import run_costs
from qslice.slicing.solvers.reorder import kernel
from qslice.slicing.solvers.reorder.workspace import Patch, RowRules, workspace

_POLL_S = 0.05
_SAMPLE_LINKS = 12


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
    change: float  # in the total cost, since the task began


class TileReport(NamedTuple):
    last: Visit
    best: Visit
    moves: int
    rises: Floats  # the latest rises in cost that were proposed for one cell


class TileAnnealer:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        # Under `contiguous` all slots are the same, so one is searched, and pays for all.
        self._num_slots = 1 if problem.contiguous else problem.num_slots
        self._repeats = problem.num_slots // self._num_slots
        self.num_cells, self.num_rows = problem.num_cells, problem.num_cells * self._num_slots
        self._costs, weight = run_costs(problem), self._repeats * problem.costs.weight
        self._rules = _row_rules(problem) if problem.has_rules or problem.move_cost else None
        if self._rules is not None:  # a run may want any start, since it settles afterwards
            self._costs = self._costs._replace(may_start=np.ones_like(self._costs.may_start))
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

    def without_border(self, cells: Ints) -> Tile:
        """The cells as a network of their own."""
        tile = self.tile(cells)
        is_inside = tile.linked < len(cells)
        first_link = np.append(0, np.cumsum(is_inside))[tile.first_link]
        return Tile(cells, cells, first_link, tile.linked[is_inside], tile.link_weights[is_inside])

    def linked_to(self, sample: Ints, rng: np.random.Generator) -> Tile:
        """Every cell, with its links' weight spread over fixed copies of a few random cells of `sample` instead."""
        cells, links = np.arange(self.num_cells), self.problem.adjacency
        linked = self.num_cells + rng.integers(len(sample), size=self.num_cells * _SAMPLE_LINKS)
        weights = np.bincount(links.cell, links.weight, self.num_cells).repeat(_SAMPLE_LINKS) / _SAMPLE_LINKS
        return Tile(cells, np.append(cells, sample), _SAMPLE_LINKS * np.arange(self.num_cells + 1), linked, weights)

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
        grid = np.ascontiguousarray(task.grid[tile.with_border, : self._num_slots], dtype=np.int8)
        last, weight = grid[: len(tile.cells)], self._weight[tile.with_border]
        patch = Patch(grid, last.copy(), weight, tile.first_link, tile.linked, tile.link_weights, self._resolution)
        rows, scratch = workspace(patch, task.seed)
        schedule = float(task.hot), float(task.cold), int(task.moves)
        rules = self._rules_of(tile.cells)
        change, lowest, moves = kernel.anneal(self._costs, patch, rules, rows, scratch, *schedule, stop)
        last, best = (layouts.repeat(self._repeats, axis=1) for layouts in (last, patch.best))
        return TileReport(Visit(last, change), Visit(best, lowest), moves, scratch.rises[scratch.rises > 0])

    def _rules_of(self, cells: Ints) -> RowRules | None:
        if (rules := self._rules) is None:
            return None
        pattern = rules.pattern.reshape(self.num_cells, -1)[cells].ravel()
        return rules._replace(pattern=pattern, previous=rules.previous[cells], move_cost=rules.move_cost[cells])

    def load_kernel(self, context: RunContext) -> None:
        """Compile the kernel that this problem needs, or read it from the cache, while the clock stands still."""
        with context.paused():
            idle = np.broadcast_to(np.int8(IDLE), self.problem.shape)
            self.anneal(TileTask(idle, self.tile(np.arange(1)), 0, 0), np.zeros(1, dtype=bool))


def _row_rules(problem: Problem) -> RowRules:
    pattern, may_start = problem.allowed.pattern, problem.allowed.may_start
    if problem.contiguous:
        combinations, pattern = np.unique(pattern, axis=0, return_inverse=True)
        may_start = np.stack([may_start[np.unique(slots)].all(axis=0) for slots in combinations])
    room_rbs = np.zeros(may_start.shape, dtype=np.int16)
    for item, width in enumerate(problem.item_widths.tolist()):
        for start in reversed(range(problem.num_rbs - width + 1)):
            beyond = room_rbs[:, item, start + width] if start + width < problem.num_rbs else 0
            room_rbs[:, item, start] = np.where(may_start[:, item, start], width + beyond, 0)
    no_plan = np.zeros((problem.num_cells, 0, 0), dtype=np.int8), np.zeros(problem.num_cells, dtype=bool)
    previous, counted = problem.previous or no_plan
    move_cost = np.where(counted, float(problem.move_cost), 0.0)
    guards = problem.guards.astype(np.int64)
    return RowRules(pattern.astype(np.int64).ravel(), room_rbs, guards, problem.contiguous, previous, move_cost)


class TilePool:
    """Runs tasks on threads, while the caller watches the clock. `on_wait` is called several times a second."""

    def __init__(self, annealer: TileAnnealer, context: RunContext, on_wait: Callable[[], None] = lambda: None) -> None:
        self._annealer, self._context, self._on_wait = annealer, context, on_wait
        self._threads = ThreadPoolExecutor(context.threads, thread_name_prefix="qslice-search")
        self._stop = np.zeros(1, dtype=bool)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop[0] = True  # an exception must not wait for the tasks
        self._threads.shutdown(cancel_futures=True)

    def run(self, tasks: Sequence[TileTask], at_most_s: float = math.inf) -> list[TileReport]:
        """The reports, in order. When time is up, tasks end early with what they have."""
        deadline_s = self._context.elapsed_s + at_most_s
        self._stop[0] = False
        futures = [self._threads.submit(self._annealer.anneal, task, self._stop) for task in tasks]
        while True:
            left_s = min(self._context.remaining_s, deadline_s - self._context.elapsed_s)
            self._stop[0] = left_s <= 0
            if not wait(futures, timeout=min(left_s, _POLL_S) if left_s > 0 else None).not_done:
                return [future.result() for future in futures]
            self._on_wait()
