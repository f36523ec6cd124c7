"""Calling a sampler on several threads, in an order that does not depend on how many there are, and timing it."""

import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from queue import SimpleQueue
from typing import Self, TypeVar

import dimod
import numpy as np

from qslice.core.arrays import Bools, Floats
from qslice.core.compile_time import clock_s, process_cpu_s, thread_cpu_s, watch_numba_if_imported
from qslice.core.context import RunContext
from qslice.core.errors import InputError, ServiceError, describe_failure
from qslice.samplers.backend import Backend, DeferredRequest, Request

_LEAST_BUSY_SHARE = 0.5  # of its calls' wall time; a sampler with less CPU time than this waits for work done elsewhere
Tag = TypeVar("Tag")
Sample = Callable[[Request], dimod.SampleSet | None]
_Answer = Future[tuple[Request, dimod.SampleSet] | None]
_POLL_S = 0.03
_LONGEST_WAIT_S = 60
_SAMPLER_OF: dict[threading.Thread, object] = {}  # the threads that have not ended yet, of any run


@dataclass
class _Call:
    began_s: float
    wall_s: float | None = None  # None until it has ended
    cpu_s: float = 0.0  # in the calling thread


def _cpu_elsewhere_s() -> float:
    """In this process's other threads, and in its child processes that have ended."""
    spent = os.times()
    return process_cpu_s() - thread_cpu_s() + spent.children_user + spent.children_system


def _share_of_a_core() -> float:
    """What this thread has had when it wanted one, so that a busy machine is not mistaken for a remote sampler."""
    try:
        running_ns, waiting_ns = map(int, Path("/proc/thread-self/schedstat").read_text().split()[:2])
        return running_ns / (running_ns + waiting_ns)
    except (OSError, ValueError, ZeroDivisionError):  # only Linux says
        return 1.0


class SamplerStopwatch:
    """Made by the thread that draws the requests and takes the answers. Other threads make the calls."""

    def __init__(self, works_in_calling_thread: bool) -> None:
        self._works_in_calling_thread = works_in_calling_thread
        self._calls: list[_Call] = []
        self._first_elsewhere_s = self._last_elsewhere_s = _cpu_elsewhere_s()

    @contextmanager
    def call(self) -> Iterator[None]:
        watch_numba_if_imported()
        self._calls.append(call := _Call(clock_s()))
        began_cpu_s = thread_cpu_s()
        try:
            yield
            call.cpu_s = thread_cpu_s() - began_cpu_s
        finally:
            call.wall_s = clock_s() - call.began_s

    def note_answer(self) -> None:
        """CPU time counts up to the last answer: a call that is abandoned gives no reads, and is not charged."""
        if not self._works_in_calling_thread:
            self._last_elsewhere_s = _cpu_elsewhere_s()

    def timing(self, threads: int) -> dict[str, float]:
        """`sample_s` and `sample_cpu_s`. Where wall time stands in for the latter, there is also `sample_wall_s`."""
        now_s, calls = clock_s(), self._calls.copy()
        ended_s = sum(call.wall_s or 0.0 for call in calls)
        inside_s = ended_s + sum(now_s - call.began_s for call in calls if call.wall_s is None)
        timing = {"sample_s": inside_s / threads, "sample_cpu_s": sum(call.cpu_s for call in calls)}
        if not self._works_in_calling_thread:
            timing["sample_cpu_s"] = max(0.0, self._last_elsewhere_s - self._first_elsewhere_s)
            if timing["sample_cpu_s"] < _LEAST_BUSY_SHARE * _share_of_a_core() * ended_s / threads:
                timing["sample_cpu_s"] = timing["sample_wall_s"] = ended_s
        return timing


