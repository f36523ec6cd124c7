"""Making runs in local processes. Each process is a loky executor of its own, so a crash costs one run."""

import math
import multiprocessing
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from multiprocessing.reduction import ForkingPickler
from operator import attrgetter
from types import FunctionType
from typing import TYPE_CHECKING, Any

from loky import ProcessPoolExecutor

if TYPE_CHECKING:  # a new process imports this module before it can watch its parent, so it has to load quickly
    from qslice.studies.request import RunReply, RunRequest

_ONE_BLAS_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# Without the safe path, a user's random.py in the working directory would be taken for Python's own.
_ENVIRONMENT = _ONE_BLAS_THREAD | {"PYTHONSAFEPATH": "1"}
DIED_IN_PAID_RUN = "the worker died during this paid run, which may have been charged"
_LOOK_S = 0.05
_lifeline: Connection  # in a worker, to its runner


def _start_worker(lifeline: Connection) -> None:
    global _lifeline
    _lifeline = lifeline
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the runner's to handle
    if hasattr(os, "setsid"):
        os.setsid()  # some libraries catch it all the same; and what a solver starts can be ended with it
    os.environ.pop("PYTHONSAFEPATH", None)
    multiprocessing.set_start_method(None, force=True)  # a solver's own process pool cannot work with loky's
    ForkingPickler.reducer_override = _reduce_by_value  # type: ignore[method-assign]
    os.dup2(2, 1)  # what a library prints must not get into JSON output
    threading.Thread(target=_follow_runner, daemon=True).start()


def _reduce_by_value(_: Any, value: Any) -> Any:
    """A user's function that came here as an object has no name by which a solver's own process pool could send it."""
    if not isinstance(value, FunctionType | type):
        return NotImplemented
    with suppress(AttributeError, KeyError):
        if attrgetter(value.__qualname__)(sys.modules[value.__module__]) is value:
            return NotImplemented
    import cloudpickle

    return cloudpickle.loads, (cloudpickle.dumps(value),)


def _follow_runner() -> None:
    with suppress(EOFError, OSError):
        while True:
            _lifeline.recv_bytes()
            os.kill(os.getpid(), signal.SIGTERM)  # on which a solver returns its best so far
    _kill_group(os.getpid())  # the runner is gone, even by kill -9: stop in the middle of the run
    os._exit(0)


def _perform_in_worker(request: "RunRequest") -> "RunReply":
    from qslice.studies.request import perform_request

    return perform_request(request, alarm=_lifeline.send)


def _kill_group(leader: int) -> None:
    """A worker, and the processes that its solver has started."""
    with suppress(OSError):
        if sys.platform == "win32":
            os.kill(leader, signal.SIGTERM)
        else:
            os.killpg(leader, signal.SIGKILL)


def _has_died(child: int) -> bool:
    try:
        return hasattr(os, "waitid") and bool(os.waitid(os.P_PID, child, os.WEXITED | os.WNOHANG | os.WNOWAIT))
    except ChildProcessError:
        return True


