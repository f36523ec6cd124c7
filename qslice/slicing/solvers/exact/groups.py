"""Bounding a network by a dynamic program for each group of cells. Links between groups keep their counting bounds."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import lru_cache, partial

from qslice.core.context import PartContext, RunContext
from qslice.slicing.solvers.exact.counting import CountingBounds
from qslice.slicing.solvers.exact.dynamic_program import MAX_LABELS, DynamicProgram, fits_one_program
from qslice.slicing.solvers.exact.incumbent import BoundedIncumbent
from qslice.slicing.solvers.exact.integer_costs import IntegerCosts
from qslice.slicing.solvers.exact.layout_graph import Labels, LayoutGraph, layout_graph

_GROUP_SIZES = (5, 16)  # groups that are quick to solve, then groups as large as fit
_WIDTHS = [2**power for power in range(7, 22, 2)]  # memory sets the widest
_GRAPHS_KEPT = 32


def bound_groups(
    scaled: IntegerCosts,
    counted: CountingBounds,
    incumbent: BoundedIncumbent,
    context: RunContext,
    max_states: float = math.inf,
) -> None:
    """Raise the bound, and keep better layouts that turn up, until all is done, or time or `max_states` is used up."""
    labels, num_cells = Labels(scaled.widths), len(scaled.within)
    if len(labels) > MAX_LABELS:
        return
    graph_of = lru_cache(_GRAPHS_KEPT)(partial(layout_graph, scaled, labels))
    for most_cells in _GROUP_SIZES:
        total, cells_left, largest = counted.total, num_cells, 0
        for graphs in _groups(scaled, graph_of, most_cells, context):
            if incumbent.is_proven:
                return
            share = len(graphs) / cells_left
            program = DynamicProgram(scaled, labels, graphs)
            least = sum(counted.cells[cell] for cell in program.cells)
            least += sum(counted.links[link] for link in program.links)
            span = 1 - cells_left / num_cells, 1 - (cells_left - len(graphs)) / num_cells
            part = PartContext(context, share * context.remaining_s, span)
            for bound, states in _widen(program, incumbent, part, share * max_states):
                total, least, max_states = total + max(0, bound - least), max(least, bound), max_states - states
                incumbent.raise_bound(scaled.real(total))
            cells_left, largest = cells_left - len(graphs), max(largest, len(graphs))
        if largest < most_cells or most_cells >= num_cells:
            return  # larger groups would be the same ones


def _widen(
    program: DynamicProgram, incumbent: BoundedIncumbent, context: RunContext, max_states: float
) -> Iterator[tuple[int, int]]:
    """Make ever wider passes until the group is solved. Yields each one's bound and its number of states."""
    cutoff = program.near_cost(incumbent.grid)
    for number, width in enumerate(_WIDTHS):
        part = PartContext(context, math.inf, (number / len(_WIDTHS), (number + 1) / len(_WIDTHS)))
        if (report := program.run(width, cutoff, part, f"dynamic program: {incumbent}")) is None:
            return
        if report.layouts is not None:
            cutoff, grid = report.cost, incumbent.grid.copy()
            grid[program.cells] = report.layouts
            incumbent.keep_if_better(grid)
        yield report.bound, report.states
        max_states -= report.states
        if report.bound >= cutoff or context.should_stop or 4 * report.states > max_states:
            return


def _groups(
    scaled: IntegerCosts, graph_of: Callable[[int], LayoutGraph | None], most_cells: int, context: RunContext
) -> Iterator[dict[int, LayoutGraph]]:
    """Grow each group by the free cell that has most links into it. A cell too large for a graph is in none."""
    neighbours = scaled.problem.neighbours
    free = set(range(len(neighbours)))
    for seed in range(len(neighbours)):
        graphs: dict[int, LayoutGraph] = {}
        links_in, tried = Counter([seed] if seed in free else []), set()
        while links_in and len(graphs) < most_cells:
            if context.should_stop:
                return
            ((cell, _),) = links_in.most_common(1)
            tried.add(cell)
            del links_in[cell]
            graph = graph_of(cell)
            if graph is not None and fits_one_program(scaled, graphs | {cell: graph}):
                graphs[cell] = graph
                free.remove(cell)
                links_in.update(other for other in neighbours[cell] if other in free and other not in tried)
        if graphs:
            yield graphs
