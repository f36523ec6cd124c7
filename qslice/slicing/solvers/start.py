"""The allocation that a solver starts from: a random one, another solver's answer, or a saved one."""

import math
from typing import Any, cast

from qslice.core.arrays import Grid
from qslice.core.context import PartContext, RunContext
from qslice.core.errors import InputError, located
from qslice.core.validation import shortened
from qslice.options.moves import NO_START, describe_start
from qslice.slicing.evaluation.evaluator import valid_grid
from qslice.slicing.files.results import read_named_allocation
from qslice.slicing.model.fitting import adapted_previous
from qslice.slicing.model.packing import random_grid
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.scenario import Scenario
from qslice.solvers.registry import start_solver
from qslice.solvers.solver import Solver

_SECONDS_PER_RB = 1e-3
_LONGEST_SHARE = 0.4  # of a time limit


def starting_grid(problem: Problem, start: Any, context: RunContext) -> Grid:
    """Without a `start`: under a move cost the previous plan, adapted, and otherwise a random allocation."""
    grid = None
    if start not in (None, NO_START):
        with located(f"start {describe_start(start)}"):
            solver = start_solver(start)
            grid = _solved(problem, solver, context) if solver else _given(problem.scenario, start)
    elif start is None and problem.move_cost:
        grid = adapted_previous(problem)
    grid = random_grid(problem, context.rng) if grid is None else grid
    context.record(problem.total_cost(grid))
    return grid


def _solved(problem: Problem, solver: Solver, context: RunContext) -> Grid | None:
    seconds = min(_LONGEST_SHARE * context.remaining_s, _SECONDS_PER_RB * math.prod(problem.scenario.shape))
    part = PartContext(context, math.inf if context.time_limit_s is None else seconds, (0, 0.1))
    options = {"time_limit": part.time_limit_s} | ({"seed": context.next_seed()} if solver.code else {})
    proposal = solver.load()(cast(Any, problem), solver.check(options), part)
    return proposal.answer if proposal.spelled is None else valid_grid(problem.scenario, proposal.spelled)


def _given(scenario: Scenario, start: Any) -> Grid:
    if isinstance(start, str):
        allocation, saved = read_named_allocation(start, scenario)
        made_for = saved.get("scenario")
    else:
        allocation, made_for = getattr(start, "allocation", start), getattr(start, "scenario", None)
    if made_for not in (None, scenario.name):
        raise InputError(
            f"is a result for the scenario {shortened(made_for)}, not {scenario.name!r}; "
            "if it is meant for this one, score it on this one and start from that result"
        )
    return valid_grid(scenario, allocation)
