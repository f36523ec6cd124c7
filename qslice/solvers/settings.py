"""Settings files: a solver and its options, as `qslice tune` saves them."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from qslice.core.errors import InputError, located
from qslice.core.validation import Record, check_format
from qslice.files.documents import read_document
from qslice.options.moves import MoveOptions
from qslice.solvers.registry import DEFAULT_SOLVER, SOLVERS, find_solver
from qslice.solvers.solver import Solver

SETTINGS_FORMAT = 1


class Settings(Record):
    format: Literal[1] = 1
    solver: str = DEFAULT_SOLVER
    options: dict[str, Any]
    evidence: dict[str, Any] = Field(default_factory=dict)  # how they were found; it changes no run


def read_settings(path: Path) -> Settings:
    data = read_document(path)
    with located(path):
        check_format(data, "settings", SETTINGS_FORMAT)
        settings = Settings.from_dict(data)
        if settings.solver in SOLVERS:
            SOLVERS[settings.solver].check(settings.options)
    return settings


def with_settings(
    solver: Any, given: Mapping[str, Any], path: str | os.PathLike[str] | None
) -> tuple[Solver, dict[str, Any]]:
    """The solver and options to run with. A `penalty` that is given replaces both of the saved weights."""
    saved = Settings(options={}) if path is None else read_settings(Path(path))
    families = ("share", "overlap")
    replaced = [f"{family}_penalty" for family in families if "penalty" in given or f"penalty.{family}" in given]
    options = {name: value for name, value in saved.options.items() if name not in replaced} | dict(given)
    try:
        solver = find_solver(saved.solver if solver is None else solver)
    except InputError as error:
        if solver is not None:
            raise
        raise InputError(f"{path}: {error}. If it is your own, give the solver as well as the settings") from None
    if path is not None and solver.samples_qubo and not options.keys() & {"encoding", *MoveOptions.model_fields}:
        options["encoding"] = "penalty"  # the only one that files without the key were tuned on
    return solver, options
