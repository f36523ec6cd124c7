"""The one problem object. Every solver, kernel and encoding reads this, and nothing else of a scenario."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qslice.core import tolerance
from qslice.core.arrays import IDLE, Floats, Grid, Ints, read_only
from qslice.slicing.model.allowed import AllowedStarts, allowed_starts
from qslice.slicing.model.costs import PairCosts
from qslice.slicing.model.parts import link_weight
from qslice.slicing.model.previous import PreviousPlan
from qslice.slicing.model.scenario import Scenario


class Adjacency(NamedTuple):
    """Every link in both directions, in order of cell and then of neighbour: compressed sparse rows."""

    first: Ints  # [cells + 1]; the entries of cell b are first[b] to first[b + 1]
    cell: Ints  # [2 · links]
    neighbour: Ints
    weight: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """Made by `evaluation.objectives.make_problem`. Each array is worked out on first use, and is read-only.

    An item is a slice or, last of all so that IDLE indexes it, one idle RB.
    """

    scenario: Scenario = field(repr=False)
    objective: str  # its name
    _make_costs: Callable[["Problem"], PairCosts] = field(repr=False)
    _value: Callable[["Problem", Grid], float] = field(repr=False)
    previous: PreviousPlan | None = field(default=None, repr=False)
    move_cost: float = 0.0  # for each base RB that `previous` counts as moved

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of a grid: cells, slots and base RBs."""
        return self.scenario.shape

    @property
    def num_cells(self) -> int:
        return len(self.scenario.cells)

    @property
    def num_slices(self) -> int:
        return len(self.scenario.slices)

    @property
    def num_slots(self) -> int:
        return self.scenario.grid.num_slots

    @property
    def num_rbs(self) -> int:
        return self.scenario.grid.num_rbs

    @property
    def widths(self) -> Ints:
        """Base RBs in one block, [slices]."""
        return self.scenario.widths

    @property
    def shares(self) -> Ints:
        """Base RBs, [cells, slices]."""
        return self.scenario.shares

    @cached_property
    def block_counts(self) -> Ints:
        """[cells, slices]"""
        return self.scenario.block_counts

    @cached_property
    def item_widths(self) -> Ints:
        """[items]"""
        return read_only(np.append(self.widths, 1))

    @cached_property
    def item_counts(self) -> Ints:
        """[cells, items]"""
        idle_rbs = self.num_slots * self.num_rbs - self.shares.sum(axis=1)
        return read_only(np.column_stack([self.block_counts, idle_rbs]))

    @cached_property
    def allowed(self) -> AllowedStarts:
        """Where a block may start, by cell, slot and item."""
        return allowed_starts(self.scenario)

    @property
    def has_rules(self) -> bool:
        return self.scenario.has_rules

    @property
    def contiguous(self) -> bool:
        """Whether each slice must have one run in a cell, the same in every slot."""
        return self.scenario.rules.contiguous

    @property
    def guard_rbs(self) -> int:
        return self.scenario.rules.guard_rbs

    @cached_property
    def guards(self) -> Ints:
        """The fewest idle RBs between blocks of two items, [items, items]."""
        differ = self.widths[:, None] != self.widths
        return read_only(np.pad(self.guard_rbs * differ, (0, 1)))

    @property
    def link_ends(self) -> Ints:
        """Cell indices, [links, 2], the lower first."""
        return self.scenario.link_ends

    @cached_property
    def link_weights(self) -> Floats:
        """[links]"""
        return read_only([link_weight(link) for link in self.scenario.links], float)

    @cached_property
    def adjacency(self) -> Adjacency:
        cell, neighbour = np.concatenate([self.link_ends, self.link_ends[:, ::-1]]).T
        order = np.lexsort((neighbour, cell))
        first = np.searchsorted(cell[order], np.arange(self.num_cells + 1))
        return Adjacency(*map(read_only, (first, cell[order], neighbour[order], np.tile(self.link_weights, 2)[order])))

    @property
    def neighbours(self) -> tuple[tuple[int, ...], ...]:
        """`adjacency.neighbour` by cell, for loops in Python."""
        return self.scenario.neighbours

    def weights_from(self, cell: int) -> Floats:
        """The weights of the links to `neighbours[cell]`."""
        return self.adjacency.weight[self.adjacency.first[cell] : self.adjacency.first[cell + 1]]

    @cached_property
    def costs(self) -> PairCosts:
        """The objective as data. What `across` gives is still to be multiplied by the link's weight."""
        return self._make_costs(self)

    def value(self, grid: Grid) -> float:
        """The objective of a valid grid."""
        return self._value(self, grid)

    def moved_rbs(self, grid: Grid) -> int:
        """The base RBs that a slice holds in `grid`, and did not hold in the previous plan. 0 without one."""
        return 0 if self.previous is None else int(self.previous.moved_rbs(grid).sum())

    def total_cost(self, grid: Grid) -> float:
        """What solvers minimise, record and bound: the objective plus the cost of moving."""
        return self.value(grid) + self.move_cost * self.moved_rbs(grid) if self.move_cost else self.value(grid)

    def move_costs(self, cell: int) -> Floats:
        """What it costs an item to hold a base RB of `cell`, [slots, items, base RBs]."""
        costs = np.zeros((self.num_slots, self.num_slices + 1, self.num_rbs))
        if self.previous is not None and self.previous.counted[cell]:
            moves = self.previous.grid[cell][:, None] != np.arange(self.num_slices)[:, None]
            costs[:, :IDLE] = self.move_cost * moves
        return costs

    def block_move_costs(self, cell: int) -> Floats:
        """`move_costs` summed over the block that starts at each base RB, [slots, items, base RBs]."""
        costs = self.move_costs(cell)
        for index, width in enumerate(self.widths.tolist()):
            padded = np.pad(costs[:, index], ((0, 0), (0, width - 1)))
            costs[:, index] = sliding_window_view(padded, width, axis=1).sum(axis=2)
        return costs

    @cached_property
    def scale(self) -> float:
        """The most that rewards could add up to, and so cancel. Where there are none, it is 0."""
        costs, links = self.costs, self.adjacency
        within, across = (-np.minimum(table, 0).sum(axis=(1, 2)) for table in (costs.within, costs.across))
        linked = np.bincount(links.cell, links.weight, self.num_cells)[:, None]
        return float((self.block_counts * costs.weight * (within + linked * across)).sum())

    def equal(self, one: float | None, other: float | None) -> bool:
        """Whether two values of the objective differ only by rounding. None equals nothing."""
        return one is not None and other is not None and tolerance.equal_objectives(one, other, self.scale)

    def at_most(self, value: float, limit: float) -> bool:
        return value <= limit or self.equal(value, limit)
