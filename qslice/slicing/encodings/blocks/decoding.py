"""Reading samples: which constraints they break, and the layouts that they give."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qslice.core.arrays import IDLE, Bools, Grid, Ints
from qslice.slicing.encodings.blocks.repair import repair_cell
from qslice.slicing.encodings.blocks.variables import Piece
from qslice.slicing.model.allocation import RunTable
from qslice.slicing.model.packing import Packer


@dataclass(frozen=True, eq=False)
class Reads:
    """Samples of one piece, exactly as sampled. Idle variables carry no meaning here: the blocks decide."""

    piece: Piece
    states: Bools  # [reads, variables]
    share_error: Ints  # blocks placed − blocks wanted, [reads, cells, kinds]
    overlap_rbs: Ints  # base RBs under more than one block, [reads, cells]
    painted: Grid  # [reads, cells, slots, base RBs]; means nothing where a cell is invalid

    @cached_property
    def valid_cells(self) -> Bools:
        """[reads, cells]"""
        return ~self.share_error.any(axis=2) & (self.overlap_rbs == 0)

    def take(self, reads: Ints) -> "Reads":
        return Reads(
            self.piece, self.states[reads], self.share_error[reads], self.overlap_rbs[reads], self.painted[reads]
        )

    def layouts(self, around: Grid) -> Grid:
        """`painted`, with what the piece's cells hold in `around` outside the freed RBs."""
        return np.where(self.piece.freed, self.painted, around)

    def repaired(self, read: int, cell: int, around: Grid, packer: Packer) -> Grid:
        """A valid layout of one of the piece's cells, close to what the read has there."""
        piece, places = self.piece, self.piece.places
        own = piece.variables.take(self.states[read] & (piece.variables.cell == cell))
        held = np.where(piece.freed[cell], IDLE, around[cell])
        slot, place = (np.append(*pair) for pair in zip(own[1:], np.nonzero(places.occupied(held)), strict=True))
        is_block = places.kind[place] < places.num_kinds - 1
        wanted = np.bincount(held[held != IDLE], minlength=places.num_kinds) // places.widths + piece.counts[cell]
        cursor = slot * held.shape[1] + places.start[place]
        return repair_cell(packer, places.kind[place][is_block], cursor[is_block], wanted[:IDLE])

    def valid_grid(self, read: int, packer: Packer) -> Grid:
        """A read of the whole problem, with its invalid cells repaired."""
        grid = self.painted[read].copy()
        for cell in np.flatnonzero(~self.valid_cells[read]).tolist():
            grid[cell] = self.repaired(read, cell, grid, packer)
        return grid


def decode(piece: Piece, states: Bools) -> Reads:
    """Any columns after the piece's variables are auxiliary, and are left out."""
    places, states = piece.places, states[:, : len(piece)]
    num_cells, num_slots, num_rbs = piece.freed.shape
    read, variable = np.nonzero(states & (piece.kind < places.num_kinds - 1))
    cell, slot, place = piece.variables.take(variable)
    placed = np.bincount(read * piece.counts.size + piece.row[variable], minlength=len(states) * piece.counts.size)
    share_error = placed.reshape(len(states), *piece.counts.shape) - piece.counts
    share_error[..., IDLE] = 0
    shape = (len(states), num_cells, num_slots, num_rbs)
    line = ((read * num_cells + cell) * num_slots + slot) * num_rbs
    edges = np.concatenate([line + places.start[place], line + places.end[place]])

    def summed_over_blocks(value: Ints) -> Ints:
        steps = np.bincount(edges, np.concatenate([value, -value]), minlength=len(states) * piece.freed.size + 1)
        return np.cumsum(steps[:-1].astype(np.int64)).reshape(shape)

    overlap_rbs = (summed_over_blocks(np.ones_like(read)) > 1).sum(axis=(2, 3))
    painted = (summed_over_blocks(piece.kind[variable] - IDLE) + IDLE).astype(np.int8)
    return Reads(piece, states, share_error, overlap_rbs, painted)


def state_runs(piece: Piece, state: Bools) -> RunTable:
    """The blocks that are set, valid or not, with touching blocks of one slice joined."""
    places = piece.places
    cell, slot, place = piece.variables.take(state & (piece.kind < places.num_kinds - 1))
    kind, start, end = places.kind[place], places.start[place], places.end[place]
    begins = np.ones(len(cell), dtype=bool)
    begins[1:] = (np.diff(cell) != 0) | (np.diff(slot) != 0) | (np.diff(kind) != 0) | (start[1:] != end[:-1])
    first = np.flatnonzero(begins)
    length = np.diff(first, append=len(cell)) * places.widths[kind[first]]
    columns = (piece.cells[cell[first]], kind[first], slot[first], start[first], length)
    order = np.lexsort((start[first], slot[first], cell[first]))
    return RunTable(*(column[order] for column in columns))
