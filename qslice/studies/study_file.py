"""Reading a study, from a file or from Python. Every mistake in it is found here, before anything runs."""

import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, ConfigDict, Field, field_validator

from qslice.core.context import Progress
from qslice.core.errors import InputError, located, unknown
from qslice.core.limits import check_limit
from qslice.core.names import Name
from qslice.core.validation import Record, check_format, shortened
from qslice.files.documents import read_document
from qslice.options.problem import Objective, Radio
from qslice.solvers.registry import shared_options
from qslice.solvers.solver import Solver
from qslice.studies.cases import case_of
from qslice.studies.configurations import (
    MAX_CONFIGURATIONS,
    axis_values,
    combinations,
    configure,
    find_solvers,
    on_equal_terms,
    warn_of_idle_options,
    with_families_apart,
)
from qslice.studies.plan import Configuration, PlannedScenario, RunPlan, digest, grouped, spell_options, spell_value
from qslice.studies.study_scenarios import MAX_RUNS, SPLIT, ScenarioSource, generated_sources, listed_sources

_DIGITS = 3
STUDY_FORMAT = 1
_OneOrMore = BeforeValidator(lambda value: list(value) if isinstance(value, list | tuple) else [value])
_Named = BeforeValidator(lambda value: value if isinstance(value, Mapping) else {"name": value})


class Unlabelled(NamedTuple):
    configuration: Configuration
    name: str  # the user's label, or else the solver's name
    options: Mapping[str, Any]  # those that its label may show


def full_label(item: Unlabelled) -> str:
    return f"{item.name} {spell_options(item.options)}".rstrip()


def short_labels(items: Sequence[Unlabelled]) -> list[str]:
    """Each name, with the options that differ: in value anywhere in the study, or in presence under that name."""
    values: dict[str, set[str]] = {}
    for item in items:
        for key, value in item.options.items():
            values.setdefault(key, set()).add(spell_value(value))
    always = {
        name: set.intersection(*(set(item.options) for item in same))
        for name, same in grouped(items, lambda item: item.name).items()
    }

    def labels(spelled: Callable[[Any], Any]) -> list[str]:
        shown = (
            {k: spelled(v) for k, v in item.options.items() if len(values[k]) > 1 or k not in always[item.name]}
            for item in items
        )
        return [full_label(item._replace(options=options)) for item, options in zip(items, shown, strict=True)]

    for attempt in (labels(_rounded), labels(lambda value: value)):
        if len(set(attempt)) == len(attempt):
            return attempt
    return list(map(full_label, items))


def _rounded(value: Any) -> Any:
    """Only what has many digits, such as a step of `numpy.geomspace`."""
    if isinstance(value, list):
        return list(map(_rounded, value))
    is_long = isinstance(value, float) and float(f"{value:.6g}") != value
    return float(f"{value:.{_DIGITS}g}") if is_long else value


class _SolverTable(Record):
    """Its other keys are the solver's options."""

    model_config = ConfigDict(extra="allow")
    name: Any
    label: Name | None = None


class _StudyFile(Record):
    format: Literal[1] = 1
    name: Name
    scenarios: Annotated[list[Any], _OneOrMore] = Field(default_factory=list)
    generate: Annotated[list[dict[str, Any]], _OneOrMore] = Field(default_factory=list)
    seeds: int | tuple[int, ...] = 1
    options: dict[str, Any] = Field(default_factory=dict)
    objective: dict[str, Any] = Field(default_factory=dict)
    radio: dict[str, Any] = Field(default_factory=dict)
    solvers: Annotated[list[Annotated[_SolverTable, _Named]], _OneOrMore]

    @field_validator("seeds", mode="plain")
    @classmethod
    def _check_seeds(cls, given: Any) -> int | tuple[int, ...]:
        seeds = given.tolist() if hasattr(given, "tolist") else given
        if type(seeds) in (int, float) and seeds >= 1 and seeds % 1 == 0:
            return int(seeds)
        if isinstance(seeds, list | tuple | range) and seeds and all(type(s) is int and 0 <= s < 2**63 for s in seeds):
            return tuple(dict.fromkeys(seeds))
        raise ValueError("should be a count from 1, or a list of whole numbers from 0")


