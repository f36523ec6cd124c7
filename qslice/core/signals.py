"""Ctrl-C and SIGTERM, which is how a batch scheduler ends a job. qslice treats them alike."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_ECHO_S = 0.25  # `timeout` sends SIGTERM to the process and then to its group, and means one request by both


class _StopHandler:
    def __init__(self, handler: Callable[..., Any], outer: object) -> None:
        self.handler = handler
        self.outermost: _StopHandler = outer.outermost if isinstance(outer, _StopHandler) else self
        self.terminated_s = -math.inf
        self._pid = os.getpid()

    def __call__(self, number: int, frame: object) -> None:
        if os.getpid() != self._pid:  # a solver has forked, and its pool expects a child to die of the signal
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        if number == signal.SIGTERM:
            if time.monotonic() - self.outermost.terminated_s < _ECHO_S:
                return
            self.outermost.terminated_s = time.monotonic()
        self.handler(number, frame)


def _is_unclaimed(handler: object) -> bool:
    own = handler.handler if isinstance(handler, _StopHandler) else handler
    return own in (signal.default_int_handler, signal.SIG_DFL)


@contextmanager
def handling_stop_signals(handler: Callable[..., Any] = signal.default_int_handler) -> Iterator[None]:
    """By default both raise KeyboardInterrupt. A signal for which the caller has its own plans is left alone."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if in_main_thread and _is_unclaimed(signal.getsignal(n))]
    before = {number: signal.signal(number, _StopHandler(handler, signal.getsignal(number))) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)
