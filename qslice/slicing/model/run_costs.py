"""Tables that give the cost between two whole runs of blocks in four look-ups."""

from typing import NamedTuple

import numpy as np

from qslice.core.arrays import Bools, Floats, Ints
from qslice.slicing.model.problem import Problem


class RunCosts(NamedTuple):
    """PairCosts, summed along both blocks of a pair. Idle RBs count as one more slice, the last, at no cost.

    With S = `within[m, m′, :, 0]` centred on num_rbs, a run [s, e) of slice m pays its weight times
    S[e′ − s] − S[e′ − e] − S[s′ − s] + S[s′ − e] for a run [s′, e′) of slice m′. In the same way
    `within[m, m′, :, 1]` gives what the second run pays for the first.
    """

    within: Floats  # [slices + 1, slices + 1, 2·num_rbs + 1, 2]
    across: Floats  # the same shape, for a link of weight 1
    within_reach_rbs: int  # runs with at least this many base RBs between them cost nothing
    across_reach_rbs: int
    widths: Ints  # [slices + 1]
    may_start: Bools  # [slices + 1, num_rbs]


def run_costs(problem: Problem) -> RunCosts:
    costs, widths = problem.costs, problem.widths
    return RunCosts(
        within=_summed(costs.within, widths),
        across=_summed(costs.across, widths),
        within_reach_rbs=_reach_rbs(costs.within, widths),
        across_reach_rbs=_reach_rbs(costs.across, widths),
        widths=problem.item_widths,
        may_start=problem.allowed.in_band,
    )


def _summed(table: Floats, widths: Ints) -> Floats:
    num_slices, _, num_offsets = table.shape
    summed = np.zeros((num_slices + 1, num_slices + 1, num_offsets + 2, 2))
    for own, other in np.argwhere(table.any(axis=2) | table.any(axis=2).T):
        both_ways = np.zeros((num_offsets + 2, 2))
        both_ways[1:-1, 0], both_ways[1:-1, 1] = table[own, other], table[other, own, ::-1]
        # A run's end is one block past its last start, so the sum over the other's blocks leaves out the end.
        below = _strided_sums(both_ways, widths[other]) - both_ways
        summed[own, other] = _strided_sums(below, widths[own])
    return summed


def _strided_sums(values: Floats, stride: int) -> Floats:
    """values[i] + values[i − stride] + values[i − 2·stride] + …"""
    padded = np.concatenate([values, np.zeros((-len(values) % stride, 2))])
    return padded.reshape(-1, stride, 2).cumsum(axis=0).reshape(-1, 2)[: len(values)]


def _reach_rbs(table: Floats, widths: Ints) -> int:
    offset = np.arange(table.shape[2]) - table.shape[2] // 2
    reach_rbs = 0
    for own, width in enumerate(widths):
        between_rbs = np.maximum(offset - width, -offset - widths[:, None])
        reach_rbs = int(np.max(between_rbs + 1, where=table[own] != 0, initial=reach_rbs))
    return reach_rbs
