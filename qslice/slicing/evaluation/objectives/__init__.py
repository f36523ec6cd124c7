"""The built-in objectives, and posing a problem.

Each module here is an objective of that name. It has `costs(problem)`, which solvers read, and `value(problem, grid)`,
the definition, which scores.
"""

from functools import partial
from importlib import import_module
from typing import Any

from qslice.core.errors import located
from qslice.core.result import Allocation
from qslice.core.user_code import UserCode
from qslice.options.problem import ProblemOptions, ScenarioOptions
from qslice.slicing.evaluation.own_objective import own_costs, value_from_costs
from qslice.slicing.files.results import read_named_allocation, respelled_where_known
from qslice.slicing.model.previous import PreviousPlan, previous_plan
from qslice.slicing.model.problem import Problem
from qslice.slicing.model.scenario import Scenario, check_is_scenario


def make_problem(scenario: Scenario, options: ProblemOptions | None = None, kind: type[Problem] = Problem) -> Problem:
    """The arrays of `scenario` under `options`. A user's own objective is run, and checked, at once."""
    check_is_scenario(scenario)
    given = {name: getattr(options, name, None) for name in ScenarioOptions.model_fields}
    previous, move_cost = (
        _read_previous(scenario, getattr(options, "previous", None)),
        getattr(options, "move_cost", None) or 0.0,
    )
    if isinstance(code := given["objective"], UserCode):
        scenario = scenario.with_options(**given | {"objective": None})
        problem = kind(scenario, code.name, partial(own_costs, code), value_from_costs, previous, move_cost)
        _ = problem.costs
        return problem
    scenario = scenario.with_options(**given)
    objective = import_module(f"{__name__}.{scenario.objective.kind}")
    return kind(scenario, scenario.objective.kind, objective.costs, objective.value, previous, move_cost)


def _read_previous(scenario: Scenario, given: Any) -> PreviousPlan | None:
    if given is None:
        return None
    with located("previous"):
        if not isinstance(given, str):
            return previous_plan(scenario, Allocation(getattr(given, "allocation", given)))
        allocation, _ = read_named_allocation(given)
        with located(given):
            return previous_plan(scenario, respelled_where_known(allocation, scenario))
