"""Result files."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from qslice.core import limits
from qslice.core.errors import InputError, located
from qslice.core.result import RESULT_FORMAT, Allocation, Result, Run
from qslice.core.validation import check_format, collector_paused
from qslice.files.atomic import json_text, write_text
from qslice.files.documents import is_json, parse_document, read_document
from qslice.files.table import table_text
from qslice.files.text import warn
from qslice.options.moves import PinnedStart
from qslice.slicing.files.allocation_tables import (
    parse_allocation_table,
    recognised_headings,
    save_allocation_table,
    speller,
)
from qslice.slicing.instances import find_instance, is_builtin
from qslice.slicing.model.scenario import Scenario

RESULT_SUFFIXES = (".json", ".csv")


def load_result(path: str | os.PathLike[str]) -> Result:
    """A result as it was saved. Nothing is scored again, and no solver or objective that it names is imported.

    Args:
        path: A result in JSON.

    Example:
        >>> import qslice, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     qslice.save(qslice.solve(qslice.load("builtin:trio-m3"), "heuristic"), f"{folder}/result.json")
        ...     qslice.load_result(f"{folder}/result.json").solver
        'heuristic'
    """
    data = read_document(Path(path))
    with located(path):
        return Result.from_dict(data)


def read_allocation(
    path: Path, scenario: Scenario | None = None, sheet: str | None = None
) -> tuple[Allocation, dict[str, Any]]:
    """The allocation in a result or in a table, and all else that a result file holds.

    Given the `scenario`, names are spelled as it spells them, and unknown ones are reported with their place.
    """
    path = find_instance(path).allocation_path if is_builtin(path) else path
    text = table_text(path, sheet, recognised=recognised_headings, role="allocation")
    if not is_json(path, text) and path.suffix.lower() != ".toml":
        return parse_allocation_table(path, text, scenario), {}
    data = parse_document(path, text)
    with located(path), collector_paused():
        if isinstance(data, list):
            data = {"allocation": data}
        check_format(data, "result", RESULT_FORMAT)
        if not isinstance(data, dict) or "allocation" not in data:
            is_scenario = isinstance(data, dict) and "cells" in data
            raise InputError("is a scenario, not a result" if is_scenario else "allocation: is missing")
        allocation = Allocation(data["allocation"])
        return _respelled(allocation, scenario) if scenario else allocation, data


def _respelled(allocation: Allocation, scenario: Scenario) -> Allocation:
    respell, runs = speller(scenario), list(allocation)
    for number, run in enumerate(runs):
        if run.cell not in scenario.cell_index or run.slice not in scenario.slice_index:
            with located(f"allocation[{number}]"):
                runs[number] = Run(*respell(run.cell, run.slice), *run[2:])
    return Allocation(runs)


def respelled_where_known(allocation: Allocation, scenario: Scenario) -> Allocation:
    """For an earlier plan, which may name cells and slices that `scenario` no longer has. Those stay as they are."""
    respell = speller(scenario)

    @cache
    def names(cell: str, owner: str) -> tuple[str, str]:
        with suppress(InputError):
            return respell(cell, owner)
        return cell, owner

    return Allocation(Run(*names(run.cell, run.slice), *run[2:]) for run in allocation)


def save_result(path: Path, result: Result) -> None:
    """The allocation alone for a .csv path, and otherwise the whole result as JSON."""
    if path.suffix.lower() == ".csv":
        if result.solution is not None:
            raise InputError(f"{path}: a .csv file holds a slicing allocation; save a constrained problem's as .json")
        save_allocation_table(path, result.allocation)
        return
    text = json_text(result.to_dict())
    write_text(path, text)
    if len(text) > limits.MAX_FILE_BYTES:
        warn(path, f"is over the {limits.MAX_FILE_BYTES:,} bytes that qslice score reads; a .csv file is much smaller")


def read_named_allocation(name: str, scenario: Scenario | None = None) -> tuple[Allocation, dict[str, Any]]:
    """As `read_allocation`. A study pins a file's content to its name, and then that is read."""
    if not isinstance(name, PinnedStart):
        return read_allocation(Path(name), scenario)
    with TemporaryDirectory() as folder:
        (copy := Path(folder, Path(name).name)).write_bytes(name.content)
        try:
            return read_allocation(copy, scenario)
        except InputError as error:
            raise InputError(str(error).replace(str(copy), name)) from None
