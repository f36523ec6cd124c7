"""Noticing that a run is past its time limit, and ending a user's solver that is far past it."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from qslice.core.compile_time import clock_s, watch_numba_if_imported

_LEAST_GRACE_S = 3.0
_GRACE_SHARE = 0.5  # of a time limit
_LEAST_OVERRUN_S, _OVERRUN_SHARE = 0.25, 0.1
_TICK_S = 0.2

Alarm = Callable[[float | None], None]  # sets the seconds from now at which the run is ended, or clears that


def overrun_s(taken_s: float, limit_s: float | None) -> float:
    """The time past the limit; 0 if it is no more than a solver needs to finish its step."""
    late_s = taken_s - limit_s if limit_s else 0.0
    return late_s if late_s > max(_LEAST_OVERRUN_S, _OVERRUN_SHARE * (limit_s or 0)) else 0.0


class Deadline(NamedTuple):
    limit_s: float
    grace_s: float

    @classmethod
    def of(cls, limit_s: float, grace_s: float | None) -> "Deadline":
        return cls(limit_s, max(_LEAST_GRACE_S, _GRACE_SHARE * limit_s) if grace_s is None else grace_s)

    @property
    def message(self) -> str:
        return (
            f"it overran the time limit of {self.limit_s:g} s, and was ended after a grace of {self.grace_s:g} s "
            "(--overrun-grace sets that)"
        )


class Overrun(BaseException):
    """Raised inside a solver that cannot be ended with its process. It passes the solver's `except Exception`."""


_ENFORCED = ContextVar[tuple[Deadline, Alarm] | None]("enforced", default=None)


@contextmanager
def enforcing(deadline: Deadline | None, alarm: Alarm | None) -> Iterator[None]:
    """The deadline holds for whatever is `watched` inside."""
    token = _ENFORCED.set((deadline, alarm) if deadline and alarm else None)
    try:
        yield
    finally:
        _ENFORCED.reset(token)


@contextmanager
def watched(*, keeps_time: bool) -> Iterator[None]:
    """Around a user's code. The time that numba takes to compile is not held against it.

    Code that `keeps_time` is a sampler in qslice's own loop, which is ended only if it freezes the whole interpreter.
    """
    if not (enforced := _ENFORCED.get()):
        yield
        return
    (limit_s, grace_s), alarm = enforced
    ends_s, is_over = clock_s() + limit_s + grace_s, threading.Event()

    def set_alarm() -> None:
        watch_numba_if_imported()
        left_s = max(ends_s - clock_s(), max(grace_s, _LEAST_GRACE_S) if keeps_time else 0.0)
        alarm(left_s and left_s + _TICK_S)  # the next tick may put it off

    def tick() -> None:
        while not is_over.wait(_TICK_S):
            set_alarm()

    set_alarm()
    (ticker := threading.Thread(target=tick, daemon=True)).start()
    try:
        with enforcing(None, None):  # a solver may call another
            yield
    finally:
        is_over.set()
        ticker.join()
        alarm(None)


@contextmanager
def signal_alarm() -> Iterator[Alarm | None]:
    """An alarm that raises Overrun in this thread. None where there are no timers, or the caller uses them."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if sys.platform == "win32" or not in_main_thread or signal.getitimer(signal.ITIMER_REAL)[0]:
        yield None
        return
    has_rung = False

    def ring(*_: object) -> None:
        nonlocal has_rung
        if not has_rung:
            has_rung = True
            raise Overrun

    def alarm(seconds: float | None) -> None:
        signal.setitimer(signal.ITIMER_REAL, 0 if seconds is None else max(seconds, 1e-3))

    before = signal.signal(signal.SIGALRM, ring)
    try:
        yield alarm
    finally:
        alarm(None)
        signal.signal(signal.SIGALRM, before)
