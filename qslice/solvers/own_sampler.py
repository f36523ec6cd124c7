"""How a user's own sampler is called. It gets `neal`'s effort in batches, unless it charges or gives one answer."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler

from qslice.core.context import RunContext
from qslice.core.errors import InputError, ServiceError
from qslice.core.proposal import Proposal
from qslice.core.user_code import awaited
from qslice.core.validation import shortened
from qslice.options.solver import AnnealerOptions
from qslice.problems.interface import Problem
from qslice.samplers.backend import Backend, Calls, Request
from qslice.samplers.paid import is_paid, most_reads, split_reads
from qslice.solvers.sampling import propose_with

_ADAPTIVE_CALLS, _PAID_ADAPTIVE_CALLS = 8, 4  # the adaptive penalty learns between calls; fixed weights need only one
_LEAST_BATCH, _LARGEST_BATCH = 16, 10_000  # what `vector` gets, and what fits in memory
_CALL_SHARE = 0.05  # of a time limit
_FEW_ROUNDS = 100
_PAID_ROUND_READS = 20
_SAMPLING_SHARE = 0.8  # of the time that is left; the rest is for the answer to arrive


class _OwnBackend(Backend):
    leaves_models_alone = False

    def __init__(self, sampler: Any, options: AnnealerOptions, context: RunContext) -> None:
        super().__init__(sampler, **options.model_extra or {})
        self._context, self._calls_left, self._calls_made = context, 1, 0
        self._charges, takes_reads = is_paid(sampler), "num_reads" in self._taken
        self.works_in_calling_thread = is_neal = type(sampler) is SimulatedAnnealingSampler
        self.thread_safe = getattr(sampler, "thread_safe", is_neal) is True
        self._is_batched = takes_reads and not is_neal and not self._charges
        self._fits_batches = self._is_batched and bool(context.time_limit_s) and not options.reads_per_call
        self._seconds_by_reads: dict[int, float] = {}  # of the latest call of each size, the very latest last
        self._most_reads = most_reads(sampler, self._parameters)
        if (options.reads_per_call or 1) > self._most_reads:
            raise InputError(f"reads_per_call: this sampler takes at most {self._most_reads:,} reads in a call")
        if self._charges or not takes_reads:  # the latter may list every state, or always give the same one
            self.paid, self.fills_calls, self.largest_whole = True, self._charges, 10**9
            self.effort = replace(self.effort, reads=1, pieces=0, piece_reads=1, rounds=_FEW_ROUNDS)
        reads, is_adaptive = options.reads or Backend.effort.reads, options.may_adapt
        if self._charges and takes_reads:
            calls = _PAID_ADAPTIVE_CALLS if is_adaptive else 1
            batch = min(self._most_reads, max(Backend.effort.reads, math.ceil(reads / calls)))
            self.effort = replace(self.effort, reads=reads, reads_per_call=batch, round_reads=_PAID_ROUND_READS)
        elif self._is_batched:
            calls = _ADAPTIVE_CALLS if is_adaptive or context.time_limit_s else 1
            batch = min(self._most_reads, _LARGEST_BATCH, max(_LEAST_BATCH, math.ceil(reads / calls)))
            self.effort = replace(self.effort, reads_per_call=batch)

    def next_batch(self, planned: int) -> int:
        """Under a time limit: the most reads that a call can deliver soon, on a line through the calls timed so far."""
        timed = self._seconds_by_reads.copy()
        if not self._fits_batches:
            return planned
        if not timed:
            return 1  # a slow sampler might never finish a whole batch
        fewest, latest = min(timed), next(reversed(timed))
        allowed_s = max(2 * timed[fewest], _CALL_SHARE * (self._context.time_limit_s or 0))
        read_s = (timed[latest] - timed[fewest]) / (latest - fewest) if latest > fewest else timed[fewest] / fewest
        return min(planned, fewest + math.ceil((allowed_s - timed[fewest]) / max(read_s, 1e-9)))

    def most_pending(self, wanted: int) -> int:
        """Few, so that the adaptive penalty and the size of a batch learn from one call before the next but one."""
        if self._fits_batches and self._calls_made < 2:
            return 1
        return min(wanted, 2) if self._is_batched and not self.thread_safe else super().most_pending(wanted)

    def announce(self, calls: Sequence[Calls]) -> None:
        if self.paid:
            self._calls_left = sum(
                (some.number or 0) * len(split_reads(some.reads, self._most_reads)) for some in calls
            )
        if self._charges:
            reads = sum((some.number or 0) * some.reads for some in calls)
            name = type(self.sampler).__name__
            logging.getLogger("qslice").warning(
                f"{name} may charge for its time: sending {self._calls_left:,} problem(s), "
                f"with up to {reads:,} read(s) in all"
            )

    def sample(self, request: Request) -> dimod.SampleSet | None:
        """In several calls, if the sampler's limits on reads or on duration ask for that."""
        parts = split_reads(request.reads, self._most_reads)
        if len(parts) == 1:
            return self._one_call(request)
        seeds = np.random.default_rng(request.seed).integers(2**31 - 1, size=len(parts)).tolist()
        return dimod.concatenate(
            self._one_call(replace(request, reads=reads, seed=seed)) for reads, seed in zip(parts, seeds, strict=True)
        )

    def _one_call(self, request: Request) -> dimod.SampleSet:
        # A round is one of thousands, and far shorter than any limit.
        if "time_limit" in self._taken and self._context.time_limit_s and (self.paid or request.region is None):
            share_s = _SAMPLING_SHARE * self._context.remaining_s / max(1, self._calls_left)
            least: Callable[[dimod.BQM], float] = getattr(self.sampler, "min_time_limit", lambda _: 1e-3)
            self._parameters["time_limit"] = max(share_s, least(request.bqm))
        self._calls_left -= 1
        began_s = time.perf_counter()
        sampleset = awaited(super().sample(request))
        if not isinstance(sampleset, dimod.SampleSet):
            raise ServiceError(f"the sampler returned {shortened(sampleset)}, not a dimod.SampleSet")
        sampleset.resolve()
        self._seconds_by_reads.pop(request.reads, None)
        self._seconds_by_reads[request.reads] = time.perf_counter() - began_s
        self._calls_made += 1
        return sampleset


def propose_with_own(sampler: Any, problem: Problem, options: AnnealerOptions, context: RunContext) -> Proposal:
    return propose_with(_OwnBackend(sampler, options, context), problem, options, context)
