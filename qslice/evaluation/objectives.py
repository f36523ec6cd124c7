"""The registry of objectives."""

from collections.abc import Callable
from typing import NamedTuple

from qslice.arrays import Grid
from qslice.model.costs import PairCosts
from qslice.model.paper_objective import paper_costs, paper_value
from qslice.model.scenario import Scenario
from qslice.radio.physical_objective import physical_costs, physical_value


class _Objective(NamedTuple):
    value: Callable[[Scenario, Grid], float]  # the definition, which scores
    costs: Callable[[Scenario], PairCosts]  # the same as data, which solvers read


_OBJECTIVES = {
    "paper": _Objective(paper_value, paper_costs),
    "physical": _Objective(physical_value, physical_costs),
}


def objective_value(scenario: Scenario, grid: Grid) -> float:
    return _OBJECTIVES[scenario.objective.kind].value(scenario, grid)


def pair_costs(scenario: Scenario) -> PairCosts:
    return _OBJECTIVES[scenario.objective.kind].costs(scenario)