class _WorkerProcess:
    """It makes one run at a time. The runner keeps its deadline, since compiled code can freeze a whole interpreter."""

    def __init__(self) -> None:
        far_end, self._lifeline = multiprocessing.Pipe()
        self._executor = ProcessPoolExecutor(1, initializer=_start_worker, initargs=(far_end,), env=_ENVIRONMENT)
        self._supervisor: threading.Thread | None = None
        self._pid: int | None = None
        self._has_overrun = self._was_asked_to_stop = self._is_stopping = False
        self.is_usable = True

    def submit(self, request: "RunRequest") -> "Future[RunReply]":
        """Raises BrokenProcessPool if the process has died since its last run."""
        self._request = request
        with _deaf_to_ctrl_c():
            future = self._executor.submit(_perform_in_worker, request)
        self._pid = self._pid or next(iter(self._executor._processes), None)
        if self._pid and not self._supervisor:
            self._supervisor = threading.Thread(target=self._supervise, args=(self._pid,), daemon=True)
            self._supervisor.start()
        return future

    def _supervise(self, pid: int) -> None:
        """It also clears away a dead worker's children: they hold its pipes open, and loky would wait for ever."""
        ends_s = math.inf
        with suppress(EOFError, OSError):
            while not (self._has_overrun or self._is_stopping or _has_died(pid)):
                if self._lifeline.poll(_LOOK_S):
                    left_s = self._lifeline.recv()
                    ends_s = math.inf if left_s is None else time.monotonic() + left_s
                self._has_overrun = time.monotonic() > ends_s and not self._lifeline.poll()
        _kill_group(pid)

    def reply(self, future: "Future[RunReply]") -> "RunReply":
        """Waits for the run. Raises KeyboardInterrupt if that is how a user's function obeyed `interrupt`."""
        from qslice.core.errors import describe_failure
        from qslice.studies.request import RunReply

        failure, request = future.exception(), self._request
        if failure is None:
            self.is_usable = not (future.result().left_work_running or self._has_overrun)
            return future.result()
        self.is_usable = False
        if isinstance(failure, KeyboardInterrupt) and self._was_asked_to_stop:
            raise failure
        if not isinstance(failure, BrokenProcessPool):  # such as a result that cannot be pickled
            return RunReply(None, describe_failure(failure))
        if self._has_overrun and request.deadline:
            return RunReply(None, request.deadline.message)
        cause = _cause_of_death(str(failure))
        return RunReply(None, f"{DIED_IN_PAID_RUN}: {cause}" if request.paid else cause)

    def interrupt(self) -> None:
        self._was_asked_to_stop = True
        with suppress(OSError):
            self._lifeline.send_bytes(b"stop")

    def stop(self) -> None:
        self._is_stopping = True
        self._executor.shutdown(kill_workers=True)
        if self._supervisor:
            self._supervisor.join()
        self._lifeline.close()


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A process that starts inside inherits that, until it can ignore the signal for itself."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class LocalPool:
    """Processes start when they are first needed, and none outlives the runner."""

    remark = ""

    def __init__(self, jobs: int, most_threads: int) -> None:
        """Runs at a time and threads for each are chosen so that together they fit this machine's cores."""
        from qslice.core.context import available_cores

        self._jobs = max(1, min(jobs, available_cores() // most_threads))
        self.threads = available_cores() // self._jobs
        self.place = f"{self._jobs} at a time" + (" (the cores have room for no more)" if self._jobs < jobs else "")
        self._idle: list[_WorkerProcess] = []
        self._busy: dict[Future[RunReply], _WorkerProcess] = {}

    def capacity(self, paid: bool) -> int:
        return self._jobs

    def submit(self, request: "RunRequest") -> "Future[RunReply]":
        process = self._idle.pop() if self._idle else _WorkerProcess()
        try:
            future = process.submit(request)
        except BrokenProcessPool:  # it died between runs
            process.stop()
            return self.submit(request)
        except BaseException:
            process.stop()
            raise
        self._busy[future] = process
        return future

    def reply(self, future: "Future[RunReply]") -> "RunReply":
        process = self._busy.pop(future)
        try:
            return process.reply(future)
        finally:
            if process.is_usable:
                self._idle.append(process)
            else:
                process.stop()

    def interrupt(self, future: "Future[RunReply]") -> bool:
        self._busy[future].interrupt()
        return True

    def close(self) -> None:
        for process in (*self._busy.values(), *self._idle):
            process.stop()


def _cause_of_death(message: str) -> str:
    """loky gives the exit code only in its message, as in {SIGSEGV(-11)}."""
    found = re.search(r"\{(\w+)\((-?\d+)\)", message)
    if not found:
        return "the worker process died"
    if found[1] == "SIGKILL":
        return "the worker process was killed, perhaps for lack of memory"
    return "the worker process " + (f"died of {found[1]}" if int(found[2]) < 0 else f"exited with status {found[2]}")
