"""A plan of runs: scenarios × configurations × seeds. A run's key comes from its identity, never from its place."""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

from pydantic import Field, PrivateAttr

from qslice.core.validation import Record
from qslice.options.penalty import PenaltySamplingOptions
from qslice.options.problem import ProblemOptions
from qslice.problems.interface import SCENARIO
from qslice.studies.cases import case_type

FOLDER_FORMAT = 1
GENERATED = "generated"
BASELINE = "heuristic"
_SEED_RANGE = 2**31
_LONGEST_VALUE = 80
_Item = TypeVar("_Item")
_Key = TypeVar("_Key")


def digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:20]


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
    """A scenario or a constrained problem. It is loaded when needed, since a study's may not all fit in memory."""

    name: str
    digest: Annotated[str, Field(pattern="^[0-9a-f]{20}$")]  # it names a file
    source: str  # its path from the study file, or "generated"
    kind: str = SCENARIO
    _load: Callable[[], Any] = PrivateAttr()

    @classmethod
    def of(cls, scenario: Any, source: str = "Python", load: Callable[[], Any] | None = None) -> Self:
        planned = cls(
            name=scenario.name, digest=case_type(scenario.kind).digest_of(scenario), source=source, kind=scenario.kind
        )
        planned._load = load or (lambda: scenario)
        return planned

    def load(self) -> Any:
        return self._load()


def answer_name(*kinds: str) -> str:
    """What users call an answer to problems of these kinds."""
    return "allocation" if set(kinds) <= {SCENARIO} else "solution"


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
    moving_code: str | None = None  # the same of a previous plan and the cost of moving from it, if that is not 0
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
        others = [code for code in (self.terms_code, self.moving_code) if code]
        return digest([self.objective_code, *others]) if others else self.objective_code

    @property
    def live_terms(self) -> Any:
        """The extra terms in its total cost, as a BQM."""
        if self.call.scored_terms is not None:
            return self.call.scored_terms
        return PenaltySamplingOptions.from_dict({"extra_terms": self.call.options["extra_terms"]}).extra_terms

    @property
    def problem_options(self) -> dict[str, Any]:
        ours = ProblemOptions.model_fields.keys() - self.own_parameters
        return {key: value for key, value in self.options.items() if key in ours}

    @property
    def live_problem_options(self) -> dict[str, Any]:
        """With a user's own objective itself, and not just its name."""
        return {key: self.call.options[key] for key in self.problem_options}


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

    @property
    def answer_name(self) -> str:
        return answer_name(*(scenario.kind for scenario in self.scenarios))

    def runs(self) -> list[PlannedRun]:
        return [
            run for item in self.scenarios for how in self.configurations for run in plan_runs(item, how, self.seeds)
        ]
