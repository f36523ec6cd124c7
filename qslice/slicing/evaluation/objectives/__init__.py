"""The built-in objectives, and posing a problem.

Each module here is an objective of that name. It has `costs(problem)`, which solvers read, and `value(problem, grid)`,
the definition, which scores.
"""

from functools import partial
from importlib import import_module

from qslice.core.errors import InputError
from qslice.core.user_code import UserCode
from qslice.options.problem import ProblemOptions
from qslice.slicing.evaluation.own_objective import own_costs, value_from_costs
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.scenario import Scenario


def pose(scenario: Scenario, options: ProblemOptions | None = None) -> Problem:
    """The problem that `scenario` poses under `options`. A user's own objective is run, and checked, at once."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"expected a Scenario, not {type(scenario).__name__}; qslice.load reads one from a file")
    given = {name: getattr(options, name, None) for name in ProblemOptions.model_fields}
    if isinstance(code := given["objective"], UserCode):
        scenario = scenario.with_options(**given | {"objective": None})
        problem = Problem(scenario, code.name, partial(own_costs, code), value_from_costs)
        _ = problem.costs
        return problem
    scenario = scenario.with_options(**given)
    objective = import_module(f"{__name__}.{scenario.objective.kind}")
    return Problem(scenario, scenario.objective.kind, objective.costs, objective.value)
