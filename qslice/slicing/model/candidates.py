"""The costs of choosing among candidate layouts for each cell."""

from collections.abc import Sequence

import numpy as np

from qslice.core.arrays import IDLE, Floats, Grid, Ints
from qslice.slicing.model.allocation import block_starts
from qslice.slicing.model.problem import Problem

_CHUNK_LAYOUTS = 20_000


class Candidates:
    """`layouts[b]` holds cell b's candidates, as [candidates, slots, base RBs]."""

    def __init__(self, problem: Problem, layouts: Sequence[Grid]) -> None:
        self._problem, self._layouts = problem, layouts
        self._starts = [block_starts(cell_layouts, problem.widths) for cell_layouts in layouts]
        self._blocks: list[tuple[Ints, Ints]] = []  # the (slices, starts) that a cell's candidates use in any slot
        for starts in self._starts:
            used = np.zeros(problem.allowed.in_band.shape, dtype=bool)
            used[starts, np.arange(problem.num_rbs)] = True
            slices, positions = np.nonzero(used[:IDLE])
            self._blocks.append((slices, positions))

    def _chosen_blocks(self, cell: int, which: Ints | slice) -> Floats:
        slices, positions = self._blocks[cell]
        return (self._starts[cell][which][..., positions] == slices).astype(float)

    def _pair_matrix(self, cell: int, other: int) -> Floats:
        return self._problem.costs.pair_matrix(cell, self._blocks[cell], other, self._blocks[other])

    def own_costs(self, cell: int) -> Floats:
        """The cost within the cell, with the cost of moving, for each candidate."""
        matrix = self._pair_matrix(cell, cell) / 2
        parts = []
        for first in range(0, len(self._starts[cell]), _CHUNK_LAYOUTS):
            chosen = self._chosen_blocks(cell, slice(first, first + _CHUNK_LAYOUTS))
            parts.append((chosen @ matrix * chosen).sum(axis=(1, 2)))
        costs, previous = np.concatenate(parts), self._problem.previous
        if previous is None:
            return costs
        return costs + self._problem.move_cost * previous.moved_rbs(self._layouts[cell], cell)

    def link_costs(self, cell: int, other: int, which: Ints | slice = slice(None)) -> Floats:
        """The cost across a link, [`which` candidates of `cell`, candidates of `other`]."""
        weight = self._problem.weights_from(cell)[self._problem.neighbours[cell].index(other)]
        field = self._chosen_blocks(cell, which) @ (weight * self._pair_matrix(cell, other))
        return np.tensordot(field, self._chosen_blocks(other, slice(None)), axes=([1, 2], [1, 2]))

    def grid(self, choice: Sequence[int]) -> Grid:
        return np.stack([layouts[index] for layouts, index in zip(self._layouts, choice, strict=True)])
