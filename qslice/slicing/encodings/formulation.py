"""Slicing posed as a constrained problem of one's own, whose solutions the one evaluator scores."""

import logging
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from qslice.core.arrays import Bools, Grid
from qslice.core.errors import InputError, located
from qslice.core.result import Allocation
from qslice.core.user_code import UserCode, failing_as
from qslice.core.validation import shortened
from qslice.options.penalty import CompileOptions
from qslice.problems.general import GeneralProblem
from qslice.problems.interface import CONSTRAINED, as_subject
from qslice.qubo.compiled import CompiledQubo
from qslice.qubo.constrained_qubo import CheckedReads
from qslice.qubo.encoding import Incumbent, Phase
from qslice.qubo.exported import ExportedQubo
from qslice.qubo.reads import Session
from qslice.qubo.whole_encoding import WholeEncoding
from qslice.slicing.encodings.description import describe_model
from qslice.slicing.encodings.pool import ByCells, Pool, previous_start, repaired
from qslice.slicing.evaluation.evaluator import valid_grid
from qslice.slicing.model.allocation import AllocationLike, grid_runs, index_runs, name_runs, paint_runs
from qslice.slicing.model.packing import random_grid
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.validity import find_violations

_REMEMBERED_SOLUTIONS = 4_096


@dataclass(frozen=True, eq=False)
class Formulation:
    """Slicing as a constrained problem of your own. Return one from the function that you give as `formulation`.

    Args:
        problem: A ConstrainedProblem, or a dimod CQM.
        decode: Turns a solution, `{variable: value}`, into a list of runs. It is called only on solutions that meet
            the constraints, and the evaluator scores what it returns.
        encode: Optional: turns a valid allocation into a solution, for the `encode` of `compile_qubo`'s QUBO.

    Example:
        >>> import dimod, qslice
        >>> def where_it_starts(scenario):
        ...     cqm = dimod.CQM()
        ...     cqm.set_objective(dimod.Integer("start", upper_bound=2))
        ...     run = {"cell": "c", "slice": "s", "slot": 0, "length": 2}
        ...     return qslice.Formulation(cqm, decode=lambda solution: [run | {"start": solution["start"]}])
        >>> cells, slices = [{"name": "c", "shares": {"s": 2}}], [{"name": "s", "numerology": 0}]
        >>> scenario = qslice.Scenario.from_dict({"grid": {"num_rbs": 4}, "slices": slices, "cells": cells})
        >>> qslice.solve(scenario, "neal", formulation=where_it_starts, reads=4).feasible
        True
    """

    problem: Any
    decode: Callable[[dict[Any, int]], AllocationLike]
    encode: Callable[[Allocation], Mapping[Any, int]] | None = None

    def __post_init__(self) -> None:
        with located("problem"):
            object.__setattr__(self, "problem", as_subject(self.problem))
        if self.problem.kind != CONSTRAINED:
            raise InputError("problem: should be a ConstrainedProblem or a dimod CQM, not a Scenario")
        if not callable(self.decode) or not (self.encode is None or callable(self.encode)):
            raise InputError("decode and encode should be functions")


def own_formulation(code: UserCode, problem: Problem) -> Formulation:
    """Whatever the user's code raises, now or in `decode`, becomes an InputError that names it."""

    def guarded(function: Callable[[Any], Any], doing: str) -> Callable[[Any], Any]:
        def call(argument: Any) -> Any:
            with code.running(), failing_as(lambda cause: InputError(f"formulation {code}: {doing}{cause}")):
                return function(argument)

        return call

    made = guarded(code.load(), "")(problem.scenario)
    if not isinstance(made, Formulation):
        raise InputError(f"formulation {code}: should return a qslice.Formulation, not {shortened(made)}")

    def decode(solution: dict[Any, int]) -> Allocation:
        allocation = Allocation(made.decode(solution))
        index_runs(problem.scenario, allocation)
        return allocation

    return Formulation(
        made.problem, guarded(decode, "decode failed: "), made.encode and guarded(made.encode, "encode failed: ")
    )


