"""Annealing reads in batches, a lane each, on several threads and in stretches short enough to stop between."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qslice.samplers.vector.kernel import SPAN, set_fields, sweep
from qslice.samplers.vector.lanes import LANES, WORDS
from qslice.samplers.vector.model import BinaryModel
from qslice.samplers.vector.schedule import Schedule
from qslice.samplers.vector.table import FieldTable, make_table, rounded

# Work is counted in entries of the table, as if every visit flipped. One takes about a nanosecond.
_WORK_PER_VISIT = 12
_WORK_PER_STRETCH = 50_000_000
_WORK_FOR_THREADS = 2_000_000  # in a batch
_LONGEST_STRETCH = 50_000  # sweeps
_FLOAT_STRETCH = 256  # sweeps, after which floating-point fields are worked out afresh
_LONG_SWEEPS = 200  # in all the batches; fewer do not repay the search for a smaller table
_LARGEST_WHOLE_BETA, _LARGEST_FLOAT_BETA = 1e20, 1e300  # as good as infinite, and gives no NaN at a cost of 0
_CACHE_LINE = 64
_POLL_S = 0.05
_IN_ORDER = np.zeros(0, dtype=np.int64)
_LANE = np.arange(LANES, dtype=np.uint16)[:, None]


class Lanes(NamedTuple):
    """What the kernel works on."""

    fields: Any  # [variables and sums, lanes]
    states: Any  # for each variable, a bit for each lane
    generators: Any
    draws: Any
    thresholds: Any


@dataclass(eq=False)
class Batch:
    reads: int
    states: Any
    generators: Any
    is_first: bool
    sweeps_done: int = 0

    def samples(self) -> Any:
        """0 or 1, [reads, variables]."""
        return (self.states >> _LANE[: self.reads] & 1).astype(np.int8)


def packed(bits: Any) -> Any:
    """The states of a batch, from its [reads, variables]."""
    return (bits << _LANE[: len(bits)]).sum(axis=0, dtype=np.uint16)


class Annealing:
    """What the batches of one call share."""

    def __init__(self, model: BinaryModel, schedule: Schedule, num_reads: int, gibbs: bool, shuffled: bool) -> None:
        self.model, self.schedule, self._num_reads = model, schedule, num_reads
        self._gibbs, self._shuffled = gibbs, shuffled
        # Lanes visit the same variable. Reads that shared a random order would not be independent.
        self._batch_reads = 1 if shuffled else LANES
        self._num_batches = -(-num_reads // self._batch_reads)
        self._is_long = schedule.num_sweeps * self._num_batches >= _LONG_SWEEPS
        self._rounded = rounded(model, narrow=self._is_long)
        self._tables: dict[bool, FieldTable] = {}
        self._lock = threading.Lock()
        entries = 2 * (len(model.coupling) + len(model.sums.index) + 2 * len(model.inequalities.index))
        self._sweep_work = _WORK_PER_VISIT * (len(model.linear) + 1) + entries

    def batches(self, seed: int | None, initial: Any, tile: bool) -> Iterator[Batch]:
        """Reads start from the rows of `initial`. When those run out they are used again, or states are drawn."""
        bits, size = np.random.SFC64(seed), len(self.model.linear)
        for first in range(0, self._num_reads, self._batch_reads):
            reads = min(self._batch_reads, self._num_reads - first)
            generators = bits.random_raw((4, WORDS))
            states = bits.random_raw(-(-size // 4)).view(np.uint16)[:size]
            given = initial[np.arange(first, first + reads) % len(initial)] if tile else initial[first : first + reads]
            if len(given):
                states &= -1 << len(given) & 0xFFFF
                states |= packed(given)
            yield Batch(reads, states & (1 << reads) - 1, generators, is_first=first == 0)

    def run(
        self, batches: Iterable[Batch], threads: int, should_stop: Callable[[], bool], until: int
    ) -> Generator[Batch, None, None]:
        """The batches in order, annealed up to sweep `until`. Once `should_stop`, those begun come as they stand."""
        threads = min(threads, self._num_batches)
        if threads == 1 or self._sweep_work * until < _WORK_FOR_THREADS:
            for batch in batches:
                yield self._anneal(batch, should_stop, until)
                if should_stop():
                    return
            return
        stop, waiting = threading.Event(), iter(batches)
        pending: deque[Future[Batch]] = deque()
        with ThreadPoolExecutor(threads) as pool:
            try:
                while True:
                    while len(pending) < 2 * threads and not stop.is_set() and (following := next(waiting, None)):
                        pending.append(pool.submit(self._anneal, following, stop.is_set, until))
                    if not pending:
                        return
                    if wait([pending[0]], _POLL_S).done:
                        yield pending.popleft().result()
                    if not stop.is_set() and should_stop():
                        stop.set()
            finally:
                stop.set()

    def _anneal(self, batch: Batch, should_stop: Callable[[], bool], until: int) -> Batch:
        stretch = min(_LONGEST_STRETCH, max(1, _WORK_PER_STRETCH // self._sweep_work))
        lanes, order, size = None, _IN_ORDER, len(batch.states)
        shuffler = np.random.default_rng(batch.generators.ravel()) if self._shuffled else None
        while batch.sweeps_done < until:
            if should_stop():
                if batch.sweeps_done or not batch.is_first:
                    break
                stretch = 1  # however short the time, there is a batch to return that has been swept
            betas = self.schedule.betas(batch.sweeps_done, min(stretch, until - batch.sweeps_done))
            too_cold = betas > self._rounded.highest_beta
            if too_cold[0] or (lanes and lanes.fields.dtype == np.float64):
                table, betas, limit = self._table(whole=False), betas[:_FLOAT_STRETCH], _LARGEST_FLOAT_BETA
                lanes = _lanes(table, batch)
            else:
                table, limit = self._table(whole=True), _LARGEST_WHOLE_BETA
                betas = betas[: too_cold.argmax() or None] * self._rounded.unit
                lanes = lanes or _lanes(table, batch)
            if shuffler:
                order = shuffler.integers(max(1, size), size=len(betas) * size)
            temperatures = 1 / np.minimum(np.maximum(betas, 1 / limit), limit)
            sweep(tuple(table), tuple(lanes), temperatures, order, self._gibbs)  # named tuples type slowly
            batch.sweeps_done += len(betas)
        return batch

    def _table(self, *, whole: bool) -> FieldTable:
        with self._lock:
            if whole not in self._tables:
                model, dtype = (self._rounded.model, self._rounded.dtype) if whole else (self.model, np.float64)
                self._tables[whole] = make_table(model, dtype, carry=whole and self._is_long and not self._shuffled)
            return self._tables[whole]


def _lanes(table: FieldTable, batch: Batch) -> Lanes:
    """The rows are aligned, since one that straddles two cache lines is twice as slow."""
    dtype = table.linear.dtype
    draws_bytes, rows = (SPAN + 1) * LANES * 4, SPAN + len(table.linear) + 1
    room = np.empty(draws_bytes + rows * LANES * dtype.itemsize + _CACHE_LINE, dtype=np.uint8)
    skipped = -room.ctypes.data % _CACHE_LINE
    draws = np.ndarray((SPAN + 1, LANES), np.int32, room, skipped)
    costs = np.ndarray((rows, LANES), dtype, room, skipped + draws_bytes)
    set_fields(tuple(table), costs[SPAN:], batch.states)
    if batch.reads < LANES:  # a spare lane stays at 0, since every flip costs more than any threshold
        spare, highest = costs[SPAN:, batch.reads :], np.inf if dtype == np.float64 else np.iinfo(dtype).max
        spare[:] = 0
        spare[: len(table.carries)] = np.where(table.carries, 0, highest)[:, None]
    return Lanes(costs[SPAN:], batch.states, batch.generators, draws, costs[:SPAN])
