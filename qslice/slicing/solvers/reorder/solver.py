"""`reorder`: classical simulated annealing over valid allocations. It does not use the QUBO.

After a short descent, copies of the allocation are cooled side by side, in epochs. A small network has many copies; a
large one has a single copy, cut into new tiles for each epoch. Without a time limit no choice here depends on the
threads or the clock, so neither does the answer.
"""

import math
from dataclasses import dataclass

import numpy as np

from qslice.core.arrays import Floats, Grid
from qslice.core.context import RunContext
from qslice.core.proposal import Proposal
from qslice.options.solver import ReorderOptions
from qslice.slicing.model.fitting import adapted_previous
from qslice.slicing.model.problem import Problem
from qslice.slicing.solvers.heuristic import heuristic_grid
from qslice.slicing.solvers.reorder.tiles import Tile, TileAnnealer, TilePool, TileTask, Visit

_MAX_UNTILED_CELLS = 128
_MIN_COPIES, _MAX_COPIES = 4, 32
_DESCENT_SHARE = 0.1  # of the effort, at most
_SAMPLE_SHARE = 0.07  # of the effort, at most, for solving a sample, and again for matching it
_SAMPLE_CELLS, _SAMPLE_COPIES, _SAMPLE_MOVES = 64, 8, 400_000
_MATCHING_MOVES_PER_ROW = 1_000
_QUENCH_SHARE = 0.1  # the end of a cooling, which falls much further and goes on from the best allocation met
_WORTHWHILE_MOVES = 3_000  # a task's fixed cost is small beside this many
_FULL_HEAT_MOVES_PER_ROW = 2_500  # a shorter cooling starts cooler, as it could not rebuild what it melts
_PAPER_RBS, _PAPER_DEGREE, _PAPER_MOVES = 250, 4, 3_000_000  # the paper's size, and about a second of two cores
_PAPER_CONTIGUOUS_MOVES = 500_000
_LEAST_MOVES = 50_000


def propose(problem: Problem, options: ReorderOptions, context: RunContext) -> Proposal:
    annealer = TileAnnealer(problem)
    annealer.load_kernel(context)
    return Proposal(_Coolings(annealer, _start(problem), _moves(problem, options), context).run())


def _start(problem: Problem) -> Grid:
    """Algorithm 1's allocation, unless the previous plan, adapted to today's shares, has the lower total cost."""
    if not problem.move_cost:
        return heuristic_grid(problem)
    return min(adapted_previous(problem), heuristic_grid(problem), key=problem.total_cost)


def _moves(problem: Problem, options: ReorderOptions) -> float:
    if options.sweeps:
        return options.sweeps * max(1, int(problem.block_counts.sum()))
    if options.time_limit:
        return math.inf
    size, paper_moves = int(problem.shares.sum()) / _PAPER_RBS, _PAPER_MOVES
    if problem.contiguous:  # one slot, and a few runs in place of many blocks
        size, paper_moves = size / problem.num_slots, _PAPER_CONTIGUOUS_MOVES
    # A move takes time in proportion to a cell's links.
    crowding = max(1, 2 * len(problem.link_ends) / problem.num_cells / _PAPER_DEGREE)
    return max(_LEAST_MOVES, round(paper_moves * min(size**2, size**0.55) / crowding))


@dataclass(frozen=True, eq=False)
class _Copy:
    grid: Grid
    cost: float

    def after(self, tiles: list[Tile], visits: list[Visit]) -> "_Copy":
        grid = self.grid.copy()
        for tile, visit in zip(tiles, visits, strict=True):
            grid[tile.cells] = visit.layouts
        return _Copy(grid, self.cost + sum(visit.change for visit in visits))


