"""What experiments ask of a problem, besides solving it: its identity, a scale for its gaps, and its columns.

A *case* is a scenario or a constrained problem as one configuration poses it. Nothing else in `studies` or `report`
knows what kind it is.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from qslice.core.context import Progress
from qslice.core.errors import InputError, ServiceError
from qslice.core.result import Result
from qslice.files.atomic import write_json
from qslice.files.documents import read_document
from qslice.options.idle import already_warned
from qslice.options.penalty import PenaltyOptions, is_family_option
from qslice.options.problem import ProblemOptions
from qslice.problems.interface import CONSTRAINED, SCENARIO, Problem, build_problem
from qslice.solvers.registry import find_solver
from qslice.solvers.solve import solve
from qslice.studies.gaps import GapScale

if TYPE_CHECKING:
    from qslice.studies.plan import Configuration

# Each kind's code is named here, and not imported, so that the laboratory depends on none of its clients.
_CASES = {
    SCENARIO: "qslice.slicing.studies.case:ScenarioCase",
    CONSTRAINED: "qslice.studies.constrained_case:ConstrainedCase",
}


class Case(ABC):
    """A configuration that was read from a folder has none of the user's code, so `problem`, `check` and any search
    under such code need one that is about to be run."""

    default_solvers: Sequence[str]  # of `compare`

    def __init__(self, subject: Any, how: "Configuration") -> None:
        self.subject, self.how = subject, how

    @staticmethod
    @abstractmethod
    def digest_of(subject: Any) -> str:
        """Of its name and content. It must never change, since stored runs go by it."""

    @staticmethod
    @abstractmethod
    def from_dict(data: Any) -> Any:
        """The reverse of the subject's `to_dict`."""

    @staticmethod
    @abstractmethod
    def toy() -> Any:
        """A subject that is solved at once, to load the code with."""

    @property
    @abstractmethod
    def origin(self) -> str:
        """Shared by cases that are variants of one subject, and so are not independent observations."""

    @property
    @abstractmethod
    def key(self) -> str:
        """Shared by cases in which the same answers are valid, at the same total cost."""

    @property
    def variant_key(self) -> str:
        """Shared by cases that also agree in every other figure of an answer."""
        return self.key

    @property
    @abstractmethod
    def variables(self) -> int: ...

    @property
    def size_class(self) -> object:
        """Shared by cases that count as one size."""
        return self.variables

    @abstractmethod
    def columns(self) -> dict[str, Any]:
        """What tables say of it: `objective` and `variant`, and any of `alpha`, `aligned` and `cells`."""

    @abstractmethod
    def title(self) -> str:
        """Its size, in a few words."""

    def baseline_figures(self) -> dict[str, float | None]:
        """Those of the heuristic's answer, by their names in a result."""
        return {}

    def missing_figures(self, document: dict[str, Any]) -> dict[str, Any]:
        """Those that a result stored by an earlier release lacks."""
        return {}

    def as_compared(self, result: Result) -> Result:
        """A valid result as tables and figures show it."""
        return result

    def objective_of(self, result: Result) -> float | None:
        """Under this case's objective, which need not be the one that the result was made for."""
        return result.objective

    def rescored(self, result: Result) -> Result:
        """With whatever belongs to the total cost that the solver did not see."""
        return result

    def warm_up(self) -> None:  # noqa: B027
        """Fill any cache that only the first run of a process would pay for."""

    @cached_property
    def problem(self) -> Problem:
        return build_problem(self.subject, ProblemOptions.from_dict(self.how.live_problem_options))

    @property
    @abstractmethod
    def check_key(self) -> object:
        """Shared by cases that `check` finds alike, so that a large study is checked quickly."""

    @property
    def own_objective(self) -> str:
        """The name of the objective that the subject itself states, if it has one."""
        return ""

    def check(self) -> None:
        """Raises InputError if the configuration cannot run on the subject."""
        solver = find_solver(self.how.call.solver).suited_to(self.subject)
        options = solver.check(self.how.call.options)
        problem, given = build_problem(self.subject, options), self.how.options
        names_families = isinstance(given.get("penalty"), dict) or any(map(is_family_option, given))
        if names_families and isinstance(options, PenaltyOptions):
            options.weights_of(problem.whole_qubo(options).families)

    def weight_scale(self) -> float | None:
        """The size of cost around which `tune` sweeps the weights, where the kind of problem knows one."""
        return None

    def listed_scale(self) -> GapScale | None:
        """The gap's two ends, where they are known without any work."""
        return None

    def compared_scale(self, results: Sequence[Result], progress: Progress | None) -> GapScale | None:
        """For the gaps of a comparison that gave `results`."""
        return self.listed_scale()

    @abstractmethod
    def _search(self, allowance_s: float, search_s: float, progress: Progress | None) -> tuple[GapScale, Result | None]:
        """A scale, and the best result behind it. Of the allowance, `search_s` is for finding the reference."""

    def scale(
        self, allowance_s: float, *, search: bool = True, file: Path | None = None, progress: Progress | None = None
    ) -> GapScale:
        """From a library, from `file`, or by about `allowance_s` of work, whose best result is stored in `file`.

        Without `search`, as when a run has proved the optimum, no reference is looked for.
        """
        if listed := self.listed_scale():
            return listed
        stored, search_s = stored_scale(file), allowance_s if search else 0.0
        if stored and not (stored.cut_short and search_s > 2 * stored.search_s):
            return stored
        scale, best = self._search(allowance_s, search_s, progress)
        if stored and not scale.at_most(scale.reference, stored.reference):  # the shorter search was the luckier
            return stored
        if file:
            with suppress(OSError, ServiceError):  # a folder that is read-only still has its tables
                file.parent.mkdir(exist_ok=True)
                write_json(file, (best.to_dict() if best else {}) | {"gap_scale": scale.to_dict()})
        return scale


def case_type(kind: str) -> type[Case]:
    if kind not in _CASES:
        raise InputError(f"this release knows no problems of the kind {kind!r}; upgrade qslice")
    return resolve_name(_CASES[kind])


def case_of(subject: Any, how: "Configuration") -> Case:
    return case_type(subject.kind)(subject, how)


def subject_from_dict(data: Any) -> Any:
    return case_type(data.get("kind", SCENARIO) if isinstance(data, dict) else SCENARIO).from_dict(data)


def stored_scale(file: Path | None) -> GapScale | None:
    """A file that was damaged counts as none."""
    with suppress(InputError, KeyError, TypeError):
        return GapScale.from_dict(read_document(file)["gap_scale"]) if file and file.exists() else None
    return None


def solve_for_reference(subject: Any, solver: str, **options: Any) -> Result:
    """A search that Ctrl-C cut short must not be stored as the reference."""
    with already_warned():
        result = solve(subject, solver, **options)
    if result.stopped_by == "interrupt":
        raise KeyboardInterrupt
    return result
