"""Annealing pieces afresh, with the rest held fixed. A piece is frequency windows across linked cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from qslice.core.arrays import IDLE, Bools, Floats, Grid, Ints
from qslice.qubo.adaptive import Penalties
from qslice.qubo.constrained_qubo import FixedWeights
from qslice.qubo.encoding import Phase
from qslice.qubo.reads import Call, Session, in_chunks
from qslice.qubo.records import Tally
from qslice.samplers.backend import Request
from qslice.slicing.encodings.blocks.decoding import Reads
from qslice.slicing.encodings.blocks.first_weights import FOR_PIECES, first_weights
from qslice.slicing.encodings.blocks.model import BlockModel
from qslice.slicing.encodings.blocks.qubo import BlockQubo, usable_layouts
from qslice.slicing.encodings.blocks.variables import Piece, Positions, piece_of, row_sizes
from qslice.slicing.encodings.expressions import CONTIGUOUS
from qslice.slicing.model.allocation import block_starts
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.validity import obeys_rules

_FIRST_LINES = 4
_LARGEST_GROUP = 8  # cells
_SMALLER_GROUPS = 0.2  # the share of pieces that take fewer
_SMALLEST_PIECE = 0.3  # of the variables allowed
_VALID_CELLS = 0.45  # the share of a cell's reads that the adaptive penalty aims to have valid
_LEARNING_RATE = 0.04
_FIRST_LENIENCY = 2.0  # in typical penalties for being one block out
_AMPLE_PIECES_PER_RB = 6
_MOST_USED_READS = 48  # of one piece; recombination is quadratic in them
_DEPTH = 4
_MOST_EMPTY_DRAWS = 200
_TWO_WINDOWS = 0.7  # the share of pieces in which blocks can cross the band, or change slot
_ONE_KIND_HELD = 0.4  # the share that leave one slice where it is, and so reach farther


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
    qubo: BlockQubo
    call: Call
    before: Grid  # the piece's cells when it was sent

    @property
    def piece(self) -> Piece:
        return self.qubo.piece

    def stale_cells(self) -> Bools:
        """Those in which another piece has since moved the freed blocks, so that the reads no longer apply."""
        now = self.line.grid[self.piece.cells]
        starts = block_starts(np.stack([now, self.before]), self.piece.positions.widths[:IDLE])
        return (((starts[0] != starts[1]) | (now != self.before)) & self.piece.freed).any(axis=(1, 2))


class PieceSearch:
    """Several starts are worked on in turn, and the worse half is dropped at intervals."""

    def __init__(
        self, model: BlockModel, fixed: FixedWeights, session: Session, starts: Sequence[Grid], most_variables: int
    ) -> None:
        self._model, self._session, self._most_variables = model, session, most_variables
        self._problem = problem = model.problem
        self._lines = [
            _Line(grid.copy(), problem.total_cost(grid) + model.extra_energy(grid)) for grid in starts[:_FIRST_LINES]
        ]
        self._start = first_weights(model, FOR_PIECES)
        self._first_misses = (
            self._start.weight.reshape(problem.num_cells, -1)[:, : model.positions.num_kinds] * model.unit_miss
        )
        self._penalties = Penalties(model.constraints, self._start, fixed)
        self._mixed = np.flatnonzero((starts[0] != starts[0][:, :1, :1]).any(axis=(1, 2)))  # cells of several kinds
        self._rounds = len(self._lines).bit_length()
        self._first_lines = len(self._lines)
        self._fraction = 0.0
        self.tally = Tally(model.constraints)
        self.pieces = self.gains = 0
        self.found_no_piece = False

    @property
    def best(self) -> Grid:
        return min(self._lines, key=lambda line: line.best_cost).best_grid

    def phase(self, pieces: int | None, reads: int, sweeps: int, progress_from: float) -> Phase:
        """Anneal `pieces` pieces, or else go on to the time limit."""
        context = self._session.context
        began_s, allowed_s = context.elapsed_s, context.remaining_s

        def take(sent: _Sent, states: Bools, energies: Floats) -> None:
            self.pieces += 1
            by_count = self.pieces / pieces if pieces else 0.0
            self._fraction = min(1.0, max(by_count, (context.elapsed_s - began_s) / max(allowed_s, 1e-9)))
            self._take(sent, states, energies)
            self._lines.sort(key=lambda line: line.best_cost)
            del self._lines[max(1, self._first_lines >> int(self._fraction * self._rounds)) :]
            context.record(self._lines[0].best_cost)
            state = f"{self.pieces} pieces, best {self._lines[0].best_cost:.6g}"
            context.report(progress_from + (1 - progress_from) * by_count, state)

        return Phase(self._requests(pieces, reads, sweeps), take, _DEPTH)

    def _requests(self, pieces: int | None, reads: int, sweeps: int) -> Iterator[tuple[_Sent, Request]]:
        session, cells = self._session, self._cells_in_turn()
        most_bits = min(session.options.max_variables or np.inf, session.backend.max_variables or np.inf)
        for number in range(pieces) if pieces else count():
            line = self._lines[number % len(self._lines)]
            piece = self._draw_piece(line.grid, cells)
            if piece is None:
                self.found_no_piece = number == 0 and self._splits_a_mixed_cell()
                return
            qubo = BlockQubo(self._model, piece, self._start, line.grid, most_bits)
            call = session.call(qubo, self._penalties, reads, sweeps)
            request = call.request
            if session.backend.reverses:  # auxiliary bits start at 0
                initial = np.pad(piece.encode(line.grid), (0, request.bqm.num_variables - len(piece)))
                request = replace(request, initial=initial)
            yield _Sent(line, qubo, call, line.grid[piece.cells]), request

    def _splits_a_mixed_cell(self) -> bool:
        """If every cell fits in a piece and still none has a choice, there is only one allocation."""
        sizes = row_sizes(self._problem, self._model.positions).sum(axis=1)
        return bool((sizes[self._mixed] > self._most_variables).any())

    def _cells_in_turn(self) -> Iterator[int]:
        while len(self._mixed):
            yield from self._session.context.rng.permutation(self._mixed).tolist()

    def _draw_piece(self, grid: Grid, cells: Iterator[int]) -> Piece | None:
        rng, positions = self._session.context.rng, self._model.positions
        for _, first in zip(range(_MOST_EMPTY_DRAWS), cells, strict=False):
            size = int(rng.integers(1, _LARGEST_GROUP)) if rng.random() < _SMALLER_GROUPS else _LARGEST_GROUP
            group = linked_group(self._problem, first, size, rng)
            piece = choose_piece(
                positions, grid, group, int(self._most_variables * rng.uniform(_SMALLEST_PIECE, 1)), rng
            )
            if len(piece) > (piece.counts * (positions.index >= 0).any(axis=1)).sum():  # there is a choice to make
                return piece
        return None

    def _take(self, sent: _Sent, states: Bools, energies: Floats) -> None:
        piece, line, qubo = sent.piece, sent.line, sent.qubo
        lowest_first, valid_before = states[np.argsort(energies, kind="stable")], self.tally.feasible
        used, others = qubo.check(lowest_first[:_MOST_USED_READS]), lowest_first[_MOST_USED_READS:]
        self.tally.add(qubo.active, used)
        for chunk in in_chunks(len(others), max(len(piece), piece.freed.size)):
            self.tally.add(qubo.active, qubo.check(others[chunk]))
        self._session.note(sent.call, "pieces", len(states), self.tally.feasible - valid_before)
        self._penalties.learn(qubo.active, used, _VALID_CELLS, _LEARNING_RATE)
        layouts, change = self._best_other_layouts(sent, used.blocks)
        miss = float(self._first_misses[piece.cells][piece.counts > 0].mean())
        if change <= miss * self._leniency() * self._session.context.rng.exponential():
            self.gains += change < -1e-9 * miss
            line.move(piece, layouts, change)

    def _leniency(self) -> float:
        """A small piece cannot leave a local optimum at once. So a loss may be kept, while there is time to undo it."""
        expected_pieces = self.pieces / max(self._fraction, 1e-9)
        plenty = min(1.0, expected_pieces / (_AMPLE_PIECES_PER_RB * self._lines[0].grid.size))
        return _FIRST_LENIENCY * plenty * (1 - self._fraction)

    def _best_other_layouts(self, sent: _Sent, reads: Reads) -> tuple[Grid, float]:
        """The best that the reads give besides the cells' layouts now, and its change in cost, or infinity."""
        session, piece = self._session, sent.piece
        now = sent.line.grid[piece.cells]
        fresh = ~sent.stale_cells()
        to_repair = ~reads.valid_cells & fresh
        to_repair[np.arange(len(to_repair)) != to_repair.sum(axis=1).argmin()] = False  # it is slow: one read only
        layouts, valid = usable_layouts(self._model, reads, now, to_repair & session.options.repair)
        if self._problem.guard_rbs:  # another piece may since have put a block beside the freed RBs
            valid &= obeys_rules(self._problem, piece.cells, layouts)
        layouts = np.concatenate([now[None], layouts])
        allowed = np.concatenate([np.ones((1, len(now)), dtype=bool), valid & fresh])
        if not session.options.recombine:
            allowed &= allowed.all(axis=1, keepdims=True)
        choices = self._model.costing.choices(piece.cells, layouts, sent.line.grid)
        chosen = allowed * np.arange(len(layouts))[:, None]
        if session.options.recombine:
            chosen = np.concatenate([chosen, choices.improved(chosen, allowed)])
        costs, cells = choices.costs(chosen), np.arange(len(now))
        is_same = (layouts == now).all(axis=(2, 3))[chosen, cells].all(axis=1)
        change = np.where(is_same, np.inf, costs - costs[0])
        return layouts[chosen[change.argmin()], cells], float(change.min())


