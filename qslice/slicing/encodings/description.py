"""What a saved QUBO says of the scenario that it is for."""

from typing import Any

from qslice.qubo.export import models
from qslice.slicing.model.problem import Problem


def describe_model(problem: Problem, **of_the_encoding: Any) -> dict[str, Any]:
    scenario = problem.scenario
    posed: dict[str, Any] = {
        "objective": problem.objective,
        "alpha": scenario.objective.alpha,
        "aligned": scenario.grid.aligned,
    }
    if scenario.has_rules:
        posed["rules"] = scenario.to_dict()["rules"]
    if problem.move_cost:
        posed["move_cost"] = problem.move_cost
    return models.describe_model(scenario.name, **posed, **of_the_encoding)
