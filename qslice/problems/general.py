"""A ConstrainedProblem as the laboratory's `Problem`. Its answers are arrays with a value for each variable."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import dimod
import numpy as np

from qslice.core import tolerance
from qslice.core.arrays import Floats
from qslice.core.context import Progress, RunContext
from qslice.core.errors import InputError, unknown
from qslice.core.labels import label_text
from qslice.core.result import Allocation, Result, versions
from qslice.core.validation import Record, shortened
from qslice.options.export import DecodeOptions, ExportOptions
from qslice.options.moves import MoveOptions
from qslice.options.penalty import CompileOptions, FormulationOptions
from qslice.options.problem import ProblemOptions, ScoreOptions
from qslice.problems.constrained import ConstrainedProblem, model_of
from qslice.problems.interface import CONSTRAINED
from qslice.qubo.compiled import CompiledQubo
from qslice.qubo.export.given_samples import by_label
from qslice.qubo.export.models import describe_model
from qslice.qubo.export.samples import SampleSource
from qslice.qubo.exported import ExportedQubo, score_samples
from qslice.qubo.reads import Session
from qslice.qubo.whole_encoding import WholeEncoding, chosen_encodings
from qslice.samplers.backend import Backend

# Slicing's options, each with the value that asks for nothing.
_OF_SLICING: dict[str, Any] = {
    **dict.fromkeys([*ProblemOptions.model_fields, *MoveOptions.model_fields]),
    **dict.fromkeys(("formulation", "extra_terms", "share_penalty", "overlap_penalty")),
    **dict.fromkeys(("orient", "repair", "recombine", "polish", "resample"), False),
    **dict.fromkeys(("pieces", "cutoff"), 0),
}
_WHOLE = 1e-4  # integer programming solvers report 0.99999 for 1


class GeneralProblem:
    kind = CONSTRAINED
    foreign_options = _OF_SLICING.keys()

    def __init__(self, subject: ConstrainedProblem, options: Record | None = None) -> None:
        self.subject, self.model = subject, model_of(subject)
        self.sign = self.model.sign
        given = {name: getattr(options, name) for name in options.model_fields_set} if options else {}
        own = (options and options.model_extra) or {}
        refused = [
            name for name in _OF_SLICING if name not in own and _asks_for_something(given.get(name), _OF_SLICING[name])
        ]
        for name in ["encoding moves"] if given.get("encoding") == "moves" else refused:
            raise InputError(f"{name} is for slicing scenarios, and {subject.name} is a constrained problem")

    def value(self, answer: Floats) -> float:
        return float(self.model.objective.values(answer[None])[0, 0])

    def total_cost(self, answer: Floats) -> float:
        return self.sign * self.value(answer)

    def equal(self, one: float | None, other: float | None) -> bool:
        objective = self.model.objective
        return tolerance.equal_objectives(one, other, abs(objective.linear).sum() + np.abs(objective.coupling).sum())

    def spelled(self, answer: Floats) -> dict[Hashable, int]:
        return dict(zip(self.model.variables, map(round, answer.tolist()), strict=True))

    def checked(self, given: Any) -> dict[Hashable, int]:
        """A variable goes by its label, or by that label as text, which is how a file holds it."""
        if isinstance(given, Result):
            if given.solution is None:
                raise InputError("the result holds no solution")
            given = given.solution
        named = by_label(given)
        if named is None:
            raise InputError(f"solution: should map each variable to a whole number, not {shortened(given)}")
        by_text = {label_text(label): value for label, value in named.items()}
        known = {label_text(variable): variable for variable in self.model.variables}
        for text in by_text.keys() - known.keys():
            raise InputError(f"solution: {unknown('variable', text, list(known)[:1000])}")
        solution = {}
        for number, (text, variable) in enumerate(known.items()):
            is_constant = self.model.lower[number] == self.model.upper[number]
            if text not in by_text and not is_constant:
                raise InputError(f"solution: the variable {shortened(variable)} is missing")
            solution[variable] = _whole(variable, by_text.get(text, self.model.lower[number]))
        return solution

    def evaluate(self, spelled: Mapping[Hashable, int] | None, orient: bool = False) -> Result:
        result = Result(
            scenario=self.subject.name,
            options={},
            versions=versions(),
            feasible=False,
            maximize=self.model.maximize,
            allocation=Allocation(),
            solution=None if spelled is None else dict(spelled),
        )
        if spelled is None:
            return result
        answer = np.array(list(spelled.values()), dtype=float)
        if violations := self.model.violations(answer):
            return replace(result, violations=violations)
        objective = self.value(answer)
        return replace(result, feasible=True, objective=objective, total_cost=objective, trace=[[0.0, objective]])

    def score(self, given: Any, options: ScoreOptions) -> Result:
        return self.evaluate(self.checked(given))

    def warn_of_idle_options(self, options: Record, solver: str) -> None:
        """Those that would do nothing were refused when the problem was built."""

    def encoding(self, session: Session) -> WholeEncoding:
        return WholeEncoding(self.whole_qubo(session.options, session.backend), session)

    def fit_chip(self, chip: Any, options: Any, context: RunContext) -> tuple[Any, dict[str, Any]]:
        return options, {}  # its one QUBO is embedded when it is built

    def polish(self, answer: Floats, context: RunContext) -> Floats:
        raise InputError("polish is for slicing scenarios")

    def whole_qubo(self, options: FormulationOptions, backend: Backend | None = None) -> CompiledQubo:
        return CompiledQubo(self.model, *chosen_encodings(options, backend))

    def exported(self, options: ExportOptions) -> "ProblemQubo":
        return ProblemQubo(self, self.whole_qubo(options), options.of_the_penalty_encoding())

    def decoded(self, samples: SampleSource, options: DecodeOptions, progress: Progress) -> Result:
        qubo = self.whole_qubo(options)
        answer, state, sampling, _ = score_samples(qubo, samples, options.sheet, progress)
        result = self.evaluate(self.spelled(qubo.solutions(state[None])[0]))
        if answer is None and result.feasible:  # only an integer's encoding is broken
            result = self.evaluate(None)
        return replace(result, sampling=sampling)


def _asks_for_something(value: Any, neutral: Any) -> bool:
    if value is None or isinstance(value, dimod.BQM):
        return value is not None
    return bool(value != neutral) and value not in ((), [])


def _whole(variable: Hashable, value: Any) -> int:
    if (
        not isinstance(value, Real | np.bool_)
        or not abs(value) < 2**53  # type: ignore[operator]
        or abs(float(value) - round(float(value))) > _WHOLE
    ):
        raise InputError(f"solution: {shortened(variable)} should be a whole number, not {shortened(value)}")
    return round(float(value))


class ProblemQubo(ExportedQubo):
    """A constrained problem's QUBO, made by `compile_qubo`.

    With slack bits, `bqm.energy(encode(solution))` of a valid solution is its objective, or minus that for a maximum.
    """

    def __init__(self, problem: GeneralProblem, qubo: CompiledQubo, options: CompileOptions) -> None:
        self._problem, self._compiled = problem, qubo
        how = {"maximize": problem.model.maximize, "integers": qubo.integers, "inequalities": qubo.inequalities}
        super().__init__(problem.subject, qubo, options, describe_model(problem.subject.name, **how))

    def encode(self, solution: Any) -> dict[Hashable, int]:
        """The sample of a valid solution, with its slack bits at their best.

        Args:
            solution: A mapping from the model's variables to whole numbers, or a Result.
        """
        answer = np.array(list(self._problem.checked(solution).values()), dtype=float)
        for violation in self._problem.model.violations(answer):
            raise InputError(f"the solution is invalid: {violation['message']}")
        return self._sample(self._compiled.state_of(answer))

    def decode(self, sample: Any) -> dict[Hashable, int]:
        """The values that a sample gives the model's own variables, valid or not.

        Args:
            sample: A `dimod.SampleSet` for its lowest read, one of its rows, or a mapping from labels to bits or spins.
        """
        return self._problem.spelled(self._compiled.solutions(self._state(sample)[None])[0])
