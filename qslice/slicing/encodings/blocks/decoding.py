"""Reading samples: which constraints they break, and the layouts that they give."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qslice.core.arrays import IDLE, Bools, Grid, Ints
from qslice.slicing.encodings.blocks.expressions import split_charges
from qslice.slicing.encodings.blocks.repair import repair_cell
from qslice.slicing.encodings.blocks.variables import Piece
from qslice.slicing.encodings.expressions import GUARD
from qslice.slicing.model.allocation import RunTable
from qslice.slicing.model.packing import Packer


@dataclass(frozen=True, eq=False)
class Reads:
    """Samples of one piece, exactly as sampled. Idle variables carry no meaning here: the blocks decide."""

    piece: Piece
    states: Bools  # [reads, variables]
    share_error: Ints  # blocks placed − blocks wanted, [reads, cells, kinds]
    overlap_rbs: Ints  # base RBs under more than one block, [reads, cells]
    breaches: Ints  # [reads, cells, the rules that need a penalty]: the blocks that break each
    painted: Grid  # [reads, cells, slots, base RBs]; means nothing where a cell is invalid

    @cached_property
    def valid_cells(self) -> Bools:
        """[reads, cells]"""
        return ~self.share_error.any(axis=2) & (self.overlap_rbs == 0) & ~self.breaches.any(axis=2)

    def take(self, reads: Ints) -> "Reads":
        errors = self.share_error[reads], self.overlap_rbs[reads], self.breaches[reads]
        return Reads(self.piece, self.states[reads], *errors, self.painted[reads])

    def layouts(self, around: Grid) -> Grid:
        """`painted`, with what the piece's cells hold in `around` outside the freed RBs."""
        return np.where(self.piece.freed, self.painted, around)

    def repaired(self, read: int, cell: int, around: Grid, packer: Packer) -> Grid:
        """A valid layout of one of the piece's cells, close to what the read has there. It knows no rules."""
        piece, places = self.piece, self.piece.places
        own = piece.variables.take(self.states[read] & (piece.variables.cell == cell))
        held = np.where(piece.freed[cell], IDLE, around[cell])
        slot, place = (np.append(*pair) for pair in zip(own[1:], np.nonzero(places.occupied(held)), strict=True))
        is_block = places.kind[place] < places.num_kinds - 1
        wanted = np.bincount(held[held != IDLE], minlength=places.num_kinds) // places.widths + piece.counts[cell]
        cursor = slot * held.shape[1] + places.start[place]
        return repair_cell(packer, places.kind[place][is_block], cursor[is_block], wanted[:IDLE])

    def wanted(self, read: int, cell: int, around: Grid) -> Grid:
        """What the read has in one of the piece's cells, valid or not. Where blocks overlap, the widest shows."""
        piece, places = self.piece, self.piece.places
        _, slot, place = piece.variables.take(self.states[read] & (piece.variables.cell == cell))
        layout = np.where(piece.freed[cell], np.int8(IDLE), around[cell])
        for index in np.argsort(places.widths[:IDLE], kind="stable").tolist():
            own = places.kind[place] == index
            layout[slot[own, None], places.start[place[own], None] + np.arange(places.widths[index])] = index
        return layout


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
    breaches = np.zeros((*overlap_rbs.shape, len(places.rules)), dtype=np.int64)
    for column, family in enumerate(places.rules):
        is_breach = _lacks_guard(piece, line, place) if family == GUARD else _splits_share(piece, read, variable)
        np.add.at(breaches[..., column], (read, cell), is_breach)
    return Reads(piece, states, share_error, overlap_rbs, breaches, painted)


def _lacks_guard(piece: Piece, line: Ints, place: Ints) -> Bools:
    """For each block that is set, whether one of another numerology starts too soon above it.

    `line` is where the block's slot begins, with the slots of all cells and reads laid end to end.
    """
    places, lacks = piece.places, np.zeros(len(place), dtype=bool)
    start, end, width = line + places.start[place], line + places.end[place], places.widths[places.kind[place]]
    clear_to = np.minimum(end + places.guard_rbs, line + piece.freed.shape[2])
    for own in (width == value for value in np.unique(width)):
        others = np.sort(start[~own])
        lacks[own] = np.searchsorted(others, clear_to[own]) > np.searchsorted(others, end[own])
    return lacks


def _splits_share(piece: Piece, read: Ints, variable: Ints) -> Bools:
    """For each block that is set, whether it is too far above its share's lowest to be in one run with it."""
    order = np.argsort(piece.places.start[piece.variables.place[variable]], kind="stable")
    share = read * piece.counts.size + piece.row[variable]
    _, lowest, which = np.unique(share[order], return_index=True, return_inverse=True)
    splits = np.zeros(len(variable), dtype=bool)
    splits[order] = split_charges(piece, variable[order][lowest][which], variable[order]) > 0
    return splits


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
