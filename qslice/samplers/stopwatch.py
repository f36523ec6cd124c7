"""Timing a sampler's calls, wherever their work is done, and without the time that numba spends compiling."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

_LEAST_BUSY_SHARE = 0.5  # of its calls' wall time; a sampler with less CPU time than this waits for work done elsewhere


@dataclass
class _Call:
    began_s: float
    wall_s: float | None = None  # None until it has ended
    cpu_s: float = 0.0  # in the calling thread


class _Compiling:
    """The time that this process has spent under numba's compiler lock, which also covers loading from its cache."""

    wall_s = cpu_s = 0.0
    in_thread = threading.local()  # `depth` of the lock, when it `began`, and the thread's own `cpu_s`


@cache
def _watch_numba() -> None:
    from numba.core import event

    mine = _Compiling.in_thread

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            mine.depth = getattr(mine, "depth", 0) + 1
            if mine.depth == 1:
                mine.began = time.perf_counter(), time.thread_time()

        def on_end(self, _: Any) -> None:
            mine.depth = getattr(mine, "depth", 0) - 1
            if mine.depth == 0:
                cpu_s = time.thread_time() - mine.began[1]
                mine.cpu_s = getattr(mine, "cpu_s", 0.0) + cpu_s
                _Compiling.wall_s += time.perf_counter() - mine.began[0]
                _Compiling.cpu_s += cpu_s
            mine.depth = max(0, mine.depth)  # the lock may have been held when listening began

    event.register("numba:compiler_lock", Listener())


def _thread_cpu_s() -> float:
    return time.thread_time() - getattr(_Compiling.in_thread, "cpu_s", 0.0)


def _cpu_elsewhere_s() -> float:
    """In this process's other threads, and in its child processes that have ended."""
    spent = os.times()
    return time.process_time() - _Compiling.cpu_s - _thread_cpu_s() + spent.children_user + spent.children_system


class SamplerStopwatch:
    """Made by the thread that draws the requests and takes the answers. Other threads make the calls."""

    def __init__(self, works_in_calling_thread: bool) -> None:
        self._works_in_calling_thread = works_in_calling_thread
        self._calls: list[_Call] = []
        self._first_elsewhere_s = self._last_elsewhere_s = _cpu_elsewhere_s()

    @contextmanager
    def call(self) -> Iterator[None]:
        if "numba" in sys.modules:
            _watch_numba()
        self._calls.append(call := _Call(time.perf_counter()))
        began_cpu_s, compiled_s = _thread_cpu_s(), _Compiling.wall_s
        try:
            yield
            call.cpu_s = _thread_cpu_s() - began_cpu_s
        finally:
            call.wall_s = max(0.0, time.perf_counter() - call.began_s - (_Compiling.wall_s - compiled_s))

    def note_answer(self) -> None:
        """CPU time counts up to the last answer: a call that is abandoned gives no reads, and is not charged."""
        if not self._works_in_calling_thread:
            self._last_elsewhere_s = _cpu_elsewhere_s()

    def timing(self, threads: int) -> dict[str, float]:
        """`sample_s` and `sample_cpu_s`. Where wall time stands in for the latter, there is also `sample_wall_s`."""
        now_s, calls = time.perf_counter(), self._calls.copy()
        ended_s = sum(call.wall_s or 0.0 for call in calls)
        inside_s = ended_s + sum(now_s - call.began_s for call in calls if call.wall_s is None)
        timing = {"sample_s": inside_s / threads, "sample_cpu_s": sum(call.cpu_s for call in calls)}
        if not self._works_in_calling_thread:
            timing["sample_cpu_s"] = max(0.0, self._last_elsewhere_s - self._first_elsewhere_s)
            if timing["sample_cpu_s"] < _LEAST_BUSY_SHARE * ended_s / threads:
                timing["sample_cpu_s"] = timing["sample_wall_s"] = ended_s
        return timing
