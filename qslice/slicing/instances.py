"""The benchmark library: scenarios named `builtin:NAME`, each with its best known allocation and proven bound.

`experiments/make_instances.py` makes the files here.
"""

import csv
import hashlib
import json
import os
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qslice.core.errors import InputError, unknown
from qslice.slicing.model.problem import Problem

PREFIX = "builtin:"
FOLDER = Path(__file__).parents[1] / "instances"
TABLE = FOLDER / "best-known.csv"


class Instance(NamedTuple):
    """A row of the table. Values are of the paper's objective, with the scenario's own settings."""

    name: str
    cells: int
    links: int
    slices: int
    rbs: int
    slots: int
    variables: int
    best_known: float  # the objective of the stored allocation
    bound: float  # the best proven lower bound
    proven: bool
    random_mean: float  # the level of chance
    heuristic: float  # Algorithm 1
    fingerprint: str

    @property
    def scenario_path(self) -> Path:
        return FOLDER / "scenarios" / f"{self.name}.json"

    @property
    def allocation_path(self) -> Path:
        return FOLDER / "best" / f"{self.name}.csv"

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in self._asdict().items() if key != "fingerprint"}


@cache
def library() -> dict[str, Instance]:
    """By name."""
    types = Instance.__annotations__ | {"proven": lambda text: text == "yes"}
    rows = csv.DictReader(TABLE.read_text(encoding="utf-8").splitlines())
    return {row["name"]: Instance(**{key: types[key](text) for key, text in row.items()}) for row in rows}


def list_instances() -> list[dict[str, Any]]:
    """A row for each built-in scenario, as `qslice instances --json` prints. `load("builtin:NAME")` reads one.

    Example:
        >>> import qslice
        >>> row = next(row for row in qslice.list_instances() if row["name"] == "trio-m5")
        >>> row["cells"], row["best_known"], row["proven"]
        (3, -59.0, True)
    """
    return [instance.to_dict() for instance in library().values()]


def is_builtin(path: str | os.PathLike[str]) -> bool:
    return str(os.fspath(path)).startswith(PREFIX)


def find_instance(path: str | os.PathLike[str]) -> Instance:
    """By `builtin:NAME`, or by a glob that only one name matches. Raises InputError."""
    first, *others = expand_builtin(path)
    if others:
        raise InputError(f"{os.fspath(path)}: matches {len(others) + 1} scenarios, and one is needed here, as {first}")
    return library()[first.removeprefix(PREFIX)]


def expand_builtin(pattern: str | os.PathLike[str]) -> list[str]:
    """Every `builtin:NAME` that `builtin:GLOB` matches, in the library's order. Raises InputError if none does."""
    glob = os.fspath(pattern).removeprefix(PREFIX)
    if found := [PREFIX + name for name in library() if fnmatchcase(name, glob.removesuffix(".json"))]:
        return found
    raise InputError(f"{unknown('built-in scenario', glob[:200], library())} (qslice instances lists them)")


def instance_for(problem: Problem) -> Instance | None:
    """The row whose values hold for `problem`, whatever its names and wherever it was read from."""
    if problem.objective != "paper" or problem.move_cost:
        return None
    alike = [row for row in library().values() if (row.cells, row.slots, row.rbs) == problem.shape]
    wanted = fingerprint(problem) if alike else None
    return next((row for row in alike if row.fingerprint == wanted), None)


def fingerprint(problem: Problem) -> str:
    """Of all that decides the paper's objective and what is valid. Radio values, priorities and places do not."""
    goal = problem.scenario.objective
    arrays = (problem.shape, [goal.alpha, goal.gap_cost], problem.widths, problem.shares, problem.allowed.in_band)
    content = [np.asarray(values).tolist() for values in (*arrays, *problem.adjacency)]
    if problem.has_rules:
        allowed = problem.allowed
        by_slot = hashlib.sha256(np.packbits(allowed.may_start, axis=2)[allowed.pattern].tobytes()).hexdigest()
        content.append([problem.contiguous, problem.guard_rbs, by_slot])
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]
