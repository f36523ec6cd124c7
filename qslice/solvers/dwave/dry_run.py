"""What a run on D-Wave's service would use."""

import os
from importlib import import_module
from typing import Any

from qslice.core.control import Control, Progress
from qslice.core.errors import InputError
from qslice.options.declare import takes_options
from qslice.options.hardware import LeapOptions, QpuOptions
from qslice.problems.interface import build_problem
from qslice.slicing.model.scenario import Scenario
from qslice.solvers.settings import with_settings

DRY_RUN_FORMAT = 1


@takes_options(QpuOptions, LeapOptions)
def dry_run(
    scenario: Scenario,
    solver: Any = None,
    *,
    settings: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> dict[str, Any]:
    """The problems, reads and access time that `solve` would use with `qpu` or `hybrid`. Nothing is submitted.

    Returns what `qslice solve --dry-run --json` prints.
    """
    found, options = with_settings(solver, options, settings)
    if found.code or not found.paid:
        costs = "is your own, so its use cannot be foretold" if found.paid else "runs on this machine and costs nothing"
        raise InputError(f"--dry-run is for qpu and hybrid; {found.name} {costs}")
    checked = found.check(options)
    estimate = import_module(found.load().__module__).estimate
    planned = estimate(
        build_problem(scenario, checked), checked, Control(time_limit_s=checked.time_limit, progress=progress)
    )
    return {"format": DRY_RUN_FORMAT, "solver": found.name, **planned.to_dict()}
