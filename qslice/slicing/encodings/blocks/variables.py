"""The binary variables of a whole problem, or of a piece of it."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qslice.core.arrays import IDLE, Bools, Grid, Ints
from qslice.core.errors import InputError
from qslice.slicing.encodings.expressions import CONTIGUOUS, GUARD
from qslice.slicing.model.allocation import block_starts
from qslice.slicing.model.problem import Problem

_LABEL = re.compile(r"(?:x_(\d+)|idle)_(\d+)_(\d+)_(\d+)", re.ASCII)


class Positions:
    """Every (kind, start) at which a block can sit in some slot. The kinds are the slices, and last an idle RB."""

    def __init__(self, problem: Problem, *, with_idle: bool = False) -> None:
        self.widths = problem.item_widths
        self.num_kinds = len(self.widths)
        allowed = problem.allowed.in_band & np.append(problem.shares.any(axis=0), with_idle)[:, None]
        self.kind, self.start = np.nonzero(allowed)
        self.end = self.start + self.widths[self.kind]
        self.index = np.where(allowed, np.cumsum(allowed).reshape(allowed.shape) - 1, -1)  # [kinds, starts]
        self.pattern = problem.allowed.pattern  # [cells, slots]
        self.is_open = problem.allowed.may_start[:, self.kind, self.start]  # [patterns, places]: off reserved RBs
        self.guard_rbs = min(problem.guard_rbs, problem.num_rbs)
        in_force = {GUARD: problem.guard_rbs, CONTIGUOUS: problem.contiguous}
        self.rules = tuple(family for family, holds in in_force.items() if holds)  # those that need a penalty

    def __len__(self) -> int:
        return len(self.kind)

    def occupied(self, grid: Grid) -> Bools:
        """Which positions are taken, [..., positions], in a grid with any leading axes."""
        starts = block_starts(grid, self.widths[:IDLE])
        is_idle = self.kind == self.num_kinds - 1
        return np.where(is_idle, grid[..., self.start] == IDLE, starts[..., self.start] == self.kind)


class Blocks(NamedTuple):
    """Blocks as columns. `cell` counts within some list of cells."""

    cell: Ints
    slot: Ints
    position: Ints

    def take(self, which: Ints | Bools | slice) -> "Blocks":
        return Blocks(self.cell[which], self.slot[which], self.position[which])


@dataclass(frozen=True, eq=False)
class Piece:
    """The task of refilling the `freed` base RBs of some cells. Freeing everything gives the whole problem.

    A row is one share constraint: the blocks of one kind in one of the piece's cells. Under `contiguous`, a
    slice's run is freed whole or not at all.
    """

    positions: Positions
    cells: Ints  # indices in the scenario
    freed: Bools  # [cells, slots, base RBs]
    counts: Ints  # blocks to place, [cells, kinds]
    presolve: bool = False  # leave out blocks that no valid layout has
    held: Grid | None = None  # the cells' blocks that are not freed, where a guard has to be kept from them

    @cached_property
    def variables(self) -> Blocks:
        """One for each block that may lie in the freed RBs, in order of cell, slot, kind and start."""
        positions = self.positions
        before = np.zeros((*self.freed.shape[:2], self.freed.shape[2] + 1), dtype=np.int16)
        np.cumsum(self.freed, axis=2, out=before[..., 1:])
        fits = before[..., positions.end] - before[..., positions.start] == positions.widths[positions.kind]
        fits &= positions.is_open[positions.pattern[self.cells]] & (self.counts[:, None, positions.kind] > 0)
        blocks = Blocks(*np.nonzero(fits if self.held is None else fits & _keeps_guard(positions, self.held)))
        return blocks.take(self._leave_fillable_gaps(blocks)) if self.presolve else blocks

    def _leave_fillable_gaps(self, blocks: Blocks) -> Bools:
        """Only narrower blocks and idle RBs can fill the remainder of a gap, modulo a width. There must be enough."""
        positions, num_rbs = self.positions, self.freed.shape[2]
        rb = np.arange(num_rbs)
        gap_start = np.maximum.accumulate(~self.freed * (rb + 1), axis=2)
        gap_end = np.minimum.accumulate(np.where(self.freed, num_rbs, rb)[..., ::-1], axis=2)[..., ::-1]
        moduli = np.unique(positions.widths)[1:]
        spare = (self.counts * positions.widths) @ (positions.widths[:, None] < moduli)  # [cells, moduli]
        cell, slot, first = np.nonzero(gap_start == rb)
        np.subtract.at(spare, cell, (gap_end[cell, slot, first] - first)[:, None] % moduli)
        start, end = positions.start[blocks.position], positions.end[blocks.position]
        where = (blocks.cell, blocks.slot, start)
        below, width, above = (rbs[:, None] for rbs in (start - gap_start[where], end - start, gap_end[where] - end))
        needed = below % moduli + width % moduli + above % moduli - (below + width + above) % moduli
        return (needed <= spare[blocks.cell]).all(axis=1)

    @cached_property
    def kind(self) -> Ints:
        return self.positions.kind[self.variables.position]

    @cached_property
    def row(self) -> Ints:
        """Each variable's index into `counts.ravel()`."""
        return self.variables.cell * self.positions.num_kinds + self.kind

    def __len__(self) -> int:
        return len(self.variables.cell)

    def encode(self, grid: Grid) -> Bools:
        """The variables' values in a valid grid of the whole scenario."""
        return self.positions.occupied(grid[self.cells])[self.variables]

    @cached_property
    def labels(self) -> list[str]:
        """x_m_b_n_t, with the indices of x(m,b,n,t), or idle_b_n_t. LP files accept these."""
        cell, slot, position = self.variables
        idle_kind = self.positions.num_kinds - 1
        columns = np.column_stack([self.kind, self.cells[cell], self.positions.start[position], slot]).tolist()
        return [f"idle_{b}_{n}_{t}" if m == idle_kind else f"x_{m}_{b}_{n}_{t}" for m, b, n, t in columns]


