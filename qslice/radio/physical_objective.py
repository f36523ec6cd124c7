"""The physical objective: the mean over (cell, slice) rows of ini + κ·ici_exposure, weighted by priority."""

import numpy as np

from qslice.arrays import Floats, Grid
from qslice.model.costs import PairCosts, shared_rbs
from qslice.model.scenario import Scenario
from qslice.radio.beams import ici_to_signal
from qslice.radio.interference import measure_interference
from qslice.radio.leakage import block_leakage


def _row_weights(scenario: Scenario) -> Floats:
    """[cells, slices]; they add up to 1, unless no cell has a share."""
    priority = (scenario.shares > 0) * np.array([item.priority for item in scenario.slices])
    return priority / (priority.sum() or 1)


def mean_interference(scenario: Scenario, grid: Grid) -> tuple[float, float]:
    """INI and ICI relative to the signal: the two terms of the objective."""
    rows = measure_interference(scenario, grid)
    weights = _row_weights(scenario)[rows.cell, rows.slice]
    return float(weights @ rows.ini), ici_to_signal(scenario.radio) * float(weights @ rows.exposure)


def physical_value(scenario: Scenario, grid: Grid) -> float:
    return sum(mean_interference(scenario, grid))


def physical_costs(scenario: Scenario) -> PairCosts:
    widths, num_rbs = scenario.widths.tolist(), scenario.grid.num_rbs
    within = np.array([[block_leakage(victim, aggressor, num_rbs) for aggressor in widths] for victim in widths])
    covered = shared_rbs(scenario.widths, num_rbs) / scenario.widths[:, None, None]
    across = ici_to_signal(scenario.radio) * covered * (1 - np.eye(len(widths)))[:, :, None]
    return PairCosts(_row_weights(scenario) / np.maximum(scenario.block_counts, 1), within, across)
