"""What a run on D-Wave's service would use."""

import os
from importlib import import_module
from typing import Any

from qslice.core.context import Progress, RunContext
from qslice.core.errors import InputError
from qslice.options.declare import takes_options
from qslice.options.hardware import LeapOptions, QpuOptions
from qslice.problems.interface import build_problem
from qslice.solvers.settings import with_settings

DRY_RUN_FORMAT = 1


@takes_options(QpuOptions, LeapOptions)
def dry_run(
    scenario: Any,
    solver: Any = None,
    *,
    settings: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> dict[str, Any]:
    """The problems, reads and access time that `solve` would use with `qpu` or `hybrid`. Nothing is submitted.

    With a token it asks the service for the solver's working graph and timing, which is free. Without one, `qpu`
    assumes an ideal Advantage system. It raises InputError for whatever the real run would refuse, except a budget.

    Args:
        scenario: A Scenario, a ConstrainedProblem, a dimod CQM, or the path of a file that holds one.
        solver: "qpu" or "hybrid".
        settings: A file of options from `tune`.
        progress: Called with the fraction done and a few words.
        **options: Those of the solver, as for `solve`.

    Returns:
        What `qslice solve --dry-run --json` prints.

    Example:
        >>> import qslice
        >>> use = qslice.dry_run("builtin:trio-m3", "qpu", rounds=50, copies=1, gauges=2)
        >>> use["problems"], use["reads"], use["within_budget"]
        (100, 500, True)
    """
    found, options = with_settings(solver, options, settings)
    if found.code or not found.paid:
        costs = "is your own, so its use cannot be foretold" if found.paid else "runs on this machine and costs nothing"
        raise InputError(f"--dry-run is for qpu and hybrid; {found.name} {costs}")
    checked = found.check(options)
    estimate = import_module(found.load().__module__).estimate
    planned = estimate(
        build_problem(scenario, checked), checked, RunContext(time_limit_s=checked.time_limit, progress=progress)
    )
    return {"format": DRY_RUN_FORMAT, "solver": found.name, **planned.to_dict()}
