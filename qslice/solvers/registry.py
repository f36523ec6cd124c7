"""The solvers by name. A solver's code is imported only when it is run."""

import json
import os
from collections.abc import Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from qslice.core.errors import InputError, unknown
from qslice.core.user_code import UserCode, is_user_code
from qslice.core.validation import Record
from qslice.options.hardware import LeapOptions, QpuOptions, SimulationOptions
from qslice.options.moves import NO_START, MoveOptions, PinnedStart
from qslice.options.solver import (
    AnnealerOptions,
    ExactOptions,
    ReadOptions,
    ReorderOptions,
    SolverOptions,
    VectorOptions,
)
from qslice.solvers.solver import QUBO_PACKAGES, Solver

if TYPE_CHECKING:
    pass

DEFAULT_SOLVER = "neal"
CONTROLS = ("descent", "uniform")
ENTRY_POINTS = "qslice.solvers"
_OCEAN = (*QUBO_PACKAGES, "dwave-samplers")
_SERVICE = (*QUBO_PACKAGES, "dwave-system", "dwave-cloud-client")


def plain_options(options: Record, **which: Any) -> dict[str, Any]:
    """Strict JSON. What that cannot hold is described in words. `which` is as for pydantic's `model_dump`."""

    def described(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else repr(value)

    return json.loads(json.dumps(options.model_dump(**which), default=described, skipkeys=True), parse_constant=str)


def _built_in(
    name: str,
    summary: str,
    home: str,
    options: type[SolverOptions] = SolverOptions,
    packages: tuple[str, ...] = (),
    paid: bool = False,
) -> Solver:
    return Solver(name, summary, partial(resolve_name, f"qslice.{home}"), options, packages, paid)


_BUILT_IN = (
    _built_in(
        "neal", "simulated annealing on the QUBO", "solvers.neal:propose", AnnealerOptions, (*_OCEAN, "dwave-neal")
    ),
    _built_in(
        "vector",
        "simulated annealing on the QUBO, in vector lanes",
        "solvers.vector:propose",
        VectorOptions,
        (*QUBO_PACKAGES, "numba"),
    ),
    _built_in("heuristic", "the paper's Algorithm 1", "slicing.solvers.heuristic:propose"),
    _built_in("random", "blocks in a random order", "slicing.solvers.random:propose"),
    _built_in("exhaustive", "every valid allocation, for tiny scenarios", "slicing.solvers.exhaustive:propose"),
    _built_in(
        "exact",
        "dynamic programming and CP-SAT, with a proven bound",
        "slicing.solvers.exact.solver:propose",
        ExactOptions,
        ("ortools", "numba"),
    ),
    _built_in(
        "reorder",
        "annealing over valid allocations, without the QUBO",
        "slicing.solvers.reorder.solver:propose",
        ReorderOptions,
        ("numba",),
    ),
    _built_in("tabu", "tabu search on the QUBO", "solvers.tabu:propose", ReadOptions, _OCEAN),
    _built_in("sqa", "simulated quantum annealing on the QUBO", "solvers.sqa:propose", AnnealerOptions, _OCEAN),
    _built_in(
        "embedded",
        "a local simulation of the D-Wave hardware path",
        "solvers.dwave.embedded:propose",
        SimulationOptions,
        (*_OCEAN, "dwave-graphs", "minorminer"),
    ),
    _built_in(
        "qpu",
        "a D-Wave quantum annealer",
        "solvers.dwave.qpu:propose",
        QpuOptions,
        (*_SERVICE, "minorminer"),
        paid=True,
    ),
    _built_in(
        "hybrid", "D-Wave's Leap hybrid solver", "solvers.dwave.hybrid:propose", LeapOptions, _SERVICE, paid=True
    ),
    _built_in(
        "descent",
        "a control: steepest descent in the annealer's place",
        "solvers.controls:descent",
        ReadOptions,
        _OCEAN,
    ),
    _built_in(
        "uniform", "a control: random reads in the annealer's place", "solvers.controls:uniform", ReadOptions, _OCEAN
    ),
)
SOLVERS = {solver.name: solver for solver in _BUILT_IN}


def find_solver(solver: Any, folder: Path = Path()) -> Solver:
    """By a built-in or installed name, by `file.py:name` from `folder` or `module:name`, or from the object itself.

    This runs a user's code, so never give it a name from a stored result. Raises InputError.
    """
    if isinstance(solver, Solver):
        return solver
    if isinstance(solver, str) and solver in SOLVERS:
        return SOLVERS[solver]
    if isinstance(solver, str) and not is_user_code(solver):
        if solver not in _installed():
            hint = f"; name what is in the file, as {solver}:NAME" if solver.endswith(".py") else ""
            raise InputError(unknown("solver", solver, [*SOLVERS, *_installed()]) + hint)
        solver = UserCode(solver, reference=_installed()[solver])
    from qslice.solvers.own import own_solver  # it loads dimod, which is slow

    return own_solver(UserCode.of(solver, folder))


def shared_options(solver: Solver, options: Mapping[str, Any], among: Sequence[Solver]) -> dict[str, Any]:
    """Those that go to `solver`, of options given to all of `among`.

    Beside `exact`, a `start` is meant for that alone, unless other options ask for the move encoding.
    An option whose name is a parameter of a user's solver goes to no solver that would read it as qslice's.
    """
    hidden = {name for other in among for name in other.hidden_options} - set(solver.hidden_options)
    taken = {name: value for name, value in options.items() if solver.takes(name) and name not in hidden}
    asks_for_moves = taken.get("encoding") == "moves" or (taken.keys() - {"start"}) & MoveOptions.model_fields.keys()
    if solver.samples_qubo and SOLVERS["exact"] in among and not asks_for_moves:
        taken.pop("start", None)
    return taken


def start_solver(start: Any) -> Solver | None:
    """The solver that the option `start` names, or None if it names a file or nothing."""
    if not isinstance(start, str) or start == NO_START:
        return None
    if isinstance(start, PinnedStart):
        if isinstance(start.content, bytes):
            return None
    elif start not in SOLVERS and (
        os.path.isfile(start) or start.startswith("builtin:") or (Path(start).suffix and not is_user_code(start))
    ):
        return None
    solver = find_solver(getattr(start, "content", start))
    if solver.paid or solver.options is ExactOptions:
        raise InputError(f"cannot start from {start}; run it first, and give its result file")
    return solver


@cache
def _installed() -> dict[str, str]:
    from importlib.metadata import entry_points

    return {point.name: f"{point.module}:{point.attr}" for point in entry_points(group=ENTRY_POINTS)}
