"""The move encoding as the sampling loop sees it: rounds of moves, under noise that cools.

Between rounds, only the sampler's own read is applied. The constants were chosen on generated scenarios.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import count
from typing import Any

import numpy as np

from qslice.core import limits
from qslice.core.arrays import Bools, Floats, Grid
from qslice.core.control import Control
from qslice.options.moves import NO_START, describe_start
from qslice.options.solver import SamplingOptions
from qslice.qubo.adaptive import beta_range
from qslice.qubo.encoding import Incumbent, Phase
from qslice.samplers.backend import Backend, Calls, Request
from qslice.slicing.encodings.moves.offers import DEFAULT_MOVES_PER_CELL, Offer, Offers
from qslice.slicing.encodings.moves.regions import make_region, split_network
from qslice.slicing.evaluation.objectives import pose
from qslice.slicing.model.cost_scale import cost_per_rb
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.scenario import Scenario

# Temperatures, in units of the cost of one base RB.
_FIRST_NOISE, _LAST_NOISE = 1.8, 0.1
_HOT, _COLD = 8.0, 0.12
_QUIET_SHARE = 0.05  # the end of a run, which has no noise
_WARM_START = 0.6  # how far into the cooling a given start begins, so that it is refined and not melted
_FULL_ROUND_CELLS = 64  # a call to a sampler has a fixed cost, so smaller networks are copied up to this
_REGION_RBS = 500_000  # bounds the memory of a round, and the time before it can be stopped
_CLOCK_LEAD = 0.02
_MOST_REPORTS_PER_S = 20
# Every sampler's result has these, though only the penalty encoding has anything to put in them.
MOVES_SUMMARY = {"decomposed": True, "share_weight": None, "overlap_weight": None, "cutoff_error_bound": 0.0}
MOVES_SUMMARY |= dict.fromkeys(("pieces", "piece_gains", "piece_reads", "feasible_piece_reads"), 0)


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


class MoveEncoding:
    name = "moves"

    def __init__(
        self, problem: Problem, options: SamplingOptions, backend: Backend, control: Control, start: Callable[[], Grid]
    ) -> None:
        self._problem, self._options, self._control, self._start = problem, options, control, start
        self._sizes = sizes = round_sizes(problem, options, backend)
        by_clock = control.time_limit_s is not None and not backend.paid
        self._rounds = options.rounds or (None if by_clock else backend.effort.rounds)
        batch = getattr(options, "reads_per_call", None) or backend.effort.round_reads
        self._reads = getattr(options, "reads", None) or batch
        self._sweeps = getattr(options, "sweeps", None) or backend.effort.round_sweeps
        self._regions = [
            make_region(problem, part, sizes.copies) for part in split_network(problem, sizes.region_cells)
        ]
        self._offers, self._scale = Offers(problem, sizes.moves_per_cell), cost_per_rb(problem)
        self._start_name = "random" if options.start in (None, NO_START) else describe_start(options.start)
        self._is_warm = self._start_name != "random"
        self._rounds_made = self._reads_taken = self._moves_applied = self._most_bits = 0
        self._report_due_s = 0.0

    def calls(self) -> list[Calls]:
        per_cell = self._sizes.moves_per_cell
        cells = max(region.num_cells for region in self._regions)
        links = max(int((region.linked < region.num_cells).sum()) // 2 for region in self._regions)
        couplings = cells * math.comb(per_cell, 2) + links * per_cell**2
        number = self._rounds and self._rounds * len(self._regions)
        return [Calls("rounds", number, self._reads, cells * per_cell, couplings)] * self._has_a_choice()

    def _has_a_choice(self) -> bool:
        return bool(((self._problem.item_counts > 0).sum(axis=1) > 1).any())

    def phases(self, incumbent: Incumbent) -> Iterator[Phase]:
        with self._control.phase("start"):
            start = self._start()
        incumbent.offer("start", start)
        if self._has_a_choice():
            self._copies = _Copies(start, self._problem.value(start), self._sizes.copies)
            yield Phase(self._requests(), self._take)
            incumbent.offer("best_raw", self._copies.best)

    def _requests(self) -> Iterator[tuple[tuple[Offer, Floats], Request]]:
        control, scale = self._control, self._scale
        betas = beta_range(self._options, scale * _HOT, scale * _COLD)
        began_s, allowed_s = control.elapsed_s, max(control.remaining_s, 1e-9)
        for number in range(self._rounds) if self._rounds else count():
            by_count, by_clock = number / (self._rounds or math.inf), (control.elapsed_s - began_s) / allowed_s
            # A limit that the rounds will not reach must leave them as they are.
            done = by_clock if by_clock > by_count + _CLOCK_LEAD * bool(self._rounds) else by_count
            for place, region in enumerate(self._regions):
                if control.should_stop:  # an offer may be empty, and then the loop is not asked
                    return
                offer = self._offers.draw(self._copies.layouts, region, control.next_seed())
                noise = control.rng.logistic(0, scale * self._noise(done), len(offer))
                if len(offer):
                    bqm, seed = offer.bqm(offer.linear + noise), control.next_seed()
                    request = Request(bqm, self._reads, self._sweeps, betas, seed, True, place, offer.nodes)
                    yield (offer, noise), request
            self._rounds_made += 1
            if control.elapsed_s >= self._report_due_s:
                self._report_due_s = control.elapsed_s + 1 / _MOST_REPORTS_PER_S
                control.report(done, f"{self._rounds_made:,} rounds, best {self._copies.lowest:.6g}")

    def _noise(self, done: float) -> float:
        """Logistic noise on a bit's own term makes its best value a draw from the Boltzmann distribution."""
        cooled = done / (1 - _QUIET_SHARE)
        cooled += _WARM_START * (1 - cooled) * self._is_warm
        return _FIRST_NOISE * (_LAST_NOISE / _FIRST_NOISE) ** cooled if cooled < 1 else 0.0

    def _take(self, sent: tuple[Offer, Floats], states: Bools, energies: Floats) -> None:
        """Each copy takes the read that is lowest for it, unless that is no lower than leaving it as it is."""
        offer, noise = sent
        copies = self._sizes.copies
        copy = offer.rows // self._problem.num_cells
        chosen, change, lowest = np.zeros(len(offer), dtype=bool), np.zeros(copies), np.zeros(copies)
        for bits in states if copies > 1 else states[[energies.argmin()]]:
            exact = np.bincount(copy, offer.energies(bits), copies)
            noisy = exact + np.bincount(copy, noise * bits, copies)
            is_lower = noisy < lowest
            chosen = np.where(is_lower[copy], bits, chosen)
            change[is_lower], lowest[is_lower] = exact[is_lower], noisy[is_lower]
        self._reads_taken += len(states)
        self._moves_applied += int(chosen.sum())
        self._most_bits = max(self._most_bits, len(offer))
        if chosen.any():
            self._copies.move(offer, chosen, change, lowest < 0)
            self._control.record(self._copies.lowest)

    def samples(self) -> None:
        return None

    def summary(self) -> dict[str, Any]:
        remark = f"it started from {self._start_name}, and what that achieved is not this sampler's work"
        return MOVES_SUMMARY | {
            "reads": self._reads_taken,
            "feasible_reads": self._reads_taken,
            "rounds": self._rounds_made,
            "round_reads": self._reads,
            "reads_per_call": self._reads,
            "moves_applied": self._moves_applied,
            **vars(self._sizes),
            "regions": len(self._regions),
            "start": self._start_name,
            "remarks": [remark] * self._is_warm,
            "variables": self._most_bits,
            "violations": {"share": 0, "overlap": 0, "by_cell": dict.fromkeys(self._problem.scenario.cell_index, 0)},
        }


