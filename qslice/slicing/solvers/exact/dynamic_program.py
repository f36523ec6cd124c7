"""A dynamic program that moves up the band for a few cells at once, and drops the states that cannot win.

It sees the near costs: those of the cells' layout graphs, and of blocks that overlap across a link. Each link's two
cells are first solved exactly, which bounds from below what any state has still to pay.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from qslice.core.arrays import IDLE, Grid, Ints
from qslice.core.context import RunContext
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model.allocation import block_starts
from qslice.slicing.model.scenario import Scenario
from qslice.slicing.solvers.exact.integer_costs import IntegerCosts, integer_costs
from qslice.slicing.solvers.exact.kernels import Front, Group, advance, fill_table, index_keys
from qslice.slicing.solvers.exact.layout_graph import Labels, LayoutGraph, far_cost, layout_graph

MAX_LABELS = 256
MAX_TABLE_ENTRIES = 40_000_000
_KEY_BITS = 62
_FINE = 60  # parts of a unit, so that a cell's costs divide evenly among up to six links
_CHUNK_STATES = 8_192  # between looks at the clock
_MAX_REMEMBERED_STATES = 8_000_000

_History = list[tuple[Ints, Ints]]  # each layer's keys and parents


class PassReport(NamedTuple):
    bound: int  # on the group's near costs; at most the cutoff
    cost: int  # of `layouts`, or else the cutoff
    layouts: Grid | None  # [cells of the group, slots, base RBs], if some were found below the cutoff
    states: int  # a measure of the work done


def links_among(scaled: IntegerCosts, cells: list[int]) -> Ints:
    return np.flatnonzero(np.isin(scaled.problem.link_ends, cells).all(axis=1))


def fits_one_program(scaled: IntegerCosts, graphs: Mapping[int, LayoutGraph]) -> bool:
    ends = scaled.problem.link_ends[links_among(scaled, list(graphs))].tolist()
    entries = sum(int(_table_sizes(graphs[low], graphs[high]).sum()) for low, high in ends)
    return entries <= MAX_TABLE_ENTRIES and sum(map(_key_bits, graphs.values())) <= _KEY_BITS


def _key_bits(graph: LayoutGraph) -> int:
    return int(graph.layer_sizes.max() - 1).bit_length()


def _table_sizes(low: LayoutGraph, high: LayoutGraph) -> Ints:
    return np.append(low.layer_sizes.repeat(2)[1:], 0) * high.layer_sizes.repeat(2)


class DynamicProgram:
    """For cells whose graphs pass `fits_one_program`."""

    def __init__(self, scaled: IntegerCosts, labels: Labels, graphs: Mapping[int, LayoutGraph]) -> None:
        self._scaled, self._labels = scaled, labels
        self.cells = sorted(graphs)
        self.links = links_among(scaled, self.cells)
        self._group = self._join([graphs[cell] for cell in self.cells])
        self._least_own_cost = _FINE * sum(graph.least_cost for graph in graphs.values())
        self._with_far_penalties = [cell for cell, graph in graphs.items() if graph.has_far_penalties]
        self._num_steps = self._layers_to_fill = math.prod(scaled.shape[1:])

    def _join(self, graphs: list[LayoutGraph]) -> Group:
        scaled, item, phase = self._scaled, self._labels.item, self._labels.phase
        ends = np.searchsorted(self.cells, scaled.problem.link_ends[self.links])
        degrees = np.maximum(1, np.bincount(ends.ravel(), minlength=len(graphs)))
        num_layers = len(graphs[0].layer_sizes)
        layer_first = _starts([graph.layer_sizes for graph in graphs])
        table_first = _starts([_table_sizes(graphs[low], graphs[high]) for low, high in ends])
        # Two blocks are charged once, on the first RB that they share.
        link_costs = scaled.across[self.links][:, item[:, None], item, scaled.centre + phase[:, None] - phase]
        return Group(
            layer_first=layer_first[num_layers * np.arange(len(graphs))[:, None] + np.arange(num_layers + 1)],
            labels=np.concatenate([graph.labels for graph in graphs]),
            arc_first=_starts([graph.arc_counts for graph in graphs]),
            arc_targets=np.concatenate([graph.arc_targets for graph in graphs]),
            arc_costs=np.concatenate([_FINE * graph.arc_costs for graph in graphs]),
            arc_shares=np.concatenate([_FINE * graph.arc_costs // n for graph, n in zip(graphs, degrees, strict=True)]),
            key_shifts=np.cumsum([0, *map(_key_bits, graphs)]),
            link_ends=ends,
            link_costs=np.ascontiguousarray(_FINE * link_costs * (np.outer(phase, phase) == 0)),
            table_first=table_first[:-1].reshape(len(ends), 2 * num_layers),
            tables=np.zeros(table_first[-1], dtype=np.int64),
        )

    def near_cost(self, grid: Grid) -> int:
        """What the program would charge for the group's part of an allocation."""
        scaled, layouts = self._scaled, grid[self.cells, : self._scaled.shape[1]]
        starts = block_starts(layouts, scaled.problem.widths).astype(np.int64)
        opens, position = starts != IDLE, np.arange(grid.shape[-1])
        own = 0
        for cell, its_starts in zip(self.cells, starts, strict=True):
            own += int(np.take_along_axis(scaled.moving(cell), its_starts[:, None], axis=1).sum())
            if cell in self._with_far_penalties:
                own += far_cost(scaled, cell, its_starts[0])
        start = np.maximum.accumulate((opens | (layouts == IDLE)) * position, axis=-1)
        cells = np.array(self.cells)[:, None, None]
        touching = scaled.touching[cells, layouts[..., :-1], layouts[..., 1:]] * opens[..., 1:]
        low, high = self._group.link_ends.T
        offset = scaled.centre + start[high] - start[low]
        overlapping = scaled.across[self.links[:, None, None], layouts[low], layouts[high], offset]
        return own + int(touching.sum() + (overlapping * (opens[low] | opens[high])).sum())

    def run(self, width: int, cutoff: int, context: RunContext, note: str = "") -> PassReport | None:
        """Look for layouts that cost less than `cutoff`, keeping the best `width` to 2·`width` states of each layer.

        The bound is the least of any state that was dropped, so it reaches the optimum once `width` is enough.
        None if stopped before there is a bound. `width` is a power of two, and `note` goes with the progress.
        """
        group = self._group
        while self._layers_to_fill:
            for link in range(len(self.links)):
                if context.should_stop:
                    return None
                fill_table(group, link, self._layers_to_fill - 1)
            self._layers_to_fill -= 1
        root = self._least_own_cost + group.tables[group.table_first[:, 0]].sum()
        front = Front(np.zeros(1, dtype=np.int64), np.array([root]), np.zeros(1, dtype=np.int32))
        spare = Front(*(np.empty(2 * width, dtype=column.dtype) for column in front))
        slots = np.empty(4 * width, dtype=np.int32)
        limit = least_dropped = _FINE * (cutoff - 1) + 1
        history: _History = []
        states = remembered = 0
        while len(front.keys) and len(history) < self._num_steps:
            context.report(len(history) / self._num_steps, note)
            stepped = self._step(len(history), front, limit, spare, slots, context)
            if stepped is None:
                break
            front, layer_limit = stepped
            least_dropped = min(least_dropped, layer_limit)
            history.append((front.keys, front.parents))
            states, remembered = states + len(front.keys), remembered + len(front.keys)
            if remembered > _MAX_REMEMBERED_STATES:
                _forget_dead_ends(history)
                remembered = 0
        bound = -(-int(front.bounds.min(initial=least_dropped)) // _FINE)
        if len(history) < self._num_steps or not len(front.keys):
            return PassReport(bound, cutoff, None, states)
        best = int(front.bounds.argmin())
        return PassReport(bound, int(front.bounds[best]) // _FINE, self._trace(history, best), states)

    def _step(
        self, layer: int, front: Front, limit: int, spare: Front, slots: Ints, context: RunContext
    ) -> tuple[Front, int] | None:
        """The next layer, and a limit below which it misses no state. None if stopped."""
        done = size = 0
        slots[:] = -1
        while done < len(front.keys):
            if context.should_stop:
                return None
            last = min(done + _CHUNK_STATES, len(front.keys))
            done, size = advance(self._group, layer, front, done, last, limit, spare, size, slots)
            if done < last:
                size = len(spare.keys) // 2
                limit = int(np.partition(spare.bounds, size)[size])
                # Ties go by position, since the order that partitioning leaves depends on the processor.
                kept = spare.bounds < limit
                kept[np.flatnonzero(spare.bounds == limit)[: size - kept.sum()]] = True
                for column in spare:
                    column[:size] = column[kept]
                index_keys(slots, spare.keys[:size])
        return Front(*(column[:size].copy() for column in spare)), limit

    def _trace(self, history: _History, state: int) -> Grid:
        path = []
        for keys, parents in reversed(history):
            path.append(keys[state])
            state = parents[state]
        shifts = self._group.key_shifts[:, None]
        nodes = (np.array(path[::-1]) & ((1 << shifts[1:]) - 1)) >> shifts[:-1]
        items = self._labels.item[self._group.labels[self._group.layer_first[:, 1:-1] + nodes]]
        items[items == len(self._scaled.widths) - 1] = IDLE
        return self._scaled.in_all_slots(items.astype(np.int8).reshape(-1, *self._scaled.shape[1:]))


def load_kernels() -> None:
    """Compile them, or read them from the cache, by searching a toy so narrowly that states must be dropped."""
    slices = [{"name": "narrow", "numerology": 0}, {"name": "wide", "numerology": 1}]
    cells = [{"name": name, "shares": {"narrow": 1, "wide": 2}} for name in "ab"]
    toy = {"grid": {"num_rbs": 6}, "slices": slices, "cells": cells, "links": [["a", "b"]]}
    scaled = integer_costs(make_problem(Scenario.from_dict(toy)))
    labels = Labels(scaled.widths)
    graphs = {cell: graph for cell in range(2) if (graph := layout_graph(scaled, labels, cell))}
    DynamicProgram(scaled, labels, graphs).run(1, 100, RunContext())


def _starts(sizes: list[Ints]) -> Ints:
    """Where each of many parts begins when they are put end to end, and where the last one ends."""
    return np.cumsum(np.concatenate([[0], *sizes]))


def _forget_dead_ends(history: _History) -> None:
    """Keep only the states from which the last layer descends."""
    for layer in range(len(history) - 1, 0, -1):
        (keys, parents), (later_keys, later_parents) = history[layer - 1], history[layer]
        alive = np.zeros(len(keys), dtype=bool)
        alive[later_parents] = True
        history[layer - 1] = keys[alive], parents[alive]
        history[layer] = later_keys, (np.cumsum(alive, dtype=np.int32) - 1)[later_parents]