def read_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    is_output: Callable[[Path], bool] = lambda _: False,
    progress: Progress | None = None,
    stored_labels: Collection[str] = (),
) -> RunPlan:
    """This imports the solvers that it names. Globs pass over the study itself and whatever `is_output`."""
    if not isinstance(study, str | os.PathLike | Mapping):
        raise InputError(f"study: should be a path or a dict, not {shortened(study)}")
    path = None if isinstance(study, Mapping) else Path(study)
    data, folder = (read_document(path), path.parent) if path else (study, Path())
    with located(path) if path else nullcontext():
        check_format(data, "study", STUDY_FORMAT)
        file = _StudyFile.from_dict(
            {"name": path.stem if path else "study", **data} if isinstance(data, Mapping) else data
        )
        configurations = _configurations(file, folder, stored_labels)
        sources = listed_sources(file.scenarios, folder, lambda f: is_output(f) or bool(path and f.samefile(path)))
        sources += generated_sources(file.generate, folder)
        if not sources:
            raise InputError("no scenarios: list files under `scenarios`, or add a [[generate]] table")
        repeats = file.seeds if isinstance(file.seeds, int) else len(file.seeds)
        check_limit(len(sources) * len(configurations) * repeats, MAX_RUNS, "runs", SPLIT)
        scenarios = _checked_scenarios(sources, configurations, progress)
    return RunPlan(name=file.name, seeds=file.seeds, configurations=configurations, scenarios=scenarios)


def _shared_options(file: _StudyFile) -> dict[str, Any]:
    """[objective] and [radio] are as in a scenario file, and are options like any other."""
    shared = dict(file.options)
    for title, table, kind in (("objective", file.objective, Objective), ("radio", file.radio, Radio)):
        for key, value in table.items():
            if key not in kind.model_fields:
                raise InputError(f"{title}: {unknown('key', key, kind.model_fields)}")
            if (name := "objective" if key == "kind" else key) in shared:
                raise InputError(f"{title}: {key} is also set under [options]")
            shared[name] = value
    return shared


def _configurations(file: _StudyFile, folder: Path, stored_labels: Collection[str]) -> tuple[Configuration, ...]:
    if not file.solvers:
        raise InputError("solvers: at least one is needed")
    shared, solvers = _shared_options(file), find_solvers([table.name for table in file.solvers], folder, "solvers")
    by_identity: dict[str, Unlabelled] = {}
    labels: set[str] = set()
    for number, (table, solver) in enumerate(zip(file.solvers, solvers, strict=True)):
        with located(f"solvers[{number}]"):
            for item in _expand_solver(table, solver, shared_options(solver, shared, solvers), folder):
                how = item.configuration
                if (identity := digest([how.solver, how.options, how.code])) in by_identity:
                    continue
                if (label := full_label(item)) in labels:
                    raise InputError(f"label: {label!r} already stands for other options")
                by_identity[identity] = item
                labels.add(label)
        check_limit(len(labels), MAX_CONFIGURATIONS, "configurations", SPLIT)
    for key in shared:
        if not any(solver.takes(key) for solver in solvers):
            taken = dict.fromkeys(name for solver in solvers for name in solver.option_names)
            raise InputError(f"options: {unknown('option', key, taken)}")
    items = list(by_identity.values())
    # A folder that an earlier release began keeps its labels, for whatever has been written against them.
    chosen = list(map(full_label, items)) if labels == set(stored_labels) else short_labels(items)
    labelled = [
        item.configuration.model_copy(update={"label": label}) for item, label in zip(items, chosen, strict=True)
    ]
    return tuple(on_equal_terms(labelled))


def _expand_solver(
    table: _SolverTable, solver: Solver, shared: Mapping[str, Any], folder: Path
) -> Iterator[Unlabelled]:
    given = with_families_apart(solver, table.model_extra or {})
    given |= {key: value for key, value in with_families_apart(solver, shared).items() if key not in given}
    if "seed" in given or "seeds" in given:
        raise InputError("seeds are set for the whole study: put `seeds = ...` above the first table")
    for key in given:
        if key in _StudyFile.model_fields and key not in solver.option_names:
            raise InputError(f"{key}: belongs above the first table")
    shown = [key for key, value in given.items() if not table.label or axis_values(key, value) is not None]
    for options in combinations(given):
        made = configure(solver, options, folder=folder)
        yield Unlabelled(made, table.label or solver.name, {key: made.options[key] for key in shown})


def _checked_scenarios(
    sources: Sequence[ScenarioSource], configurations: Sequence[Configuration], progress: Progress | None
) -> tuple[PlannedScenario, ...]:
    planned: dict[str, PlannedScenario] = {}
    checked, objectives = set(), set[str]()
    for number, source in enumerate(sources):
        if progress:
            progress(number / len(sources), f"checking scenario {number + 1:,} of {len(sources):,}")
        scenario = source.load()
        for how in configurations:
            case = case_of(scenario, how)
            if (key := case.check_key) not in checked:
                with located(f"{how.label} on {scenario.name}"):
                    case.check()
                checked.add(key)
        objectives.add(case.own_objective)
        item = PlannedScenario.of(scenario, source.name, source.load)
        planned.setdefault(item.digest, item)
    warn_of_idle_options(configurations, objectives)
    return tuple(planned.values())
