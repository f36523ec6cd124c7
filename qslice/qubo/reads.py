"""Reads of a constrained QUBO: asking for them, checking them, and learning the weights from them."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import dimod
import numpy as np

from qslice.core.arrays import Bools, Floats
from qslice.core.context import RunContext
from qslice.core.sampling import Sampling
from qslice.options.solver import SamplingOptions
from qslice.qubo.adaptive import Penalties, beta_range
from qslice.qubo.constrained_qubo import CheckedReads, ConstrainedQubo, WeightedQubo, WholeQubo
from qslice.qubo.encoding import Phase
from qslice.qubo.records import RawReads, Tally, WeightHistory
from qslice.samplers.backend import Backend, Request

_CHUNK_BITS = 500_000
_MOST_MEASURED_COUPLINGS = 300_000
_ROUNDING = 1e-14  # of the largest coefficient; what is left where terms cancel
_MOST_COUNTED = 1_000
_LARGEST_FIXED_BATCH, _FIXED_CALLS = 16, 16  # enough calls to share among cores, and to show progress


class Call(NamedTuple):
    request: Request
    weights: dict[str, float]  # by family


@dataclass(eq=False)
class Session:
    """What all the calls of one run share."""

    options: SamplingOptions
    backend: Backend
    context: RunContext
    history: WeightHistory = field(default_factory=WeightHistory)

    def weighted(self, qubo: ConstrainedQubo, penalties: Penalties) -> WeightedQubo:
        return qubo.weighted(penalties.weights, keep_sums=self.backend.takes_sums)

    def call(
        self, qubo: ConstrainedQubo, penalties: Penalties, reads: int, sweeps: int, built: WeightedQubo | None = None
    ) -> Call:
        """`built` spares building the QUBO again, where the weights have not moved."""
        bqm, sums, inequalities = built or self.weighted(qubo, penalties)
        betas = beta_range(self.options, *penalties.temperatures(qubo.active))
        request = Request(bqm, reads, sweeps, betas, self.context.next_seed(), sums=sums, inequalities=inequalities)
        return Call(request, qubo.family_weights(penalties.weights))

    def note(self, call: Call, of: str, reads: int, feasible_reads: int) -> None:
        self.history.add(of, call.weights, self.backend.beta_range_of(call.request), reads, feasible_reads)

    def summary(self, tally: Tally) -> Sampling:
        last = self.history.last
        return Sampling(
            reads=tally.reads,
            feasible_reads=tally.feasible,
            violations=tally.violations,
            weights=last["weights"] if last else {},
            weight_history=self.history.calls(),
        )


def reads_per_call(options: SamplingOptions, backend: Backend, reads: int | None, is_adaptive: bool) -> int:
    """Fixed weights learn nothing between calls, so a sampler that is asked for single reads can take several."""
    batch: int = getattr(options, "reads_per_call", None) or backend.effort.reads_per_call
    if batch > 1 or getattr(options, "reads_per_call", None) or is_adaptive or backend.paid or options.time_limit:
        return batch
    return min(_LARGEST_FIXED_BATCH, math.ceil((reads or 1) / _FIXED_CALLS))


def in_chunks(count: int, bits: int) -> list[slice]:
    """Parts of `count` reads that are small enough to check at once: an exact sampler returns every state."""
    step = max(1, _CHUNK_BITS // max(1, bits))
    return [slice(first, first + step) for first in range(0, count, step)]


@dataclass(frozen=True)
class Stage:
    """Calls of one size, and how the adaptive penalty learns from them."""

    reads: int | None  # None: until `time_share` of the time limit has passed
    reads_per_call: int
    sweeps: int
    valid_share: float  # that the adaptive penalty aims for
    rate: float
    depth: int  # calls that may be under way at once; what one teaches shows only that many calls later
    time_share: float = 1.0
    resample: bool = False  # each call is one population
    first_valid_share: float = 0.0  # aimed for until a read has been valid, if it is the higher
    first_time_share: float = 0.0  # likewise


# Gets each chunk of checked reads, the place of each among its call's reads by energy, and the request.
TakeReads = Callable[[Any, Any, Request], None]


class WholeReads:
    """Reads of the whole QUBO from random states. `then` may do classical work on them, which is not counted here."""

    def __init__(
        self,
        qubo: WholeQubo,
        penalties: Penalties,
        session: Session,
        stages: Sequence[Stage],
        *,
        progress_share: float = 1.0,
        then: TakeReads | None = None,
    ) -> None:
        self.qubo, self._penalties, self._session, self._stages, self._then = qubo, penalties, session, stages, then
        self._progress_share, self._bits = progress_share, len(qubo.labels)
        self._built: WeightedQubo | None = None
        self._raw = RawReads() if session.options.keep_samples else None
        self._objectives: dict[float, float] = {}  # by cost
        self._counts: Counter[float] = Counter()  # of each cost
        self._best_cost = np.inf
        self.best: Any = None  # the answer of the best valid read
        self.tally = Tally(qubo.constraints)
        self.largest_batch = 0

    def phases(self) -> Iterator[Phase]:
        for stage in self._stages:
            yield Phase(self._requests(stage), self._take, stage.depth)

    def _requests(self, stage: Stage) -> Iterator[tuple[tuple[Stage, Call], Request]]:
        session, sent = self._session, 0
        while sent < stage.reads if stage.reads else not self._has_had_its_time(stage):
            count = min(session.backend.next_batch(stage.reads_per_call), (stage.reads or 10**9) - sent)
            sent += count
            if not self._penalties.is_adaptive and session.backend.leaves_models_alone:
                self._built = self._built or session.weighted(self.qubo, self._penalties)
            call = session.call(self.qubo, self._penalties, count, stage.sweeps, self._built)
            labels = self.qubo.labels if session.options.raw and not self._penalties.is_adaptive else ()
            call = call._replace(request=replace(call.request, resample=stage.resample, labels=labels))
            yield (stage, call), call.request

    def _has_had_its_time(self, stage: Stage) -> bool:
        context = self._session.context
        share = stage.time_share if self.tally.feasible else max(stage.time_share, stage.first_time_share)
        return context.elapsed_s >= (context.time_limit_s or 0) * share

    def _take(self, tag: tuple[Stage, Call], states: Bools, energies: Floats) -> None:
        (stage, call), tally = tag, self.tally
        self.largest_batch = max(self.largest_batch, call.request.reads)
        valid_before, ranks = tally.feasible, np.argsort(np.argsort(energies, kind="stable"))
        for number, chunk in enumerate(in_chunks(len(states), self._bits)):
            reads = self.qubo.check(states[chunk])
            tally.add(self.qubo.active, reads)
            if number == 0:  # one step for each call, however many reads it has
                self._learn(stage, reads)
            self._keep_best(reads)
            if self._raw is not None:
                self._raw.add(self.qubo, states[chunk], call.request.energies(states[chunk]), reads)
            if self._then:
                self._then(reads, ranks[chunk], call.request)
        self._session.note(call, "whole", len(states), tally.feasible - valid_before)
        planned = sum(stage.reads or np.inf for stage in self._stages)
        done = self._progress_share * tally.reads / planned
        self._session.context.report(done, f"{tally.feasible} of {tally.reads} reads valid")

    def _learn(self, stage: Stage, reads: CheckedReads) -> None:
        aim = stage.valid_share if self.tally.feasible else max(stage.valid_share, stage.first_valid_share)
        groups = len(np.unique(self.qubo.constraints.group[self.qubo.active]))
        self._penalties.learn(self.qubo.active, reads, aim ** (1 / max(1, groups)), stage.rate)

    def _keep_best(self, reads: CheckedReads) -> None:
        valid = np.flatnonzero(reads.valid)
        if not len(valid):
            return
        for cost, objective in zip(reads.costs[valid].tolist(), reads.objectives[valid].tolist(), strict=True):
            self._counts[rounded := float(f"{cost:.12g}")] += 1
            self._objectives[rounded] = float(f"{objective:.12g}")
        best = int(valid[reads.costs[valid].argmin()])
        if reads.costs[best] < self._best_cost:
            self._best_cost, self.best = float(reads.costs[best]), reads.answer(best)
            self._session.context.record(self._best_cost)

    def raw_objective_counts(self) -> list[list[float]]:
        """The best objectives among the reads that were valid as sampled, each with its number of reads."""
        return [[self._objectives[cost], count] for cost, count in sorted(self._counts.items())[:_MOST_COUNTED]]

    def measures(self) -> Sampling:
        """Of the QUBO under the last weights. A large one is not built again just to be measured."""
        if self.qubo.num_couplings > _MOST_MEASURED_COUPLINGS:
            return Sampling(couplings=self.qubo.num_couplings, coefficient_range=None)
        with self._session.context.paused():
            linear, (_, _, quadratic), _ = self.qubo.labelled(self._penalties.weights).to_numpy_vectors(
                sort_labels=False
            )
        sizes = np.abs(np.append(linear, quadratic))
        sizes = sizes[sizes > _ROUNDING * sizes.max(initial=0)]
        ends = [float(sizes.min()), float(sizes.max())] if len(sizes) else None
        return Sampling(couplings=int(np.count_nonzero(quadratic)), coefficient_range=ends)

    def samples(self) -> dimod.SampleSet | None:
        """The raw reads, if they were kept, with their energies under the last weights."""
        return None if self._raw is None else self._raw.to_sampleset(self.qubo, self._penalties.weights)
