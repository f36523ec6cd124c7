"""Making one run, in this process or in a worker, which needs no disk for it."""

import inspect
import json
import pickle
import platform
import sys
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from qslice.core.control import Progress, available_cores
from qslice.core.errors import InputError, ServiceError, describe_failure
from qslice.core.result import Result
from qslice.core.user_code import UserCode
from qslice.importers.generating import generate
from qslice.options.idle import already_warned
from qslice.slicing.evaluation.objectives import pose
from qslice.slicing.model.scenario import Scenario
from qslice.solvers.registry import SOLVERS, find_solver
from qslice.solvers.solve import solve
from qslice.studies.extra_terms import scored_with_terms
from qslice.studies.plan import SolverCall

_SMALL_SCENARIO_CHARACTERS = 20_000  # a worker keeps many of these, and one larger
_LOADING_OPTIONS = ("polish", "topology")  # they decide what is loaded


class RunRequest(NamedTuple):
    """A run on its way to a worker."""

    scenario_json: str
    call: bytes  # from `pack`
    seed: int
    threads: int  # unless the call sets them
    paid: bool


class RunReply(NamedTuple):
    """A run that failed has an `error`, and may also have the best result from before the failure."""

    result: Result | None
    error: str | None = None
    refused: bool = False  # the solver does not take this problem, as against having broken down
    machine: str | None = None
    nothing_sent: bool = False  # it is known to have failed before any problem reached a service

    @property
    def interrupted(self) -> bool:
        return self.result is not None and self.result.stopped_by == "interrupt"


def pack(call: SolverCall) -> bytes:
    """Objects from the user's own modules travel whole, since a worker may be unable to import them.

    Raises whatever pickling raises.
    """
    parts = (call.solver, *call.options.values())
    objects = [part.given if isinstance(part, UserCode) else part for part in parts]
    homes = {inspect.getmodule(getattr(item, "func", item)) for item in objects if item is not None}
    registered = cloudpickle.list_registry_pickle_by_value()
    own = [home for home in homes if home and _is_users(home) and home.__name__ not in registered]
    try:
        for home in own:
            cloudpickle.register_pickle_by_value(home)
        with suppress(Exception):  # what cannot travel whole may still be importable there
            return cloudpickle.dumps(call)
    finally:
        for home in own:
            cloudpickle.unregister_pickle_by_value(home)
    return cloudpickle.dumps(call)


def _is_users(module: Any) -> bool:
    file, top = getattr(module, "__file__", None), module.__name__.partition(".")[0]
    is_installed = not file or {"site-packages", "dist-packages"} & set(Path(file).parts)
    return not is_installed and top not in (*sys.stdlib_module_names, "qslice") and module.__name__ in sys.modules


def perform_request(request: RunRequest) -> RunReply:
    try:
        scenario, call = _parse_scenario(request.scenario_json), pickle.loads(request.call)
    except Exception as failure:
        return RunReply(None, f"the worker cannot read the run: {describe_failure(failure)}", nothing_sent=True)
    threads = call.options.get("threads") or request.threads
    return perform(scenario, call._replace(options=call.options | {"threads": threads}), request.seed)


def perform(scenario: Scenario, call: SolverCall, seed: int, progress: Progress | None = None) -> RunReply:
    """Whatever goes wrong is put in the reply, so that no run can lose the others."""
    try:
        _warm_up(scenario, call)
        with already_warned():
            result = solve(scenario, call.solver, progress=progress, **dict[str, Any](call.options, seed=seed))
        result = scored_with_terms(result, scenario, call.scored_terms)
    except (Exception, SystemExit) as failure:
        kept = failure.result if isinstance(failure, ServiceError) else None
        kept = kept and scored_with_terms(kept, scenario, call.scored_terms)
        refused = isinstance(failure, InputError)
        nothing_sent = refused or (isinstance(failure, ServiceError) and not _may_have_sent(kept))
        return RunReply(kept, describe_failure(failure), refused, describe_machine(), nothing_sent=nothing_sent)
    error = f"the allocation is invalid: {result.violations[0]['message']}" if result.violations else None
    return RunReply(result, error, False, describe_machine())


def _may_have_sent(result: Result | None) -> bool:
    """A service that fails once sampling has begun leaves a result. qslice's own paid solvers count their problems."""
    sampling = (result.sampling if result else None) or {}
    return result is not None and bool(sampling.get("problem_ids", True) or sampling.get("unanswered_problems"))


def _parse_scenario(text: str) -> Scenario:
    return (_parse_small if len(text) <= _SMALL_SCENARIO_CHARACTERS else _parse_large)(text)


def _parsed(text: str) -> Scenario:
    return Scenario.from_dict(json.loads(text))


_parse_small, _parse_large = lru_cache(maxsize=128)(_parsed), lru_cache(maxsize=1)(_parsed)


def _warm_up(scenario: Scenario, call: SolverCall) -> None:
    """Pay for imports and compiled code on a toy, so that no run's time depends on which came first."""
    if (call.options.get("objective") or scenario.objective.kind) == "physical":
        _ = pose(scenario.with_options(objective="physical")).costs  # its tables of leakage are cached
    start = call.options.get("start")
    for solver in (
        find_solver(call.solver),
        *([SOLVERS[start]] if isinstance(start, str) and start in SOLVERS else []),
    ):
        if solver.samples_qubo:  # neither a paid service nor a user's code is ever called unasked
            loading = {
                name: call.options[name] for name in _LOADING_OPTIONS if isinstance(call.options.get(name), str | bool)
            }
            _solve_toy("neal" if solver.paid or solver.code else solver.name, **loading)
        elif "numba" in solver.packages and not solver.code:
            _solve_toy(solver.name)


@cache
def _solve_toy(solver: str, **loading: Any) -> None:
    wanted = {"threads": 1, "reads": 2, "sweeps": 10, "pieces": 1, **loading}
    options = {key: value for key, value in wanted.items() if find_solver(solver).takes(key)}
    with suppress(Exception):  # the real run will report it
        if solve(generate("full", cells=2, slices=2, rbs=6), solver, **options).stopped_by == "interrupt":
            raise KeyboardInterrupt


@cache
def describe_machine() -> str:
    """It leaves out the host's name, since reports are published."""
    processor = platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text(errors="replace").splitlines()
        processor = next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return f"{processor}, {available_cores()} cores, {platform.system()}"
