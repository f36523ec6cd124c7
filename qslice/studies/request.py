"""Making one run, in this process or in a worker, which needs no disk for it."""

import json
import logging
import pickle
import platform
import threading
import time
from contextlib import nullcontext, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from qslice.core.context import Progress, available_cores
from qslice.core.errors import InputError, ServiceError, describe_failure
from qslice.core.fingerprint import Fingerprint
from qslice.core.overruns import Alarm, Deadline, Overrun, enforcing, signal_alarm
from qslice.core.result import Result
from qslice.core.user_code import UserCode
from qslice.options.idle import already_warned
from qslice.problems.interface import SCENARIO
from qslice.solvers.registry import SOLVERS, find_solver
from qslice.solvers.solve import solve
from qslice.studies.cases import Case, case_of, case_type, subject_from_dict
from qslice.studies.configurations import user_code_in
from qslice.studies.plan import Configuration, SolverCall

_SMALL_SCENARIO_CHARACTERS = 20_000  # a worker keeps many of these, and one larger
_GLANCE_S, _SHORT_WAIT_S, _LONG_WAIT_S = 0.05, 1.0, 60.0
_LOADING_OPTIONS = ("polish", "topology", "inequalities")  # they decide what is loaded


class RunRequest(NamedTuple):
    """A run on its way to a worker."""

    scenario_json: str
    configuration: bytes  # from `pack`
    seed: int
    threads: int  # unless the call sets them
    paid: bool
    has_user_code: bool = False
    deadline: Deadline | None = None


class RunReply(NamedTuple):
    """A run that failed has an `error`, and may also have the best result from before the failure."""

    result: Result | None
    error: str | None = None
    refused: bool = False  # the solver does not take this problem, as against having broken down
    machine: str | None = None
    nothing_sent: bool = False  # it is known to have failed before any problem reached a service
    left_work_running: bool = False  # in its process, which would slow the next run there

    @property
    def interrupted(self) -> bool:
        return self.result is not None and self.result.stopped_by == "interrupt"


def pack(how: Configuration) -> bytes:
    """Objects from the user's own modules travel whole, since a worker may be unable to import them.

    Raises whatever pickling raises.
    """
    parts = [code for value in (how.call.solver, *how.call.options.values()) for code in user_code_in(value)]
    objects = [part.given if isinstance(part, UserCode) else part for part in parts]
    registered = cloudpickle.list_registry_pickle_by_value()
    own = [home for name, home in Fingerprint(objects).modules.items() if name not in registered]
    try:
        for home in own:
            cloudpickle.register_pickle_by_value(home)
        with suppress(Exception):  # what cannot travel whole may still be importable there
            return cloudpickle.dumps(how)
    finally:
        for home in own:
            cloudpickle.unregister_pickle_by_value(home)
    return cloudpickle.dumps(how)


def has_user_code(call: SolverCall) -> bool:
    """As the solver, or as the one that it starts from."""
    start = getattr(call.options.get("start"), "content", None)
    return isinstance(call.solver, UserCode) or isinstance(start, UserCode)


def perform_request(request: RunRequest, alarm: Alarm | None = None) -> RunReply:
    """`alarm` ends this process when the run passes its deadline."""
    try:
        scenario, how = _parse_scenario(request.scenario_json), pickle.loads(request.configuration)
    except Exception as failure:
        return RunReply(None, f"the worker cannot read the run: {describe_failure(failure)}", nothing_sent=True)
    options = how.call.options | {"threads": how.call.options.get("threads") or request.threads}
    threads_before = set(threading.enumerate())
    reply = perform(
        scenario, how.calling(how.call._replace(options=options)), request.seed, deadline=request.deadline, alarm=alarm
    )
    is_busy = not _calls_have_ended(_SHORT_WAIT_S) or (request.has_user_code and _is_still_busy(threads_before))
    return reply._replace(left_work_running=is_busy)


def perform_here(
    scenario: Any, how: Configuration, seed: int, progress: Progress, deadline: Deadline | None
) -> RunReply:
    """In the caller's own process, which cannot be replaced. So it waits for what an earlier run has left running."""
    if not _calls_have_ended(_LONG_WAIT_S):
        logging.getLogger("qslice").warning(
            "qslice: a sampler's call from an earlier run is still going, and slows this one"
        )
    with signal_alarm() if deadline else nullcontext() as alarm:
        return perform(scenario, how, seed, progress, deadline=deadline, alarm=alarm)