def _keeps_guard(positions: Positions, held: Grid) -> Bools:
    """Which positions are far enough from the `held` blocks of other numerologies, [cells, slots, positions]."""
    keeps = np.ones((*held.shape[:2], len(positions)), dtype=bool)
    low, high = (
        (positions.start - positions.guard_rbs).clip(0),
        (positions.end + positions.guard_rbs).clip(max=held.shape[2]),
    )
    for width in np.unique(positions.widths[:IDLE]):
        others = np.pad(((held != IDLE) & (positions.widths[held] != width)).cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
        own = (positions.widths[positions.kind] == width) & (positions.kind < positions.num_kinds - 1)
        keeps[..., own] = others[..., high[own]] == others[..., low[own]]
    return keeps


def block_of_label(label: object, problem: Problem, positions: Positions) -> tuple[int, int, int] | None:
    """A variable's cell, slot and position, or None if the label is not of that form."""
    if not (match := _LABEL.fullmatch(str(label))):
        return None
    kind, (cell, start, slot) = int(match[1] or IDLE), map(int, match.groups()[1:])
    is_inside = kind < problem.num_slices and all(map(int.__lt__, (cell, slot, start), problem.shape))
    if not (
        is_inside and problem.item_counts[cell, kind] and positions.index[kind, start] >= 0
    ) or not problem.allowed.allows(cell, slot, kind, start):
        raise InputError(f"{label} is not a variable of this QUBO; qubo.variables lists those that are")
    return cell, slot, int(positions.index[kind, start])


def row_sizes(problem: Problem, positions: Positions) -> Ints:
    """The whole problem's variables by [cell, kind], without making them."""
    by_pattern = (problem.allowed.may_start & (positions.index >= 0)).sum(axis=2)
    return (problem.item_counts > 0) * sum(by_pattern[of_slot] for of_slot in positions.pattern.T)


def whole_problem(problem: Problem, positions: Positions, *, presolve: bool = False) -> Piece:
    everything = np.ones(problem.shape, dtype=bool)
    return Piece(positions, np.arange(problem.num_cells), everything, problem.item_counts, presolve)


def piece_of(positions: Positions, grid: Grid, cells: Ints, freed: Bools) -> Piece:
    """The piece that puts back what `grid` has in the `freed` RBs, which must be whole blocks."""
    rows = np.arange(len(cells))[:, None, None] * positions.num_kinds + grid[cells] % positions.num_kinds
    freed_rbs = np.bincount(rows[freed], minlength=len(cells) * positions.num_kinds).reshape(-1, positions.num_kinds)
    held = np.where(freed, np.int8(IDLE), grid[cells]) if positions.guard_rbs else None
    return Piece(positions, cells, freed, freed_rbs // positions.widths, presolve=True, held=held)
