"""What long work is given: a seed, a clock, a stop signal, its share of the cores, and a way to show progress."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

Progress = Callable[[float, str], None]  # the fraction done, and a few words on the state


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Control:
    """The clock starts when this is made."""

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
        self.was_stopped = False  # some work was told to stop
        self._progress = progress
        self._last_report = (0.0, "starting")
        self._started = time.perf_counter()

    @property
    def elapsed_s(self) -> float:
        return time.perf_counter() - self._started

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
        if self._progress:
            by_clock = self.elapsed_s / self.time_limit_s if self.time_limit_s else 0.0
            self._progress(min(1.0, max(fraction, by_clock)), state)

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
    def phase(self, name: str) -> Iterator[None]:
        """Add the time spent inside to `timing`, as `<name>_s`."""
        began_s = self.elapsed_s
        try:
            yield
        finally:
            self.timing[f"{name}_s"] = self.timing.get(f"{name}_s", 0.0) + self.elapsed_s - began_s

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Turn the first Ctrl-C into a request to stop. A second one raises KeyboardInterrupt as usual."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield  # the caller has its own plans for the signal
            return

        def request_stop(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, request_stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
