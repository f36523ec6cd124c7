"""The second phase: annealing pieces afresh, from random states, with the rest of an allocation held fixed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, count

import numpy as np

from qslice.core.arrays import IDLE, Bools, Floats, Grid
from qslice.qubo.encoding import Phase
from qslice.samplers.backend import Request
from qslice.slicing.encodings.blocks.adaptive import FOR_PIECES, Penalties
from qslice.slicing.encodings.blocks.decoding import Reads, decode, decode_in_chunks
from qslice.slicing.encodings.blocks.pieces import choose_piece, linked_group
from qslice.slicing.encodings.blocks.sampling.session import Session, Tally
from qslice.slicing.encodings.blocks.terms import tile
from qslice.slicing.encodings.blocks.variables import Piece, row_sizes
from qslice.slicing.model.allocation import block_starts

_FIRST_LINES = 4
_LARGEST_GROUP = 8  # cells
_SMALLER_GROUPS = 0.2  # the share of pieces that take fewer
_SMALLEST_PIECE = 0.3  # of the variables allowed
_VALID_CELLS = 0.45  # the share of a cell's reads that the adaptive penalty aims to have valid
_LEARNING_RATE = 0.04
_FIRST_LENIENCY = 2.0  # in typical barriers
_AMPLE_PIECES_PER_RB = 6
_MOST_USED_READS = 48  # of one piece; recombination is quadratic in them
_DEPTH = 4
_MOST_EMPTY_DRAWS = 200


@dataclass(eq=False)
class _Line:
    """An allocation that is being worked on, and the best that it has been."""

    grid: Grid
    cost: float
    best_cost: float = field(init=False)
    _best_grid: Grid | None = None  # None while that is `grid`

    def __post_init__(self) -> None:
        self.best_cost = self.cost

    @property
    def best_grid(self) -> Grid:
        return self.grid if self._best_grid is None else self._best_grid

    def move(self, piece: Piece, layouts: Grid, change: float) -> None:
        self.cost += change
        if self.cost <= self.best_cost:
            self.best_cost, self._best_grid = self.cost, None
        elif self._best_grid is None:
            self._best_grid = self.grid.copy()
        self.grid[piece.cells] = layouts


@dataclass(frozen=True, eq=False)
class _Sent:
    line: _Line
    piece: Piece
    before: Grid  # the piece's cells when it was sent

    def stale_cells(self) -> Bools:
        """Those in which another piece has since moved the freed blocks, so that the reads no longer apply."""
        now = self.line.grid[self.piece.cells]
        starts = block_starts(np.stack([now, self.before]), self.piece.places.widths[:IDLE])
        return (((starts[0] != starts[1]) | (now != self.before)) & self.piece.freed).any(axis=(1, 2))


class PieceSearch:
    """Several starts are worked on in turn, and the worse half is dropped at intervals."""

    def __init__(self, session: Session, starts: Sequence[Grid], most_variables: int) -> None:
        self._session, self._most_variables = session, most_variables
        self._problem = problem = session.model.problem
        self._lines = [
            _Line(grid.copy(), problem.value(grid) + session.model.extra_energy(grid)) for grid in starts[:_FIRST_LINES]
        ]
        self._penalties = Penalties(session.model, session.options, FOR_PIECES)
        self._mixed = np.flatnonzero((starts[0] != starts[0][:, :1, :1]).any(axis=(1, 2)))  # cells of several kinds
        self._rounds = len(self._lines).bit_length()
        self._first_lines = len(self._lines)
        self._fraction = 0.0
        self.tally = Tally(problem.num_cells)
        self.pieces = self.gains = 0
        self.found_no_piece = False

    @property
    def best(self) -> Grid:
        return min(self._lines, key=lambda line: line.best_cost).best_grid

    def phase(self, pieces: int | None, reads: int, sweeps: int, progress_from: float) -> Phase:
        """Anneal `pieces` pieces, or else go on to the time limit."""
        control = self._session.control
        began_s, allowed_s = control.elapsed_s, control.remaining_s

        def take(sent: _Sent, states: Bools, energies: Floats) -> None:
            self.pieces += 1
            by_count = self.pieces / pieces if pieces else 0.0
            self._fraction = min(1.0, max(by_count, (control.elapsed_s - began_s) / max(allowed_s, 1e-9)))
            self._take(sent, states, energies)
            self._lines.sort(key=lambda line: line.best_cost)
            del self._lines[max(1, self._first_lines >> int(self._fraction * self._rounds)) :]
            self._session.record(self._lines[0].best_cost)
            state = f"{self.pieces} pieces, best {self._lines[0].best_cost:.6g}"
            control.report(progress_from + (1 - progress_from) * by_count, state)

        return Phase(self._requests(pieces, reads, sweeps), take, _DEPTH)

    def _requests(self, pieces: int | None, reads: int, sweeps: int) -> Iterator[tuple[_Sent, Request]]:
        session, cells = self._session, self._cells_in_turn()
        for number in range(pieces) if pieces else count():
            line = self._lines[number % len(self._lines)]
            piece = self._draw_piece(line.grid, cells)
            if piece is None:
                self.found_no_piece = number == 0 and self._splits_a_mixed_cell()
                return
            terms = tile(session.model.patterns, piece, line.grid)
            burden = self._penalties.burden(terms, line.grid)
            request = session.request(terms, self._penalties, burden, reads, sweeps, line.grid)
            yield _Sent(line, piece, line.grid[piece.cells]), request

    def _splits_a_mixed_cell(self) -> bool:
        """If every cell fits in a piece and still none has a choice, there is only one allocation."""
        sizes = row_sizes(self._problem, self._session.model.places).sum(axis=1)
        return bool((sizes[self._mixed] > self._most_variables).any())

    def _cells_in_turn(self) -> Iterator[int]:
        while len(self._mixed):
            yield from self._session.control.rng.permutation(self._mixed).tolist()

    def _draw_piece(self, grid: Grid, cells: Iterator[int]) -> Piece | None:
        rng, places = self._session.control.rng, self._session.model.places
        for _, first in zip(range(_MOST_EMPTY_DRAWS), cells, strict=False):
            size = int(rng.integers(1, _LARGEST_GROUP)) if rng.random() < _SMALLER_GROUPS else _LARGEST_GROUP
            group = linked_group(self._problem, first, size, rng)
            piece = choose_piece(places, grid, group, int(self._most_variables * rng.uniform(_SMALLEST_PIECE, 1)), rng)
            if len(piece) > (piece.counts * (places.index >= 0).any(axis=1)).sum():  # there is a choice to make
                return piece
        return None

    def _take(self, sent: _Sent, states: Bools, energies: Floats) -> None:
        piece, line = sent.piece, sent.line
        lowest_first = states[np.argsort(energies, kind="stable")]
        reads = decode(piece, lowest_first[:_MOST_USED_READS])
        for chunk in chain([reads], decode_in_chunks(piece, lowest_first[_MOST_USED_READS:])):
            self.tally.add(chunk)
        self._penalties.learn(reads, _VALID_CELLS, _LEARNING_RATE)
        layouts, change = self._best_other_layouts(sent, reads)
        barrier = float(self._penalties.first_barrier[piece.cells][piece.counts > 0].mean())
        if change <= barrier * self._leniency() * self._session.control.rng.exponential():
            self.gains += change < -1e-9 * barrier
            line.move(piece, layouts, change)

    def _leniency(self) -> float:
        """A small piece cannot leave a local optimum at once. So a loss may be kept, while there is time to undo it."""
        expected_pieces = self.pieces / max(self._fraction, 1e-9)
        plenty = min(1.0, expected_pieces / (_AMPLE_PIECES_PER_RB * self._lines[0].grid.size))
        return _FIRST_LENIENCY * plenty * (1 - self._fraction)

    def _best_other_layouts(self, sent: _Sent, reads: Reads) -> tuple[Grid, float]:
        """The best that the reads offer besides the cells' layouts now, and its change in cost, or infinity."""
        session, piece = self._session, sent.piece
        now = sent.line.grid[piece.cells]
        fresh = ~sent.stale_cells()
        to_repair = ~reads.valid_cells & fresh
        to_repair[np.arange(len(to_repair)) != to_repair.sum(axis=1).argmin()] = False  # it is slow: one read only
        layouts, valid = session.usable_layouts(reads, now, to_repair)
        layouts = np.concatenate([now[None], layouts])
        allowed = np.concatenate([np.ones((1, len(now)), dtype=bool), valid & fresh])
        if not session.options.recombine:
            allowed &= allowed.all(axis=1, keepdims=True)
        choices = session.costing.choices(piece.cells, layouts, sent.line.grid)
        offered = allowed * np.arange(len(layouts))[:, None]
        if session.options.recombine:
            offered = np.concatenate([offered, choices.improved(offered, allowed)])
        costs, cells = choices.costs(offered), np.arange(len(now))
        is_same = (layouts == now).all(axis=(2, 3))[offered, cells].all(axis=1)
        change = np.where(is_same, np.inf, costs - costs[0])
        return layouts[offered[change.argmin()], cells], float(change.min())