class FormulatedQubo(CompiledQubo):
    """A read is valid if it meets the formulation's constraints and the evaluator accepts its allocation."""

    valid_share = 0.0  # the least that the adaptive penalty aims for

    def __init__(self, problem: Problem, name: str, formulation: Formulation, integers: str, inequalities: str) -> None:
        self.general = GeneralProblem(formulation.problem)
        super().__init__(self.general.model, integers, inequalities)
        self.problem, self.name, self.formulation = problem, name, formulation
        self._scored = lru_cache(_REMEMBERED_SOLUTIONS)(self._score)
        self._has_warned = False

    def _score(self, solution: bytes) -> tuple[Grid | None, float, float]:
        problem = self.problem
        allocation = Allocation(self.formulation.decode(self.general.spelled(np.frombuffer(solution))))
        runs = index_runs(problem.scenario, allocation)
        for violation in find_violations(problem, runs):
            if not self._has_warned:
                self._has_warned = True
                logging.getLogger("qslice").warning(
                    f"formulation {self.name}: a solution meets its constraints, but its allocation is invalid: "
                    f"{violation.message}. Such reads count as invalid"
                )
            return None, np.nan, np.nan
        grid = paint_runs(problem.scenario, runs)
        objective = problem.value(grid)
        return grid, objective, objective + problem.move_cost * problem.moved_rbs(grid)

    def check(self, states: Bools) -> CheckedReads:
        reads = super().check(states)
        grids: dict[int, Grid | None] = {}
        objectives, costs = np.full((2, len(states)), np.nan)
        for read in np.flatnonzero(reads.valid).tolist():
            grids[read], objectives[read], costs[read] = self._scored(reads.answer(read).tobytes())
        return replace(reads, valid=~np.isnan(costs), objectives=objectives, costs=costs, answer=grids.__getitem__)


class FormulationEncoding(WholeEncoding):
    """The laboratory's whole reads, beside a previous plan. Those of runs are then repaired and recombined."""

    def __init__(self, qubo: FormulatedQubo, session: Session) -> None:
        options, self._problem = session.options, qubo.problem
        mends = options.repair or options.recombine
        self._pool = Pool(qubo, session) if mends and isinstance(qubo, ByCells) else None
        self._then, self._least_valid_share = self._pool.add if self._pool else None, qubo.valid_share
        super().__init__(qubo, session, formulation=qubo.name)

    def phases(self, incumbent: Incumbent) -> Iterator[Phase]:
        start = previous_start(self._problem, self._session, incumbent)
        yield from super().phases(incumbent)
        if self._pool:
            self._pool.finish(incumbent, start)
            if incumbent.answer is None and self._session.options.repair:  # the run ended before its first read
                incumbent.consider("start", random_grid(self._problem, self._session.context.rng))


class FormulationQubo(ExportedQubo):
    """The QUBO of a scenario under a formulation other than by blocks, made by `compile_qubo`."""

    def __init__(self, qubo: FormulatedQubo, options: CompileOptions) -> None:
        self._formulated, self.scenario = qubo, qubo.problem.scenario
        how = {"formulation": qubo.name, "integers": qubo.integers, "inequalities": qubo.inequalities}
        options = options.model_copy(update={"formulation": options.formulation or qubo.name})
        super().__init__(self.scenario, qubo, options, describe_model(qubo.problem, **how))

    def encode(self, allocation: AllocationLike) -> dict[Hashable, int]:
        """The sample of a valid allocation.

        Args:
            allocation: An Allocation, or a list of runs.
        """
        qubo = self._formulated
        if qubo.formulation.encode is None:
            raise InputError(f"formulation {qubo.name} has no encode function")
        valid_grid(self.scenario, allocation)
        solution = qubo.general.checked(qubo.formulation.encode(Allocation(allocation)))
        return self._sample(qubo.state_of(np.array(list(solution.values()), dtype=float)))

    def decode(self, sample: Any, *, repair: bool = False) -> Allocation:
        """The allocation of a sample. One that breaks the formulation's constraints has none, and gives no runs.

        Args:
            sample: A `dimod.SampleSet` for its lowest read, one of its rows, or a mapping from labels to bits or spins.
            repair: Under `runs`, give a valid allocation close to the runs that the sample sets.
        """
        qubo, state = self._formulated, self._state(sample)[None]
        if repair:
            if not isinstance(qubo, ByCells):
                raise InputError(f"repair is for the built-in formulations, not for {qubo.name}")
            return name_runs(self.scenario, grid_runs(repaired(qubo, qubo.check(state), 0)))
        reads = CompiledQubo.check(qubo, state)
        return Allocation(qubo.formulation.decode(qubo.general.spelled(reads.answer(0))) if reads.valid[0] else ())
