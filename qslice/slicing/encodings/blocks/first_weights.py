"""Where the adaptive penalty starts on blocks: from what a block can win or lose.

The constants were chosen on generated scenarios of 3 to 5 slices, with both objectives.
"""

from typing import NamedTuple

import numpy as np

from qslice.core.arrays import IDLE, Floats, Ints
from qslice.qubo.constrained_qubo import PenaltyStart
from qslice.slicing.encodings.blocks.model import BlockModel
from qslice.slicing.model.cost_scale import CostScale
from qslice.slicing.model.problem import Problem


class Stiffness(NamedTuple):
    """A *miss* is the penalty for being one block out of a share."""

    factor: float  # on the first misses
    multiplier: float  # in misses; negative, as a missing block is far more common than a surplus one
    multiplier_with_room: float  # where a surplus block would fit in the idle RBs
    of_contacts: float  # the least miss for each base RB, where contacts outweigh links


# A whole read is valid only if all its cells are, so it needs stiffer constraints than a piece.
FOR_WHOLE, FOR_PIECES = Stiffness(3.2, -1.3, -0.1, 0.2), Stiffness(1.0, -0.6, -0.6, 0.3)
FOR_POPULATIONS = FOR_WHOLE._replace(factor=1.2, multiplier=-2.6)  # they are few, and gain most from soft weights

_OF_LINK_SCALE, _OF_CONTACT_SCALE = 0.27, 0.11
_OF_DISTANT_COSTS = 0.2
_OF_MOVE_COST = 0.2
_LINKS_AGAINST_CONTACTS = 5  # a contact outweighs the links above this ratio
_OF_CELL_MEAN = 0.8  # the least miss for each base RB
_FIRST_OVERLAP_RATIO = 1.3
_HOT, _COLD = 0.45, 0.14
_SOFTEST, _STIFFEST = 1 / 4, 32  # of the first weight


def first_weights(model: BlockModel, stiffness: Stiffness) -> PenaltyStart:
    """An adaptive weight of overlap or of a rule is a ratio: the cost of a breach over that of a missing block."""
    problem = model.problem
    miss = stiffness.factor * _first_misses(problem, model.cost_scale, stiffness)
    weight = miss / model.unit_miss
    has_room = problem.item_counts[:, IDLE, None] >= problem.item_widths
    is_share = np.arange(len(model.unit_miss)) < problem.num_slices
    multiplier = np.where(has_room, stiffness.multiplier_with_room, stiffness.multiplier) * miss * is_share
    return PenaltyStart(
        weight=model.by_constraint(weight, _FIRST_OVERLAP_RATIO),
        multiplier=model.by_constraint(multiplier, 0),
        lowest=model.by_constraint(_SOFTEST * weight, 1),
        highest=model.by_constraint(_STIFFEST * weight, _STIFFEST),
        typical_penalty=(penalty := model.by_constraint(model.unit_miss, 0)),
        finest_penalty=penalty,
        typical_residual=model.by_constraint(1, 0),
        is_inequality=np.zeros(len(penalty), dtype=bool),
        hot=_HOT,
        cold=_COLD,
    )


def _first_misses(problem: Problem, scale: CostScale, stiffness: Stiffness) -> Floats:
    """[cells, kinds]. A slice with little to win or lose still has to hold its room among the others."""
    distant = (_mean_absolute_field(problem) - scale.link - 2 * scale.contact).clip(0)
    miss = _OF_LINK_SCALE * scale.link + _OF_CONTACT_SCALE * scale.contact + _OF_DISTANT_COSTS * distant
    miss += _OF_MOVE_COST * problem.move_cost * problem.widths
    per_rb = _OF_CELL_MEAN * (miss * problem.block_counts).sum(axis=1) / problem.shares.sum(axis=1).clip(1)
    # Links make a wide block stiffer than a narrow one, so that it settles first and finds room. Contacts do not.
    beyond_links = (scale.contact - _LINKS_AGAINST_CONTACTS * scale.link) / problem.widths
    per_rb = np.maximum(per_rb, stiffness.of_contacts * beyond_links.max(axis=1))
    per_rb[per_rb == 0] = per_rb[per_rb > 0].mean() if per_rb.any() else 1.0
    return np.maximum(np.pad(miss, ((0, 0), (0, 1))), per_rb[:, None] * problem.item_widths)


def _mean_absolute_field(problem: Problem) -> Floats:
    """The sizes of one block's couplings to all other blocks, summed, in a random allocation: [cells, slices]."""
    costs, links, num_rbs = problem.costs, problem.adjacency, problem.num_rbs
    chance = (num_rbs - np.abs(np.arange(1 - num_rbs, num_rbs))) / num_rbs**2  # of each offset
    blocks = problem.block_counts / problem.num_slots

    def field(table: Floats, cells: Ints, others: Ints) -> Floats:
        mean = np.abs(table) @ chance
        return costs.weight[cells] * (blocks[others] @ mean.T) + (blocks * costs.weight)[others] @ mean

    cells = np.arange(problem.num_cells)
    total = field(costs.within, cells, cells)
    np.add.at(total, links.cell, links.weight[:, None] * field(costs.across, links.cell, links.neighbour))
    return total * (blocks > 0)
