"""A QUBO whose cost and families of penalties are kept apart, so that new weights need no compiling."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import dimod
import numpy as np

from qslice.core.arrays import Bools, Floats, Grid, Ints, concatenated_ranges
from qslice.samplers.backend import WeightedSum
from qslice.slicing.encodings.blocks.expressions import split_charges
from qslice.slicing.encodings.blocks.patterns import LINKED, SAME_CELL, Patterns
from qslice.slicing.encodings.blocks.variables import Blocks, Piece, row_sizes
from qslice.slicing.encodings.expressions import CONTIGUOUS, GUARD, OVERLAP, SHARE
from qslice.slicing.model.problem import Problem

_CHUNK_VARIABLES = 128


@dataclass(frozen=True, eq=False)
class BlockWeights:
    """Penalty weights for the cells of a scenario or of a piece."""

    share: Floats  # [cells, kinds]
    pairwise: Mapping[str, Floats]  # of overlap and the rules, [cells, kinds]: the narrower of two blocks decides
    multiplier: Floats  # [cells, kinds]: times (blocks placed − blocks wanted), which is 0 when valid

    @classmethod
    def uniform(cls, shape: tuple[int, ...], by_family: Mapping[str, float]) -> "BlockWeights":
        weights = {family: np.full(shape, float(weight)) for family, weight in by_family.items()}
        return cls(weights.pop(SHARE), weights, np.zeros(shape))


@dataclass(frozen=True, eq=False)
class Terms:
    """Couplings join `first` < `second`. The constant cost of the blocks held fixed is left out."""

    patterns: Patterns
    piece: Piece
    first: Ints
    second: Ints
    cost: Floats
    share: Floats
    pairwise: Mapping[str, Floats]  # by family: overlap, and the rules
    linear_cost: Floats  # of moving, and with the blocks held fixed

    @cached_property
    def _narrower(self) -> Ints:
        width = self.patterns.positions.widths[self.piece.kind]
        return np.where(width[self.first] <= width[self.second], self.first, self.second)

    def mean_block_costs(self, state: Bools) -> Floats:
        """What a block adds to the objective in a valid `state`, averaged by [cell, kind]."""
        both, counts = state[self.first] & state[self.second], self.piece.counts
        ends, costs = np.append(self.first[both], self.second[both]), np.tile(self.cost[both], 2)
        paid = (self.linear_cost + np.bincount(ends, costs, len(state))) * state
        return np.bincount(self.piece.row, paid, counts.size).reshape(counts.shape) / counts.clip(1)

    def bqm_and_sums(self, weights: BlockWeights) -> tuple[dimod.BQM, list[WeightedSum]]:
        """The QUBO without the share constraints' dense couplings, and those constraints as sums."""
        piece = self.piece
        by_row = np.argsort(piece.row, kind="stable")
        members = np.split(by_row, np.cumsum(np.bincount(piece.row, minlength=piece.counts.size))[:-1])
        squared = (weights.share * self.patterns.share_offset * (piece.counts > 0)).ravel().tolist()
        rows = zip(members, squared, piece.counts.ravel().tolist(), strict=True)
        sums: list[WeightedSum] = [
            (dict.fromkeys(row.tolist(), 1), weight, -float(count)) for row, weight, count in rows if weight
        ]
        return self.bqm(replace(weights, share=np.zeros(weights.share.shape))), sums

    def bqm(self, weights: BlockWeights, *, with_cost: bool = True, labels: Sequence[str] | None = None) -> dimod.BQM:
        patterns, piece = self.patterns, self.piece
        by_cell = weights.pairwise[OVERLAP].max(axis=1, initial=0)
        share = weights.share.ravel()[piece.row]
        pairwise = {family: weight.ravel()[piece.row] for family, weight in weights.pairwise.items()}
        if patterns.formulation == "onehot":  # a square stays a square only under one weight
            pairwise[OVERLAP] = by_cell[piece.variables.cell]
        share_linear = patterns.share_linear + patterns.share_linear_per_block * piece.counts
        linear = (weights.share * share_linear + weights.multiplier).ravel()[piece.row]
        linear += pairwise[OVERLAP] * patterns.overlap_linear[piece.variables.position] + with_cost * self.linear_cost
        quadratic = share[self.first] * self.share
        for family, charges in self.pairwise.items():
            quadratic += pairwise[family][self._narrower] * charges
        quadratic += with_cost * self.cost
        offset = (piece.counts * (weights.share * patterns.share_offset * piece.counts - weights.multiplier)).sum()
        offset += patterns.overlap_offset_per_rb * (by_cell * piece.freed.sum(axis=(1, 2))).sum()
        kept = slice(None) if quadratic.all() else quadratic != 0
        couplings = (self.first[kept], self.second[kept], quadratic[kept])
        return dimod.BQM.from_numpy_vectors(linear, couplings, offset, dimod.BINARY, variable_order=labels)


