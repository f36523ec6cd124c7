"""Scenario files."""

import json
import os
import re
from pathlib import Path
from typing import Any

from qslice.core import limits
from qslice.core.errors import InputError, located
from qslice.files.atomic import json_text, write_text
from qslice.files.documents import read_document
from qslice.files.text import warn
from qslice.problems.interface import CONSTRAINED
from qslice.slicing.instances import find_instance, is_builtin, library
from qslice.slicing.model.scenario import MOST_ENTRIES, Scenario

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")

SCENARIO_SUFFIXES = (".toml", ".json")


def load(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario from TOML or JSON, or as `builtin:NAME`. Raises InputError with the file, place and cause.

    Args:
        path: A file, or `builtin:NAME`.

    Example:
        >>> import qslice
        >>> len(qslice.load("builtin:trio-m3").cells)
        3
    """
    if not isinstance(subject := load_subject(path), Scenario):
        raise InputError(f"{path}: is a constrained problem, not a slicing scenario")
    return subject


def load_subject(path: str | os.PathLike[str]) -> Any:
    """A scenario, or the constrained problem that a JSON file turns out to hold."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a path, not {type(path).__name__}; Scenario.from_dict takes plain data")
    file = find_instance(path).scenario_path if is_builtin(path) else Path(path)
    if file.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"{file}: is a table, not a scenario; qslice import makes a scenario from tables")
    if str(file) in library() and not file.exists():
        raise InputError(f"{file}: there is no such file; the built-in scenario is builtin:{file}")
    data = read_document(file, MOST_ENTRIES)
    with located(file):
        if isinstance(data, dict):
            if data.get("kind") == CONSTRAINED:
                from qslice.problems.constrained import ConstrainedProblem

                return ConstrainedProblem.from_dict(data)
            if "allocation" in data and "cells" not in data:
                raise InputError("is a result, not a scenario")
            data.pop("$schema", None)
            data.setdefault("name", name_from_path(file))
        return Scenario.from_dict(data)


def name_from_path(path: Path) -> str:
    """The stem, made fit to be a scenario's name."""
    stem = "".join(letter if letter.isprintable() else "_" for letter in path.stem)
    return stem.strip()[: limits.MAX_NAME_CHARACTERS] or "scenario"


def save_scenario(path: Path, scenario: Scenario) -> None:
    """TOML for a .toml path, and otherwise JSON."""
    as_toml = path.suffix.lower() == ".toml"
    text = (_toml_text if as_toml else json_text)(scenario.to_dict())
    write_text(path, text)
    if len(text.encode()) > (limit := limits.MAX_TOML_BYTES if as_toml else limits.MAX_FILE_BYTES):
        advice = "; save it as .json" if as_toml else ""
        warn(path, f"is over the {limit:,} bytes that qslice reads back{advice}")


def _toml_text(data: dict[str, Any]) -> str:
    """Laid out for editing, with a line for each link and for each cell's shares, which TOML libraries do not offer."""
    lines = [_toml_pair(key, data[key]) for key in ("format", "name")]
    lines += ["links = [", *(f"  {_toml_value(link)}," for link in data["links"]), "]"]
    reserved = data.get("rules", {}).pop("reserved", [])
    tables = [(f"[{key}]", value) for key, value in data.items() if isinstance(value, dict)]
    tables += [("[[rules.reserved]]", entry) for entry in reserved]
    tables += [(f"[[{key}]]", entry) for key in ("slices", "cells") for entry in data[key]]
    for heading, table in tables:
        lines += ["", heading, *(_toml_pair(key, value) for key, value in table.items())]
    return "\n".join(lines) + "\n"


def _toml_pair(key: str, value: Any) -> str:
    return f"{key if _BARE_KEY.fullmatch(key) else _toml_value(key)} = {_toml_value(value)}"


def _toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_toml_pair(*pair) for pair in value.items()) + " }" if value else "{}"
    return json.dumps(value, ensure_ascii=False)  # finite numbers, names and lists of them are spelled alike in both
