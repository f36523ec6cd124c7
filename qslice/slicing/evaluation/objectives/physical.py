"""The physical objective: the mean over (cell, slice) rows of ini + κ·ici_exposure, weighted by priority."""

import numpy as np

from qslice.core.arrays import Floats, Grid
from qslice.slicing.model.costs import PairCosts, shared_rbs
from qslice.slicing.model.problem import Problem
from qslice.slicing.radio.interference import measure_interference
from qslice.slicing.radio.leakage import block_leakage
from qslice.slicing.radio.sinr import ici_to_signal


def _row_weights(problem: Problem) -> Floats:
    """[cells, slices]; they add up to 1, unless no cell has a share."""
    priority = (problem.shares > 0) * np.array([item.priority for item in problem.scenario.slices])
    return priority / (priority.sum() or 1)


def mean_interference(problem: Problem, grid: Grid) -> tuple[float, float]:
    """INI and ICI relative to the signal: the two terms of the objective."""
    rows = measure_interference(problem, grid)
    weights = _row_weights(problem)[rows.cell, rows.slice]
    return float(weights @ rows.ini), ici_to_signal(problem.scenario.radio) * float(weights @ rows.exposure)


def value(problem: Problem, grid: Grid) -> float:
    return sum(mean_interference(problem, grid))


def costs(problem: Problem) -> PairCosts:
    widths, num_rbs = problem.widths.tolist(), problem.num_rbs
    within = np.array([[block_leakage(victim, aggressor, num_rbs) for aggressor in widths] for victim in widths])
    covered = shared_rbs(problem.widths, num_rbs) / problem.widths[:, None, None]
    radio = problem.scenario.radio
    across = ici_to_signal(radio) * covered * (1 - radio.coordination * np.eye(len(widths)))[:, :, None]
    return PairCosts(_row_weights(problem) / np.maximum(problem.block_counts, 1), within, across)
