"""Counting and listing the valid layouts of one cell."""

import math
import operator
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qslice.core.arrays import IDLE, Grid
from qslice.slicing.model.allowed import allowed_run_starts
from qslice.slicing.model.packing import Packer
from qslice.slicing.model.problem import Problem

_MAX_COUNTING_STATES = 20_000


class _State(NamedTuple):
    cursor: int  # base RBs filled
    left: tuple[int, ...]  # blocks of each slice
    last_width: int  # while a guard runs, only blocks of this width may follow
    guard_left_rbs: int


def least_layouts_log10(problem: Problem, cell: int) -> tuple[float, bool]:
    """log10 of a cell's layouts in closed form, and whether that is their number or only a lower bound."""
    if problem.has_rules:
        return 0.0, False
    counts, widths = problem.block_counts[cell].tolist(), problem.widths.tolist()
    starts = problem.allowed.in_band[:IDLE].sum(axis=1)
    if problem.num_slots == 1 and (starts > problem.num_rbs - problem.widths).all():  # any order of the items is valid
        items = problem.item_counts[cell].tolist()
        return _log10_factorial(sum(items)) - sum(map(_log10_factorial, items)), True
    # Aligned layouts, widest blocks first: each slice chooses among the aligned places that are still free.
    total, used_rbs = 0.0, 0
    for width, count in sorted(zip(widths, counts, strict=True), reverse=True):
        places = problem.num_slots * (problem.num_rbs // width) - used_rbs // width
        total += _log10_factorial(places) - _log10_factorial(count) - _log10_factorial(places - count)
        used_rbs += width * count
    return total, bool((starts == problem.num_rbs // problem.widths).all())


def _log10_factorial(number: int) -> float:
    return math.lgamma(number + 1) / math.log(10)


class _LayoutGraph:
    """Each path from `first` through the `layers` fills a cell with one valid layout, from base RB 0 of slot 0.

    Under `contiguous` it fills one slot, which the others repeat, and each step places a whole run.
    """

    def __init__(self, problem: Problem, cell: int) -> None:
        self._problem, self._packer = problem, Packer(problem)
        may_start, counts, widths = problem.allowed.in_cell(cell), problem.block_counts[cell], problem.widths
        if problem.contiguous:
            widths, counts = problem.shares[cell] // problem.num_slots, np.minimum(counts, 1)
            run_starts = allowed_run_starts(problem.scenario, problem.allowed, np.array([cell]))
            may_start = np.concatenate([run_starts, may_start[:1, IDLE:]], axis=1)
        self._may_start = np.concatenate(may_start, axis=1).tolist()
        self.widths: list[int] = [*widths.tolist(), 1]
        self.first = _State(0, tuple(counts.tolist()), 0, 0)
        self.layers: list[dict[_State, list[tuple[int, _State]]]] = [{} for _ in range(len(self._may_start[0]) + 1)]

    def count_paths(self, most_states: float) -> dict[_State, int] | None:
        """Fill in the layers. Returns the ways to finish from each state, or None if there are over `most_states`."""
        self.layers[0][self.first], states = [], 0
        for layer in self.layers[:-1]:
            if (states := states + len(layer)) > most_states:
                return None
            for state, steps in layer.items():
                steps += self._steps(state)
                for _, following in steps:
                    self.layers[following.cursor].setdefault(following, [])
        ways = dict.fromkeys(self.layers[-1], 1)
        for layer in reversed(self.layers[:-1]):
            ways |= {state: sum(ways[following] for _, following in steps) for state, steps in layer.items()}
        return ways

    def _steps(self, state: _State) -> Iterator[tuple[int, _State]]:
        problem, (cursor, left, last_width, guard_left_rbs) = self._problem, state
        for item in (IDLE, *(index for index, count in enumerate(left) if count)):
            if not self._may_start[item][cursor]:
                continue
            end, rest = cursor + self.widths[item], tuple(n - (i == item) for i, n in enumerate(left))
            width = self._packer.widths[item]
            if item != IDLE and guard_left_rbs and width != last_width:
                continue
            if problem.contiguous:
                has_room = end + sum(map(operator.mul, rest, self.widths)) <= problem.num_rbs
            else:
                has_room = self._packer.can_place(item, cursor, left)
            guard = (last_width, guard_left_rbs - 1) if item == IDLE else (width, problem.guard_rbs)
            if has_room:
                yield item, _State(end, rest, *(guard if guard[1] > 0 and end % problem.num_rbs else (0, 0)))


def count_layouts(problem: Problem, cell: int) -> int | None:
    """The exact number, or None where even counting would take long."""
    graph = _LayoutGraph(problem, cell)
    ways = graph.count_paths(_MAX_COUNTING_STATES)
    return None if ways is None else ways[graph.first]


def list_layouts(problem: Problem, cell: int) -> Grid:
    """Every valid layout, [layouts, slots, base RBs]."""
    graph = _LayoutGraph(problem, cell)
    ways = graph.count_paths(math.inf)
    assert ways is not None
    prefixes: dict[_State, list[Grid]] = {graph.first: [np.zeros((1, 0), dtype=np.int8)]}
    for layer in graph.layers[:-1]:
        for state in filter(ways.get, layer):
            prefix = np.concatenate(prefixes.pop(state))
            for item, following in layer[state]:
                if ways[following]:
                    block = np.full((len(prefix), graph.widths[item]), item, dtype=np.int8)
                    prefixes.setdefault(following, []).append(np.hstack([prefix, block]))
    (complete,) = prefixes.values()
    rows = np.concatenate(complete)
    return (
        np.repeat(rows[:, None], problem.num_slots, axis=1)
        if problem.contiguous
        else rows.reshape(-1, *problem.shape[1:])
    )
