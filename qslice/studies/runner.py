"""The one runner, under `compare`, `tune` and `run`: it decides what is left, makes those runs, and keeps them."""

import json
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Protocol

from qslice.core.context import Progress
from qslice.core.errors import InputError, ServiceError, describe_failure
from qslice.core.overruns import Deadline
from qslice.core.signals import handling_stop_signals
from qslice.core.user_code import UserCode
from qslice.options.experiment import JobOptions
from qslice.studies.plan import Configuration, PlannedRun, SolverCall
from qslice.studies.records import RunRecord, result_document
from qslice.studies.request import RunReply, RunRequest, has_user_code, pack, perform_here
from qslice.studies.store import StudyFolder

_UNANSWERED = RunReply(None, "this paid run was started, but gave no answer; it may have been charged")
_CUT_SHORT = "this paid run was interrupted"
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


def unfinished_runs(
    runs: Iterable[PlannedRun], records: Mapping[str, RunRecord], retry_paid: bool = False
) -> list[PlannedRun]:
    """Seed by seed, so that half a study covers every scenario and solver.

    Earlier failures are tried again last, but for those that may have cost money.
    """

    def is_due(run: PlannedRun) -> bool:
        record = records.get(run.key)
        if record is None or (record.earlier_code and retry_paid):
            return True
        is_lacking = record.error or record.lost_samples
        return bool(is_lacking and (retry_paid or record.nothing_sent or not run.configuration.call.paid))

    due = {run.key: run for run in runs if is_due(run)}
    return sorted(due.values(), key=lambda run: (run.key in records, run.repeat))


@contextmanager
def open_runner(
    options: JobOptions, most_threads: int = 1, folder: StudyFolder | None = None, *, always_apart: bool = False
) -> Iterator["Runner"]:
    """Runs stay in this process, unless `options` or `always_apart` ask for workers, or they name a user's solver."""
    with ExitStack() as stack:
        stack.enter_context(handling_stop_signals())
        executor: RunExecutor
        if options.scheduler is not None:
            from qslice.studies.cluster import DaskCluster, connected

            client = stack.enter_context(connected(options.scheduler))
            executor = stack.enter_context(closing(DaskCluster(client, options.scheduler, options.jobs)))
        else:
            from qslice.studies.pool import LocalPool

            executor = stack.enter_context(closing(LocalPool(options.jobs or 1, most_threads)))
        if folder:
            stack.enter_context(folder.locked())
        must_send = options.scheduler is not None or (options.jobs or 1) > 1
        send = always_apart or must_send or bool(options.jobs)
        yield Runner(executor, folder, send=send, must_send=must_send, grace_s=options.overrun_grace)


class Runner:
    """`records` has every run that was made or read so far, by key."""

    def __init__(
        self,
        executor: RunExecutor,
        folder: StudyFolder | None,
        *,
        send: bool = True,
        must_send: bool = False,
        grace_s: float | None = None,
    ) -> None:
        self.executor, self.folder = executor, folder
        self.records: dict[str, RunRecord] = {}
        self._send, self._must_send, self._grace_s = send, must_send, grace_s
        self._last_scenario = "", ""  # its digest and its text

    def left_of(self, runs: Sequence[PlannedRun], retry_paid: bool = False) -> list[PlannedRun]:
        """Those of `runs` that are still to be made."""
        if self.folder:
            self.records |= self.folder.read_records(run for run in runs if run.key not in self.records)
        return unfinished_runs(runs, self.records, retry_paid)

    def execute(
        self,
        runs: Sequence[PlannedRun],
        progress: Progress | None = None,
        on_finished: Callable[[PlannedRun, RunReply], None] | None = None,
        *,
        keep_interrupted: bool = False,
    ) -> None:
        """Make `runs`, starting them in order. Ctrl-C and SIGTERM raise KeyboardInterrupt.

        A run that is cut short is not the one that its key stands for, so it is kept only if that is asked or paid for.
        """
        configurations = {id(run.configuration): run.configuration for run in runs}
        packed = {key: self._pack(configuration) for key, configuration in configurations.items()}
        finished = failed = 0

        def report(fraction: float, state: str) -> None:
            if progress:
                counts = f"{finished:,} of {len(runs):,} runs" + (f", {failed:,} failed" if failed else "")
                progress((finished + fraction) / len(runs), f"{counts}; {state}" if state else counts)

        def begin(run: PlannedRun) -> RunRequest | Callable[[], RunReply]:
            call, code = run.configuration.call, packed[id(run.configuration)]
            text = self._scenario_json(run) if code or self.folder else ""
            if call.paid and self.folder:  # if no answer ever comes, not even a kill -9 makes it run again unasked
                self._keep(run, _UNANSWERED)
            deadline = self._deadline(call)
            if code:
                return RunRequest(text, code, run.seed, self.executor.threads, call.paid, has_user_code(call), deadline)

            def progress_here(fraction: float, state: str) -> None:
                report(fraction, f"{run.configuration.label}: {state}")

            return lambda: perform_here(run.scenario.load(), run.configuration, run.seed, progress_here, deadline)

        def finish(run: PlannedRun, reply: RunReply) -> None:
            nonlocal finished, failed
            if keep_interrupted or not reply.interrupted:
                self._keep(run, reply)
                finished, failed = finished + 1, failed + bool(reply.error)
                if on_finished:
                    on_finished(run, reply)
            elif run.configuration.call.paid:
                self._keep(run, reply._replace(error=_CUT_SHORT))

        dispatch = _Dispatch(self.executor, runs, begin, finish, report)
        try:
            dispatch.run_all()
        except KeyboardInterrupt:
            dispatch.wind_down(lambda run: keep_interrupted or run.configuration.call.paid)
            raise

    def _deadline(self, call: SolverCall) -> Deadline | None:
        """qslice's own solvers keep time, and a paid one is not ended before its answer is in."""
        limit_s = call.options.get("time_limit")
        return Deadline.of(float(limit_s), self._grace_s) if limit_s and has_user_code(call) and not call.paid else None

    def _pack(self, configuration: Configuration) -> bytes | None:
        """None for runs that stay in this process."""
        solver = configuration.call.solver
        is_named = isinstance(solver, UserCode) and solver.given is None
        if not (self._send or is_named or self._deadline(configuration.call)):
            return None
        try:
            return pack(configuration)
        except Exception as failure:
            if self._must_send:
                raise InputError(
                    f"{configuration.label}: cannot be sent to another process ({describe_failure(failure)}); "
                    "name it as file.py:name, or leave out jobs and scheduler"
                ) from None
            return None

    def _scenario_json(self, run: PlannedRun) -> str:
        scenario = run.scenario
        if self._last_scenario[0] != scenario.digest:
            text = self.folder.keep_scenario(scenario) if self.folder else json.dumps(scenario.load().to_dict())
            self._last_scenario = scenario.digest, text
        return self._last_scenario[1]

    def _keep(self, run: PlannedRun, reply: RunReply) -> None:
        document = result_document(run, reply)
        try:
            if self.folder:
                if reply.result and reply.result.samples is not None:
                    self.folder.save_samples(run.key, reply.result.samples)  # first, so that no result lacks them
                    document["has_samples"] = True
                self.folder.save_result(run.key, document)
        except ServiceError as failure:
            failure.result = reply.result  # so that it can still be saved elsewhere
            raise
        self.records[run.key] = RunRecord.model_validate(document)


class _Dispatch:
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
