"""The interference on each (cell, slice) row of a valid allocation."""

from dataclasses import dataclass

import numpy as np

from qslice.arrays import IDLE, Floats, Grid, Ints
from qslice.model.allocation import block_starts
from qslice.model.scenario import Scenario
from qslice.radio.leakage import block_leakage

_CHUNK_RBS = 2**20  # bounds the memory of the temporaries


@dataclass(frozen=True, eq=False)
class Interference:
    """One entry for each (cell, slice) with a share, in file order."""

    cell: Ints
    slice: Ints
    ini: Floats
    exposure: Floats
    link_exposure: Floats  # [directed links, slices], each cell's links together
    first_link: Ints  # [cells + 1], into link_exposure


def measure_interference(scenario: Scenario, grid: Grid) -> Interference:
    rows = cell, index = np.nonzero(scenario.shares)
    degree = np.array([len(others) for others in scenario.neighbours])
    victims = np.repeat(np.arange(len(degree)), degree)
    sources = np.array([other for others in scenario.neighbours for other in others], dtype=np.int64)
    shares = np.maximum(scenario.shares, 1)
    clashes = _clashing_rbs(scenario, grid, victims, sources)
    total_clashes = np.zeros(shares.shape)
    np.add.at(total_clashes, victims, clashes)
    return Interference(
        cell=cell,
        slice=index,
        ini=_summed_leakage(scenario, grid)[rows] / scenario.block_counts[rows],
        exposure=(total_clashes / shares)[rows],
        link_exposure=clashes / shares[victims],
        first_link=np.append(0, np.cumsum(degree)),
    )


def _chunks(count: int, grid: Grid) -> list[slice]:
    step = max(1, _CHUNK_RBS // grid[0].size)
    return [slice(first, first + step) for first in range(0, count, step)]


def _sum_by_slice(owners: Grid, values: Floats, num_slices: int) -> Floats:
    """Add up `values` by leading index and by the slice in `owners`, leaving out IDLE."""
    bins = np.arange(len(owners))[:, None, None] * (num_slices + 1) + owners - IDLE
    sums = np.bincount(bins.ravel(), values.ravel(), len(owners) * (num_slices + 1))
    return np.asarray(sums, dtype=float).reshape(len(owners), -1)[:, 1:]


def _clashing_rbs(scenario: Scenario, grid: Grid, victims: Ints, sources: Ints) -> Floats:
    """For each directed link and slice, the victim's base RBs on which the source sends another slice."""
    clashes = np.zeros((len(victims), len(scenario.slices)))
    for chunk in _chunks(len(victims), grid):
        own, other = grid[victims[chunk]], grid[sources[chunk]]
        clashes[chunk] = _sum_by_slice(own, (other != own) & (other != IDLE), len(scenario.slices))
    return clashes


def _summed_leakage(scenario: Scenario, grid: Grid) -> Floats:
    """The `ini` of each block, summed by [cell, slice]."""
    num_rbs = scenario.grid.num_rbs
    widths = np.unique(scenario.widths).tolist()
    summed = np.zeros(scenario.shares.shape)
    for chunk in _chunks(len(grid), grid):
        starts = block_starts(grid[chunk], scenario.widths)
        width_at = np.append(scenario.widths, 0)[starts].reshape(-1, num_rbs)
        suffered = np.zeros(width_at.shape)
        for victim in widths:
            for aggressor in widths:
                if victim != aggressor:
                    leakage = block_leakage(victim, aggressor, num_rbs)
                    by_start = np.lib.stride_tricks.sliding_window_view(leakage, num_rbs)[::-1]  # [victim, aggressor]
                    suffered += (width_at == victim) * ((width_at == aggressor) @ np.ascontiguousarray(by_start.T))
        summed[chunk] = _sum_by_slice(starts, suffered, len(scenario.slices))
    return summed
