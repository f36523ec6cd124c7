"""A study's scenarios: files, built-in ones and generated ones. Each is made once to be checked, and let go."""

import glob
import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from pydantic import Field

from qslice.core.errors import InputError, located
from qslice.core.limits import check_limit
from qslice.core.validation import Whole, shortened
from qslice.options.generate import Recipe
from qslice.problems.interface import as_subject, load
from qslice.studies.configurations import BUILTIN_PREFIX, combinations
from qslice.studies.plan import GENERATED

MAX_RUNS = 500_000
MAX_STUDY_CELLS = 1_000_000  # in all generated scenarios together
SPLIT = "split the study"
# Named, and not imported, so that studies depend on no kind of problem until a study asks for one.
_GENERATOR, _BUILTINS = "qslice.importers.generating:generate_in_series", "qslice.slicing.instances:expand_builtin"
_LISTS_OF_ONE_VALUE = ("area", "near", "name_column", "place_columns", "carrier_column", "where")


class ScenarioSource(NamedTuple):
    name: str  # as runs.csv gives it
    load: Callable[[], Any]


class _Batch(Recipe):
    """`count` scenarios, with seeds from `seed` upward."""

    count: Whole = Field(default=1, ge=1, le=MAX_RUNS)


def listed_sources(entries: Sequence[Any], folder: Path, passed_over: Callable[[Path], bool]) -> list[ScenarioSource]:
    """Of paths and globs, which start at `folder`, and of scenarios, constrained problems and CQMs."""
    sources: dict[Any, ScenarioSource] = {}
    for number, entry in enumerate(entries):
        with located(f"scenarios[{number}]"):
            if isinstance(entry, str | os.PathLike) and os.fspath(entry).startswith(BUILTIN_PREFIX):
                sources |= {name: ScenarioSource(name, partial(load, name)) for name in resolve_name(_BUILTINS)(entry)}
            elif isinstance(entry, str | os.PathLike):
                for name in _matches(os.fspath(entry), folder, passed_over):
                    sources[name] = ScenarioSource(name, partial(load, folder / name))
            elif isinstance(entry, int | float | list | dict):
                raise InputError(f"should be a path in quotes, not {shortened(entry)}")
            else:
                sources[number] = ScenarioSource(f"scenarios[{number}]", partial(as_subject, as_subject(entry)))
    return list(sources.values())


def _matches(written: str, folder: Path, passed_over: Callable[[Path], bool]) -> list[str]:
    pattern = os.path.expanduser(written.replace("\\", "/"))  # so that a study written on Windows travels
    if os.path.isfile(folder / pattern):  # a name may hold the brackets that a glob would read as a set
        return [pattern]
    matches = [] if "\0" in pattern else sorted(glob.glob(pattern, root_dir=folder, recursive=True))
    kept = [name for name in matches if os.path.isfile(folder / name) and not passed_over(folder / name)]
    if not kept:
        raise InputError(f"{written!r} matches no file; paths start at {folder.absolute()}")
    return kept


def generated_sources(tables: Sequence[dict[str, Any]], folder: Path) -> Iterator[ScenarioSource]:
    cells = 0
    for number, table in enumerate(tables):
        whole = {key: table[key] for key in _LISTS_OF_ONE_VALUE if key in table}
        with located(f"generate[{number}]"):
            for values in combinations({key: value for key, value in table.items() if key not in whole}):
                batch = _Batch.from_dict(values | whole)
                if batch.sites:
                    batch = batch.model_copy(update={"sites": folder / os.path.expanduser(batch.sites)})
                cells += batch.count * (len(_generate(batch, batch.seed).cells) if batch.sites else batch.num_cells)
                check_limit(cells, MAX_STUDY_CELLS, "generated cells", SPLIT)
                for seed in range(batch.seed, batch.seed + batch.count):
                    yield ScenarioSource(GENERATED, partial(_generate, batch, seed))


def _generate(batch: _Batch, seed: int) -> Any:
    return resolve_name(_GENERATOR)(batch.model_copy(update={"seed": seed}))
