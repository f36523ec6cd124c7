"""`exact` for a constrained problem: CP-SAT on the model itself, with a proven bound."""

import logging
import math
from collections import defaultdict
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from qslice.core.arrays import Floats
from qslice.core.context import RunContext
from qslice.core.cpsat import run_solver
from qslice.core.errors import InputError
from qslice.core.proposal import Proposal
from qslice.options.solver import SolverOptions
from qslice.problems.general import GeneralProblem
from qslice.qubo.forms import Forms, common_step, sum_rows
from qslice.qubo.model import AT_LEAST, AT_MOST, Model
from qslice.qubo.squares import with_squares_as_equations

_LARGEST_SUM = 2.0**50  # of a sum that is scaled to whole numbers; a double holds it exactly


def propose(problem: GeneralProblem, options: SolverOptions, context: RunContext) -> Proposal:
    """CP-SAT works in whole numbers. Rounding only ever loosens a constraint, and the bound allows for it."""
    with context.phase("compile"):
        program = _Program(with_squares_as_equations(problem.model)[0])
    best = _Best(program, problem, context)
    solver = cp_model.CpSolver()
    status = run_solver(solver, program.cp, best, context, lambda: "CP-SAT" + best.words())
    if status == cp_model.INFEASIBLE:
        message = "%s: its constraints cannot all hold together, as CP-SAT has proven"
        logging.getLogger("qslice").warning(message, problem.subject.name)
    if status == cp_model.MODEL_INVALID:
        raise InputError(f"{problem.subject.name}: CP-SAT cannot take this model: {program.cp.validate()[:200]}")
    if status in (cp_model.UNKNOWN, cp_model.INFEASIBLE):
        return Proposal(None)
    bound = program.cost_offset + program.cost_step * solver.best_objective_bound - program.cost_error
    return Proposal(best.answer, bound, optimal=status == cp_model.OPTIMAL and best.is_latest)


class _Program:
    def __init__(self, model: Model) -> None:
        self.cp = cp = cp_model.CpModel()
        self._model, self._reach = model, np.maximum(np.abs(model.lower), np.abs(model.upper))
        self._products: dict[tuple[int, int], Any] = {}
        self.variables = [
            cp.new_int_var_from_domain(cp_model.Domain.from_values([-1, 1]), "")
            if is_spin
            else cp.new_int_var(int(low), int(high), "")
            for low, high, is_spin in zip(model.lower, model.upper, model.is_spin, strict=True)
        ]
        for terms, offset, sense, tolerance in zip(
            self._terms(model.constraints), model.constraints.offset, model.senses, model.tolerances, strict=True
        ):
            total, step, error = self._whole_sum(*terms)
            low, high = (-offset - error - tolerance) / step, (-offset + error + tolerance) / step
            if sense != AT_MOST:
                cp.add(total >= math.ceil(np.clip(low, -(2.0**60), 2.0**60)))
            if sense != AT_LEAST:
                cp.add(total <= math.floor(np.clip(high, -(2.0**60), 2.0**60)))
        ((factors, coefficients, reach),) = self._terms(model.objective)
        cost, self.cost_step, self.cost_error = self._whole_sum(factors, model.sign * coefficients, reach)
        self.cost_offset = model.sign * float(model.objective.offset[0])
        cp.minimize(cost)

    def _terms(self, forms: Forms) -> list[tuple[list[Any], Floats, Floats]]:
        """For each form: CP-SAT's variables, their coefficients, and the greatest size of each variable."""
        pairs = defaultdict(list)
        columns = (part.tolist() for part in (forms.owner, forms.first, forms.second, forms.coupling))
        for owner, *pair in zip(*columns, strict=True):
            pairs[owner].append(pair)
        return [
            (
                [*(self.variables[index] for index in members), *(self._product(i, j) for i, j, _ in pairs[form])],
                np.append(coefficients, [coupling for *_, coupling in pairs[form]]),
                np.append(self._reach[members], [self._reach[i] * self._reach[j] for i, j, _ in pairs[form]]),
            )
            for form, (members, coefficients) in enumerate(sum_rows(forms))
        ]

    def _product(self, one: int, other: int) -> Any:
        if (key := (min(one, other), max(one, other))) not in self._products:
            model = self._model
            corners = np.outer([model.lower[one], model.upper[one]], [model.lower[other], model.upper[other]])
            if np.abs(corners).max() > _LARGEST_SUM:
                raise InputError(
                    f"the product of {model.variables[one]!r} and {model.variables[other]!r} is too large for CP-SAT"
                )
            self._products[key] = product = self.cp.new_int_var(int(corners.min()), int(corners.max()), "")
            self.cp.add_multiplication_equality(product, [self.variables[one], self.variables[other]])
        return self._products[key]

    @staticmethod
    def _whole_sum(factors: list[Any], coefficients: Floats, reach: Floats) -> tuple[Any, float, float]:
        """The sum in whole steps, the step, and the most by which the true sum can differ from their product."""
        size, step = float(np.abs(coefficients) @ reach.clip(1)), common_step(coefficients)
        if step is None or size / step > _LARGEST_SUM:
            step = size / _LARGEST_SUM
        whole = np.round(coefficients / step)
        total = cp_model.LinearExpr.weighted_sum(factors, whole.astype(np.int64).tolist())
        return total, step, float(np.abs(coefficients - whole * step) @ reach)


class _Best(cp_model.CpSolverSolutionCallback):
    """The best of CP-SAT's solutions that the problem's own checker accepts."""

    def __init__(self, program: _Program, problem: GeneralProblem, context: RunContext) -> None:
        super().__init__()
        self._program, self._problem, self._context = program, problem, context
        self.answer: Floats | None = None
        self.is_latest = False

    def on_solution_callback(self) -> None:
        answer = np.array([self.value(variable) for variable in self._program.variables], dtype=float)
        self.is_latest = not self._problem.model.violations(answer)
        if self.is_latest:
            self.answer = answer
            self._context.record(self._problem.total_cost(answer))

    def words(self) -> str:
        return "" if self.answer is None else f": best {self._problem.value(self.answer):.6g}"
