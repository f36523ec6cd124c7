"""Annealing reads in batches of 16, on several threads and in stretches short enough to stop between."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qslice.samplers.vector.dense import sweep_dense
from qslice.samplers.vector.lanes import LANES, WORDS
from qslice.samplers.vector.model import BinaryModel
from qslice.samplers.vector.schedule import Schedule
from qslice.samplers.vector.sparse import sweep_sparse
from qslice.samplers.vector.table import FieldTable, arranged, rounded

# Work is counted in entries of the table, as if every visit flipped. One takes about a nanosecond.
_WORK_PER_VISIT = 12
_WORK_PER_STRETCH = 50_000_000
_WORK_FOR_THREADS = 2_000_000  # in a batch
SHORTEST_STRETCH, _LONGEST_STRETCH = 8, 50_000  # sweeps; working out the fields afresh costs one more
_FLOAT_STRETCH = 256  # sweeps, so that rounding errors in floating-point fields cannot add up
_LONG_SWEEPS = 200  # in all the batches; fewer do not repay the search for a smaller table
_LARGEST_WHOLE_BETA, _LARGEST_FLOAT_BETA = 1e20, 1e300  # as good as infinite, and gives no NaN at a cost of 0
_POLL_S = 0.05
_LANE = np.arange(LANES, dtype=np.uint16)[:, None]


@dataclass(eq=False)
class Batch:
    reads: int
    states: Any  # for each variable, a bit for each read
    generators: Any
    is_first: bool
    sweeps_done: int = 0

    def samples(self) -> Any:
        """0 or 1, [reads, variables]."""
        return (self.states >> _LANE[: self.reads] & 1).astype(np.int8)


def packed(bits: Any) -> Any:
    """The states of a batch, from its [reads, variables]."""
    return (bits << _LANE[: len(bits)]).sum(axis=0, dtype=np.uint16)


def samples_of(batches: Iterable[Batch]) -> Any:
    return np.concatenate([batch.samples() for batch in batches])


def batch_reads(shuffled: bool) -> int:
    """Lanes visit the same variable, and reads that shared a random order would not be independent."""
    return 1 if shuffled else LANES


class Reads(NamedTuple):
    """What a call asks for, apart from its model and its schedule."""

    number: int
    seed: int | None
    initial: Any  # the first reads' starting bits, [reads, variables]
    tile: bool = False  # later reads use those again, and do not start at random
    gibbs: bool = False
    shuffled: bool = False
    threads: int = 1


class Annealing:
    """What the batches of one call share. `num_sweeps` only says how much preparing is worth while."""

    def __init__(self, model: BinaryModel, reads: Reads, num_sweeps: float) -> None:
        self.model, self._reads = model, reads
        num_batches = -(-reads.number // batch_reads(reads.shuffled))
        self._threads = min(reads.threads, num_batches)
        self._is_long = num_sweeps * num_batches >= _LONG_SWEEPS
        self._rounded = rounded(model)
        self._tables: dict[bool, Any] = {}
        self._lock = threading.Lock()
        entries = 2 * (len(model.coupling) + len(model.sums.index) + 2 * len(model.inequalities.index))
        self._sweep_work = _WORK_PER_VISIT * (len(model.linear) + 1) + entries

    def batches(self) -> Iterator[Batch]:
        """At their starting states, made as they are needed."""
        number, initial, tile = self._reads.number, self._reads.initial, self._reads.tile
        bits, size, most = np.random.SFC64(self._reads.seed), len(self.model.linear), batch_reads(self._reads.shuffled)
        for first in range(0, number, most):
            reads = min(most, number - first)
            generators = bits.random_raw((4, WORDS))
            states = bits.random_raw(-(-size // 4)).view(np.uint16)[:size]
            given = initial[np.arange(first, first + reads) % len(initial)] if tile else initial[first : first + reads]
            if len(given):
                states &= -1 << len(given) & 0xFFFF
                states |= packed(given)
            yield Batch(reads, states & (1 << reads) - 1, generators, is_first=first == 0)

    def run(
        self, batches: Iterable[Batch], schedule: Schedule, until: int, should_stop: Callable[[], bool]
    ) -> Generator[Batch, None, None]:
        """The batches in order, annealed up to sweep `until`. Once `should_stop`, those begun come as they stand."""
        if self._threads == 1 or self._sweep_work * until < _WORK_FOR_THREADS:
            for batch in batches:
                yield self.anneal(batch, schedule, until, should_stop)
                if should_stop():
                    return
            return
        stop, waiting = threading.Event(), iter(batches)
        pending: deque[Future[Batch]] = deque()
        with ThreadPoolExecutor(self._threads) as pool:
            try:
                while True:
                    while len(pending) < 2 * self._threads and not stop.is_set() and (later := next(waiting, None)):
                        pending.append(pool.submit(self.anneal, later, schedule, until, stop.is_set))
                    if not pending:
                        return
                    if wait([pending[0]], _POLL_S).done:
                        yield pending.popleft().result()
                    if not stop.is_set() and should_stop():
                        stop.set()
            finally:
                stop.set()

    def anneal(self, batch: Batch, schedule: Schedule, until: int, should_stop: Callable[[], bool]) -> Batch:
        """One batch, on the calling thread."""
        stretch = min(_LONGEST_STRETCH, max(SHORTEST_STRETCH, _WORK_PER_STRETCH // self._sweep_work))
        order, size = None, len(batch.states)
        shuffler = np.random.default_rng(batch.generators.ravel()) if self._reads.shuffled else None
        while batch.sweeps_done < until:
            if should_stop():
                if batch.sweeps_done or not batch.is_first:
                    break
                stretch = 1  # however short the time, there is a batch to return that has been swept
            betas = schedule.betas(batch.sweeps_done, min(stretch, until - batch.sweeps_done))
            too_cold = betas > self._rounded.highest_beta
            if too_cold[0]:
                table, betas, limit = self._table(whole=False), betas[:_FLOAT_STRETCH], _LARGEST_FLOAT_BETA
            else:
                table, limit = self._table(whole=True), _LARGEST_WHOLE_BETA
                betas = betas[: too_cold.argmax() or None] * self._rounded.unit
            if shuffler:
                order = shuffler.integers(max(1, size), size=(len(betas), size), dtype=np.uint64)
            temperatures = 1 / np.minimum(np.maximum(betas, 1 / limit), limit)
            given = batch.states, batch.reads, batch.generators, temperatures, self._reads.gibbs
            if isinstance(table, FieldTable):
                sweep_sparse(table, *given, order)
            else:
                sweep_dense(table, *given)
            batch.sweeps_done += len(betas)
        return batch

    def _table(self, *, whole: bool) -> Any:
        with self._lock:
            if whole not in self._tables:
                model, dtype = (self._rounded.model, self._rounded.dtype) if whole else (self.model, np.float64)
                self._tables[whole] = arranged(model, dtype, in_order=not self._reads.shuffled, is_long=self._is_long)
            return self._tables[whole]