class SamplerThreads:
    """The threads are daemons: a read cannot be cut short, and neither a time limit nor Ctrl-C waits for one."""

    def __init__(self, backend: Backend, context: RunContext, sample: Sample | None = None) -> None:
        """`sample` stands in for the back end's own method."""
        self._backend, self._context, self._sample = backend, context, sample or backend.sample
        self._threads = context.threads if backend.thread_safe and not backend.paid else 1
        self._queue: SimpleQueue[tuple[_Answer, Request | DeferredRequest] | None] = SimpleQueue()
        self._stopwatch = SamplerStopwatch(backend.works_in_calling_thread)
        self._started = 0
        self._closed, self._lock = False, threading.Lock()
        self.largest_sent = self.calls_answered = 0
        self.last_beta_range: list[float] | None = None

    def stream(
        self, requests: Iterable[tuple[Tag, Request | DeferredRequest]], depth: int
    ) -> Iterator[tuple[Tag, Bools, Floats]]:
        """Each request's tag, states and energies, in order, until the requests or the time run out.

        A request is drawn only when the one `depth` before it has been handed back, so it can build on that.
        Deferred requests rely on that, so only others are drawn further ahead under a time limit.
        """
        is_timed = depth > 1 and self._context.time_limit_s is not None  # at 1, each needs the last one's answer
        pending: deque[tuple[Tag, _Answer]] = deque()
        waiting = iter(requests)
        deepest = max(depth, 2 * self._threads) if is_timed else depth
        while self._started < min(deepest, self._threads):
            thread = threading.Thread(target=self._work, daemon=True)
            _SAMPLER_OF[thread] = self._backend.sampler
            thread.start()
            self._started += 1
        try:
            while True:
                while self._has_room(len(pending), depth) and (item := next(waiting, None)):
                    pending.append((item[0], Future()))
                    self._queue.put((pending[-1][1], item[1]))
                    depth = deepest if isinstance(item[1], Request) else depth
                if not pending:
                    return
                tag, future = pending[0]
                while not future.done() and not self._context.should_stop:
                    if not wait([future], _POLL_S).done:
                        self._context.report_again()
                pending.popleft()
                if not future.cancel() and future.done() and (answer := future.result()):
                    request, sampleset = answer
                    states, energies = _unpacked(sampleset, request.model.num_variables)
                    self._backend.record(sampleset)
                    self._stopwatch.note_answer()
                    self.calls_answered += 1
                    self.last_beta_range = self._backend.beta_range_of(request)
                    yield tag, states, energies
        finally:
            for _, future in pending:
                future.cancel()

    def _has_room(self, pending: int, depth: int) -> bool:
        return pending < self._backend.most_pending(depth) and not self._context.should_stop

    def _should_stop(self) -> bool:
        return self._closed or self._context.should_stop

    def __enter__(self) -> Self:
        if not self._backend.thread_safe:
            self._wait_for_earlier_calls()
        return self

    def _wait_for_earlier_calls(self) -> None:
        """An earlier run may have left a call inside this same sampler. The wait is not this run's time."""
        deadline_s = time.monotonic() + (_LONGEST_WAIT_S if self._context.time_limit_s else math.inf)
        with self._context.paused():
            for thread in [thread for thread, used in _SAMPLER_OF.copy().items() if used is self._backend.sampler]:
                while thread.is_alive() and not self._context.interrupted:
                    if time.monotonic() > deadline_s:
                        raise ServiceError("the sampler is still busy with a call from an earlier run")
                    thread.join(_POLL_S)

    def __exit__(self, *exception: object) -> None:
        self._closed = True
        for _ in range(self._started):
            self._queue.put(None)
        self._context.timing |= self._stopwatch.timing(max(1, self._started))

    def _work(self) -> None:
        while item := self._queue.get():
            future, request = item
            if not future.set_running_or_notify_cancel():
                continue
            try:
                built = request if isinstance(request, Request) else request(self._should_stop)
            except BaseException as error:  # not the sampler's failure
                future.set_exception(error)
                continue
            try:
                future.set_result(self._call(built) if built else None)
            except BaseException as error:
                future.set_exception(_as_failure(error))
        del _SAMPLER_OF[threading.current_thread()]

    def _call(self, request: Request) -> tuple[Request, dimod.SampleSet] | None:
        with self._lock:
            self.largest_sent = max(self.largest_sent, request.model.num_variables)
        with self._stopwatch.call():
            sampleset = self._sample(replace(request, should_stop=self._should_stop))
            if sampleset is None:
                return None
            sampleset.resolve()  # a remote sampler's errors arrive only now
        return request, sampleset


def calls_have_ended(within_s: float) -> bool:
    """Wait for calls that were abandoned at a time limit. One that goes on would slow the next run of this process."""
    deadline_s = time.monotonic() + within_s
    for thread in _SAMPLER_OF.copy():
        thread.join(max(0.0, deadline_s - time.monotonic()))
    return not _SAMPLER_OF


def _as_failure(error: BaseException) -> BaseException:
    """Whatever a sampler raises, the reads that it gave before still count."""
    if isinstance(error, InputError | ServiceError | KeyboardInterrupt):
        return error
    failure = ServiceError(f"the sampler failed: {describe_failure(error)}")
    failure.__cause__ = error
    return failure


def _unpacked(sampleset: dimod.SampleSet, num_variables: int) -> tuple[Bools, Floats]:
    """One row for each read, whatever the sampler's vartype, variable order or aggregation."""
    labels = sampleset.variables
    in_order = labels.is_range and len(labels) == num_variables
    record = sampleset.record
    if not record.num_occurrences.any():
        raise ServiceError("the sampler returned no reads")
    if not in_order and set(labels) != set(range(num_variables)):
        raise ServiceError("the sampler lost variables")
    if record.sample.dtype.kind not in "bi" and not np.isin(record.sample, (-1, 0, 1)).all():
        raise ServiceError("the sampler returned values that are neither bits nor spins")
    read = np.arange(len(record)).repeat(record.num_occurrences.astype(int))
    return (record.sample[:, slice(None) if in_order else np.argsort(list(labels))] > 0)[read], record.energy[read]
