"""Saving from Python what `--out` saves."""

import os
import sys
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
        item: A Scenario, a ConstrainedProblem, a Result, or a dimod CQM such as `to_cqm` gives.
        path: Its name ends in .json; or in .toml for a scenario, or in .csv for a result's allocation alone.
            That of a CQM ends in .cqm or .lp.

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
    elif "dimod" in sys.modules and isinstance(item, sys.modules["dimod"].CQM):  # dimod is slow to load
        from qslice.qubo.export.cqm_files import save_cqm

        save_cqm(file, item)
    else:
        raise InputError(
            f"expected a Scenario or a Result, or a ConstrainedProblem or a CQM, not {type(item).__name__}"
        )