class _Copies:
    """The allocations under way, and the best that a read has given."""

    def __init__(self, start: Grid, objective: float, copies: int) -> None:
        self._shape = start.shape
        self.layouts = np.tile(start.reshape(len(start), -1), (copies, 1))
        self._objectives = np.full(copies, objective)
        self.lowest, self._best = math.inf, self.layouts[: len(start)].copy()

    @property
    def best(self) -> Grid | None:
        return self._best.reshape(self._shape) if self.lowest < math.inf else None

    def move(self, offer: Offer, bits: Bools, change: Floats, has_moved: Bools) -> None:
        offer.apply(self.layouts, bits)
        self._objectives += change
        copy = int(np.where(has_moved, self._objectives, np.inf).argmin())
        if self._objectives[copy] < self.lowest:
            self.lowest, cells = float(self._objectives[copy]), len(self._best)
            self._best[:] = self.layouts[copy * cells : (copy + 1) * cells]


@cache
def load_kernels() -> None:
    """Compile them, or read them from the cache, on the smallest problem."""
    problem = pose(
        Scenario.from_dict(
            {"grid": {"num_rbs": 1}, "slices": [{"name": "a", "numerology": 0}], "cells": [{"name": "a"}]}
        )
    )
    layouts = np.full((1, 1), -1, dtype=np.int8)
    offer = Offers(problem, 1).draw(layouts, make_region(problem, np.zeros(1, dtype=np.int64), 1), 0)
    offer.apply(layouts, np.zeros(0, dtype=bool))
