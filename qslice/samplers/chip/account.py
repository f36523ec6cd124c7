"""Paid problems: each is submitted once, its answer is fetched until it comes, and it is cancelled if left waiting."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from http import HTTPStatus
from typing import Any, TypeVar

import dimod
import urllib3
from dwave.cloud import exceptions as cloud

from qslice.core.errors import ServiceError
from qslice.samplers.chip.budget import Ledger, Submission
from qslice.samplers.chip.service import QUEUE_TIMEOUT_S, causes_of, finishes, guarded, in_background

Answer = TypeVar("Answer")
_LONGEST_OUTAGE_S = 30.0
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.1, 2.0
_LOOKS_FOR_LOST = 4  # the service may still be taking the problem in
_ID_GRACE_S, _CANCEL_GRACE_S = 1.5, 3.0  # the most that cancelling adds to a time limit is the second of these


class _Closed(BaseException):
    """Not an Exception, which Ocean's uploads would sleep on and try again."""


class Account:
    """One run's use of one of Ocean's samplers. `solve` runs in a worker thread, and `close` in any other."""

    def __init__(self, sampler: dimod.Sampler, budget_s: float) -> None:
        self.sampler = sampler
        name = getattr(getattr(sampler, "solver", None), "name", None) or sampler.properties.get("chip_id", "D-Wave")
        self.ledger = Ledger(str(name), budget_s)
        self._closed, self._busy = threading.Event(), threading.Lock()
        self.failure: ServiceError | None = None
        self._lost_last = False
        client: Any = getattr(sampler, "client", None)  # Ocean's mock samplers have none
        self._client = client
        self._patience_s = QUEUE_TIMEOUT_S
        if hasattr(client, "create_session"):
            self._patience_s = client.config.polling_timeout
            self._new_session, client.create_session = client.create_session, self._upload_session

    def solve(self, bqm: dimod.BQM, expected_s: float, **parameters: Any) -> dimod.SampleSet | None:
        """None if the problem was lost on its way, in which case it is not sent again."""
        with self._busy:
            if self._closed.is_set():
                return None
            submission = self.ledger.admit(expected_s)
            with suppress(_Closed):
                reads = guarded(lambda: self._answer(submission, bqm, parameters))
                if reads is not None:
                    submission.id = submission.id or reads.info.get("problem_id")
                    used_us = reads.info.get("charge_time", reads.info.get("timing", {}).get("qpu_access_time"))
                    self.ledger.charge(submission, used_us)
                return reads
        return None

    def answers(self, problems: Iterable[Callable[[], Answer | None]]) -> list[Answer]:
        """Those to several problems. If a later one fails, those already paid for are kept, and it is `failure`."""
        if self.failure:
            raise self.failure
        answers = []
        try:
            for solve in problems:
                if (answer := solve()) is not None:
                    answers.append(answer)
        except ServiceError as failure:
            if not answers:
                raise
            self.failure = failure
        return answers

    def close(self) -> None:
        """Give the worker a moment to cancel what it is waiting for."""
        self._closed.set()
        if self._busy.acquire(timeout=_CANCEL_GRACE_S):
            self._busy.release()

    def stored_answer(self, problem_id: str) -> dict[str, Any]:
        """As the service sends it, before Ocean decodes it. Empty if it cannot be had."""
        with suppress(Exception):
            return dict(self._ask("GET", f"problems/{problem_id}/", "problem")["answer"])
        return {}

    def _answer(self, submission: Submission, bqm: dimod.BQM, parameters: dict[str, Any]) -> dimod.SampleSet | None:
        deadline_s = time.monotonic() + self._patience_s
        failure = sending_failure = Exception()
        try:
            for _ in self._attempts():
                is_sending = False
                try:
                    if submission.sent and not (submission.id or self._find(submission, _LOOKS_FOR_LOST)):
                        break
                    if not submission.sent and _status_of(sending_failure) == HTTPStatus.SERVICE_UNAVAILABLE:
                        self._find(submission, 1)  # a gateway can say this of a problem that it has handed on
                    is_sending = not submission.sent
                    reads = self._wait(submission, self._request(submission, bqm, parameters), deadline_s)
                    self._lost_last = False
                    return reads
                except Exception as error:
                    if is_sending and not submission.id:
                        sending_failure = error
                        submission.sent = submission.sent and not _was_not_taken(error)
                    if not (self._client and _may_pass(error)):
                        raise
                    failure = error
            else:
                raise failure
            if self._lost_last or not _is_drop(sending_failure):
                raise sending_failure
            self._lost_last = True
            return None
        except BaseException as error:
            if submission.id and not isinstance(error, cloud.SolverFailureError | cloud.SolverOfflineError):
                self._cancel(submission)
            raise

    def _attempts(self) -> Iterator[None]:
        paused_s, pause_s = 0.0, _FIRST_PAUSE_S
        while paused_s < _LONGEST_OUTAGE_S:
            yield
            self._pause(pause_s)
            paused_s, pause_s = paused_s + pause_s, min(2 * pause_s, _LONGEST_PAUSE_S)

    def _pause(self, seconds: float) -> None:
        if self._closed.wait(seconds):
            raise _Closed

    def _request(self, submission: Submission, bqm: dimod.BQM, parameters: dict[str, Any]) -> dimod.SampleSet:
        """The one place that submits, and only what has certainly not reached the service."""
        if not submission.sent:
            pending = self.sampler.sample(bqm, label=submission.label, **parameters)
            submission.sent = True
            return pending
        fetch = self._client.retrieve_answer(submission.id)
        fetch.solver = self.sampler.solver  # or Ocean looks it up again, and fails if its graph_id has changed
        return fetch.sampleset

    def _wait(self, submission: Submission, pending: dimod.SampleSet, deadline_s: float) -> dimod.SampleSet:
        def resolve() -> None:
            submission.id = submission.id or pending.wait_id()
            pending.resolve()  # errors arrive only now

        answer = in_background(resolve)
        if not finishes(answer, lambda: self._closed.is_set() or time.monotonic() > deadline_s):
            grace_ends_s = time.monotonic() + _ID_GRACE_S
            if not finishes(answer, lambda: bool(submission.id) or time.monotonic() > grace_ends_s):
                raise _Closed if self._closed.is_set() else cloud.PollingTimeout
        answer.result()
        return pending

    def _find(self, submission: Submission, looks: int) -> bool:
        """Whether the service has a problem whose id never came. A look-up that fails tells nothing, and raises."""
        for look in range(looks):
            self._pause(look * _FIRST_PAUSE_S)
            for status in self._ask("GET", "problems/", "problems", params={"label": submission.label}):
                if isinstance(status, dict) and status.get("label") == submission.label:
                    submission.id, submission.sent = status["id"], True
                    return True
        return False

    def _cancel(self, submission: Submission) -> None:
        """The service can cancel only what is still queued."""

        def cancel() -> None:
            (status,) = self._ask("DELETE", "problems/", "problems", json=[submission.id])
            submission.cancelled = status.get("status") == "CANCELLED"

        ends_s = time.monotonic() + _CANCEL_GRACE_S
        finishes(in_background(cancel), lambda: time.monotonic() > ends_s)

    def _ask(self, method: str, path: str, media_type: str, **details: Any) -> Any:
        """For the calls that Ocean's client does not offer, or does not wait for."""
        with self._new_session() as session:
            session.set_accept(f"application/vnd.dwave.sapi.{media_type}+json", ask_version="3.0.0")
            response = session.request(method, path, **details)
        if not response.ok:
            raise cloud.SolverError(error_msg=response.text, error_code=response.status_code)
        try:
            return response.json()
        except ValueError:
            raise cloud.InvalidAPIResponseError("JSON response expected") from None

    def _upload_session(self) -> Any:
        """Ocean uploads on threads that the process waits for at its exit: for minutes, if the service is silent."""
        session = self._new_session()
        send: Callable[..., Any] = session.send

        def send_unless_closed(*args: Any, **details: Any) -> Any:
            self._pause(0)
            response: Future[Any] = in_background(lambda: send(*args, **details))
            if not finishes(response, self._closed.is_set):
                raise _Closed
            return response.result()

        session.send = send_unless_closed
        return session


def _is_drop(error: BaseException) -> bool:
    return any(isinstance(cause, urllib3.exceptions.HTTPError | ConnectionError) for cause in causes_of(error))


def _status_of(error: BaseException) -> int:
    """The HTTP status with which the service answered, or 0."""
    status = getattr(error, "error_code", None)
    return status if isinstance(status, int) else 0


def _may_pass(error: BaseException) -> bool:
    """The connection or the server failed, and not the problem."""
    status = _status_of(error)
    is_busy = status == HTTPStatus.TOO_MANY_REQUESTS or status >= HTTPStatus.INTERNAL_SERVER_ERROR
    return is_busy or _is_drop(error) or isinstance(error, cloud.InvalidAPIResponseError)


def _was_not_taken(error: BaseException) -> bool:
    """No connection was made, or the service refused the problem outright."""
    status = _status_of(error)
    if HTTPStatus.BAD_REQUEST <= status < HTTPStatus.INTERNAL_SERVER_ERROR or status == HTTPStatus.SERVICE_UNAVAILABLE:
        return True
    if isinstance(error, cloud.SolverFailureError):
        return True
    return any(isinstance(cause, urllib3.exceptions.ConnectTimeoutError) for cause in causes_of(error))
