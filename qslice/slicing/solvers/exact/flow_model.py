"""The CP-SAT model: each slot of each cell is a path of blocks, with a variable for each pair that may touch."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import combinations, product

import numpy as np
from ortools.sat.python.cp_model import CpModel, IntVar, LinearExpr

from qslice.core import limits
from qslice.core.arrays import IDLE, Bools, Grid, Ints
from qslice.core.context import RunContext
from qslice.slicing.model.allocation import block_starts
from qslice.slicing.model.problem import Problem
from qslice.slicing.solvers.exact.integer_costs import IntegerCosts, distinct_slots

MAX_VARIABLES = 400_000
MAX_COST_ENTRIES = 10_000_000
MAX_PENALTY_PRODUCTS = 20_000  # the cheapest of any more are left out, which can only lower the bound
_MAX_ITEMS_FOR_ALL_CUTS = 7

_Row = dict[tuple[int, int], IntVar]  # one slot of one cell: whether a block of an item starts at a base RB


def estimated_variables(problem: Problem) -> int:
    """From the shares alone: at each base RB, the blocks, their pairs in a cell, and their pairs across a link."""
    items = np.count_nonzero(problem.item_counts, axis=1)
    per_rb = int((items + items**2).sum() + items[problem.link_ends].prod(axis=1).sum())
    return per_rb * distinct_slots(problem) * problem.num_rbs


def check_size(problem: Problem, advice: str) -> None:
    num_cells, _, num_rbs = problem.shape
    limits.check_limit(estimated_variables(problem), MAX_VARIABLES, "model variables", advice)
    entries = (num_cells + len(problem.link_ends)) * (problem.num_slices + 1) ** 2 * (2 * num_rbs - 1)
    limits.check_limit(entries, MAX_COST_ENTRIES, "costs of pairs of blocks", advice)


def flow_model(scaled: IntegerCosts, context: RunContext) -> "FlowModel | None":
    """None if stopped while building it, or if there are too many rewards, none of which may be left out."""
    within, across = scaled.within * ~scaled.touches < 0, scaled.across < 0
    if _products(scaled, within).sum() + _products(scaled, across).sum() > MAX_VARIABLES:
        return None
    model = FlowModel(scaled)
    return None if any(context.should_stop for _ in model.build()) else model


class FlowModel:
    """Its objective, in whole units, is never above the real one."""

    def __init__(self, scaled: IntegerCosts) -> None:
        self.scaled, self.cp = scaled, CpModel()
        self._widths: list[int] = scaled.widths.tolist()
        self._items = [np.flatnonzero(counts).tolist() for counts in scaled.counts]
        self._rows: list[list[_Row]] = []  # [cells][slots]
        self._charged: list[IntVar] = []
        self._charges: list[int] = []
        self._pivot = int(np.argmax([len(items) for items in self._items]))  # the cell that settles the mirroring

    def build(self) -> Iterator[None]:
        """Yields after each small step, so that the caller can give up."""
        scaled = self.scaled
        cells, links = range(len(scaled.within)), scaled.problem.link_ends.tolist()
        for cell in cells:
            yield from self._add_cell(cell)
        rates, rest = _split_rates(scaled)
        for (low, high), link_rates in zip(links, rates, strict=True):
            if link_rates.any():
                yield from self._add_rates(low, high, link_rates.tolist())
        tables = _affordable(scaled, np.concatenate([scaled.within * ~scaled.touches, rest]))
        for (low, high), table in zip([(cell, cell) for cell in cells] + links, tables, strict=True):
            yield from self._add_products(low, high, table)
        if scaled.is_mirrored:
            self._break_mirror()
        self.cp.minimize(LinearExpr.weighted_sum(self._charged, self._charges))

    def _new(self, cost: int = 0) -> IntVar:
        variable = self.cp.new_bool_var("")
        if cost:
            self._charged.append(variable)
            self._charges.append(cost)
        return variable

    def _add_cell(self, cell: int) -> Iterator[None]:
        problem, widths, items = self.scaled.problem, self._widths, self._items[cell]
        touching = self.scaled.touching[cell].tolist()
        rows: list[_Row] = []
        entries: dict[tuple[int | None, int], list[IntVar]] = defaultdict(list)  # by item below, if any, and above
        for may_start, moving in zip(self.scaled.may_start(cell), self.scaled.moving(cell).tolist(), strict=True):
            starts = [(item, start) for item in items for start in np.flatnonzero(may_start[item]).tolist()]
            rows.append(row := {(item, start): self._new(moving[item][start]) for item, start in starts})
            if problem.guard_rbs:
                yield from self._add_guards(row, items)
            if problem.contiguous:
                self._add_runs(row, self.scaled.counts[cell, :IDLE].tolist())
            for rb in range(problem.num_rbs):
                self.cp.add_exactly_one(block for item in items for block in self._covering(row, item, rb))
                above = {item: [row[item, rb]] for item in items if (item, rb) in row}
                below = {item: [row[item, rb - widths[item]]] for item in items if (item, rb - widths[item]) in row}
                if rb == 0:
                    for item, blocks in above.items():
                        entries[None, item] += blocks
                else:
                    for pair, arc in self._pair_up(below, above, touching).items():
                        entries[pair].append(arc)
                yield
        for item in items:
            blocks = [block for row in rows for (owner, _), block in row.items() if owner == item]
            self.cp.add(LinearExpr.sum(blocks) == int(self.scaled.counts[cell, item]))
        self._rows.append(rows)
        self._add_entry_cuts(items, entries)

    def _add_guards(self, row: _Row, items: list[int]) -> Iterator[None]:
        """A block excludes those that would start too soon after it."""
        guards, num_rbs = self.scaled.problem.guards.tolist(), self.scaled.problem.num_rbs
        for (item, start), block in row.items():
            end = start + self._widths[item]
            for rb in range(end, min(end + max(guards[item]), num_rbs)):
                too_soon = [row[other, rb] for other in items if (other, rb) in row and rb - end < guards[item][other]]
                self.cp.add_at_most_one(block, *too_soon)
            yield

    def _add_runs(self, row: _Row, counts: list[int]) -> None:
        """Each slice's run starts somewhere, and a block is placed if the run starts at it or shortly before it."""
        for index, count in enumerate(counts):
            width = self._widths[index]
            runs_over: dict[int, list[IntVar]] = {start: [] for item, start in row if item == index}
            runs = []
            for start in runs_over:
                blocks = range(start, start + count * width, width)
                if all(block in runs_over for block in blocks):
                    runs.append(self._new())
                    for block in blocks:
                        runs_over[block].append(runs[-1])
            for start, over in runs_over.items():
                self.cp.add(LinearExpr.sum(over) == row[index, start])
            if count:
                self.cp.add_exactly_one(runs)

    def _covering(self, row: _Row, item: int, rb: int) -> list[IntVar]:
        return [row[item, start] for start in range(rb - self._widths[item] + 1, rb + 1) if (item, start) in row]

    def _pair_up(
        self, firsts: dict[int, list[IntVar]], seconds: dict[int, list[IntVar]], costs: list[list[int]]
    ) -> dict[tuple[int, int], IntVar]:
        """A variable for each pair of items, with the flow conserved on both sides."""
        pairs = {(first, second): self._new(costs[first][second]) for first, second in product(firsts, seconds)}
        for first, blocks in firsts.items():
            self.cp.add(LinearExpr.sum([pairs[first, second] for second in seconds]) == LinearExpr.sum(blocks))
        for second, blocks in seconds.items():
            self.cp.add(LinearExpr.sum([pairs[first, second] for first in firsts]) == LinearExpr.sum(blocks))
        return pairs

    def _add_entry_cuts(self, items: list[int], entries: dict[tuple[int | None, int], list[IntVar]]) -> None:
        """Every set of items is entered somewhere. Else the relaxation blends bands of one slice, and pays nothing."""
        totals = {}
        for (below, above), arcs in entries.items():
            if below != above:
                totals[below, above] = self.cp.new_int_var(0, len(arcs), "")
                self.cp.add(LinearExpr.sum(arcs) == totals[below, above])
        for size in range(1, len(items) if len(items) <= _MAX_ITEMS_FOR_ALL_CUTS else 2):
            for inside in combinations(items, size):
                ways_in = [total for (below, above), total in totals.items() if above in inside and below not in inside]
                self.cp.add(LinearExpr.sum(ways_in) >= 1)

    def _add_rates(self, low: int, high: int, rates: list[list[int]]) -> Iterator[None]:
        for slot, rb in np.ndindex(self.scaled.shape[1:]):
            firsts, seconds = (
                {item: self._covering(self._rows[cell][slot], item, rb) for item in self._items[cell]}
                for cell in (low, high)
            )
            self._pair_up(firsts, seconds, rates)
            yield

    def _add_products(self, low: int, high: int, table: Ints) -> Iterator[None]:
        for item, other, column in np.argwhere(table).tolist():
            cost, offset = int(table[item, other, column]), column - self.scaled.centre
            for row, other_row in zip(self._rows[low], self._rows[high], strict=True):
                for start in range(self.scaled.problem.num_rbs):
                    if (item, start) in row and (other, start + offset) in other_row:
                        first, second, both = row[item, start], other_row[other, start + offset], self._new(cost)
                        self.cp.add_bool_or(~first, ~second, both)
                        self.cp.add_bool_and(first, second).only_enforce_if(both)
                yield

    def _break_mirror(self) -> None:
        """Each slot may be mirrored in all cells at once, so one cell's slots can start with their lower end item."""
        items, last_rb = self._items[self._pivot], self.scaled.problem.num_rbs - 1
        for row in self._rows[self._pivot]:
            first, last = (
                LinearExpr.sum([item * block for item in items for block in self._covering(row, item, rb)])
                for rb in (0, last_rb)
            )
            self.cp.add(first <= last)

    def blocks_of(self, grid: Grid) -> Iterator[tuple[IntVar, bool]]:
        """Each block variable's value in an allocation, mirrored where the model needs that."""
        idle = len(self._widths) - 1
        if self.scaled.is_mirrored:
            ends = grid[self._pivot].astype(int) % len(self._widths)
            grid = np.where(ends[:, :1] > ends[:, -1:], grid[..., ::-1], grid)
        starts = np.where(grid == IDLE, idle, block_starts(grid, self.scaled.problem.widths)).tolist()
        for cell, slot in np.ndindex(self.scaled.shape[:2]):
            for (item, start), block in self._rows[cell][slot].items():
                yield block, starts[cell][slot][start] == item

    def grid(self, value_of: Callable[[IntVar], int]) -> Grid:
        grid = np.full(self.scaled.shape, IDLE, dtype=np.int8)
        for cell, slot in np.ndindex(grid.shape[:2]):
            for (item, start), block in self._rows[cell][slot].items():
                if item < len(self._widths) - 1 and value_of(block):
                    grid[cell, slot, start : start + self._widths[item]] = item
        return self.scaled.in_all_slots(grid)


