"""Making runs on a Dask cluster. Scenarios, users' solvers and results travel over it, so it needs no shared disk."""

import asyncio
import logging
import multiprocessing
import threading
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

from qslice.core.errors import InputError, ServiceError
from qslice.studies.pool import DIED_IN_PAID_RUN, LocalPool
from qslice.studies.request import RunReply, RunRequest, perform_request

_ANSWER_TIMEOUT_S = 5
_SILENCE_TIMEOUT_S = 20  # once a study is under way, a busy scheduler is given longer
_COUNT_INTERVAL_S = 2
_TASKS_PER_THREAD = 2  # one running and one waiting; the rest stay here, which keeps the scheduler's memory small
_SPARE_TASKS = 16
_in_thread = threading.local()  # of a Dask worker


async def _greet(address: str) -> None:
    """Dask's own timeout leaves out the handshake, so its client waits for ever on a port that stays silent."""
    from distributed.comm.core import connect
    from distributed.security import Security

    settings = Security().get_connection_args("client")
    comm = await asyncio.wait_for(connect(address, _ANSWER_TIMEOUT_S, **settings), 1.2 * _ANSWER_TIMEOUT_S)
    await comm.close()


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A Dask client. Raises ServiceError when the scheduler does not answer."""
    try:
        from distributed import Client
        from distributed.comm.addressing import get_address_host_port
    except ImportError:
        raise InputError("--scheduler needs Dask: install qslice with its `cluster` extra") from None
    try:
        host, port = get_address_host_port(address)
    except (ValueError, NotImplementedError):
        host, port = "", 0
    if not host or not 0 < port < 2**16:
        raise InputError(f"--scheduler: {address!r} is not an address such as tcp://HOST:8786")
    logging.getLogger("asyncio").setLevel(logging.CRITICAL)  # it logs abandoned fetches as late as Python's exit
    logging.disable()  # Dask logs tracebacks for the failures that are reported here in a line
    try:
        try:
            asyncio.run(_greet(address))
            client = Client(address, timeout=_ANSWER_TIMEOUT_S, set_as_default=False)
        except Exception as error:
            cause = str(error.__cause__ or error).rpartition(": ")[2] or "timed out"
            raise ServiceError(f"the Dask scheduler at {address} does not answer ({cause})") from None
        try:
            yield client
        finally:
            with suppress(Exception):
                client.close(timeout=_ANSWER_TIMEOUT_S)
    finally:
        logging.disable(logging.NOTSET)


def _perform(request: RunRequest, session: str, claim: str) -> RunReply:
    """On a Dask worker. A user's code gets a process of its own there, which can be ended and replaced.

    Dask runs a lost worker's tasks again. A mark on the scheduler keeps a paid run from being paid for twice.
    """
    from distributed import Event

    if request.paid:
        if (started := Event(claim)).is_set():
            return RunReply(None, DIED_IN_PAID_RUN)
        started.set()
    if not request.has_user_code:
        return perform_request(request)
    multiprocessing.current_process().daemon = False  # Dask's workers are daemons, which may start no process
    if getattr(_in_thread, "session", None) != session:  # the modules of another study may be out of date
        if hasattr(_in_thread, "pool"):
            _in_thread.pool.close()
        _in_thread.session, _in_thread.pool = session, LocalPool(1, 1)
    return _in_thread.pool.reply(_in_thread.pool.submit(request))


async def _fetch(client: Any, request: RunRequest) -> RunReply:
    """It runs on the client's event loop: fetching can wait on a lost worker or scheduler, and must not block."""
    from distributed import KilledWorker

    call = _perform, request, client.id, f"qslice-{uuid.uuid4().hex}"
    try:
        return await client.gather(client.submit(*call, pure=False), asynchronous=True)
    except KilledWorker:
        return RunReply(None, "every worker that held this run died, from a crash or for lack of memory")


@contextmanager
def _failing_plainly() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".splitlines()[0].removesuffix(": ")
        raise ServiceError(
            f"the Dask cluster failed ({cause}); check that the scheduler is up, and that it and every worker "
            "have this version of qslice"
        ) from None


class DaskCluster:
    """At most `jobs` runs at a time, if that is given."""

    threads = 1

    def __init__(self, client: Any, address: str, jobs: int | None) -> None:
        self.place = f"on the cluster at {address}"
        self._client, self._jobs = client, jobs
        self._sent: set[Future[RunReply]] = set()
        self._slots, self._count_due_s = 0, 0.0

    @property
    def remark(self) -> str:
        return "" if self._slots else "waiting for workers to join the scheduler"

    def capacity(self, paid: bool) -> int:
        if time.monotonic() >= self._count_due_s:  # workers come and go, and this also finds a silent scheduler
            with _failing_plainly():
                self._slots = sum(self._client.nthreads(callback_timeout=_SILENCE_TIMEOUT_S).values())
            self._count_due_s = time.monotonic() + _COUNT_INTERVAL_S
        if paid:  # it counts as paid for once it is sent, so it never waits in a queue
            return min(self._slots, self._jobs or self._slots)
        return self._jobs or _TASKS_PER_THREAD * self._slots + _SPARE_TASKS

    def submit(self, request: RunRequest) -> Future[RunReply]:
        with _failing_plainly():
            future = asyncio.run_coroutine_threadsafe(_fetch(self._client, request), self._client.loop.asyncio_loop)
        self._sent.add(future)
        return future

    def reply(self, future: Future[RunReply]) -> RunReply:
        self._sent.discard(future)
        with _failing_plainly():
            return future.result()

    def interrupt(self, future: Future[RunReply]) -> bool:
        return False

    def close(self) -> None:
        for future in self._sent:
            future.cancel()
