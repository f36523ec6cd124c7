"""The paper's objective, equation (8): −(1 − α)·linked + α·boundary."""

import numpy as np

from qslice.arrays import IDLE, Floats, Grid
from qslice.model.allocation import block_starts
from qslice.model.costs import PairCosts
from qslice.model.scenario import Scenario


def boundary_costs(scenario: Scenario) -> Floats:
    """w of equation (7), [slices, slices]."""
    gap = np.abs(scenario.numerologies[:, None] - scenario.numerologies)
    return np.where(gap > 1, scenario.objective.gap_cost * gap, gap)


def linked_and_boundary(scenario: Scenario, grid: Grid) -> tuple[float, float]:
    starts = block_starts(grid, scenario.widths)
    linked = 0
    for cell, others in enumerate(scenario.neighbours):
        matches = (starts[list(others)] == starts[cell]).sum(axis=0) * (starts[cell] != IDLE)
        linked += int((matches * scenario.widths[starts[cell]]).sum())
    below, above = grid[..., :-1], grid[..., 1:]
    touching = (below != above) & (below != IDLE) & (above != IDLE)
    return float(linked), float(boundary_costs(scenario)[below[touching], above[touching]].sum())


def paper_value(scenario: Scenario, grid: Grid) -> float:
    linked, boundary = linked_and_boundary(scenario, grid)
    alpha = scenario.objective.alpha
    return alpha * boundary - (1 - alpha) * linked


def paper_costs(scenario: Scenario) -> PairCosts:
    alpha, num_rbs = scenario.objective.alpha, scenario.grid.num_rbs
    num_slices, centre = len(scenario.slices), num_rbs - 1
    within = np.zeros((num_slices, num_slices, 2 * num_rbs - 1))
    across = np.zeros(within.shape)
    boundary = boundary_costs(scenario)
    for index, width in enumerate(scenario.widths):
        across[index, index, centre] = -(1 - alpha) * width
        if width < num_rbs:
            # Each of two touching blocks pays half.
            within[index, :, centre + width] = within[:, index, centre - width] = alpha * boundary[index] / 2
    return PairCosts(np.ones(scenario.shares.shape), within, across)
