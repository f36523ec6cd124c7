"""The coefficients that repeat in every cell and link. `terms.tile` lays them over a network, or a piece of one."""

from dataclasses import dataclass, replace

import numpy as np

from qslice.core import limits
from qslice.core.arrays import Floats
from qslice.options.penalty import Formulation
from qslice.slicing.encodings.blocks.expressions import charged_rbs
from qslice.slicing.encodings.blocks.templates import cost_couplings, overlap_coefficients, share_coefficients
from qslice.slicing.encodings.blocks.variables import Places
from qslice.slicing.model.costs import PairCosts
from qslice.slicing.model.problem import Problem

SAME_CELL, LINKED = 1, 2  # how two cells are related; 0 is not at all


@dataclass(frozen=True, eq=False)
class Patterns:
    """Coefficients at a penalty weight of 1. Share entries are by kind, for a row that wants k blocks."""

    problem: Problem
    formulation: Formulation
    places: Places
    victim_weight: Floats  # [cells, kinds]
    cost: Floats  # [relation, victim's place, other place], for a link of weight 1
    overlap: Floats  # [places, places], the upper triangle
    overlap_linear: Floats  # [places]
    overlap_offset_per_rb: float
    share_coupling: Floats
    share_linear: Floats
    share_linear_per_block: Floats  # times k
    share_offset: Floats  # times k²


def place_costs(costs: PairCosts, places: Places) -> Floats:
    """The objective's tables by [relation, victim's place, other place]."""
    tables = np.pad(np.stack([0 * costs.within, costs.within, costs.across]), ((0, 0), (0, 1), (0, 1), (0, 0)))
    offset = places.start - places.start[:, None] + costs.num_rbs - 1
    return tables[:, places.kind[:, None], places.kind, offset]


def victim_weights(costs: PairCosts) -> Floats:
    """[cells, kinds]. An idle RB pays nothing."""
    return np.pad(costs.weight, ((0, 0), (0, 1)))


def compile_patterns(problem: Problem, costs: PairCosts, formulation: Formulation) -> Patterns:
    places = Places(problem, with_idle=formulation == "onehot")
    what = "QUBO variables in one slot of a cell"
    limits.check_limit(len(places), limits.MAX_SLOT_VARIABLES, what, "use the solver reorder")
    compiled = replace(costs, within=cost_couplings(costs.within), across=cost_couplings(costs.across))
    overlap = overlap_coefficients(formulation)
    shares = np.array([_share_pattern(formulation, width) for width in places.widths.tolist()])
    shares[-1] = 0  # the idle RBs are whatever the slices leave
    return Patterns(
        problem,
        formulation,
        places,
        victim_weights(costs),
        place_costs(compiled, places),
        overlap.coupling * charged_rbs(formulation, places.start, places.end),
        overlap.linear * (places.end - places.start),
        overlap.offset,
        *shares.T,
    )


def _share_pattern(formulation: Formulation, width: int) -> tuple[float, float, float, float]:
    none, one = (share_coefficients(formulation, width, blocks) for blocks in (0, 1))
    return none.coupling, none.linear, one.linear - none.linear, one.offset
