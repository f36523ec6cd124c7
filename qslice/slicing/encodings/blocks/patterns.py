"""The coefficients that repeat in every cell and link. `terms.tile` lays them over a network, or a piece of one."""

from dataclasses import dataclass, replace

import numpy as np

from qslice.core import limits
from qslice.core.arrays import Floats, Ints
from qslice.options.penalty import BlockFormulation
from qslice.slicing.encodings.blocks.expressions import (
    charged_rbs,
    guard_charges,
    overlap_coefficients,
    share_coefficients,
)
from qslice.slicing.encodings.blocks.variables import Positions
from qslice.slicing.model.costs import PairCosts
from qslice.slicing.model.problem import Problem

_CellPairs = tuple[Ints, Ints, Floats]  # the victims' cells, the sources' cells, and the factor on their costs
SAME_CELL, LINKED = 1, 2  # how two cells are related; 0 is not at all


@dataclass(frozen=True, eq=False)
class Patterns:
    """Coefficients at a penalty weight of 1. Share entries are by kind, for a row that wants k blocks."""

    problem: Problem
    formulation: BlockFormulation
    positions: Positions
    victim_weight: Floats  # [cells, kinds]
    cost: Floats  # [relation, victim's position, other position], for a link of weight 1
    overlap: Floats  # [places, places], the upper triangle
    guard: Floats | None  # likewise, under that rule
    overlap_linear: Floats  # [places]
    overlap_offset_per_rb: float
    share_coupling: Floats
    share_linear: Floats
    share_linear_per_block: Floats  # times k
    share_offset: Floats  # times k²


def position_costs(costs: PairCosts, positions: Positions) -> Floats:
    """The objective's tables by [relation, victim's position, other position]."""
    tables = np.pad(np.stack([0 * costs.within, costs.within, costs.across]), ((0, 0), (0, 1), (0, 1), (0, 0)))
    offset = positions.start - positions.start[:, None] + costs.num_rbs - 1
    return tables[:, positions.kind[:, None], positions.kind, offset]


def victim_weights(costs: PairCosts) -> Floats:
    """[cells, kinds]. An idle RB pays nothing."""
    return np.pad(costs.weight, ((0, 0), (0, 1)))


def compile_patterns(problem: Problem, costs: PairCosts, formulation: BlockFormulation) -> Patterns:
    positions = Positions(problem, with_idle=formulation == "onehot")
    what = "QUBO variables in one slot of a cell"
    limits.check_limit(len(positions), limits.MAX_SLOT_VARIABLES, what, "use the solver reorder")
    overlap = overlap_coefficients(formulation)
    shares = np.array([_share_pattern(formulation, width) for width in positions.widths.tolist()])
    shares[-1] = 0  # the idle RBs are whatever the slices leave
    return Patterns(
        problem,
        formulation,
        positions,
        victim_weights(costs),
        position_costs(costs, positions),
        overlap.coupling * charged_rbs(formulation, positions.start, positions.end),
        guard_charges(positions) if positions.guard_rbs else None,
        overlap.linear * (positions.end - positions.start),
        overlap.offset,
        *shares.T,
    )


def _share_pattern(formulation: BlockFormulation, width: int) -> tuple[float, float, float, float]:
    none, one = (share_coefficients(formulation, width, blocks) for blocks in (0, 1))
    return none.coupling, none.linear, one.linear - none.linear, one.offset


def cut(problem: Problem, fraction: float) -> tuple[PairCosts, float]:
    """The costs without couplings below `fraction` of the strongest, and how far that can move a valid allocation.

    A pair of blocks is judged in the cell or link where it weighs most, so that all keep the same pattern.
    """
    costs, links, cells = problem.costs, problem.adjacency, np.arange(problem.num_cells)
    if not fraction:
        return costs, 0.0
    own, linked = (cells, cells, np.ones(len(cells))), (links.cell, links.neighbour, links.weight)
    strengths = _strength(problem, costs.within, own), _strength(problem, costs.across, linked)
    floor = fraction * max(strength.max() for strength in strengths)
    within, across = costs.within * (strengths[0] >= floor), costs.across * (strengths[1] >= floor)
    bound = _worst_case(problem, costs.within - within, own) + _worst_case(problem, costs.across - across, linked)
    return replace(costs, within=within, across=across), bound


def _strength(problem: Problem, table: Floats, pairs: _CellPairs) -> Floats:
    """The largest coupling that each entry of `table` is a part of."""
    (cells, others, factor), weight = pairs, problem.costs.weight
    strength, present = np.zeros(table.shape), problem.shares > 0
    for own, other in np.ndindex(*table.shape[:2]):
        both = present[cells, own] & present[others, other]
        weights = np.column_stack([weight[cells[both], own], weight[others[both], other]])
        weights, which = np.unique(weights, axis=0, return_inverse=True)
        largest_factor = np.zeros((len(weights), 1))
        np.maximum.at(largest_factor[:, 0], which.ravel(), factor[both])
        couplings = weights[:, :1] * table[own, other] + weights[:, 1:] * table[other, own, ::-1]
        strength[own, other] = np.abs(largest_factor * couplings).max(axis=0, initial=0)
    return strength


def _worst_case(problem: Problem, dropped: Floats, pairs: _CellPairs) -> float:
    """As if each victim block met each slice's blocks at the offsets where most was dropped."""
    (victims, sources, factor), counts = pairs, problem.block_counts
    largest_first = -np.sort(-np.abs(dropped), axis=2)
    most = np.pad(np.cumsum(largest_first, axis=2), ((0, 0), (0, 0), (1, 0)))  # [victim, source, blocks]
    paying, bound = factor[:, None] * (problem.costs.weight * counts)[victims], 0.0
    for source in range(problem.num_slices):
        in_one_slot = np.minimum(counts[sources, source], problem.num_rbs // problem.widths[source])
        bound += float((paying * most[:, source, in_one_slot].T).sum())
    return bound
