"""Reading samples: which constraints they break, the layouts that they give, and their repair."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qslice.core.arrays import IDLE, Bools, Floats, Grid, Ints
from qslice.slicing.encodings.blocks.expressions import split_charges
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
        piece, positions = self.piece, self.piece.positions
        own = piece.variables.take(self.states[read] & (piece.variables.cell == cell))
        held = np.where(piece.freed[cell], IDLE, around[cell])
        slot, position = (np.append(*pair) for pair in zip(own[1:], np.nonzero(positions.occupied(held)), strict=True))
        is_block = positions.kind[position] < positions.num_kinds - 1
        wanted = np.bincount(held[held != IDLE], minlength=positions.num_kinds) // positions.widths + piece.counts[cell]
        cursor = slot * held.shape[1] + positions.start[position]
        return repair_cell(packer, positions.kind[position][is_block], cursor[is_block], wanted[:IDLE])

    def wanted(self, read: int, cell: int, around: Grid) -> Grid:
        """What the read has in one of the piece's cells, valid or not. Where blocks overlap, the widest shows."""
        piece, positions = self.piece, self.piece.positions
        _, slot, position = piece.variables.take(self.states[read] & (piece.variables.cell == cell))
        layout = np.where(piece.freed[cell], np.int8(IDLE), around[cell])
        for index in np.argsort(positions.widths[:IDLE], kind="stable").tolist():
            own = positions.kind[position] == index
            layout[slot[own, None], positions.start[position[own], None] + np.arange(positions.widths[index])] = index
        return layout


def decode(piece: Piece, states: Bools) -> Reads:
    """Any columns after the piece's variables are auxiliary, and are left out."""
    positions, states = piece.positions, states[:, : len(piece)]
    num_cells, num_slots, num_rbs = piece.freed.shape
    read, variable = np.nonzero(states & (piece.kind < positions.num_kinds - 1))
    cell, slot, position = piece.variables.take(variable)
    placed = np.bincount(read * piece.counts.size + piece.row[variable], minlength=len(states) * piece.counts.size)
    share_error = placed.reshape(len(states), *piece.counts.shape) - piece.counts
    share_error[..., IDLE] = 0
    shape = (len(states), num_cells, num_slots, num_rbs)
    line = ((read * num_cells + cell) * num_slots + slot) * num_rbs
    edges = np.concatenate([line + positions.start[position], line + positions.end[position]])

    def summed_over_blocks(value: Ints) -> Ints:
        steps = np.bincount(edges, np.concatenate([value, -value]), minlength=len(states) * piece.freed.size + 1)
        return np.cumsum(steps[:-1].astype(np.int64)).reshape(shape)

    overlap_rbs = (summed_over_blocks(np.ones_like(read)) > 1).sum(axis=(2, 3))
    painted = (summed_over_blocks(piece.kind[variable] - IDLE) + IDLE).astype(np.int8)
    breaches = np.zeros((*overlap_rbs.shape, len(positions.rules)), dtype=np.int64)
    for column, family in enumerate(positions.rules):
        is_breach = _lacks_guard(piece, line, position) if family == GUARD else _splits_share(piece, read, variable)
        np.add.at(breaches[..., column], (read, cell), is_breach)
    return Reads(piece, states, share_error, overlap_rbs, breaches, painted)


def _lacks_guard(piece: Piece, line: Ints, position: Ints) -> Bools:
    """For each block that is set, whether one of another numerology starts too soon above it.

    `line` is where the block's slot begins, with the slots of all cells and reads laid end to end.
    """
    positions, lacks = piece.positions, np.zeros(len(position), dtype=bool)
    start, end, width = (
        line + positions.start[position],
        line + positions.end[position],
        positions.widths[positions.kind[position]],
    )
    clear_to = np.minimum(end + positions.guard_rbs, line + piece.freed.shape[2])
    for own in (width == value for value in np.unique(width)):
        others = np.sort(start[~own])
        lacks[own] = np.searchsorted(others, clear_to[own]) > np.searchsorted(others, end[own])
    return lacks


