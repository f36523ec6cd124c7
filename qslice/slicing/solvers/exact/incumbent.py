"""The best allocation so far, with the best proven bound."""

import math

from qslice.core.arrays import Grid
from qslice.core.context import RunContext
from qslice.slicing.solvers.exact.integer_costs import IntegerCosts


class BoundedIncumbent:
    def __init__(self, scaled: IntegerCosts, grid: Grid, context: RunContext) -> None:
        self._problem, self._resolution, self._context = scaled.problem, scaled.resolution, context
        self.grid, self.value, self.bound = grid, self._problem.total_cost(grid), -math.inf

    def keep_if_better(self, grid: Grid) -> None:
        """Keep a valid allocation if it is better by the real total cost, of which a search may see only a part."""
        if (value := self._problem.total_cost(grid)) < self.value:
            self.grid, self.value = grid, value
            self._context.record(value)

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    @property
    def is_proven(self) -> bool:
        return self.value - self.bound < self._resolution and self._problem.at_most(self.value, self.bound)

    def __str__(self) -> str:
        return f"best {self.value:.6g}, bound {self.bound:.6g}"
