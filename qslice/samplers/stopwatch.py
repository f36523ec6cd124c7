"""Timing a sampler's calls, wherever their work is done, and without the time that numba spends compiling."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from qslice.core.compile_time import clock_s, process_cpu_s, thread_cpu_s, watch_numba_if_imported

_LEAST_BUSY_SHARE = 0.5  # of its calls' wall time; a sampler with less CPU time than this waits for work done elsewhere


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
