"""Weights, multipliers and temperatures: derived from the objective's scale, then moved by the violations seen.

The constants were chosen on generated scenarios of 3 to 5 slices, with both objectives.
"""

from typing import NamedTuple

import numpy as np

from qslice.core.arrays import IDLE, Floats, Grid, Ints
from qslice.options.penalty import PenaltyOptions
from qslice.slicing.encodings.blocks.decoding import Reads
from qslice.slicing.encodings.blocks.model import PenaltyModel
from qslice.slicing.encodings.blocks.terms import Terms, Weights
from qslice.slicing.encodings.blocks.variables import Piece
from qslice.slicing.model.cost_scale import CostScale, measure_cost_scale
from qslice.slicing.model.problem import Problem


class Start(NamedTuple):
    stiffness: float  # scales the first barriers
    multiplier: float  # in barriers; negative, as a missing block is far more common than a surplus one
    multiplier_with_room: float  # where a surplus block would fit in the idle RBs
    of_contacts: float  # the least barrier for each base RB, where contacts outweigh links


# A whole read is valid only if all its cells are, so it needs stiffer constraints than a piece.
FOR_WHOLE, FOR_PIECES = Start(3.2, -1.3, -0.1, 0.2), Start(1.0, -0.6, -0.6, 0.3)

_OF_LINK_SCALE, _OF_CONTACT_SCALE = 0.27, 0.11
_OF_DISTANT_COSTS = 0.2
_LINKS_AGAINST_CONTACTS = 5  # a contact outweighs the links above this ratio
_OF_CELL_MEAN = 0.8  # the least barrier for each base RB
_FIRST_OVERLAP_RATIO = 1.3
_HOT, _COLD = 0.45, 0.14  # of the highest barrier, and of a low one
_LOW_QUANTILE = 0.15
_OVER_LOWEST = 1.4  # a low barrier is no more than this times the lowest, or that constraint would never settle
_SOFTEST, _STIFFEST = 1 / 4, 32  # of the first barrier


class Penalties:
    """Each share constraint, a (cell, slice), has its own *barrier*: the penalty for being one block out.

    A penalty that is not adaptive stays as it is, and then only the temperatures are derived.
    """

    def __init__(self, model: PenaltyModel, options: PenaltyOptions, start: Start) -> None:
        self._share_weight, self._overlap_weight = map(model.static_weight, options.penalties)
        self._widths = model.places.widths
        self._unit_barrier = np.append(model.patterns.share_offset[:-1], 1)  # at a weight of 1
        problem, scale = model.problem, measure_cost_scale(model.problem)
        self.first_barrier = start.stiffness * _first_barriers(problem, scale, start)
        self._near_rewards = np.pad(scale.link + 2 * scale.contact, ((0, 0), (0, 1)))
        has_room = problem.item_counts[:, IDLE, None] >= self._widths
        self._barrier = self.first_barrier.copy()
        self._multiplier = np.where(has_room, start.multiplier_with_room, start.multiplier) * self.first_barrier
        self._multiplier[:, -1] = 0
        if self._share_weight is not None:
            self._barrier[:], self._multiplier[:] = self._share_weight * self._unit_barrier, 0
        self._overlap_ratio = np.full((len(self._barrier), 1), _FIRST_OVERLAP_RATIO)

    @property
    def is_adaptive(self) -> bool:
        return self._share_weight is None or self._overlap_weight is None

    def burden(self, terms: Terms, typical: Grid) -> Floats:
        """What a block of each row costs in a `typical` allocation, and so what leaving it out would save."""
        if self._share_weight is not None:
            return np.zeros(terms.piece.counts.shape)
        costs = terms.mean_block_costs(terms.piece.encode(typical))
        # The barriers allow for rewards from the nearest blocks. Any beyond those would pay for a surplus block.
        return costs.clip(0) + (costs + self._near_rewards[terms.piece.cells]).clip(max=0)

    def weights(self, piece: Piece, burden: Floats) -> Weights:
        barrier, multiplier = self._barrier[piece.cells], self._multiplier[piece.cells]
        # Overlapping must cost more than leaving the block out.
        leaving_out = np.maximum(barrier - multiplier.clip(max=0), _SOFTEST * self.first_barrier[piece.cells])
        overlap = self._overlap_ratio[piece.cells] * (leaving_out + burden.clip(0)) / self._widths * (piece.counts > 0)
        if self._overlap_weight is not None:
            overlap[:] = self._overlap_weight
        return Weights(barrier / self._unit_barrier, overlap, multiplier - burden)

    def temperatures(self, piece: Piece) -> tuple[float, float]:
        """Hot enough to move the stiffest block, and cold enough to settle the loosest and to feel the objective."""
        rows = piece.counts[:, :-1] > 0
        first = self.first_barrier[piece.cells, :-1][rows]
        barrier = np.sort(np.maximum(self._barrier[piece.cells, :-1][rows], _SOFTEST * first))
        low = int(_LOW_QUANTILE * len(barrier))
        loose = min(barrier[low], 4 * np.sort(first)[low], _OVER_LOWEST * barrier[0])
        return _HOT * float(barrier[-1]), _COLD * float(loose)

    def learn(self, reads: Reads, valid_share: float, rate: float) -> None:
        """Stiffen what broke and loosen what held, toward `valid_share` of each cell's reads being valid."""
        cells, active = reads.piece.cells, reads.piece.counts > 0
        active[:, -1] = False
        tolerated = 1 - valid_share
        if self._share_weight is None:
            barrier, first, error = self._barrier[cells], self.first_barrier[cells], np.sign(reads.share_error)
            multiplier = self._multiplier[cells] + rate * barrier * error.mean(axis=0)
            # Shares often break in pairs, as one slice takes another's room.
            excess = (error != 0).mean(axis=0) - 1.5 * tolerated / active.sum(axis=1, keepdims=True).clip(2)
            barrier = (barrier * np.exp(0.8 * rate * excess * active)).clip(_SOFTEST * first, _STIFFEST * first)
            self._barrier[cells] = barrier
            self._multiplier[cells] = multiplier.clip(-4 * np.maximum(barrier, first), barrier)
        excess = (reads.overlap_rbs > 0).mean(axis=0)[:, None] - tolerated / 4
        self._overlap_ratio[cells] = (self._overlap_ratio[cells] * np.exp(0.5 * rate * excess)).clip(1, _STIFFEST)


def _first_barriers(problem: Problem, scale: CostScale, start: Start) -> Floats:
    """[cells, kinds]. A slice with little to win or lose still has to hold its room among the others."""
    distant = (_mean_absolute_field(problem) - scale.link - 2 * scale.contact).clip(0)
    barrier = _OF_LINK_SCALE * scale.link + _OF_CONTACT_SCALE * scale.contact + _OF_DISTANT_COSTS * distant
    per_rb = _OF_CELL_MEAN * (barrier * problem.block_counts).sum(axis=1) / problem.shares.sum(axis=1).clip(1)
    # Links make a wide block stiffer than a narrow one, so that it settles first and finds room. Contacts do not.
    beyond_links = (scale.contact - _LINKS_AGAINST_CONTACTS * scale.link) / problem.widths
    per_rb = np.maximum(per_rb, start.of_contacts * beyond_links.max(axis=1))
    per_rb[per_rb == 0] = per_rb[per_rb > 0].mean() if per_rb.any() else 1.0
    return np.maximum(np.pad(barrier, ((0, 0), (0, 1))), per_rb[:, None] * problem.item_widths)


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
