"""Bounds that need only the shares. Each holds for one part of the objective, in whole units, whatever the rest does.

The parts are a cell's touching and moved blocks, a link's overlapping blocks, and all other pairs, called far.
"""

from typing import NamedTuple

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow  # type: ignore[import-untyped]

from qslice.core.arrays import Ints
from qslice.core.context import RunContext
from qslice.slicing.solvers.exact.integer_costs import IntegerCosts


class CountingBounds(NamedTuple):
    cells: list[int]
    links: list[int]
    far: int

    @property
    def total(self) -> int:
        return sum(self.cells) + sum(self.links) + self.far


def counting_bounds(scaled: IntegerCosts, context: RunContext) -> CountingBounds:
    """Once stopped, it settles for weaker bounds on the links."""
    return CountingBounds(
        [_least_touching(scaled, cell) + _least_moving(scaled, cell) for cell in range(len(scaled.within))],
        _least_overlapping(scaled, context),
        _least_far(scaled),
    )


def _least_touching(scaled: IntegerCosts, cell: int) -> int:
    """Touching blocks join a cell's slices in a forest, with one more tree for each idle RB and each further slot."""
    blocks, touching = scaled.counts[cell, :-1], scaled.touching[cell]
    present = np.flatnonzero(blocks).tolist()
    cheaper_way = np.maximum(0, np.minimum(touching, touching.T))
    tree: list[int] = []
    distance = {index: int(cheaper_way[present[0], index]) for index in present[1:]}
    while distance:  # Prim's algorithm
        nearest = min(distance, key=distance.__getitem__)
        tree.append(distance.pop(nearest))
        distance = {index: min(cost, int(cheaper_way[nearest, index])) for index, cost in distance.items()}
    breaks = int(scaled.counts[cell, -1]) + scaled.shape[1] - 1
    rewards = scaled.counts[cell] @ touching.min(axis=1, initial=0)
    return sum(sorted(tree, reverse=True)[breaks:]) + int(rewards)


def _least_moving(scaled: IntegerCosts, cell: int) -> int:
    """Each slice's blocks take its cheapest starts, even if they overlap."""
    if not scaled.move_cost:
        return 0
    moving, may_start = scaled.moving(cell), scaled.may_start(cell)
    counts = enumerate(scaled.counts[cell].tolist())
    return sum(int(np.sort(moving[:, item][may_start[:, item]])[:count].sum()) for item, count in counts)


def _least_overlapping(scaled: IntegerCosts, context: RunContext) -> list[int]:
    """The cheapest way to pair the base RBs of each link's cells, ignoring their order: a transport problem."""
    finer = int(scaled.widths.max())  # so that a block's cost divides among its RBs
    rates = scaled.least_rates(finer)
    supplies, demands = (scaled.counts * scaled.widths)[scaled.problem.link_ends.T]
    least = (supplies * rates.min(axis=-1)).sum(axis=-1)
    for link, (supply, demand) in enumerate(zip(supplies, demands, strict=True)):
        if context.should_stop:
            break
        items, others = np.nonzero(np.outer(supply, demand))
        flow, costs = SimpleMinCostFlow(), rates[link, items, others]
        flow.add_arcs_with_capacity_and_unit_cost(items, len(supply) + others, supply[items], costs)
        flow.set_nodes_supplies(np.arange(2 * len(supply)), np.concatenate([supply, -demand]))
        if flow.solve() == flow.OPTIMAL:  # it declines costs that might overflow
            least[link] = flow.optimal_cost()
    return (-(-least // finer)).tolist()


def _least_far(scaled: IntegerCosts) -> int:
    """Zero, unless the objective rewards far pairs: then each block might collect every reward once."""

    def rewards(tables: Ints, first_cells: Ints) -> int:
        return int((np.minimum(tables, 0).sum(axis=(2, 3)) * scaled.counts[first_cells]).sum())

    within = rewards(scaled.within * ~scaled.touches, np.arange(len(scaled.within)))
    return within + rewards(scaled.across * (scaled.shared == 0), scaled.problem.link_ends[:, 0])
