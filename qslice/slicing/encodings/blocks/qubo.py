"""The blocks of a whole scenario, or of a piece of it, as a constrained QUBO for the laboratory."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import dimod
import numpy as np

from qslice.core.arrays import IDLE, Bools, Floats, Grid, Ints
from qslice.qubo.constrained_qubo import CheckedReads, PenaltyStart, WeightedQubo, Weights, mean_by_family
from qslice.slicing.encodings.blocks.decoding import Reads, decode
from qslice.slicing.encodings.blocks.model import BlockModel
from qslice.slicing.encodings.blocks.terms import BlockWeights, Terms, tile
from qslice.slicing.encodings.blocks.variables import Piece
from qslice.slicing.encodings.pool import Choices
from qslice.slicing.model.fitting import nearest_layouts


@dataclass(frozen=True, eq=False, kw_only=True)
class BlockReads(CheckedReads):
    blocks: Reads


class BlockQubo:
    """A piece is held in the allocation `around`. Auxiliary variables of extra terms come after its own bits."""

    def __init__(
        self,
        model: BlockModel,
        piece: Piece,
        start: PenaltyStart,
        around: Grid | None = None,
        most_bits: float = np.inf,
    ) -> None:
        self.model, self.piece, self.constraints = model, piece, model.constraints
        self._start, self._around, self._most_bits = start, around, most_bits
        has_share = piece.counts[:, :-1] > 0
        self._is_active = np.column_stack(
            [has_share, np.zeros(len(has_share), dtype=bool), *[has_share.any(axis=1)] * (len(model.families) - 1)]
        )
        self._numbers = piece.cells[:, None] * self._is_active.shape[1] + np.arange(self._is_active.shape[1])
        self._pairwise_numbers = dict(
            zip(model.families[1:], self._numbers.T[piece.positions.num_kinds :], strict=True)
        )
        self.active: Ints = self._numbers[self._is_active]

    @cached_property
    def terms(self) -> Terms:
        if self._around is not None:
            return tile(self.model.patterns, self.piece, self._around)
        return self.model.tile_whole(self.piece) if self.piece.presolve else self.model.terms

    @cached_property
    def labels(self) -> list[Hashable]:
        return [*self.piece.labels, *self.model.auxiliary]

    @cached_property
    def _block_costs(self) -> Floats:
        """What a block of each row costs in a typical allocation, and so what leaving it out would save."""
        model, piece = self.model, self.piece
        costs = self.terms.mean_block_costs(piece.encode(model.sorted_grid if self._around is None else self._around))
        # The weights allow for rewards from the nearest blocks. Any beyond those would pay for a surplus block.
        near = np.pad(model.cost_scale.link[piece.cells] + 2 * model.cost_scale.contact[piece.cells], ((0, 0), (0, 1)))
        return costs.clip(0) + (costs + near).clip(max=0)

    def block_weights(self, weights: Weights) -> BlockWeights:
        shares, unit = self._numbers[:, : self.piece.positions.num_kinds], self.model.unit_miss
        share, multiplier = weights.weight[shares], weights.multiplier[shares]
        costs = np.zeros(share.shape) if weights.is_fixed[shares].all() else self._block_costs
        leaving_out = np.maximum(share * unit - multiplier.clip(max=0), self._start.lowest[shares] * unit)
        pairwise = {}
        for family, numbers in self._pairwise_numbers.items():
            weight = np.broadcast_to(weights.weight[numbers, None], share.shape)
            if not weights.is_fixed[numbers].all():  # the breach must cost more than leaving the block out
                weight = weight * (leaving_out + costs.clip(0)) / self.piece.positions.widths * (self.piece.counts > 0)
            pairwise[family] = weight
        return BlockWeights(share, pairwise, multiplier - costs)

    def weighted(self, weights: Weights, *, keep_sums: bool = False) -> WeightedQubo:
        own = self.block_weights(weights)
        bqm, sums = self.terms.bqm_and_sums(own) if keep_sums else (self.terms.bqm(own), [])
        if extra := self.model.extra:
            bqm.update(extra.on_piece(self.piece, self._around, self._most_bits))
        return WeightedQubo(bqm, sums)

    def labelled(self, weights: Weights) -> dimod.BQM:
        """Of the whole scenario, with the blocks that presolving left out."""
        terms = self.model.terms
        bqm = terms.bqm(self.block_weights(weights), labels=terms.piece.labels)
        if self.model.extra:
            bqm.update(self.model.extra.bqm)
        return bqm

    def family_weights(self, weights: Weights) -> dict[str, float]:
        means = mean_by_family(self.constraints, self.active, weights.weight[self.active])
        adaptive = [family for family, numbers in self._pairwise_numbers.items() if not weights.is_fixed[numbers].all()]
        if means and adaptive:
            pairwise, has_share = self.block_weights(weights).pairwise, self.piece.counts[:, :-1] > 0
            means |= {family: float(pairwise[family][:, :-1][has_share].mean()) for family in adaptive}
        return means

    def check(self, states: Bools) -> BlockReads:
        """Only reads of the whole scenario are costed."""
        blocks = decode(self.piece, states)
        by_cell = [blocks.share_error, blocks.overlap_rbs[..., None], blocks.breaches]
        residuals = np.concatenate(by_cell, axis=2)[:, self._is_active]
        valid = np.all(blocks.valid_cells, axis=1)
        objectives, costs = np.full((2, len(states)), np.nan)
        if self._around is None and valid.any():
            objectives[valid], costs[valid] = self.model.costing.objectives_and_costs(blocks.painted[valid])
        columns = {
            "share_violations": np.abs(blocks.share_error).sum(axis=(1, 2)),
            "overlap_rbs": blocks.overlap_rbs.sum(axis=1),
            "invalid_cells": (~blocks.valid_cells).sum(axis=1),
        }
        return BlockReads(
            residuals.astype(float),
            residuals != 0,
            valid,
            objectives,
            costs,
            lambda read: blocks.painted[read].copy(),
            columns,
            blocks=blocks,
        )

    # What a `Pool` needs of a whole QUBO.

    def layouts(self, reads: BlockReads, chosen: Ints, repair: bool) -> tuple[Grid, Bools]:
        blocks, empty = reads.blocks.take(chosen), np.full(self.model.problem.shape, IDLE, dtype=np.int8)
        return usable_layouts(self.model, blocks, empty, ~blocks.valid_cells & repair)

    def costs(self, grids: Grid) -> Floats:
        return self.model.costing.objectives_and_costs(grids)[1]

    def choices(self, layouts: Grid) -> Choices:
        return self.model.costing.choices(self.piece.cells, layouts)

    # What the laboratory needs of a whole QUBO.

    def start(self) -> PenaltyStart:
        return self._start

    @property
    def families(self) -> tuple[str, ...]:
        return self.model.families

    @property
    def num_couplings(self) -> int:
        return self.model.num_couplings

    @property
    def safe_weight(self) -> float:
        return self.model.safe_weight

    def cost_bqm(self) -> dimod.BQM:
        return self.model.cost_bqm()

    def penalty_bqm(self, family: str | None = None) -> dimod.BQM:
        return self.model.penalty_bqm(family)

    def meanings(self) -> dict[str, dict[str, Any]]:
        """The block that each variable places, as a run. The `slice` of an idle variable is None."""
        piece, positions, scenario = self.piece, self.piece.positions, self.model.scenario
        cells, kinds = list(scenario.cell_index), [*scenario.slice_index, None]
        cell, slot, position = piece.variables
        rows = np.column_stack(
            [cell, piece.kind, slot, positions.start[position], positions.widths[piece.kind]]
        ).tolist()
        return {
            label: {"cell": cells[b], "slice": kinds[m], "slot": t, "start": n, "length": width}
            for label, (b, m, t, n, width) in zip(piece.labels, rows, strict=True)
        }


def usable_layouts(model: BlockModel, reads: Reads, around: Grid, to_repair: Bools) -> tuple[Grid, Bools]:
    """Each read's layout of each cell, and which of those are valid once `to_repair` are repaired."""
    layouts = np.where(reads.valid_cells[..., None, None], reads.layouts(around), around)
    which = np.argwhere(to_repair).tolist()
    if which and model.problem.has_rules:
        wanted = np.stack([reads.wanted(read, cell, around) for read, cell in which])
        layouts[to_repair] = nearest_layouts(model.problem, reads.piece.cells[np.nonzero(to_repair)[1]], wanted)
    elif which:
        layouts[to_repair] = [reads.repaired(read, cell, around, model.packer) for read, cell in which]
    return layouts, reads.valid_cells | to_repair
