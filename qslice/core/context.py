"""What long work is given: a seed, a clock, a stop signal, its share of the cores, and a way to show progress."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from qslice.core.compile_time import clock_s, process_cpu_s
from qslice.core.signals import handling_stop_signals

Progress = Callable[[float, str], None]  # the fraction done, and a few words on the state
_TRACE_POINTS = 200


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def progress_within(progress: Progress | None, first: float = 0.0, last: float = 1.0) -> Progress:
    """The progress of one stage, shown as the part of the whole from `first` to `last`. It never goes back."""
    furthest = 0.0

    def report(fraction: float, state: str) -> None:
        nonlocal furthest
        furthest = min(1.0, max(furthest, fraction))
        if progress:
            progress(min(last, first + furthest * (last - first)), state)

    return report


class RunContext:
    """The clock starts when this is made, and stands still while numba compiles."""

    def __init__(
        self,
        seed: int = 0,
        time_limit_s: float | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.rng = np.random.default_rng(seed)
        self.time_limit_s = time_limit_s
        self.threads = threads or available_cores()
        self.timing: dict[str, float] = {}
        self.interrupted = False
        self._can_stop = True
        self.was_stopped = False  # some work was told to stop
        self._progress = progress_within(progress)
        self._last_report = (0.0, "starting")
        self._trace: list[list[float]] = []
        self._started, self._started_cpu_s = clock_s(), process_cpu_s()

    @property
    def elapsed_s(self) -> float:
        return clock_s() - self._started

    @property
    def elapsed_cpu_s(self) -> float:
        return process_cpu_s() - self._started_cpu_s

    @property
    def remaining_s(self) -> float:
        """Infinite without a time limit, and zero after Ctrl-C."""
        if self.interrupted:
            return 0.0
        return float("inf") if self.time_limit_s is None else max(0.0, self.time_limit_s - self.elapsed_s)

    @property
    def should_stop(self) -> bool:
        is_over = self.remaining_s == 0
        self.was_stopped |= is_over
        return is_over

    def next_seed(self) -> int:
        """A seed in the range that every sampler takes."""
        return int(self.rng.integers(2**31 - 1))

    def report(self, fraction: float, state: str) -> None:
        """Show progress. Under a time limit the clock may be further along than `fraction`."""
        self._last_report = fraction, state
        by_clock = self.elapsed_s / self.time_limit_s if self.time_limit_s else 0.0
        self._progress(max(fraction, by_clock), state)

    def record(self, objective: float) -> None:
        """Note the objective of a valid allocation that the solver now holds, for the result's `trace`."""
        if not self._trace or objective < self._trace[-1][1]:
            self._trace.append([self.elapsed_s, float(objective)])

    def trace_ending_at(self, objective: float | None) -> list[list[float]]:
        """The improvements, thinned evenly. Solvers' running sums drift, so the last value is the evaluator's."""
        if objective is None:
            return []
        solve_s = self.timing.get("solve_s", self.elapsed_s)
        points = [point for point in self._trace if point[1] > objective and not math.isclose(point[1], objective)]
        reached_s = self._trace[len(points)][0] if len(points) < len(self._trace) else solve_s
        points.append([reached_s, objective])
        kept = np.linspace(0, len(points) - 1, min(len(points), _TRACE_POINTS)).round().astype(int)
        return [[min(points[index][0], solve_s), points[index][1]] for index in kept.tolist()]

    def report_again(self) -> None:
        """Show signs of life during a long wait."""
        self.report(*self._last_report)

    @contextmanager
    def reserving(self, share: float) -> Iterator[None]:
        """Work inside stops early, and leaves `share` of the time limit for what follows."""
        limit_s = self.time_limit_s
        self.time_limit_s = limit_s and limit_s * (1 - share)
        try:
            yield
        finally:
            self.time_limit_s = limit_s

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock, for what only a process's first run pays: otherwise timings would depend on order."""
        began_s, began_cpu_s = clock_s(), process_cpu_s()
        try:
            yield
        finally:
            self._started += clock_s() - began_s
            self._started_cpu_s += process_cpu_s() - began_cpu_s

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Add the time spent inside to `timing`, as `<name>_s`."""
        began_s = self.elapsed_s
        try:
            yield
        finally:
            self.timing[f"{name}_s"] = self.timing.get(f"{name}_s", 0.0) + self.elapsed_s - began_s

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Turn the first Ctrl-C or SIGTERM into a request to stop. A second one raises KeyboardInterrupt."""
        with handling_stop_signals(self._request_stop):
            yield

    @contextmanager
    def raising_interrupt(self) -> Iterator[None]:
        """For code that never looks at `should_stop`."""
        self._can_stop = False
        try:
            yield
        finally:
            self._can_stop = True

    def _request_stop(self, *_: object) -> None:
        if self.interrupted or not self._can_stop:
            raise KeyboardInterrupt
        self.interrupted = True


class PartContext(RunContext):
    """One part of a run. It stops after `seconds`, which may be infinite, or when the whole run does.

    Its progress is the run's `span`, and what it records goes into the run's trace.
    """

    def __init__(self, whole: RunContext, seconds: float, span: tuple[float, float]) -> None:
        super().__init__(time_limit_s=None if seconds == math.inf else max(seconds, 1e-9), threads=whole.threads)
        self.rng, self._whole, self._span = whole.rng, whole, span
        self._furthest = 0.0

    @property
    def remaining_s(self) -> float:
        self.interrupted = self._whole.interrupted
        return min(super().remaining_s, self._whole.remaining_s)

    def report(self, fraction: float, state: str) -> None:
        first, last = self._span
        self._furthest = max(self._furthest, first + fraction * (last - first))
        self._whole.report(0 if self._whole.time_limit_s else self._furthest, state)  # a clock says it better

    @contextmanager
    def paused(self) -> Iterator[None]:
        with self._whole.paused(), super().paused():
            yield

    def record(self, objective: float) -> None:
        self._whole.record(objective)
