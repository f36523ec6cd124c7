"""The first phase: reads of the whole QUBO from random states, their repair, and the recombining of their cells."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import dimod
import numpy as np

from qslice.core.arrays import IDLE, Bools, Floats, Grid
from qslice.qubo.encoding import Phase
from qslice.samplers.backend import Request
from qslice.slicing.encodings.blocks.adaptive import FOR_WHOLE, Penalties
from qslice.slicing.encodings.blocks.decoding import Reads, decode_in_chunks
from qslice.slicing.encodings.blocks.sampling.plan import Plan
from qslice.slicing.encodings.blocks.sampling.raw_reads import RawReads
from qslice.slicing.encodings.blocks.sampling.session import Session, Tally

_VALID_READS = 0.2  # the share that the adaptive penalty aims for
_VALID_READS_AT_FIRST = 0.6  # until there has been one, and for populations, which are valid or not as one
_LEARNING_RATE = 0.09  # for each call; its effect shows only _DEPTH calls later, and more would overshoot
_LONGEST_SHARE = 0.6  # of a time limit, while no read has been valid
# Populations are few, and gain most from soft weights. So short, independent reads settle the weights first.
_FOR_POPULATIONS = FOR_WHOLE._replace(stiffness=1.2, multiplier=-2.6)
_TRIAL_STEPS, _TRIAL_CALLS, _TRIAL_READS, _TRIAL_SWEEPS = 5, 2, 16, 300
_TRIAL_VALID_READS, _TRIAL_LEARNING_RATE = 0.05, 0.4
_POOL_READS = 48
_DEPTH, _POPULATION_DEPTH = 8, 2
_MOST_COUNTED = 1_000
_MOST_REPAIRED = 256  # of one call's reads, those of lowest energy
_POOL_LAYOUTS = 1_000  # recombination compares every pair of cell layouts in the pool


@dataclass(frozen=True, eq=False)
class _Candidate:
    invalid_cells: int
    cost: float  # with any extra terms
    grid: Grid
    valid: Bools


class WholeReads:
    def __init__(self, session: Session, plan: Plan) -> None:
        self._session, self._plan = session, plan
        model = session.model
        self._penalties = Penalties(model, session.options, _FOR_POPULATIONS if plan.resample else FOR_WHOLE)
        self._terms = model.tile_whole(presolve=True) if self._penalties.is_adaptive else model.terms
        self._burden = self._penalties.burden(self._terms, model.sorted_grid)
        self.tally = Tally(model.problem.num_cells)
        self._raw = RawReads(self._terms.piece) if session.options.keep_samples else None
        self._best_raw: _Candidate | None = None
        self._raw_objectives: Counter[float] = Counter()
        self._pool: list[_Candidate] = []
        self.largest_batch = 0

    def phases(self) -> Iterator[Phase]:
        """Take the plan's reads, or else go on for its share of the time limit."""
        for _ in range(_TRIAL_STEPS * self._plan.resample):  # a phase each, so that each learns from the last
            sweeps = min(_TRIAL_SWEEPS, self._plan.sweeps)
            yield Phase((self._request(_TRIAL_READS, sweeps) for _ in range(_TRIAL_CALLS)), self._take, _TRIAL_CALLS)
        yield Phase(self._requests(), self._take, _POPULATION_DEPTH if self._plan.resample else _DEPTH)

    def _request(self, reads: int, sweeps: int, resample: bool = False) -> tuple[Request, Request]:
        request = self._session.request(self._terms, self._penalties, self._burden, reads, sweeps)
        request = replace(request, resample=resample)
        return request, request

    def _requests(self) -> Iterator[tuple[Request, Request]]:
        plan, sent = self._plan, 0
        limit_s = self._session.control.time_limit_s or 0
        while sent < plan.reads if plan.reads else not self._has_had_its_time(limit_s, plan.whole_share):
            count = min(self._session.backend.next_batch(plan.reads_per_call), (plan.reads or 10**9) - sent)
            sent += count
            yield self._request(count, plan.sweeps, plan.resample)

    def _has_had_its_time(self, limit_s: float, time_share: float) -> bool:
        share = time_share if self.tally.feasible else max(time_share, _LONGEST_SHARE)
        return self._session.control.elapsed_s >= limit_s * share

    def _take(self, request: Request, states: Bools, energies: Floats) -> None:
        plan, is_low = self._plan, np.zeros(len(states), dtype=bool)
        is_low[np.argsort(energies, kind="stable")[: 1 if plan.resample else _MOST_REPAIRED]] = True
        self.largest_batch = max(self.largest_batch, request.reads)
        if self._raw is not None:
            self._raw.add_states(request, states)
        for chunk in decode_in_chunks(self._terms.piece, states):
            self._take_chunk(request, chunk, is_low[: len(chunk.states)])
            is_low = is_low[len(chunk.states) :]
        done = plan.whole_share * self.tally.reads / plan.reads if plan.reads else 0
        self._session.control.report(done, f"{self.tally.feasible} of {self.tally.reads} reads valid")

    def _take_chunk(self, request: Request, reads: Reads, is_low: Bools) -> None:
        self.tally.add(reads)
        aim = _VALID_READS if self.tally.feasible and not request.resample else _VALID_READS_AT_FIRST
        is_trial = self._plan.resample and not request.resample
        aim, rate = (_TRIAL_VALID_READS, _TRIAL_LEARNING_RATE) if is_trial else (aim, _LEARNING_RATE)
        self._penalties.learn(reads, aim ** (1 / len(reads.piece.cells)), rate)
        is_valid, costs = np.all(reads.valid_cells, axis=1), np.full(len(is_low), np.nan)
        if len(chosen := np.flatnonzero(is_valid | is_low)):
            costs[chosen] = self._add_to_pool(reads.take(chosen), request.resample)
        self._raw_objectives.update(float(f"{cost:.12g}") for cost in costs[is_valid].tolist())
        if self._raw is not None:
            self._raw.add_scores(reads, np.where(is_valid, costs, np.nan))

    def _add_to_pool(self, reads: Reads, is_population: bool) -> Floats:
        empty = np.full(reads.piece.freed.shape, IDLE, dtype=np.int8)
        layouts, valid = self._session.usable_layouts(reads, empty, ~reads.valid_cells)
        objectives, extra = self._session.costing.totals(layouts), self._session.model.extra
        costs = objectives + extra.energies(layouts) if extra else objectives
        lowest = np.lexsort((costs, (~valid).sum(axis=1)))[0]
        for read, cost in enumerate(costs.tolist()):
            candidate = _Candidate(int((~valid[read]).sum()), cost, layouts[read].copy(), valid[read])
            if not is_population or read == lowest:  # a population's reads are much alike, and would fill the pool
                self._pool.append(candidate)
            if not candidate.invalid_cells:
                self._session.record(cost)
            if reads.valid_cells[read].all() and (self._best_raw is None or cost < self._best_raw.cost):
                self._best_raw = candidate
        self._pool.sort(key=lambda candidate: (candidate.invalid_cells, candidate.cost))
        del self._pool[max(2, min(_POOL_READS, _POOL_LAYOUTS // len(reads.piece.cells))) :]
        return objectives

    def samples(self) -> dimod.SampleSet | None:
        """The raw reads, if they were kept, under the last weights."""
        weights = self._penalties.weights(self._terms.piece, self._burden)
        return None if self._raw is None else self._raw.to_sampleset(self._session.model, weights)

    def raw_objective_counts(self) -> list[list[float]]:
        """The lowest objectives among the reads that were valid as sampled, each with its number of reads."""
        return [list(pair) for pair in sorted(self._raw_objectives.items())[:_MOST_COUNTED]]

    @property
    def best_raw(self) -> Grid | None:
        return None if self._best_raw is None else self._best_raw.grid

    def best_reads(self) -> list[Grid]:
        """The valid or repaired reads in the pool, best first."""
        return [candidate.grid for candidate in self._pool if not candidate.invalid_cells]

    def recombined(self) -> list[Grid]:
        """Distinct allocations made of the pool's cells, best first."""
        cells = self._terms.piece.cells
        valid = np.array([candidate.valid for candidate in self._pool]).reshape(-1, len(cells))
        if not valid.any(axis=0).all() or len(cells) ** 2 * len(valid) ** 2 > 16 * _POOL_LAYOUTS**2:
            return self.best_reads()
        layouts = np.array([candidate.grid for candidate in self._pool])
        choices = self._session.costing.choices(cells, layouts)
        starts = np.where(valid, np.arange(len(valid))[:, None], valid.argmax(axis=0))
        found = np.concatenate([choices.improved(starts, valid), starts[: len(starts) * bool(choices.correction)]])
        _, distinct = np.unique(choices.costs(found), return_index=True)
        return [layouts[choice, cells] for choice in found[distinct]]