def _splits_share(piece: Piece, read: Ints, variable: Ints) -> Bools:
    """For each block that is set, whether it is too far above its share's lowest to be in one run with it."""
    order = np.argsort(piece.positions.start[piece.variables.position[variable]], kind="stable")
    share = read * piece.counts.size + piece.row[variable]
    _, lowest, which = np.unique(share[order], return_index=True, return_inverse=True)
    splits = np.zeros(len(variable), dtype=bool)
    splits[order] = split_charges(piece, variable[order][lowest][which], variable[order]) > 0
    return splits


def state_runs(piece: Piece, state: Bools) -> RunTable:
    """The blocks that are set, valid or not, with touching blocks of one slice joined."""
    positions = piece.positions
    cell, slot, position = piece.variables.take(state & (piece.kind < positions.num_kinds - 1))
    kind, start, end = positions.kind[position], positions.start[position], positions.end[position]
    begins = np.ones(len(cell), dtype=bool)
    begins[1:] = (np.diff(cell) != 0) | (np.diff(slot) != 0) | (np.diff(kind) != 0) | (start[1:] != end[:-1])
    first = np.flatnonzero(begins)
    length = np.diff(first, append=len(cell)) * positions.widths[kind[first]]
    columns = (piece.cells[cell[first]], kind[first], slot[first], start[first], length)
    order = np.lexsort((start[first], slot[first], cell[first]))
    return RunTable(*(column[order] for column in columns))


def repair_cell(packer: Packer, slices: Ints, cursors: Ints, wanted: Ints) -> Grid:
    """Drop surplus blocks, add missing ones beside their own kind, and close up. Valid blocks stay where they are.

    A cursor counts base RBs over the slots, and `wanted` is the number of blocks of each slice.
    """
    widths = np.array(packer.widths[:IDLE])
    ends = cursors + widths[slices]
    centres = (cursors + ends) / 2
    cover = _cover(cursors, ends, packer.size_rbs)
    error = np.bincount(slices, minlength=len(wanted)) - wanted
    if (error > 0).any():
        covered = np.append(0, np.cumsum(cover))
        crowding = (covered[ends] - covered[cursors]) / widths[slices]
        kept = np.ones(len(slices), dtype=bool)
        for index in np.flatnonzero(error > 0):
            own = np.flatnonzero(slices == index)
            starts_here, ends_here = np.zeros((2, packer.size_rbs + 1), dtype=np.int8)
            starts_here[cursors[own]] = ends_here[ends[own]] = 1
            company = ends_here[cursors[own]] + starts_here[ends[own]]
            kept[own[np.lexsort((company, -crowding[own]))[: error[index]]]] = False
        slices, centres = slices[kept], centres[kept]
        cover = _cover(cursors[kept], ends[kept], packer.size_rbs)
    holes: Floats = np.flatnonzero(cover == 0).astype(float) + 0.5
    for index in np.flatnonzero(error < 0):
        anchor = _anchor(np.sort(centres[slices == index]), holes)
        slices = np.append(slices, np.full(-error[index], index))
        centres = np.append(centres, np.full(-error[index], anchor))
        holes = holes[np.argsort(np.abs(holes - anchor), kind="stable")[-error[index] * widths[index] :]]
    holes = np.sort(holes)[: packer.size_rbs - int(wanted @ widths)]
    items = np.append(slices, np.full(len(holes), IDLE))
    return packer.pack(items[np.argsort(np.append(centres, holes), kind="stable")])


def _cover(cursors: Ints, ends: Ints, size_rbs: int) -> Ints:
    """The blocks over each base RB."""
    return np.cumsum(np.bincount(cursors, minlength=size_rbs + 1) - np.bincount(ends, minlength=size_rbs + 1))[:-1]


def _anchor(own_centres: Floats, holes: Floats) -> float:
    """Where missing blocks go: at the block of their kind nearest to a hole, so that little has to shift."""
    if not len(holes):
        return float(own_centres[0]) if len(own_centres) else 0.0
    if not len(own_centres):
        return float(np.median(holes))
    ordered = np.sort(holes)
    above = np.searchsorted(ordered, own_centres).clip(max=len(ordered) - 1)
    distance = np.minimum(np.abs(ordered[above] - own_centres), np.abs(ordered[(above - 1).clip(0)] - own_centres))
    return float(own_centres[distance.argmin()])
