"""Saving from Python what `--out` saves."""

import os
from pathlib import Path

from qslice.core.errors import InputError
from qslice.core.result import Result
from qslice.files.atomic import check_suffix
from qslice.slicing.files.results import RESULT_SUFFIXES, save_result
from qslice.slicing.files.scenarios import SCENARIO_SUFFIXES, save_scenario
from qslice.slicing.model.scenario import Scenario


def save(item: Scenario | Result, path: str | os.PathLike[str]) -> None:
    """A scenario as .json or .toml; a result as .json, or its allocation as .csv."""
    if not isinstance(item, Scenario | Result):
        raise InputError(f"expected a Scenario or a Result, not {type(item).__name__}")
    check_suffix(file := Path(path), SCENARIO_SUFFIXES if isinstance(item, Scenario) else RESULT_SUFFIXES)
    save_scenario(file, item) if isinstance(item, Scenario) else save_result(file, item)