def linked_group(problem: Problem, first: int, size: int, rng: np.random.Generator) -> Ints:
    """Up to `size` connected cells, grown at random from `first`."""
    group = [first]
    while len(group) < size:
        near = [other for cell in group for other in problem.neighbours[cell]]
        near = [other for other in near if other not in group]
        if not near:
            break
        group.append(near[rng.integers(len(near))])
    return np.array(group)


def choose_piece(positions: Positions, grid: Grid, cells: Ints, most_variables: int, rng: np.random.Generator) -> Piece:
    """Free the blocks nearest to one or two random frequencies, as many as `most_variables` allows."""
    layouts = grid[cells]
    distance = _block_distances(positions, layouts, rng)
    # A variable appears once all the RBs under it are freed, and some block of its kind too.
    kinds = layouts % positions.num_kinds
    nearest_of_kind = np.full((len(cells), positions.num_kinds), np.inf)
    np.minimum.at(nearest_of_kind, (np.arange(len(cells))[:, None, None], kinds), distance)
    appears = np.maximum(_farthest_under(positions, distance), nearest_of_kind[:, None, positions.kind])
    # A cell joins when it has two kinds to exchange.
    joins = np.partition(nearest_of_kind, 1, axis=1)[:, 1, None, None]
    appears = np.maximum(appears, joins)[positions.is_open[positions.pattern[cells]]]
    radius = np.partition(appears, most_variables)[most_variables] if len(appears) > most_variables else np.inf
    joined = joins.ravel() < radius
    return piece_of(positions, grid, cells[joined], distance[joined] < radius)


