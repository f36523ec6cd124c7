"""Keeping workers busy with a list of runs, and taking their replies as they come."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from typing import Protocol

from qslice.core.control import Progress
from qslice.studies.plan import PlannedRun
from qslice.studies.request import RunReply, RunRequest

_HEARTBEAT_S = 0.5
_WIND_DOWN_S = 15  # for an interrupted run to answer; a batch scheduler's SIGKILL soon follows its SIGTERM


class RunExecutor(Protocol):
    """Other processes that make runs: `LocalPool` or `DaskCluster`."""

    @property
    def threads(self) -> int:
        """For each run that sets none itself."""

    @property
    def place(self) -> str:
        """Such as "2 at a time"."""

    @property
    def remark(self) -> str:
        """Why nothing is happening, if there is a reason."""

    def capacity(self, paid: bool) -> int:
        """How many runs may be under way once the next one is."""

    def submit(self, request: RunRequest) -> Future[RunReply]: ...

    def reply(self, future: Future[RunReply]) -> RunReply:
        """Of a run that is done. A worker's death is a failed run."""

    def interrupt(self, future: Future[RunReply]) -> bool:
        """Ask a run for its best so far. False if it cannot be asked."""


class Dispatch:
    """`begin` gives a run's request, or a call that makes it in this process. `finish` takes its reply."""

    def __init__(
        self,
        executor: RunExecutor,
        runs: Sequence[PlannedRun],
        begin: Callable[[PlannedRun], RunRequest | Callable[[], RunReply]],
        finish: Callable[[PlannedRun, RunReply], None],
        report: Progress,
    ) -> None:
        self._executor, self._begin, self._finish, self._report = executor, begin, finish, report
        self._waiting = deque(runs)
        self._under_way: dict[Future[RunReply], PlannedRun] = {}
        self._answered: deque[tuple[PlannedRun, RunReply]] = deque()

    def run_all(self) -> None:
        """A run that was interrupted raises KeyboardInterrupt."""
        while self._waiting or self._under_way or self._answered:
            try:
                self._start_more()  # before the replies are stored, so that no core waits for the disk
            finally:
                self._finish_answered()
            self._report(0, self._executor.remark)
            if self._waiting and not self._under_way and not self._has_room():
                time.sleep(_HEARTBEAT_S)
            for future in wait(self._under_way, _HEARTBEAT_S, FIRST_COMPLETED).done:
                self._answered.append((self._under_way.pop(future), self._executor.reply(future)))

    def _has_room(self) -> bool:
        """It is asked even when nothing waits, since that notices a cluster that has gone silent."""
        room = self._executor.capacity(bool(self._waiting) and self._waiting[0].configuration.call.paid)
        return bool(self._waiting) and len(self._under_way) < room

    def _start_more(self) -> None:
        while self._has_room() and not any(reply.interrupted for _, reply in self._answered):
            run = self._waiting.popleft()
            if isinstance(request := self._begin(run), RunRequest):
                self._under_way[self._executor.submit(request)] = run
            else:
                self._finish_answered()
                self._answered.append((run, request()))
                return

    def _finish_answered(self) -> None:
        interrupted = any(reply.interrupted for _, reply in self._answered)
        while self._answered:
            self._finish(*self._answered.popleft())
        if interrupted:
            raise KeyboardInterrupt

    def wind_down(self, is_wanted: Callable[[PlannedRun], bool]) -> None:
        """After an interrupt, ask the wanted runs for their best so far. A second interrupt ends the wait."""
        asked = [
            future for future, run in self._under_way.items() if is_wanted(run) and self._executor.interrupt(future)
        ]
        with suppress(KeyboardInterrupt):
            self._finish_answered()
        for future in wait(asked, _WIND_DOWN_S).done:
            with suppress(KeyboardInterrupt):  # that is how a user's function stops
                if (reply := self._executor.reply(future)).result:
                    self._finish(self._under_way[future], reply)
