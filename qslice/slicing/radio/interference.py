"""The interference on each (cell, slice) row of a valid allocation."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from qslice.core.arrays import IDLE, Floats, Grid, Ints, chunks
from qslice.slicing.model.allocation import block_starts
from qslice.slicing.model.costs import by_starts
from qslice.slicing.model.problem import Problem
from qslice.slicing.radio.leakage import block_leakage

_MOST_RBS_BY_MATRIX = 128  # a matrix grows with the square of the band; a wider one is convolved by FFT


@dataclass(frozen=True, eq=False)
class Interference:
    """One entry for each (cell, slice) with a share, in file order."""

    cell: Ints
    slice: Ints
    ini: Floats
    exposure: Floats
    link_exposure: Floats  # [entries of the problem's adjacency, slices]


def measure_interference(problem: Problem, grid: Grid) -> Interference:
    rows = cell, index = np.nonzero(problem.shares)
    links, shares = problem.adjacency, np.maximum(problem.shares, 1)
    clashes = links.weight[:, None] * _clashing_rbs(problem, grid)
    total_clashes = np.zeros(shares.shape)
    np.add.at(total_clashes, links.cell, clashes)
    return Interference(
        cell=cell,
        slice=index,
        ini=measure_ini(problem, grid),
        exposure=(total_clashes / shares)[rows],
        link_exposure=clashes / shares[links.cell],
    )


def _sum_by_slice(owners: Grid, values: Floats, num_slices: int) -> Floats:
    """Add up `values` by leading index and by the slice in `owners`, leaving out IDLE."""
    bins = np.arange(len(owners))[:, None, None] * (num_slices + 1) + owners - IDLE
    sums = np.bincount(bins.ravel(), values.ravel(), len(owners) * (num_slices + 1))
    return np.asarray(sums, dtype=float).reshape(len(owners), -1)[:, 1:]


def _clashing_rbs(problem: Problem, grid: Grid) -> Floats:
    """For each entry of the adjacency and each slice, the cell's base RBs on which the neighbour interferes.

    Another slice counts in full, and the same slice by the part that coordination does not cancel.
    """
    links, uncancelled = problem.adjacency, 1 - problem.scenario.radio.coordination
    clashes = np.zeros((len(links.cell), problem.num_slices))
    for chunk in chunks(len(clashes), grid[0].size):
        own, other = grid[links.cell[chunk]], grid[links.neighbour[chunk]]
        clashes[chunk] = _sum_by_slice(own, (other != own) & (other != IDLE), problem.num_slices)
        if uncancelled:
            clashes[chunk] += uncancelled * _sum_by_slice(own, other == own, problem.num_slices)
    return clashes


def measure_ini(problem: Problem, grid: Grid) -> Floats:
    """The `ini` of each row."""
    widths = np.unique(problem.widths).tolist()
    summed = np.zeros(problem.shares.shape)
    for chunk in chunks(len(grid), grid[0].size):
        starts = block_starts(grid[chunk], problem.widths)
        width_at = np.append(problem.widths, 0)[starts].reshape(-1, problem.num_rbs)
        suffered = _leakage_onto_blocks(width_at, widths)
        summed[chunk] = _sum_by_slice(starts, suffered, problem.num_slices)
    return summed[problem.shares > 0] / problem.block_counts[problem.shares > 0]


def _leakage_onto_blocks(width_at: Ints, widths: list[int]) -> Floats:
    """What each block suffers. Both arrays are [rows, base RBs], with a block's entry at its start."""
    num_rbs, suffered = width_at.shape[1], np.zeros(width_at.shape)
    if num_rbs <= _MOST_RBS_BY_MATRIX:
        for victim, aggressor in permutations(widths, 2):
            leakage = by_starts(block_leakage(victim, aggressor, num_rbs))
            suffered += (width_at == victim) * ((width_at == aggressor) @ leakage)
        return suffered
    from scipy.fft import irfft, next_fast_len, rfft

    size = next_fast_len(2 * num_rbs - 1, real=True)
    spectra = {width: rfft((width_at == width).astype(float), size) for width in widths}
    for victim in widths if len(widths) > 1 else ():
        aggressors = (width for width in widths if width != victim)
        spectrum = sum(spectra[width] * rfft(block_leakage(victim, width, num_rbs)[::-1], size) for width in aggressors)
        suffered += (width_at == victim) * irfft(spectrum, size)[:, num_rbs - 1 : 2 * num_rbs - 1]
    return suffered
