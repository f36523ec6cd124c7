"""An allocation against its mirror image. The paper's objective cannot tell them apart, but their INI differs."""

import math
from dataclasses import replace
from typing import NamedTuple

from qslice.core.arrays import Grid
from qslice.slicing.model.allocation import grid_runs
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.validity import forbidden_blocks
from qslice.slicing.radio.interference import Interference, measure_ini, measure_interference
from qslice.slicing.radio.sinr import sinr_db, throughput_mbps


class Orientation(NamedTuple):
    """A valid grid with its scores that need no draws of the beam gains."""

    grid: Grid
    interference: Interference
    mean_sinr_db: float | None  # None if no cell has a share
    total_throughput_mbps: float


def as_given(problem: Problem, grid: Grid) -> Orientation:
    return _scored(problem, grid, measure_interference(problem, grid))


def better_way_round(problem: Problem, given: Orientation) -> Orientation:
    """The mirror image if it is valid and has the higher mean SINR, and otherwise `given`."""
    image = given.grid[..., ::-1]
    if given.mean_sinr_db is None or forbidden_blocks(problem, grid_runs(image)).any():
        return given
    turned = _scored(problem, image, replace(given.interference, ini=measure_ini(problem, image)))  # the ICI stays
    assert turned.mean_sinr_db is not None
    is_higher = turned.mean_sinr_db > given.mean_sinr_db and not math.isclose(turned.mean_sinr_db, given.mean_sinr_db)
    return turned if is_higher else given


def _scored(problem: Problem, grid: Grid, rows: Interference) -> Orientation:
    sinr = sinr_db(problem.scenario, rows.ini, rows.exposure)
    return Orientation(
        grid, rows, float(sinr.mean()) if len(sinr) else None, float(throughput_mbps(problem, sinr).sum())
    )
