"""The solvers by name. Each lives in the module of that name, which is imported when it is first used."""

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, cast

from qslice.errors import InputError, located, unknown

if TYPE_CHECKING:
    from qslice.solvers.protocol import Solver, SolverOptions

SOLVERS = {
    "neal": "simulated annealing on the QUBO",
    "heuristic": "the paper's Algorithm 1",
    "random": "blocks in a random order",
    "exhaustive": "every valid allocation, for tiny scenarios",
    "exact": "dynamic programming and CP-SAT, with a proven bound",
    "reorder": "annealing over valid allocations, without the QUBO",
    "tabu": "tabu search on the QUBO",
    "sqa": "simulated quantum annealing on the QUBO",
    "embedded": "a local simulation of the D-Wave hardware path",
    "qpu": "a D-Wave quantum annealer",
    "hybrid": "D-Wave's Leap hybrid solver",
}
DEFAULT_SOLVER = "neal"
PAID_SOLVERS = ("qpu", "hybrid")


def find_solver(name: str) -> "Solver":
    if not isinstance(name, str) or name not in SOLVERS:
        raise InputError(unknown("solver", name, SOLVERS))
    return cast("Solver", import_module(f"qslice.solvers.{name}"))


def option_names(name: str) -> list[str]:
    return list(find_solver(name).Options.model_fields)


def check_options(name: str, options: Mapping[str, Any]) -> "SolverOptions":
    """Validate options for a solver without running it. One that it does not take is an error."""
    known = option_names(name)
    with located(f"solver {name}"):
        for key in options:
            if key not in known:
                raise InputError(unknown("option", key, known))
        return find_solver(name).Options.from_dict(dict(options))
