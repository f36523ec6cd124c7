"""Dropping an objective's weakest couplings, and bounding the error that this causes."""

from dataclasses import replace

import numpy as np

from qslice.arrays import Floats, Ints
from qslice.model.costs import PairCosts
from qslice.model.scenario import Scenario


def cut(scenario: Scenario, costs: PairCosts, fraction: float) -> tuple[PairCosts, float]:
    """The costs without couplings below `fraction` of the strongest, and how far that can move a valid allocation.

    A pair of blocks is judged in the cell where it weighs most, so that every cell keeps the same pattern.
    """
    if not fraction:
        return costs, 0.0
    present = scenario.shares > 0
    heaviest = (costs.weight * present).max(axis=0)[:, None, None] * present.any(axis=0)[:, None]

    def strength(table: Floats) -> Floats:
        one_way = heaviest * np.abs(table)
        return one_way + one_way.transpose(1, 0, 2)[..., ::-1]

    floor = fraction * max(strength(costs.within).max(), strength(costs.across).max() * bool(scenario.links))
    within, across = (np.where(strength(table) < floor, 0.0, table) for table in (costs.within, costs.across))
    cells, (low, high) = np.arange(len(scenario.cells)), scenario.link_ends.T
    bound = _worst_case(scenario, costs.weight, costs.within - within, cells, cells)
    bound += _worst_case(scenario, costs.weight, costs.across - across, np.append(low, high), np.append(high, low))
    return replace(costs, within=within, across=across), bound


def _worst_case(scenario: Scenario, weight: Floats, dropped: Floats, victims: Ints, sources: Ints) -> float:
    """As if each victim block met each slice's blocks at the offsets where most was dropped."""
    largest_first = -np.sort(-np.abs(dropped), axis=2)
    most = np.pad(np.cumsum(largest_first, axis=2), ((0, 0), (0, 0), (1, 0)))  # [victim, source, blocks]
    counts = scenario.block_counts
    bound = 0.0
    for source in range(len(scenario.slices)):
        in_one_slot = np.minimum(counts[sources, source], scenario.grid.num_rbs // scenario.widths[source])
        bound += float(((weight * counts)[victims] * most[:, source, in_one_slot].T).sum())
    return bound