def _block_distances(positions: Positions, layouts: Grid, rng: np.random.Generator) -> Floats:
    """For each base RB, how far its block is from the nearest of the windows' centres."""
    _, num_slots, num_rbs = layouts.shape
    is_contiguous = CONTIGUOUS in positions.rules  # a run then counts as one block, in all slots
    if is_contiguous:
        begins = (np.diff(layouts, prepend=np.int8(IDLE)) != 0) | (layouts == IDLE)
        width = np.where(layouts == IDLE, 1, _run_lengths(positions, layouts))
    else:
        begins = (block_starts(layouts, positions.widths[:IDLE]) != IDLE) | (layouts == IDLE)
        width = positions.widths[layouts]
    start = np.maximum.accumulate(begins * np.arange(num_rbs), axis=2)
    distance = np.full(layouts.shape, np.inf)
    for _ in range(1 + (rng.random() < _TWO_WINDOWS)):
        slot, centre = rng.integers(num_slots), rng.uniform(0, num_rbs)
        away = np.abs(start[:, slot] + width[:, slot] / 2 - centre) - width[:, slot] / 2
        slots = slice(None) if is_contiguous else slice(slot, slot + 1)
        distance[:, slots] = np.minimum(distance[:, slots], away[:, None])
    if rng.random() < _ONE_KIND_HELD:
        held = np.zeros(positions.num_kinds)
        held[layouts.ravel()[rng.integers(layouts.size)]] = np.inf
        distance += held[layouts]
    return distance + rng.uniform(0, 1e-6, (len(layouts), 1, 1))  # equal cells need not join all at once


def _run_lengths(positions: Positions, layouts: Grid) -> Ints:
    """For each base RB, how many in its slot hold the same kind."""
    counts = (layouts[..., None] == np.arange(positions.num_kinds)).sum(axis=2)
    return np.take_along_axis(counts, layouts.astype(np.int64), axis=2)


def _farthest_under(positions: Positions, distance: Floats) -> Floats:
    """The largest distance under each position, [cells, slots, positions]."""
    farthest = np.empty((*distance.shape[:2], len(positions)))
    position_width = positions.widths[positions.kind]
    width = 1
    while width <= position_width.max(initial=0):
        wanted = position_width == width
        farthest[..., wanted] = distance[..., positions.start[wanted]]
        distance, width = np.maximum(distance[..., :-width], distance[..., width:]), 2 * width
    return farthest
