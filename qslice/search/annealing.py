"""Simulated annealing over valid allocations: the temperatures, and how the effort is divided.

After a short descent, copies of the allocation are cooled side by side, in epochs. A small network has many copies; a
large one has a single copy, cut into new tiles for each epoch. Without a time limit no choice here depends on the
threads or the clock, so neither does the answer.
"""

import math

import numpy as np

from qslice.arrays import Floats, Grid
from qslice.control import Control
from qslice.search.network import Network, Task
from qslice.search.workers import Workers

_MAX_UNTILED_CELLS = 128
_MIN_COPIES, _MAX_COPIES = 4, 32
_DESCENT_SHARE = 0.1  # of the effort, at most
_QUENCH_SHARE = 0.1  # the end of a cooling, which falls much further and keeps the best allocation that it meets
_FULL_HEAT_MOVES_PER_ROW = 5_000  # a shorter cooling starts cooler, as it could not rebuild what it melts


def anneal(network: Network, start: Grid, start_cost: float, moves: float, control: Control) -> Grid:
    """The best allocation met, `start` included. `moves` may be infinite under a time limit."""
    return _Search(network, start, start_cost, moves, control).run()


class _Search:
    def __init__(self, network: Network, start: Grid, start_cost: float, moves: float, control: Control) -> None:
        self._network, self._control = network, control
        self._is_tiled = network.num_cells > _MAX_UNTILED_CELLS
        self._best, self._best_cost = start, start_cost
        self._moves, self._moves_made = moves, 0
        self._span_s = control.remaining_s
        self._moves_per_s = math.inf  # on all threads together
        self._workers = Workers(network, control, self._report)

    @property
    def _done(self) -> float:
        """The fraction of the moves or of the time, whichever is further on, so that a cooling always ends cold."""
        if self._control.should_stop:
            return 1.0
        by_clock = 1 - self._control.remaining_s / self._span_s if math.isfinite(self._span_s) else 0.0
        return max(self._moves_made / self._moves, by_clock)

    @property
    def _affordable_moves(self) -> float:
        return min(self._moves, self._moves_per_s * self._span_s)

    def _report(self) -> None:
        self._control.report(self._done, f"best {self._best_cost:.6g}")

    def run(self) -> Grid:
        with self._workers:
            rises = self._descend()
            start, start_cost = self._best, self._best_cost
            coolings, copies = self._divide_effort()
            moves_per_row = self._affordable_moves / (coolings * copies * self._network.num_rows)
            hot, cold = _temperatures(rises, copies, moves_per_row)
            epochs = int(np.clip(moves_per_row / 200, 20, 100)) if self._is_tiled else 20
            while (began := self._done) < 1:
                # Time lost to a slow epoch comes out of the coolings that are left, equally.
                share = (1 - began) / max(1, round((1 - began) * coolings))
                grids, costs = [start.copy() for _ in range(copies)], np.full(copies, start_cost)
                while (done := self._done) < min(1, began + share):
                    self._epoch(grids, costs, hot, cold, (done - began) / share, 1 / epochs, share)
        return self._best

    def _descend(self) -> Floats:
        """Give an early answer, a first measure of speed, and a sample of the rises in cost around a local minimum."""
        network, control = self._network, self._control
        moves = math.ceil(min(max(5_000, 300 * network.num_rows), _DESCENT_SHARE * self._moves))
        began_s = control.elapsed_s
        task = Task(self._best, network.whole, moves, control.next_seed())
        (outcome,) = self._workers.run([task], _DESCENT_SHARE * self._span_s)
        self._count(outcome.moves, (control.elapsed_s - began_s) / control.threads)
        self._best, self._best_cost = outcome.layouts, self._best_cost + outcome.change
        return outcome.rises

    def _count(self, moves: int, seconds: float) -> None:
        self._moves_made += moves
        self._moves_per_s = max(moves, 1) / max(seconds, 1e-6)
        self._report()

    def _divide_effort(self) -> tuple[int, int]:
        """Coolings one after another, and copies in each. Past a length that grows with the size, more beats longer."""
        wanted = self._affordable_moves / max(20_000, 5_000 * self._network.num_rows**2)
        if self._is_tiled:
            return max(1, int(wanted)), 1
        coolings = max(1, math.ceil(wanted / _MAX_COPIES))
        multiple = self._control.threads if self._affordable_moves < self._moves else _MIN_COPIES
        return coolings, multiple * max(1, round(wanted / coolings / multiple))

    def _epoch(
        self, grids: list[Grid], costs: Floats, hot: Floats, cold: float, phase: float, step: float, share: float
    ) -> None:
        """Advance `grids` and their `costs` by a `step` from `phase` of a cooling that has `share` of the effort."""
        network, control = self._network, self._control
        began_s = control.elapsed_s
        tile_cells = int(np.clip(network.num_cells // 8, 32, 128))
        tiles = network.tiles(tile_cells, control.rng) if self._is_tiled else [network.whole]
        moves_per_cell = self._affordable_moves * share * step / (len(grids) * sum(len(tile.cells) for tile in tiles))
        owners, tasks = [], []
        for copy, grid in enumerate(grids):
            ends = (_temperature(hot[copy], cold, at) for at in (phase, phase + step))
            schedule = (*ends, phase + step / 2 > 1 - _QUENCH_SHARE)
            for tile in tiles:
                owners.append(copy)
                tasks.append(
                    Task(grid, tile, math.ceil(moves_per_cell * len(tile.cells)), control.next_seed(), *schedule)
                )
        outcomes = self._workers.run(tasks)
        for copy, task, outcome in zip(owners, tasks, outcomes, strict=True):
            grids[copy][task.tile.cells] = outcome.layouts
            costs[copy] += outcome.change
        if costs.min() < self._best_cost:
            self._best, self._best_cost = grids[costs.argmin()].copy(), float(costs.min())
        self._count(sum(outcome.moves for outcome in outcomes), control.elapsed_s - began_s)


def _temperatures(rises: Floats, copies: int, moves_per_row: float) -> tuple[Floats, float]:
    """Each copy's first temperature, and the one at which the quench begins, in the objective's own units."""
    if not len(rises):
        return np.zeros(copies), 0.0
    small, typical = np.quantile(rises, [0.1, 0.5])
    # Copies start at different heats, because no one heat suits every objective.
    hot = np.geomspace(0.7 * small, max(1.2 * small, 0.3 * typical), copies)
    cold = 0.05 * small
    return np.maximum(cold, hot * min(1, math.sqrt(moves_per_row / _FULL_HEAT_MOVES_PER_ROW))), cold


def _temperature(hot: float, cold: float, phase: float) -> float:
    if hot == 0:
        return 0.0
    return math.exp(np.interp(phase, [0, 1 - _QUENCH_SHARE, 1], np.log([hot, cold, cold / 20])))
