"""Counting and listing the valid layouts of one cell."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from qslice.core.arrays import IDLE, Grid
from qslice.slicing.model.packing import Packer
from qslice.slicing.model.problem import Problem

_State = tuple[int, tuple[int, ...]]  # base RBs filled, and blocks left of each slice
_MAX_COUNTING_STATES = 20_000


def least_layouts_log10(problem: Problem, cell: int) -> tuple[float, bool]:
    """log10 of a cell's layouts in closed form, and whether that is their number or only a lower bound."""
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


def _steps(packer: Packer, state: _State) -> Iterator[tuple[int, _State]]:
    cursor, left = state
    for item in (IDLE, *(index for index, count in enumerate(left) if count)):
        if packer.can_place(item, cursor, left):
            yield item, (cursor + packer.widths[item], tuple(n - (i == item) for i, n in enumerate(left)))


def count_layouts(problem: Problem, cell: int) -> int | None:
    """The exact number, or None where even counting would take long."""
    packer = Packer(problem)
    ways: list[Counter[_State]] = [Counter() for _ in range(packer.size_rbs + 1)]
    ways[0][0, tuple(problem.block_counts[cell].tolist())] = 1
    states = 0
    for layer in ways[:-1]:
        states += len(layer)
        if states > _MAX_COUNTING_STATES:
            return None
        for state, count in layer.items():
            for _, following in _steps(packer, state):
                ways[following[0]][following] += count
    return ways[-1].total()


def list_layouts(problem: Problem, cell: int) -> Grid:
    """Every valid layout, [layouts, slots, base RBs]."""
    packer = Packer(problem)
    prefixes: list[dict[_State, list[Grid]]] = [{} for _ in range(packer.size_rbs + 1)]
    prefixes[0][0, tuple(problem.block_counts[cell].tolist())] = [np.zeros((1, 0), dtype=np.int8)]
    for layer in prefixes[:-1]:
        for state, parts in layer.items():
            prefix = np.concatenate(parts)
            for item, following in _steps(packer, state):
                block = np.full((len(prefix), packer.widths[item]), item, dtype=np.int8)
                prefixes[following[0]].setdefault(following, []).append(np.hstack([prefix, block]))
        layer.clear()
    (complete,) = prefixes[-1].values()
    return np.concatenate(complete).reshape(-1, *problem.shape[1:])