class _Coolings:
    """`run` gives the best allocation met, `start` included. `moves` may be infinite under a time limit."""

    def __init__(self, annealer: TileAnnealer, start: Grid, moves: float, context: RunContext) -> None:
        self._annealer, self._context = annealer, context
        self._is_tiled = annealer.num_cells > _MAX_UNTILED_CELLS
        self._keep(_Copy(start, annealer.problem.total_cost(start)))
        self._moves, self._moves_made = moves, 0
        self._span_s = context.remaining_s
        self._moves_per_s = math.inf  # on all threads together
        self._pool = TilePool(annealer, context, self._report)

    @property
    def _done(self) -> float:
        """The fraction of the moves or of the time, whichever is further on, so that a cooling always ends cold."""
        if self._context.should_stop:
            return 1.0
        by_clock = 1 - self._context.remaining_s / self._span_s if math.isfinite(self._span_s) else 0.0
        return max(self._moves_made / self._moves, by_clock)

    @property
    def _affordable_moves(self) -> float:
        return min(self._moves, self._moves_per_s * self._span_s)

    def _report(self) -> None:
        self._context.report(self._done, f"best {self._best.cost:.6g}")

    def _keep(self, best: _Copy) -> None:
        self._best = best
        self._context.record(best.cost)

    def _count(self, moves: int, seconds: float) -> None:
        self._moves_made += moves
        self._moves_per_s = max(moves, 1) / max(seconds, 1e-6)
        self._report()

    def run(self) -> Grid:
        with self._pool:
            rises = self._descend(self._best)
            # On a busy machine the descent's time may be up before it has begun.
            while self._moves_made < min(_WORTHWHILE_MOVES, _DESCENT_SHARE * self._moves) and self._done < 1:
                rises = self._descend(self._best)
            is_large = self._annealer.num_cells > _SAMPLE_CELLS
            if self._annealer.problem.has_rules and is_large and len(rises) and self._done < 1:
                self._try_one_order(rises)
            start = self._best
            while self._done < 1:
                self._cool(start, rises)
        return self._best.grid

    def _descend(self, start: _Copy) -> Floats:
        """Give an early answer, a first measure of speed, and a sample of the rises in cost around a local minimum."""
        annealer, context = self._annealer, self._context
        moves = math.ceil(min(max(5_000, 300 * annealer.num_rows), _DESCENT_SHARE * self._moves))
        began_s = context.elapsed_s
        task = TileTask(start.grid, annealer.whole, moves, context.next_seed())
        (report,) = self._pool.run([task], _DESCENT_SHARE * self._span_s)
        if (found := start.after([annealer.whole], [report.best])).cost < self._best.cost:
            self._keep(found)
        self._count(report.moves, (context.elapsed_s - began_s) / context.threads)
        return report.rises

    def _try_one_order(self, rises: Floats) -> None:
        """Solve a sample of the network, make every cell match it, and descend from there.

        Rules leave Algorithm 1's cells in different orders of their slices. A descent turns those into regions of one
        order each, and cooling can hardly move the borders between regions.
        """
        annealer, context, grid = self._annealer, self._context, self._best.grid.copy()
        small, typical = np.quantile(rises, [0.1, 0.5])
        most_moves, most_s = _SAMPLE_SHARE * self._affordable_moves, _SAMPLE_SHARE * self._span_s
        sample = annealer.without_border(annealer.tiles(_SAMPLE_CELLS, context.rng)[0].cells)
        moves = math.ceil(min(_SAMPLE_MOVES, most_moves / _SAMPLE_COPIES))
        heats = np.geomspace(small, 2 * typical, _SAMPLE_COPIES)
        tasks = [TileTask(grid, sample, moves, context.next_seed(), hot, small / 5) for hot in heats]
        reports = self._pool.run(tasks, most_s)
        grid[sample.cells] = min((report.best for report in reports), key=lambda visit: visit.change).layouts
        everyone = annealer.linked_to(sample.cells, context.rng)
        moves = math.ceil(min(_MATCHING_MOVES_PER_ROW * annealer.num_rows, most_moves))
        reports += self._pool.run([TileTask(grid, everyone, moves, context.next_seed(), typical, small / 5)], most_s)
        self._moves_made += sum(report.moves for report in reports)
        matched = reports[-1].best.layouts
        self._descend(_Copy(matched, annealer.problem.total_cost(matched)))

    def _divide(self, moves: float) -> tuple[int, int]:
        """Coolings one after another, and copies in each. Past a length that grows with the size, more beat longer."""
        wanted = moves / max(20_000, 1_500 * self._annealer.num_rows**2)
        if self._is_tiled:
            return max(1, int(wanted)), 1
        coolings = max(1, math.ceil(wanted / _MAX_COPIES))
        multiple = self._context.threads if self._affordable_moves < self._moves else _MIN_COPIES
        return coolings, multiple * max(1, round(wanted / coolings / multiple))

    def _cool(self, start: _Copy, rises: Floats) -> None:
        """One cooling, with an equal share of the effort that is left."""
        began = self._done
        coolings, copies = self._divide(self._affordable_moves * (1 - began))
        share = (1 - began) / coolings
        moves_per_row = self._affordable_moves * share / (copies * self._annealer.num_rows)
        hot, cold = _temperatures(rises, copies, moves_per_row, self._annealer.problem.contiguous)
        step = 1 / int(np.clip(moves_per_row / 500, 20 if self._is_tiled else 10, 100 if self._is_tiled else 40))
        states, least_moves = [start] * copies, max(_WORTHWHILE_MOVES, 30 * self._annealer.num_rows)
        while (done := self._done) < min(1, began + share):
            phase = (done - began) / share
            schedules = [(_temperature(first, cold, phase), _temperature(first, cold, phase + step)) for first in hot]
            part = share * step / copies
            # Without a floor, fixed costs would lower the measured speed, and so the next epoch's moves, in a spiral.
            moves = min(self._moves * part, max(self._affordable_moves * part, least_moves))
            states = self._epoch(states, schedules, moves, is_quench=phase + step / 2 > 1 - _QUENCH_SHARE)

    def _epoch(
        self, states: list[_Copy], schedules: list[tuple[float, float]], moves: float, is_quench: bool
    ) -> list[_Copy]:
        """Give each copy `moves` moves, between the two temperatures of its schedule."""
        annealer, context = self._annealer, self._context
        began_s = context.elapsed_s
        tile_cells = min(max(32, annealer.num_cells // 8), _MAX_UNTILED_CELLS)
        tiles = annealer.tiles(tile_cells, context.rng) if self._is_tiled else [annealer.whole]
        moves_per_cell = moves / sum(len(tile.cells) for tile in tiles)
        tasks = [
            TileTask(
                state.grid, tile, max(1, math.ceil(moves_per_cell * len(tile.cells))), context.next_seed(), *schedule
            )
            for state, schedule in zip(states, schedules, strict=True)
            for tile in tiles
        ]
        reports = self._pool.run(tasks)
        following = []
        for copy, state in enumerate(states):
            own = reports[copy * len(tiles) : (copy + 1) * len(tiles)]
            best = state.after(tiles, [report.best for report in own])
            if best.cost < self._best.cost:
                self._keep(best)
            following.append(best if is_quench else state.after(tiles, [report.last for report in own]))
        self._count(sum(report.moves for report in reports), context.elapsed_s - began_s)
        return following


def _temperatures(rises: Floats, copies: int, moves_per_row: float, contiguous: bool) -> tuple[Floats, float]:
    """Each copy's first temperature, and the one at which the quench begins, in the objective's own units."""
    if not len(rises):
        return np.zeros(copies), 0.0
    small, typical = np.quantile(rises, [0.1, 0.5])
    # Copies start at different heats, because no one heat suits every objective.
    # Whole runs need more of it before a network can change the order of its slices.
    hot = np.geomspace(0.7 * small, max(1.2 * small, (2 if contiguous else 0.3) * typical), copies)
    cold = 0.05 * small
    return np.maximum(cold, hot * min(1, math.sqrt(moves_per_row / _FULL_HEAT_MOVES_PER_ROW))), cold


def _temperature(hot: float, cold: float, phase: float) -> float:
    if hot == 0:
        return 0.0
    return math.exp(np.interp(phase, [0, 1 - _QUENCH_SHARE, 1], np.log([hot, cold, cold / 20])))
