"""The time that numba spends compiling or loading kernels, so that timings and time limits can leave it out."""

import os
import sys
import threading
import time
from functools import cache
from typing import Any


class _Compiling:
    """The time that this process has spent under numba's compiler lock, which also covers loading from its cache."""

    lock = threading.Lock()
    threads = 0  # that hold the compiler lock or wait for it
    began_s = wall_s = cpu_s = 0.0
    in_thread = threading.local()  # its `depth` in the compiler lock, its `began_cpu_s` and its own `cpu_s`


if hasattr(os, "register_at_fork"):  # a solver may fork while another thread holds the lock
    os.register_at_fork(after_in_child=lambda: setattr(_Compiling, "lock", threading.Lock()))


@cache
def watch_numba() -> None:
    """Start to count. This imports numba, which takes long."""
    from numba.core import event

    mine = _Compiling.in_thread

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            mine.depth = getattr(mine, "depth", 0) + 1
            if mine.depth > 1:
                return
            mine.began_cpu_s = time.thread_time()
            with _Compiling.lock:
                if not _Compiling.threads:
                    _Compiling.began_s = time.perf_counter()
                _Compiling.threads += 1

        def on_end(self, _: Any) -> None:
            depth = getattr(mine, "depth", 0)  # 0 if the lock was held when listening began
            mine.depth = max(0, depth - 1)
            if depth != 1:
                return
            cpu_s = time.thread_time() - mine.began_cpu_s
            mine.cpu_s = getattr(mine, "cpu_s", 0.0) + cpu_s
            with _Compiling.lock:
                _Compiling.cpu_s += cpu_s
                _Compiling.threads -= 1
                if not _Compiling.threads:
                    _Compiling.wall_s += time.perf_counter() - _Compiling.began_s

    event.register("numba:compiler_lock", Listener())


def watch_numba_if_imported() -> None:
    """Around a user's code, which may have kernels of its own."""
    if hasattr(sys.modules.get("numba"), "njit"):
        watch_numba()


def clock_s() -> float:
    """Like `time.perf_counter`, but it stands still while any thread compiles."""
    with _Compiling.lock:
        return (_Compiling.began_s if _Compiling.threads else time.perf_counter()) - _Compiling.wall_s


def thread_cpu_s() -> float:
    return time.thread_time() - getattr(_Compiling.in_thread, "cpu_s", 0.0)


def process_cpu_s() -> float:
    return time.process_time() - _Compiling.cpu_s
