"""The move encoding as the sampling loop sees it: rounds of moves, under noise that cools.

Between rounds, only the sampler's own read is applied. The constants were chosen on generated scenarios.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import repeat
from typing import cast

import numpy as np

from qslice.core import limits
from qslice.core.arrays import IDLE, Bools, Floats, Grid
from qslice.core.context import RunContext
from qslice.core.sampling import Sampling
from qslice.options.moves import NO_START, describe_start
from qslice.options.solver import SamplingOptions
from qslice.qubo.adaptive import beta_range
from qslice.qubo.encoding import Incumbent, Phase
from qslice.samplers.backend import Backend, Calls, DeferredRequest, Request
from qslice.slicing.encodings.moves.layouts import Layouts
from qslice.slicing.encodings.moves.move_set import DEFAULT_MOVES_PER_CELL, NO_ORDER, MoveSet, MoveSource
from qslice.slicing.encodings.moves.regions import Region, cut_into_strips, make_region, split_network
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model.cost_scale import cost_per_rb
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.scenario import Scenario

# Temperatures, in units of the cost of one base RB.
_FIRST_NOISE, _LAST_NOISE = 1.5, 0.07
_HOT, _COLD = 6.0, 0.1
_HOT_FOR_ORDERS = 15.0  # such a move changes a whole cell, so it has more to lose
_QUIET_SHARE = 0.03  # the end of a cooling, which has no noise
_WARM_START = 0.5  # how far into the cooling a given start begins, so that it is refined and not melted
_ORDER_ROUNDS, _ORDERS_UNTIL = 0.25, 0.3  # the share of rounds that try one order of the slices, early in the cooling
_ROUNDS_PER_CELL, _CONTIGUOUS_ROUNDS_PER_CELL, _FEWEST_CELLS_COUNTED = 200, 12, 15  # in one cooling
_CELLS_ACROSS_A_STRIP = 16  # on a square network; narrower strips would spend their time on seams and calls
_ROUNDS_BETWEEN_SEAMS = 10
_FULL_ROUND_CELLS = 64  # a call to a sampler has a fixed cost, so smaller networks are copied up to this
_REGION_RBS = 500_000  # bounds the memory of a round
_CLOCK_LEAD = 0.02
_MOST_REPORTS_PER_S = 20
# Every sampler's result has these, though only the penalty encoding has anything to put in them.
MOVES_SUMMARY = Sampling(decomposed=True, share_weight=None, overlap_weight=None, cutoff_error_bound=0.0)
MOVES_SUMMARY |= Sampling(pieces=0, piece_gains=0, piece_reads=0, feasible_piece_reads=0)


@dataclass(frozen=True)
class RoundSizes:
    moves_per_cell: int
    copies: int
    region_cells: int


def round_sizes(problem: Problem, options: SamplingOptions, backend: Backend) -> RoundSizes:
    """Those given, or else what suits a sampler on this machine."""
    per_cell = options.moves_per_cell or DEFAULT_MOVES_PER_CELL
    most_cells = max(1, (backend.max_variables or limits.MAX_CELLS * per_cell) // per_cell)
    fitting = max(1, min(most_cells, _REGION_RBS // (problem.num_slots * problem.num_rbs)))
    region_cells = min(problem.num_cells, options.region_cells or fitting)
    copies = options.copies or max(
        1, min(_FULL_ROUND_CELLS, fitting) // problem.num_cells if backend.fills_calls else 1
    )
    limits.check_limit(copies * math.prod(problem.shape), limits.MAX_GRID_RBS, "base RBs in all copies")
    return RoundSizes(per_cell, copies, region_cells)


@dataclass(eq=False)
class _Visit:
    """One call: a strip, or a whole region, in one round. The thread that samples it also draws its moves."""

    region: Region
    template: int
    noise: float
    order: Floats
    seed: int
    moves: MoveSet | None = None


class MoveEncoding:
    name = "moves"

    def __init__(
        self,
        problem: Problem,
        options: SamplingOptions,
        backend: Backend,
        context: RunContext,
        start: Callable[[], Grid],
    ) -> None:
        self._problem, self._context, self._start = problem, context, start
        self._sizes = sizes = round_sizes(problem, options, backend)
        by_clock = context.time_limit_s is not None and not backend.paid
        self._rounds = options.rounds or (None if by_clock else backend.effort.rounds)
        batch = getattr(options, "reads_per_call", None) or backend.effort.round_reads
        self._reads = getattr(options, "reads", None) or batch
        self._sweeps = getattr(options, "sweeps", None) or backend.effort.round_sweeps
        # Strips follow from the network alone, never from the threads, which would change the answer.
        may_cut = not (options.region_cells or backend.paid or backend.max_variables)
        self._regions: list[list[list[Region]]] = []  # by region, way of cutting it (first, not at all), and strip
        for cells in split_network(problem, sizes.region_cells):
            strips = math.ceil(math.sqrt(len(cells)) / _CELLS_ACROSS_A_STRIP) if may_cut else 1
            ways = [[cells], *cut_into_strips(problem, cells, strips)]
            self._regions.append([[make_region(problem, strip, sizes.copies) for strip in way] for way in ways])
        self._source, self._scale = MoveSource(problem, sizes.moves_per_cell), cost_per_rb(problem)
        self._scale *= problem.num_slots if problem.contiguous else 1  # a move is made in every slot at once
        self._betas = beta_range(options, self._scale * _HOT, self._scale * _COLD)
        self._betas_for_orders = beta_range(options, self._scale * _HOT_FOR_ORDERS, self._scale * _COLD)
        self._start_name = _name_of_start(problem, options)
        self._is_warm = self._start_name != "random"
        self._rounds_made = self._reads_taken = self._moves_applied = self._most_bits = 0
        self._coolings, self._lowest, self._report_due_s = 0, math.inf, 0.0
        self._best: Grid | None = None  # that a read has led to

    def calls(self) -> list[Calls]:
        if not self._has_a_choice():
            return []
        per_cell = self._sizes.moves_per_cell
        strips = [strip for ways in self._regions for way in ways for strip in way]
        cells = max(strip.num_cells for strip in strips)
        links = max(int((strip.linked < strip.num_cells).sum()) // 2 for strip in strips)
        couplings = cells * math.comb(per_cell, 2) + links * per_cell**2
        number = self._rounds and self._rounds * sum(len(ways[-1]) for ways in self._regions)
        return [Calls("rounds", number, self._reads, cells * per_cell, couplings)]

    def _has_a_choice(self) -> bool:
        return bool(((self._problem.item_counts > 0).sum(axis=1) > 1).any())

    def phases(self, incumbent: Incumbent) -> Iterator[Phase]:
        with self._context.phase("start"):
            start = self._start()
        incumbent.consider("start", start)
        if not self._has_a_choice() or self._context.should_stop:
            return
        copies, start_cost = self._sizes.copies, self._problem.total_cost(start)
        for rounds in _cooling_lengths(self._problem, self._rounds):
            self._layouts, self._costs = Layouts(self._source.rules, start, copies), np.full(copies, start_cost)
            due = self._rounds_made + rounds
            yield from self._cool(rounds)
            if self._rounds_made < due:  # the time is up, or the sampler has failed
                break
        incumbent.consider("best_raw", self._best)

    def _cool(self, rounds: int) -> Iterator[Phase]:
        """A phase has one way of cutting one region. A strip's next round waits only for its own last one."""
        context, before = self._context, self._rounds_made
        began_s, allowed_s = context.elapsed_s, max(context.remaining_s, 1e-9)

        def cooled(number: int) -> float:
            """From 0 at the first noise to 1 at the last. If time is short, the clock hurries the cooling along."""
            by_count, by_clock = number / rounds, (context.elapsed_s - began_s) / allowed_s
            # A limit that the rounds will not reach must leave them as they are.
            done = (by_clock if by_clock > by_count + _CLOCK_LEAD else by_count) / (1 - _QUIET_SHARE)
            return done + _WARM_START * (1 - done) if self._is_warm else done

        self._coolings += 1
        stride = _ROUNDS_BETWEEN_SEAMS if len(self._regions) == 1 else 1
        for first in range(0, rounds, stride):
            numbers = range(first, min(first + stride, rounds))
            orders = self._orders(cooled(first), len(numbers))
            for template, (whole, *ways) in enumerate(self._regions):
                if orders:  # strips would each judge an order for themselves, and might disagree
                    ordered = zip(map(cooled, numbers), orders, strict=False)
                    yield Phase(self._requests(whole, template, ordered), self._take)
                strips, others = ways[first // stride % len(ways)], numbers[len(orders) :]
                plain = ((cooled(number), NO_ORDER) for number in others)
                yield Phase(self._requests(strips, template, plain), self._take, len(strips))
            if self._rounds_made < before + numbers.stop:
                return

    def _orders(self, cooled: float, rounds: int) -> list[Floats]:
        """Far parts of a network would settle on different orders of the slices, which no patch could reconcile."""
        number = self._context.rng.binomial(rounds, _ORDER_ROUNDS) if cooled < _ORDERS_UNTIL else 0
        return [self._source.draw_order(self._layouts, self._context.rng) for _ in range(number)]

    def _requests(
        self, strips: list[Region], template: int, rounds: Iterable[tuple[float, Floats]]
    ) -> Iterator[tuple[_Visit, DeferredRequest]]:
        """`rounds` has how far each has cooled, and its order."""
        context = self._context
        for cooled, order in rounds:
            # Logistic noise on a bit's own term makes its best value a draw from the Boltzmann distribution.
            noise = self._scale * _FIRST_NOISE * (_LAST_NOISE / _FIRST_NOISE) ** cooled if cooled < 1 else 0.0
            for strip in strips:
                visit = _Visit(strip, template, noise, order, context.next_seed())
                yield visit, partial(self._request, visit)
            self._rounds_made += template == len(self._regions) - 1
            if context.elapsed_s >= self._report_due_s:
                self._report_due_s = context.elapsed_s + 1 / _MOST_REPORTS_PER_S
                state = f"{self._rounds_made:,} rounds, best {min(self._lowest, *self._costs):.6g}"
                context.report(self._rounds_made / (self._rounds or math.inf), state)

    def _request(self, visit: _Visit, should_stop: Callable[[], bool]) -> Request | None:
        """In a sampler's thread. It reads only the strip and its border, which nothing changes meanwhile."""
        visit.moves = moves = self._source.draw(self._layouts, visit.region, visit.seed, visit.order, should_stop)
        if moves is None or not len(moves.nodes):
            return None
        qubo = moves.qubo._replace(linear=moves.qubo.linear + visit.noise * moves.noise)
        betas = self._betas_for_orders if len(visit.order) else self._betas
        return Request(qubo, self._reads, self._sweeps, betas, visit.seed, True, visit.template, moves.nodes)

    def _take(self, visit: _Visit, states: Bools, energies: Floats) -> None:
        """Each copy takes the read that is lowest for it, unless that is no lower than leaving it as it is."""
        moves, num_cells, copies = cast("MoveSet", visit.moves), self._problem.num_cells, self._sizes.copies
        candidates = states if copies > 1 or len(states) == 1 else states[[energies.argmin()]]
        chosen, change = moves.lowest_reads(candidates, visit.noise, num_cells, copies)
        self._reads_taken += len(states)
        self._most_bits = max(self._most_bits, len(chosen))
        if len(moved := moves.rows[chosen] // num_cells):
            moves.apply(self._layouts, chosen)
            self._moves_applied += len(moved)
            self._costs += change
            copy = int(moved[self._costs[moved].argmin()])
            if self._costs[copy] < self._lowest:
                self._lowest, self._best = float(self._costs[copy]), self._layouts.grid(copy)
                self._context.record(self._lowest)

    def samples(self) -> None:
        return None

    def summary(self) -> Sampling:
        remark = f"it started from {self._start_name}, and what that achieved is not this sampler's work"
        return MOVES_SUMMARY | {
            "reads": self._reads_taken,
            "feasible_reads": self._reads_taken,
            "rounds": self._rounds_made,
            "coolings": self._coolings,
            "round_reads": self._reads,
            "reads_per_call": self._reads,
            "moves_applied": self._moves_applied,
            "moves_per_cell": self._sizes.moves_per_cell,
            "copies": self._sizes.copies,
            "region_cells": self._sizes.region_cells,
            "regions": len(self._regions),
            "strips": max(len(ways[-1]) for ways in self._regions),
            "start": self._start_name,
            "remarks": [remark] if self._is_warm else [],
            "variables": self._most_bits,
            "violations": {"share": 0, "overlap": 0, "by_cell": dict.fromkeys(self._problem.scenario.cell_index, 0)},
        }


def _cooling_lengths(problem: Problem, rounds: int | None) -> Iterable[int]:
    """Past a length that grows with the network, more coolings beat longer ones: each may end in another valley."""
    per_cell = _CONTIGUOUS_ROUNDS_PER_CELL if problem.contiguous else _ROUNDS_PER_CELL
    length = per_cell * max(problem.num_cells, _FEWEST_CELLS_COUNTED)
    if rounds is None:
        return repeat(length)
    coolings = max(1, rounds // length)
    return ((rounds + number) // coolings for number in range(coolings))


def _name_of_start(problem: Problem, options: SamplingOptions) -> str:
    if options.start not in (None, NO_START):
        return describe_start(options.start)
    return "the previous plan" if options.start is None and problem.move_cost else "random"


@cache
def load_kernels() -> None:
    """Compile them, or read them from the cache, on the smallest problem."""
    problem = make_problem(
        Scenario.from_dict(
            {"grid": {"num_rbs": 1}, "slices": [{"name": "a", "numerology": 0}], "cells": [{"name": "a"}]}
        )
    )
    source = MoveSource(problem, 1)
    layouts = Layouts(source.rules, np.full(problem.shape, IDLE, np.int8))
    moves = source.draw(layouts, make_region(problem, np.arange(1), 1), 0)
    cast("MoveSet", moves).lowest_reads(np.zeros((1, 0), bool), 0.0, 1, 1)