def count_couplings(patterns: Patterns) -> int:
    """The whole problem's couplings, without making them. Reserved RBs make them fewer."""
    problem, positions = patterns.problem, patterns.positions
    sizes = row_sizes(problem, positions)
    present = (sizes > 0).astype(float)

    def by_kinds(coupled: Floats) -> Floats:
        first, second = np.nonzero((coupled != 0) | (coupled.T != 0))
        pairs = np.zeros((positions.num_kinds, positions.num_kinds))
        np.add.at(pairs, (positions.kind[first], positions.kind[second]), problem.num_slots)
        return pairs

    charged = patterns.overlap if patterns.guard is None else patterns.overlap + patterns.guard
    within = by_kinds(np.abs(patterns.cost[SAME_CELL]) + charged) * (1 - np.eye(positions.num_kinds))
    low, high = problem.link_ends.T
    across = (present[low] @ by_kinds(patterns.cost[LINKED]) * present[high]).sum()
    return int((sizes * (sizes - 1) // 2)[:, :-1].sum() + (present @ within * present).sum() / 2 + across)


class Relations(NamedTuple):
    """How each of some cells is related to each cell near them."""

    near: Ints  # the cells themselves, then their other neighbours
    kind: Ints  # SAME_CELL, LINKED or 0, [cells, near]
    factor: Floats  # on the costs: 1 within a cell, and otherwise the link's weight


def relations(problem: Problem, cells: Sequence[int]) -> Relations:
    column = {cell: index for index, cell in enumerate(cells)}
    linked = [[column.setdefault(other, len(column)) for other in problem.neighbours[cell]] for cell in cells]
    factor = np.eye(len(cells), len(column))
    kind = factor.astype(np.int64) * SAME_CELL
    for row, (cell, columns) in enumerate(zip(cells, linked, strict=True)):
        kind[row, columns], factor[row, columns] = LINKED, problem.weights_from(cell)
    return Relations(np.array(list(column), dtype=np.int64), kind, factor)


def tile(patterns: Patterns, piece: Piece, grid: Grid | None = None) -> Terms:
    """Lay the patterns over a piece. `grid` holds the rest fixed; the whole problem needs none."""
    variables = piece.variables
    local = np.full(patterns.problem.num_cells, len(piece.cells))  # cells outside the piece have no variables
    local[piece.cells] = np.arange(len(piece.cells))
    bounds = np.searchsorted(variables.cell, np.arange(len(piece.cells) + 2))
    by_position = {OVERLAP: patterns.overlap} | ({} if patterns.guard is None else {GUARD: patterns.guard})
    kinds = (np.int32, np.int32, float, float, *[float] * len(by_position))
    found: list[list[Any]] = [[np.zeros(0, dtype=kind)] for kind in kinds]
    linear_cost = _move_costs(patterns.problem, piece)
    for first in range(0, len(piece), _CHUNK_VARIABLES):
        rows = slice(first, first + _CHUNK_VARIABLES)
        own = variables.take(rows)
        related = relations(patterns.problem, piece.cells[own.cell[0] : own.cell[-1] + 1].tolist())
        near = related.near
        own = own._replace(cell=own.cell - own.cell[0])
        inside = np.argsort(local[near], kind="stable")
        begins = np.maximum(bounds[local[near[inside]]], first)
        lengths = np.maximum(bounds[local[near[inside]] + 1] - begins, 0)
        columns = concatenated_ranges(begins, lengths)
        other = variables.take(columns)._replace(cell=np.repeat(inside, lengths))
        cost = _pair_costs(patterns, related, own, other)
        same_cell = own.cell[:, None] == other.cell
        share = (piece.row[rows, None] == piece.row[columns]) * patterns.share_coupling[piece.kind[rows], None]
        same_slot = same_cell & (own.slot[:, None] == other.slot)
        terms = [cost, share, *(table[own.position][:, other.position] * same_slot for table in by_position.values())]
        above = np.arange(first, first + len(cost))[:, None] < columns
        row, column = pair = np.nonzero(reduce(np.logical_or, (term != 0 for term in terms)) & above)
        ends = ((first + row).astype(np.int32), columns[column].astype(np.int32))
        for parts, part in zip(found, (*ends, *(term[pair] for term in terms)), strict=True):
            parts.append(part)
        if grid is not None:
            fixed = _fixed_blocks(piece, grid, near, local[near], own.slot)
            linear_cost[rows] += _pair_costs(patterns, related, own, fixed).sum(axis=1)
    joined = [np.concatenate(found.pop(0)) for _ in range(len(found))]  # popping frees each column's parts
    one, other_end, cost, share, *charges = joined
    pairwise = dict(zip(by_position, charges, strict=True))
    if CONTIGUOUS in piece.positions.rules:  # every pair that it charges is coupled by its share already
        pairwise[CONTIGUOUS] = split_charges(piece, one, other_end)
    return Terms(patterns, piece, one, other_end, cost, share, pairwise, linear_cost)


def _move_costs(problem: Problem, piece: Piece) -> Floats:
    if not problem.move_cost or not len(piece):
        return np.zeros(len(piece))
    cell, slot, position = piece.variables
    by_cell = np.stack([problem.block_move_costs(number) for number in piece.cells.tolist()])
    return by_cell[cell, slot, piece.kind, piece.positions.start[position]]


def _fixed_blocks(piece: Piece, grid: Grid, near: Ints, local: Ints, slots: Ints) -> Blocks:
    """The blocks of the cells `near`, in the given slots, that the piece does not free."""
    used = np.unique(slots)
    taken = piece.positions.occupied(grid[near][:, used])
    inside = local < len(piece.cells)
    taken[inside] &= ~piece.freed[local[inside]][:, used][..., piece.positions.start]
    cell, slot, position = np.nonzero(taken)
    return Blocks(cell, used[slot], position)


def _pair_costs(patterns: Patterns, related: Relations, own: Blocks, other: Blocks) -> Floats:
    """What each of `own` and each of `other` cost one another."""
    kind, count, cells = patterns.positions.kind, len(patterns.positions), related.near
    table = related.kind[own.cell][:, other.cell] * (own.slot[:, None] == other.slot) * count**2
    paid = patterns.cost.take(table + (own.position * count)[:, None] + other.position)
    caused = patterns.cost.take(table + own.position[:, None] + other.position * count)
    own_weight, other_weight = (patterns.victim_weight[cells[side.cell], kind[side.position]] for side in (own, other))
    return (own_weight[:, None] * paid + other_weight * caused) * related.factor[own.cell][:, other.cell]