def _split_rates(scaled: IntegerCosts) -> tuple[Ints, Ints]:
    """Split the costs across links into a rate for each shared base RB, which relaxes far better, and the rest."""
    rates: Ints = np.maximum(0, scaled.least_rates())
    rest = scaled.across - rates[..., None] * scaled.shared
    if scaled.is_rounded:
        rest[(rest > 0) & (rest <= 2 * scaled.shared)] = 0  # only what the rounding left over
    return rates, rest


def _products(scaled: IntegerCosts, chosen: Bools) -> Ints:
    """For each chosen entry of some tables, about how many pairs of blocks it stands for."""
    return scaled.shape[1] * (scaled.problem.num_rbs - np.abs(np.nonzero(chosen)[-1] - scaled.centre))


def _affordable(scaled: IntegerCosts, tables: Ints) -> Ints:
    """Keep all rewards, and the dearest penalties. Equal costs stay or go together, which keeps any symmetry."""
    penalties, products = tables[tables > 0], _products(scaled, tables > 0)
    dearest_first = np.argsort(-penalties)
    left_out = penalties[dearest_first][np.cumsum(products[dearest_first]) > MAX_PENALTY_PRODUCTS]
    return np.where((tables > 0) & (tables <= left_out.max(initial=0)), 0, tables)
