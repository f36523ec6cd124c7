"""Connecting to D-Wave's service. A failure becomes one plain message, and the token stays out of messages and logs."""

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any, Literal, TypeVar

import dwave.system
from dwave.cloud import Client
from dwave.cloud import exceptions as cloud
from dwave.cloud.config import load_config

from qslice.core.context import RunContext
from qslice.core.errors import ServiceError

Value = TypeVar("Value")
Kind = Literal["qpu", "hybrid"]
QUEUE_TIMEOUT_S = 600  # Ocean by itself waits for an answer for ever
_HTTP_RETRIES = 2
_SETTINGS = {  # unlike the defaults above, these override the user's configuration
    "http_retry_other": 0,  # or urllib3 posts a problem again when TLS fails while the reply is read
    "cache_enabled": False,  # or Ocean goes by a working graph up to an hour old, whatever the solver's graph_id is now
    "cache_home": "off",
}
_ANY_SOLVER = {
    "qpu": {"order_by": "-num_active_qubits"},
    "hybrid": {"supported_problem_types__contains": "bqm", "order_by": "-properties.version"},
}
_QUOTA_WORDS = ("insufficient remaining", "quota")
_LONGEST_QUOTE = 300
_POLL_S = 0.05


class _TokenFilter(logging.Filter):
    """Ocean's debug records hold its whole configuration."""

    def __init__(self) -> None:
        super().__init__()
        self.tokens: set[str] = set()
        self.muted = False

    def hidden(self, text: str) -> str:
        for token in sorted(self.tokens, key=len, reverse=True):
            text = text.replace(token, "[token]")
        return text

    def filter(self, record: logging.LogRecord) -> bool:
        record.msg, record.args = self.hidden(record.getMessage()), None
        if record.exc_info:
            record.exc_text, record.exc_info = self.hidden(logging.Formatter().formatException(record.exc_info)), None
        return not self.muted


_FILTER = _TokenFilter()


def has_token() -> bool:
    """Reads Ocean's configuration, and from then on hides its token."""
    for name in list(logging.root.manager.loggerDict):
        if name.startswith("dwave."):
            logging.getLogger(name).addFilter(_FILTER)
    _FILTER.muted = True  # what to hide is not known yet
    try:
        token = str(load_config().get("token") or "")
    except Exception as error:  # its text may quote the token's line
        cause = type(error).__name__
    else:
        _FILTER.tokens |= {*token.split(), repr(token)[1:-1]} - {""}
        return bool(token.strip())
    finally:
        _FILTER.muted = False
    raise ServiceError(
        f"Ocean's configuration cannot be read ({cause}); check dwave.conf, DWAVE_CONFIG_FILE and DWAVE_PROFILE"
    )


def guarded(call: Callable[[], Value]) -> Value:
    """Ocean's errors have no common base. The ServiceError is not chained to them, as they hold request headers."""
    try:
        return call()
    except (MemoryError, ServiceError):
        raise
    except Exception as error:
        message = _explain(error)
    raise ServiceError(message)


def in_background(call: Callable[[], Value]) -> Future[Value]:
    """On a daemon thread, which neither a time limit nor the end of the process waits for."""
    future: Future[Value] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def finishes(future: Future[Any], give_up: Callable[[], bool]) -> bool:
    while not wait([future], _POLL_S).done:
        if give_up():
            return False
    return True


@contextmanager
def connected(kind: Kind, context: RunContext, run_time_s: float = 0) -> Iterator[Any]:
    """Ocean's sampler of that kind. Neither opening nor closing it can hold up a time limit or Ctrl-C."""
    if not has_token():
        raise ServiceError(
            "no D-Wave token is set: run `dwave config create`, or set DWAVE_API_TOKEN. "
            "The solver embedded rehearses without an account"
        )
    opening = in_background(lambda: guarded(lambda: _open(kind, run_time_s)))
    try:
        with context.phase("connect"):
            if not finishes(opening, lambda: context.should_stop):
                raise no_answer(context)
        yield opening.result()
    finally:
        in_background(lambda: opening.result().client.close(wait=False))


def _open(kind: Kind, run_time_s: float) -> Any:
    sampler_class = dwave.system.DWaveSampler if kind == "qpu" else dwave.system.LeapHybridSampler
    defaults = {"polling_timeout": QUEUE_TIMEOUT_S + run_time_s, "http_retry_total": _HTTP_RETRIES}
    try:
        return sampler_class(defaults=defaults, **_SETTINGS)
    except (cloud.SolverNotFoundError, ValueError):
        if not _pinned_to_another_kind(kind):
            raise
    return sampler_class(defaults=defaults, solver=dict(_ANY_SOLVER[kind]), **_SETTINGS)


def _pinned_to_another_kind(kind: Kind) -> bool:
    """Ocean's configuration names one solver for all uses. A QPU that is pinned but offline is never replaced."""
    pinned = load_config().get("solver")
    if not pinned:
        return False
    with Client.from_config(client="base", **_SETTINGS) as client:
        try:
            solver = client.get_solver()
        except cloud.SolverNotFoundError:  # only its name is left to go by
            return ("hybrid" in str(pinned).lower()) != (kind == "hybrid")
    return not (solver.qpu if kind == "qpu" else solver.hybrid and "bqm" in solver.supported_problem_types)


def no_answer(context: RunContext) -> ServiceError:
    if context.interrupted:
        return ServiceError("interrupted before D-Wave's service answered")
    return ServiceError(
        f"timed out: no answer from D-Wave's service within the time limit of {context.time_limit_s:g} s"
    )


def causes_of(error: BaseException) -> list[BaseException]:
    causes = [error]
    while (cause := causes[-1].__cause__ or causes[-1].__context__) and cause not in causes:
        causes.append(cause)
    return causes


def _explain(error: BaseException) -> str:
    causes = causes_of(error)

    def any_is(*kinds: type[BaseException]) -> bool:
        return any(isinstance(cause, kinds) for cause in causes)

    said = " ".join(_FILTER.hidden(str(error)).split())[:_LONGEST_QUOTE] or type(error).__name__
    if any(word in said.lower() for word in _QUOTA_WORDS):
        return f"your D-Wave quota is used up; the service says: {said}"
    if any(getattr(cause, "error_code", None) == 401 for cause in causes) or any_is(cloud.SolverAuthenticationError):
        return "D-Wave rejected the token: check DWAVE_API_TOKEN, or the token in dwave.conf"
    if "graph_id" in said:
        return f"the solver's working qubits have changed, so run again to embed afresh; the service says: {said}"
    if any_is(cloud.CanceledFutureError):
        return "the problem was cancelled on D-Wave's side"
    if any_is(cloud.SolverNotFoundError, cloud.SolverOfflineError):
        return f"no suitable D-Wave solver is online ({said}); `dwave solvers --list` shows those that you can use"
    if isinstance(root := causes[-1], OSError) and root.strerror:  # Ocean calls a refused connection a time-out
        return f"D-Wave's service cannot be reached: {root.strerror}"
    if any_is(cloud.PollingTimeout, cloud.RequestTimeout, TimeoutError):
        return "timed out waiting for D-Wave's service; polling_timeout and request_timeout in dwave.conf set how long"
    return f"the call to D-Wave's service failed: {said}"
