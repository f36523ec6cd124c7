"""Costing candidate layouts of blocks, for recombination to choose among. This is classical."""

import numpy as np
from scipy import sparse

from qslice.core.arrays import Floats, Grid, Ints
from qslice.slicing.encodings.blocks.extra_terms import ExtraTerms
from qslice.slicing.encodings.blocks.patterns import LINKED, SAME_CELL, position_costs, victim_weights
from qslice.slicing.encodings.blocks.terms import relations
from qslice.slicing.encodings.blocks.variables import Positions
from qslice.slicing.encodings.pool import Choices
from qslice.slicing.model.problem import Problem


class Costing:
    """The uncut objective as sparse matrices over the positions of one slot."""

    def __init__(self, problem: Problem, extra: ExtraTerms | None = None) -> None:
        self._extra = extra
        self._problem, self._positions = problem, Positions(problem)
        tables = position_costs(problem.costs, self._positions)
        self._within, self._across = sparse.csr_array(tables[SAME_CELL]), sparse.csr_array(tables[LINKED])
        self._weight = victim_weights(problem.costs)

    def totals(self, grids: Grid) -> Floats:
        """The objective of each of `grids`, [grids, cells, slots, base RBs]."""
        cells = np.tile(np.arange(grids.shape[1]), len(grids))
        paying, within, across = self._fields(grids.reshape(-1, *grids.shape[2:]), cells)
        paying, within, across = (part.reshape(*grids.shape[:2], -1) for part in (paying, within, across))
        low, high = self._problem.link_ends.T
        links = paying[:, low] * across[:, high] + paying[:, high] * across[:, low]
        return (paying * within).sum(axis=(1, 2)) + (links.sum(axis=2) * self._problem.link_weights).sum(axis=1)

    def objectives_and_costs(self, grids: Grid) -> tuple[Floats, Floats]:
        """Of each of `grids`. The cost is what a run minimises: with moving and any extra terms."""
        objectives = self.totals(grids)
        costs = objectives + self._moving(grids, slice(None)).sum(axis=1) if self._problem.move_cost else objectives
        return objectives, costs + self._extra.energies(grids) if self._extra else costs

    def _moving(self, layouts: Grid, cells: Ints | slice) -> Floats:
        """The cost of moving, [candidates, cells]."""
        previous = self._problem.previous
        assert previous is not None  # a cost of moving needs one
        return self._problem.move_cost * previous.moved_rbs(layouts, cells).astype(float)

    def _fields(self, layouts: Grid, cells: Ints) -> tuple[Floats, Floats, Floats]:
        """By position: each layout's weight as a victim, and what it costs a victim in its cell and a linked one."""
        taken = self._positions.occupied(layouts).astype(float)
        by_position = taken.reshape(len(taken) * layouts.shape[1], len(self._positions)).T
        within, across = ((table @ by_position).T.reshape(taken.shape) for table in (self._within, self._across))
        return taken * self._weight[cells][:, None, self._positions.kind], within, across

    def choices(self, cells: Ints, layouts: Grid, grid: Grid | None = None) -> Choices:
        """`layouts` is [candidates, cells, slots, base RBs]. Costs include moving and the extra terms.

        With a `grid` for the other cells, costs leave out a constant. Without one, `cells` are all the cells.
        """
        choices, extra = self._choices(cells, layouts, grid), self._extra
        if extra is None:
            return choices
        around = layouts[0] if grid is None else grid
        held = Choices(*extra.between_layouts(layouts, cells, around))

        def correction(chosen: Ints) -> Floats:
            """The auxiliary variables are free to follow the choice."""
            return extra.energies_around(layouts[chosen, np.arange(len(cells))], cells, around) - held.costs(chosen)

        return Choices(choices.own + held.own, choices.link + held.link, correction)

    def _choices(self, cells: Ints, layouts: Grid, grid: Grid | None) -> Choices:
        count = len(layouts)
        near, relation, factor = relations(self._problem, cells.tolist())
        rows = layouts.swapaxes(0, 1).reshape(-1, *layouts.shape[2:])
        if grid is not None:
            differing = (layouts != layouts[0]).any(axis=(0, 1, 3))
            rows = np.concatenate([rows, grid[near[len(cells) :]]])[:, differing]
        owner = np.append(np.arange(len(cells)).repeat(count), np.arange(len(cells), len(near)))
        paying, within, across = self._fields(rows, near[owner])
        # einsum, because a threaded BLAS would take the cores from the sampler.
        one_way = np.einsum("asp,bsp->ab", paying, np.ascontiguousarray(across))
        inside = len(cells) * count
        both_ways = (one_way + one_way.T)[:inside] * ((relation == LINKED) * factor)[owner[:inside]][:, owner]
        own = (paying * within)[:inside].sum(axis=(1, 2)) + both_ways[:, inside:].sum(axis=1)
        own = own.reshape(len(cells), count) + (self._moving(layouts, cells).T if self._problem.move_cost else 0)
        return Choices(own, both_ways[:, :inside].reshape(len(cells), count, -1, count))
