"""Making runs in local processes. Each process is a loky executor of its own, so a crash costs one run."""

import multiprocessing
import os
import re
import signal
import threading
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING

from loky import ProcessPoolExecutor

if TYPE_CHECKING:  # a new process imports this module before it can watch its parent, so it has to load quickly
    from qslice.studies.request import RunReply, RunRequest

_ONE_BLAS_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# Without the safe path, a user's random.py in the working directory would be taken for Python's own.
_ENVIRONMENT = _ONE_BLAS_THREAD | {"PYTHONSAFEPATH": "1"}


def _start_worker(lifeline: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the runner's to handle
    if hasattr(os, "setsid"):
        os.setsid()  # some libraries catch it all the same
    os.environ.pop("PYTHONSAFEPATH", None)
    os.dup2(2, 1)  # what a library prints must not get into JSON output
    threading.Thread(target=_follow_runner, args=(lifeline,), daemon=True).start()


def _follow_runner(lifeline: Connection) -> None:
    with suppress(EOFError, OSError):
        while True:
            lifeline.recv_bytes()
            os.kill(os.getpid(), signal.SIGTERM)  # on which a solver returns its best so far
    os._exit(0)  # the runner is gone, even by kill -9: stop in the middle of the run


class _WorkerProcess:
    def __init__(self) -> None:
        listening, self.lifeline = multiprocessing.Pipe(duplex=False)
        self.executor = ProcessPoolExecutor(1, initializer=_start_worker, initargs=(listening,), env=_ENVIRONMENT)

    def submit(self, request: "RunRequest") -> "Future[RunReply]":
        from qslice.studies.request import perform_request

        if not hasattr(signal, "pthread_sigmask"):
            return self.executor.submit(perform_request, request)
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # so a process is deaf to it as it starts
        try:
            return self.executor.submit(perform_request, request)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def stop(self) -> None:
        self.executor.shutdown(kill_workers=True)
        self.lifeline.close()


class LocalPool:
    """Processes start when they are first needed, and none outlives the runner."""

    remark = ""

    def __init__(self, jobs: int, most_threads: int) -> None:
        """Runs at a time and threads for each are chosen so that together they fit this machine's cores."""
        from qslice.core.control import available_cores

        self._jobs = max(1, min(jobs, available_cores() // most_threads))
        self.threads = available_cores() // self._jobs
        self.place = f"{self._jobs} at a time" + " (the cores have room for no more)" * (self._jobs < jobs)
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
        from qslice.core.errors import describe_failure
        from qslice.studies.request import RunReply

        self._idle.append(self._busy.pop(future))
        try:
            return future.result()
        except BrokenProcessPool as death:
            return RunReply(None, _cause_of_death(str(death)))
        except Exception as failure:  # such as a result that cannot be pickled
            return RunReply(None, describe_failure(failure))

    def interrupt(self, future: "Future[RunReply]") -> bool:
        with suppress(OSError):
            self._busy[future].lifeline.send_bytes(b"stop")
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