def _calls_have_ended(within_s: float) -> bool:
    from qslice.samplers.calls import calls_have_ended  # it loads dimod

    return calls_have_ended(within_s)


def _is_still_busy(threads_before: set[threading.Thread]) -> bool:
    """Whether threads that a solver started go on working. Libraries keep idle ones, which do no harm."""
    if set(threading.enumerate()) <= threads_before:
        return False
    began_cpu_s = time.process_time()
    time.sleep(_GLANCE_S)
    return time.process_time() - began_cpu_s > _GLANCE_S / 10


def perform(
    scenario: Any,
    how: Configuration,
    seed: int,
    progress: Progress | None = None,
    *,
    deadline: Deadline | None = None,
    alarm: Alarm | None = None,
) -> RunReply:
    """Whatever goes wrong is put in the reply, so that no run can lose the others."""
    case, call = case_of(scenario, how), how.call
    try:
        _warm_up(case)
        with enforcing(deadline, alarm), already_warned():
            result = solve(scenario, call.solver, progress=progress, **dict[str, Any](call.options, seed=seed))
        result = case.rescored(result)
    except KeyboardInterrupt:
        raise
    except BaseException as failure:
        kept = failure.result if isinstance(failure, ServiceError) else None
        kept = kept and case.rescored(kept)
        refused = isinstance(failure, InputError)
        nothing_sent = refused or (isinstance(failure, ServiceError) and not _may_have_sent(kept))
        cause = deadline.message if deadline and isinstance(failure, Overrun) else describe_failure(failure)
        return RunReply(kept, cause, refused, describe_machine(), nothing_sent=nothing_sent)
    answer = "allocation" if result.solution is None else "solution"
    error = f"the {answer} is invalid: {result.violations[0]['message']}" if result.violations else None
    return RunReply(result, error, False, describe_machine())


def _may_have_sent(result: Result | None) -> bool:
    """A service that fails once sampling has begun leaves a result. qslice's own paid solvers count their problems."""
    sampling = (result.sampling if result else None) or {}
    return result is not None and bool(sampling.get("problem_ids", True) or sampling.get("unanswered_problems"))


def _parse_scenario(text: str) -> Any:
    return (_parse_small if len(text) <= _SMALL_SCENARIO_CHARACTERS else _parse_large)(text)


def _parsed(text: str) -> Any:
    return subject_from_dict(json.loads(text))


_parse_small, _parse_large = lru_cache(maxsize=128)(_parsed), lru_cache(maxsize=1)(_parsed)


def _warm_up(case: Case) -> None:
    """Pay for imports and compiled code on a toy, so that no run's time depends on which came first."""
    case.warm_up()
    call, kind = case.how.call, case.subject.kind
    start = call.options.get("start")
    for solver in (
        find_solver(call.solver),
        *([SOLVERS[start]] if isinstance(start, str) and start in SOLVERS else []),
    ):
        if solver.samples_qubo:  # neither a paid service nor a user's code is ever called unasked
            loading = {
                name: call.options[name] for name in _LOADING_OPTIONS if isinstance(call.options.get(name), str | bool)
            }
            _solve_toy(kind, "neal" if solver.paid or solver.code else solver.name, **loading)
        elif "numba" in solver.packages and not solver.code:
            _solve_toy(kind, solver.name)


@cache
def _solve_toy(kind: str, solver: str, **loading: Any) -> None:
    wanted = {"threads": 1, "reads": 2, "sweeps": 10, "pieces": int(kind == SCENARIO), **loading}
    options = {key: value for key, value in wanted.items() if find_solver(solver).takes(key)}
    with suppress(Exception), already_warned():  # the real run will report it
        if solve(case_type(kind).toy(), solver, **options).stopped_by == "interrupt":
            raise KeyboardInterrupt


@cache
def describe_machine() -> str:
    """It leaves out the host's name, since reports are published."""
    processor = platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text(errors="replace").splitlines()
        processor = next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return f"{processor}, {available_cores()} cores, {platform.system()}"
