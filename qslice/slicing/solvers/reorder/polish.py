"""A quick classical descent from a valid allocation."""

import numpy as np

from qslice.core.arrays import Grid
from qslice.core.context import RunContext
from qslice.slicing.model.problem import Problem
from qslice.slicing.solvers.reorder.tiles import TileAnnealer, TilePool, TileTask

_PASSES = 8
_MOVES_PER_ROW = 500  # in one pass
_LEAST_MOVES = 10_000  # a few milliseconds


def polish(problem: Problem, grid: Grid, context: RunContext) -> Grid:
    """A new grid that is no worse, by the moves of `reorder` at zero temperature.

    A first short pass is made even if time is up, since that is when a sampler hands over its answer.
    """
    annealer = TileAnnealer(problem)
    annealer.load_kernel(context)
    first_pass = TileTask(grid, annealer.whole, _LEAST_MOVES, context.next_seed())
    grid = annealer.anneal(first_pass, stop=np.zeros(1, dtype=bool)).best.layouts
    moves = max(_LEAST_MOVES, _MOVES_PER_ROW * annealer.num_rows)
    with TilePool(annealer, context) as pool:
        for _ in range(_PASSES):
            (report,) = pool.run([TileTask(grid, annealer.whole, moves, context.next_seed())])
            grid = report.best.layouts
            if report.best.change == 0:
                break
    return grid
