"""The paper's objective, equation (8): −(1 − α)·linked + α·boundary."""

import numpy as np

from qslice.core.arrays import IDLE, Floats, Grid, chunks
from qslice.slicing.model.allocation import block_starts
from qslice.slicing.model.costs import PairCosts
from qslice.slicing.model.problem import Problem


def _boundary_costs(problem: Problem) -> Floats:
    """w of equation (7), [slices, slices]."""
    numerologies = problem.scenario.numerologies
    gap = np.abs(numerologies[:, None] - numerologies)
    return np.where(gap > 1, problem.scenario.objective.gap_cost * gap, gap)


def linked_and_boundary(problem: Problem, grid: Grid) -> tuple[float, float]:
    starts = block_starts(grid, problem.widths)
    width_at = np.append(problem.widths, 0).astype(np.int8)[starts]
    matched_rbs = np.zeros(len(problem.link_ends))
    for links in chunks(len(matched_rbs), grid[0].size):
        low, high = problem.link_ends[links].T
        matched_rbs[links] = (width_at[low] * (starts[low] == starts[high])).sum(axis=(1, 2))
    below, above = grid[..., :-1], grid[..., 1:]
    touching = (below != above) & (below != IDLE) & (above != IDLE)
    boundary = _boundary_costs(problem)[below[touching], above[touching]].sum()
    return 2 * float((problem.link_weights * matched_rbs).sum()), float(boundary)


def value(problem: Problem, grid: Grid) -> float:
    linked, boundary = linked_and_boundary(problem, grid)
    alpha = problem.scenario.objective.alpha
    return alpha * boundary - (1 - alpha) * linked


def costs(problem: Problem) -> PairCosts:
    alpha, centre = problem.scenario.objective.alpha, problem.num_rbs - 1
    within, across = np.zeros((2, problem.num_slices, problem.num_slices, 2 * centre + 1))
    boundary = _boundary_costs(problem)
    for index, width in enumerate(problem.widths):
        across[index, index, centre] = -(1 - alpha) * width
        if width <= centre:
            # Each of two touching blocks pays half.
            within[index, :, centre + width] = within[:, index, centre - width] = alpha * boundary[index] / 2
    return PairCosts(np.ones(problem.shares.shape), within, across)
