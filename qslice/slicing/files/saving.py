"""Saving from Python what `--out` saves."""

import os
from pathlib import Path
from typing import Any

from qslice.core.errors import InputError
from qslice.core.result import Result
from qslice.files.atomic import check_suffix, write_json
from qslice.problems.interface import CONSTRAINED
from qslice.slicing.files.results import RESULT_SUFFIXES, save_result
from qslice.slicing.files.scenarios import SCENARIO_SUFFIXES, save_scenario
from qslice.slicing.model.scenario import Scenario


def save(item: Any, path: str | os.PathLike[str]) -> None:
    """Write a file that `load` or `load_result` reads back.

    Args:
        item: A Scenario, a ConstrainedProblem or a Result.
        path: Its name ends in .json; or in .toml for a scenario, or in .csv for a result's allocation alone.

    Example:
        >>> import qslice, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     qslice.save(qslice.load("builtin:trio-m3"), f"{folder}/trio.toml")
        ...     qslice.load(f"{folder}/trio.toml").name
        'trio-m3'
    """
    file = Path(path)
    if isinstance(item, Scenario):
        check_suffix(file, SCENARIO_SUFFIXES)
        save_scenario(file, item)
    elif isinstance(item, Result):
        check_suffix(file, RESULT_SUFFIXES)
        save_result(file, item)
    elif getattr(item, "kind", None) == CONSTRAINED:
        check_suffix(file, (".json",))
        write_json(file, item.to_dict())
    else:
        raise InputError(f"expected a Scenario or a Result, or a ConstrainedProblem, not {type(item).__name__}")
