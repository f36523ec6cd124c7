"""The second stage: annealing pieces afresh, from random states, with the rest of an allocation held fixed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from qslice.arrays import IDLE, Bools, Grid
from qslice.evaluation.objectives import objective_value
from qslice.model.allocation import block_starts
from qslice.qubo.adaptive import PIECE_STIFFNESS, Penalties
from qslice.qubo.decoding import decode
from qslice.qubo.pieces import choose_piece, linked_group
from qslice.qubo.terms import tile
from qslice.qubo.variables import Piece
from qslice.sampling.backend import Request
from qslice.sampling.session import Session, Tally

P = dict(v=0.45, group=8, t=0.3, chains=4, small=0.3, full=0.8, rate=0.04, one=1)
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


class PieceSearch:
    """Several starts are worked on in turn, and the worse half is dropped at intervals."""

    def __init__(self, session: Session, starts: Sequence[Grid], most_variables: int) -> None:
        self._session, self._most_variables = session, most_variables
        self._scenario = scenario = session.problem.scenario
        self._lines = [_Line(grid.copy(), objective_value(scenario, grid)) for grid in starts[: P["chains"]]]
        self._penalties = Penalties(session.problem, session.options, PIECE_STIFFNESS)
        self._rounds = len(self._lines).bit_length()
        self._first_lines = len(self._lines)
        self._fraction = 0.0
        self.tally = Tally(len(scenario.cells))
        self.pieces = self.gains = 0

    @property
    def best(self) -> Grid:
        return min(self._lines, key=lambda line: line.best_cost).best_grid

    def run(self, pieces: int | None, reads: int, sweeps: int, progress_from: float) -> None:
        """Anneal `pieces` pieces, or else go on to the time limit."""
        control = self._session.control
        began_s, allowed_s = control.elapsed_s, control.remaining_s
        for sent, states, _ in self._session.workers.stream(self._requests(pieces, reads, sweeps), _DEPTH):
            self.pieces += 1
            by_count = self.pieces / pieces if pieces else 0.0
            self._fraction = min(1.0, max(by_count, (control.elapsed_s - began_s) / max(allowed_s, 1e-9)))
            self._take(sent, states)
            self._lines.sort(key=lambda line: line.best_cost)
            del self._lines[max(1, self._first_lines >> int(self._fraction * self._rounds)) :]
            state = f"{self.pieces} pieces, best {self._lines[0].best_cost:.6g}"
            control.report(progress_from + (1 - progress_from) * by_count, state)

    def _requests(self, pieces: int | None, reads: int, sweeps: int) -> Iterator[tuple[_Sent, Request]]:
        session, cells = self._session, self._cells_in_turn()
        for number in range(pieces) if pieces else count():
            line = self._lines[number % len(self._lines)]
            piece = self._draw_piece(line.grid, cells)
            if piece is None:
                return
            terms = tile(session.problem.patterns, piece, line.grid)
            request = session.request(terms, self._penalties, self._penalties.burden(terms, line.grid), reads, sweeps)
            yield _Sent(line, piece, line.grid[piece.cells]), request

    def _cells_in_turn(self) -> Iterator[int]:
        """Those with more than one layout, in a new order each round."""
        grid = self._lines[0].grid
        mixed = np.flatnonzero((grid != grid[:, :1, :1]).any(axis=(1, 2)))
        while len(mixed):
            yield from self._session.control.rng.permutation(mixed).tolist()

    def _draw_piece(self, grid: Grid, cells: Iterator[int]) -> Piece | None:
        rng, places = self._session.control.rng, self._session.problem.places
        for _, first in zip(range(_MOST_EMPTY_DRAWS), cells, strict=False):
            size = P["group"] if rng.random() < P["full"] else rng.integers(1, P["group"] + 1)
            group = linked_group(self._scenario, first, size, rng)
            piece = choose_piece(places, grid, group, int(self._most_variables * rng.uniform(P["small"], 1)), rng)
            if len(piece) > (piece.counts * (places.index >= 0).any(axis=1)).sum():  # there is a choice to make
                return piece
        return None

    def _take(self, sent: _Sent, states: Bools) -> None:
        session, piece, line = self._session, sent.piece, sent.line
        reads = decode(piece, states)
        self.tally.add(reads)
        self._penalties.learn(reads, P["v"], P["rate"])
        now = line.grid[piece.cells]
        # Another piece may have changed a cell meanwhile. The reads still apply if it left the freed blocks alone.
        starts = block_starts(np.stack([now, sent.before]), piece.places.widths[:IDLE])
        stale = (((starts[0] != starts[1]) | (now != sent.before)) & piece.freed).any(axis=(1, 2))
        to_repair = ~reads.valid_cells & ~stale
        if P["one"]:
            to_repair[np.arange(len(states)) != to_repair.sum(axis=1).argmin()] = False  # repair is slow: one read only
        layouts, valid = session.usable_layouts(reads, now, to_repair)
        layouts = np.concatenate([now[None], layouts])
        allowed = np.concatenate([np.ones((1, len(now)), dtype=bool), valid & ~stale])
        if not session.options.recombine:
            allowed &= allowed.all(axis=1, keepdims=True)
        choices = session.costing.choices(piece.cells, layouts, line.grid)
        offered = allowed * np.arange(len(layouts))[:, None]
        if session.options.recombine:
            offered = np.concatenate([offered, choices.improved(offered, allowed)])
        change = choices.costs(offered)
        change -= change[0]
        cells = np.arange(len(now))
        change[(layouts == now).all(axis=(2, 3))[offered, cells].all(axis=1)] = np.inf
        best = int(change.argmin())
        # Early on a slightly worse allocation may be kept, as pieces are too small to leave a local optimum at once.
        typical_stake = float(np.median(self._penalties.first_barrier[piece.cells][piece.counts > 0]))
        if change[best] <= P["t"] * typical_stake * (1 - self._fraction) * session.control.rng.exponential():
            self.gains += bool(change[best] < -1e-9 * typical_stake)
            line.move(piece, layouts[offered[best], cells], float(change[best]))
