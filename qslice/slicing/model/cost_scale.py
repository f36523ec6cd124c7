"""The objective's scale, from which weights and temperatures are derived."""

from typing import NamedTuple

import numpy as np

from qslice.core.arrays import Floats, Ints
from qslice.slicing.model.problem import Problem


class CostScale(NamedTuple):
    """What one block of each [cell, slice] can win or lose."""

    link: Floats  # by matching its linked cells, all together
    contact: Floats  # by touching its worst neighbour in the cell


def measure_cost_scale(problem: Problem) -> CostScale:
    costs = problem.costs
    present, widths, links = problem.shares > 0, problem.widths, problem.adjacency
    weight = costs.weight * present

    def strongest_pair(table: Floats, cells: Ints, others: Ints, repeats: Floats) -> Floats:
        peak = np.abs(table).max(axis=2)
        worst = np.zeros((len(cells), len(widths)))
        for other in range(len(widths)):
            both_ways = weight[cells] * peak[:, other] + weight[others, other, None] * peak[other]
            worst = np.maximum(worst, both_ways * repeats[:, other] * present[others, other, None])
        return worst * present[cells]

    blocks_across = np.maximum(1, widths[:, None] / widths)  # a wide block faces several narrow ones
    by_link = links.weight[:, None] * strongest_pair(costs.across, links.cell, links.neighbour, blocks_across)
    link, cells = np.zeros(present.shape), np.arange(problem.num_cells)
    np.add.at(link, links.cell, by_link)
    return CostScale(link, strongest_pair(costs.within, cells, cells, np.ones(blocks_across.shape)))


def cost_per_rb(problem: Problem) -> float:
    """One number for the objective's scale, or 1 if all allocations cost nothing."""
    total = (sum(measure_cost_scale(problem)) * problem.block_counts).sum() / 2
    return float(total / max(1, problem.shares.sum())) or 1.0
