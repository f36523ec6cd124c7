"""A problem, as solvers, commands and experiments see it. Slicing is one kind, and a constrained problem the other.

A *subject* is what a user holds: a Scenario or a ConstrainedProblem. With options applied it is a `Problem`.
An *answer* is what the problem's own solvers work on, such as a grid. Users see it *spelled* out, as an allocation or
a solution.
"""

import os
import sys
from collections.abc import Collection
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Protocol

from qslice.core.context import Progress, RunContext
from qslice.core.errors import InputError
from qslice.core.result import Result
from qslice.core.validation import Record

if TYPE_CHECKING:
    from qslice.options.export import DecodeOptions, ExportOptions
    from qslice.options.problem import ScoreOptions
    from qslice.qubo.constrained_qubo import WholeQubo
    from qslice.qubo.encoding import Encoding
    from qslice.qubo.export.samples import SampleSource
    from qslice.qubo.reads import Session
    from qslice.samplers.backend import Backend
    from qslice.samplers.chip.chained import ChainedBackend

SCENARIO, CONSTRAINED = "scenario", "constrained problem"
MODEL_SUFFIXES = (".lp", ".mps", ".cqm")
# Each kind's code is named here, and not imported, so that the laboratory depends on none of its clients.
_BUILDERS = {SCENARIO: "qslice.slicing.problem:build", CONSTRAINED: "qslice.problems.general:GeneralProblem"}
_SCENARIO_READER = "qslice.slicing.files.scenarios:load_subject"


class Problem(Protocol):
    @property
    def kind(self) -> str: ...

    @property
    def subject(self) -> Any: ...

    @property
    def sign(self) -> float:
        """The factor that turns a result's objective, total cost or bound into something to minimise."""

    @property
    def foreign_options(self) -> Collection[str]:
        """Those that mean nothing for this kind of problem, and that its results do not record."""

    def value(self, answer: Any) -> float:
        """The objective of a valid answer."""

    def total_cost(self, answer: Any) -> float:
        """What solvers minimise."""

    def equal(self, one: float | None, other: float | None) -> bool:
        """Whether two costs differ only by rounding."""

    def spelled(self, answer: Any) -> Any: ...

    def checked(self, given: Any) -> Any:
        """What a user gave as an allocation or a solution, or a Result's. Raises InputError if it cannot be scored."""

    def evaluate(self, spelled: Any, orient: bool = False) -> Result:
        """The one evaluator. None stands for a run that found nothing."""

    def score(self, given: Any, options: "ScoreOptions") -> Result: ...

    def warn_of_idle_options(self, options: Record, solver: str) -> None: ...

    def encoding(self, session: "Session") -> "Encoding":
        """What makes the QUBOs of a sampling run, and turns their reads into answers."""

    def fit_chip(self, chip: "ChainedBackend", options: Any, context: RunContext) -> tuple[Any, dict[str, Any]]:
        """Chains for an encoding that sends many QUBOs: the options with sizes that fit, and what those take."""

    def whole_qubo(self, options: Any, backend: "Backend | None" = None) -> "WholeQubo":
        """The penalty encoding's QUBO, as `backend` would be sent it, or else as a file would hold it."""

    def polish(self, answer: Any, context: RunContext) -> Any:
        """A classical descent."""

    def exported(self, options: "ExportOptions") -> Any:
        """What `compile_qubo` returns."""

    def decoded(self, samples: "SampleSource", options: "DecodeOptions", progress: Progress) -> Result:
        """The result of samples that were made elsewhere."""


def build_problem(subject: Any, options: Record | None = None) -> Problem:
    """Raises InputError for an option that the subject's kind of problem does not have."""
    subject = as_subject(subject)
    return resolve_name(_BUILDERS[subject.kind])(subject, options)


def as_subject(given: Any) -> Any:
    """A Scenario or a ConstrainedProblem, from one of those, a file's path, a dimod CQM or a PyQUBO model."""
    if isinstance(given, str | os.PathLike):
        return load(given)
    if isinstance(kind := getattr(given, "kind", None), str) and kind in _BUILDERS:
        return getattr(given, "subject", given)
    if "dimod" in sys.modules and isinstance(given, sys.modules["dimod"].ConstrainedQuadraticModel):
        from qslice.problems.constrained import ConstrainedProblem

        return ConstrainedProblem.from_cqm(given)
    if (pyqubo := sys.modules.get("pyqubo")) and isinstance(given, pyqubo.Base | pyqubo.Model):
        from qslice.problems.constrained import ConstrainedProblem

        return ConstrainedProblem.from_pyqubo(given)
    raise InputError(
        f"expected a Scenario, a ConstrainedProblem, a dimod CQM or a file's path, not {type(given).__name__}"
    )


def is_model_file(path: str | os.PathLike[str]) -> bool:
    return Path(os.fspath(path).lower().removesuffix(".gz")).suffix in MODEL_SUFFIXES


def load(path: str | os.PathLike[str]) -> Any:
    """Read a scenario or a constrained problem. Raises InputError with the file, the place and the cause.

    Args:
        path: A scenario in TOML or JSON, or `builtin:NAME`; or a model whose name ends in .lp, .mps or .cqm, which
            may also be gzipped; or a constrained problem that `save` wrote.

    Returns:
        A Scenario, or a ConstrainedProblem.

    Example:
        >>> import qslice
        >>> qslice.load("builtin:trio-m3").name
        'trio-m3'
    """
    if isinstance(path, str | os.PathLike) and is_model_file(path):
        from qslice.problems.files import read_model

        return read_model(Path(path))
    return resolve_name(_SCENARIO_READER)(path)
