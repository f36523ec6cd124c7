"""A plan of runs: scenarios × configurations × seeds. A run's key comes from its identity, never from its place."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

from pydantic import Field, PrivateAttr

from qslice.core.validation import Record
from qslice.options.problem import ProblemOptions, ScenarioOptions
from qslice.slicing.model.scenario import Scenario

FOLDER_FORMAT = 1
GENERATED = "generated"
SCENARIO = "scenario"
_SEED_RANGE = 2**31
_LONGEST_VALUE = 80
_Item = TypeVar("_Item")
_Key = TypeVar("_Key")


def digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:20]


def scenario_digest(scenario: Scenario, *ignored: str) -> str:
    """Defaults are left out, so that a field added by a later release changes no digest."""
    return digest(scenario.model_dump(mode="json", exclude_defaults=True, exclude=set(ignored)))


def spell_value(value: Any) -> str:
    """What is too long for a label, such as a model or an allocation, goes by its digest."""
    if isinstance(value, str):
        return value
    text = json.dumps(value, default=repr).removesuffix(".0")
    return text if len(text) <= _LONGEST_VALUE else f"#{digest(text)[:8]}"


def spell_options(options: Mapping[str, Any]) -> str:
    """Such as `penalty=ub, polish=true`."""
    return ", ".join(f"{key}={spell_value(value)}" for key, value in options.items())


def grouped(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    """In order of first appearance."""
    groups: dict[_Key, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


class PlannedScenario(Record):
    """It knows how to get its scenario, and does not hold it: all of a study's may not fit in memory."""

    name: str
    digest: Annotated[str, Field(pattern="^[0-9a-f]{20}$")]  # it names a file
    source: str  # its path from the study file, or "generated"
    kind: str = SCENARIO
    _load: Callable[[], Scenario] = PrivateAttr()

    @classmethod
    def of(cls, scenario: Scenario, source: str = "Python", load: Callable[[], Scenario] | None = None) -> Self:
        planned = cls(name=scenario.name, digest=scenario_digest(scenario), source=source)
        planned._load = load or (lambda: scenario)
        return planned

    def load(self) -> Scenario:
        return self._load()


class SolverCall(NamedTuple):
    """The arguments of `solve`. They may hold a user's code, so they are never stored."""

    solver: Any
    options: dict[str, Any]
    paid: bool
    scored_terms: Any = None  # extra terms that count in the total cost, though the solver does not sample them


class Configuration(Record):
    """A solver with one value for each of its options. One that was read from a folder has no `call`."""

    label: str
    solver: str
    options: dict[str, Any]
    code: str | None = None  # a digest of the user's code and files that it uses
    objective_code: str | None = None  # the same of the user's own objective alone
    terms: str | None = None  # the name of the extra terms that count in its total cost
    terms_code: str | None = None  # a digest of those
    inputs_code: str | None = None  # the same of all but the solver
    seeded_as: str | None = None  # the solver's name, before it was told apart from its namesakes
    own_parameters: tuple[str, ...] = ()  # options that go to the user's solver, though qslice has some of their names
    _call: SolverCall = PrivateAttr()

    def calling(self, call: SolverCall) -> Self:
        self._call = call
        return self

    @property
    def call(self) -> SolverCall:
        return self._call

    @property
    def ignores_terms(self) -> bool:
        return self.terms is not None and "extra_terms" not in self.options

    @property
    def cost_code(self) -> str | None:
        """A digest of the user's code and files that are part of the total cost."""
        return digest([self.objective_code, self.terms_code]) if self.terms_code else self.objective_code

    @property
    def problem_options(self) -> dict[str, Any]:
        ours = ProblemOptions.model_fields.keys() - self.own_parameters
        return {key: value for key, value in self.options.items() if key in ours}

    @property
    def live_problem_options(self) -> dict[str, Any]:
        """With a user's own objective itself, and not just its name."""
        return {key: self.call.options[key] for key in self.problem_options}

    def applied_to(self, scenario: Scenario) -> Scenario:
        """The scenario as this configuration poses it, but for an objective of the user's own."""
        options = {key: value for key, value in self.problem_options.items() if key in ScenarioOptions.model_fields}
        return scenario.with_options(**options | ({"objective": None} if self.objective_code else {}))


class PlannedRun(NamedTuple):
    key: str
    scenario: PlannedScenario
    configuration: Configuration
    seed: int
    repeat: int = 0


def plan_runs(scenario: PlannedScenario, how: Configuration, seeds: int | tuple[int, ...]) -> list[PlannedRun]:
    """`seeds` is how many to derive, or the seeds themselves. Edited code gets new keys, and keeps its seeds."""
    identity = digest([scenario.digest, how.seeded_as or how.solver, how.options])
    if isinstance(seeds, int):  # consecutive, so that two repeats never share a seed
        seeds = tuple((int(identity, 16) + repeat) % _SEED_RANGE for repeat in range(seeds))
    code = [how.code] if how.code else []
    return [PlannedRun(digest([identity, seed, *code]), scenario, how, seed, n) for n, seed in enumerate(seeds)]


class RunPlan(Record):
    """What a study folder's manifest holds."""

    format: Literal[1] = 1
    name: str
    seeds: int | tuple[int, ...]
    configurations: tuple[Configuration, ...]
    scenarios: tuple[PlannedScenario, ...]
    command: str | None = None  # that repeats it

    def runs(self) -> list[PlannedRun]:
        return [
            run for item in self.scenarios for how in self.configurations for run in plan_runs(item, how, self.seeds)
        ]
