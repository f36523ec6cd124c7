"""Every allocation of a tiny scenario with its cost, summed pair by pair from PairCosts."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from qslice.core.context import RunContext
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.evaluation.own_objective import value_from_costs
from qslice.slicing.model.candidates import Candidates
from qslice.slicing.model.costs import PairCosts, shared_rbs
from qslice.slicing.model.enumeration import list_layouts
from qslice.slicing.model.previous import previous_plan
from qslice.slicing.model.problem import Problem
from qslice.slicing.solvers.exact.incumbent import BoundedIncumbent
from qslice.slicing.solvers.exact.integer_costs import integer_costs
from tests.plain_rules import previous_allocation, ruled_scenario
from tests.support import tiny_scenario

KINDS = ("paper", "physical", "arbitrary", "paper with rules", "physical with rules", "arbitrary with rules")


def arbitrary_costs(scenario, seed):
    """An objective that qslice does not have: rewards and penalties at any distance, with no symmetry."""
    rng = np.random.default_rng(seed)
    overlaps = shared_rbs(scenario.widths, scenario.grid.num_rbs) > 0
    within, across = rng.integers(-3, 6, (2, *overlaps.shape)) / 4
    return PairCosts(rng.integers(1, 3, scenario.shares.shape).astype(float), within * ~overlaps, across)


def with_costs(scenario, costs, value=value_from_costs):
    return Problem(scenario, "test", lambda _: costs, value)


def near_part(scenario, costs):
    """Only blocks that touch within a cell, or overlap across a link."""
    num_rbs, widths = scenario.grid.num_rbs, scenario.widths
    offset = np.arange(1 - num_rbs, num_rbs)
    touches = (offset == widths[:, None, None]) | (offset == -widths[:, None])
    return PairCosts(costs.weight, costs.within * touches, costs.across * (shared_rbs(widths, num_rbs) > 0))


@dataclass
class BruteForce:
    scenario: object
    costs: PairCosts
    previous: object = None
    move_cost: float = 0.0

    def __post_init__(self):
        def objective(problem, grid):
            return self.value(grid) - self.move_cost * problem.moved_rbs(grid)

        problem = with_costs(self.scenario, self.costs, objective)
        self.problem = replace(problem, previous=self.previous, move_cost=self.move_cost)
        self.scaled = integer_costs(self.problem)
        self.layouts = [list_layouts(self.problem, cell) for cell in range(len(self.scenario.cells))]
        self.own, self.linked, self.totals = self._tables(self.layouts)
        self.optimum = self.totals.min()
        self.highest_bound = self.optimum + 2 * abs(np.spacing(self.optimum)) + 1e-15  # the totals are sums of floats
        # Costs without a common unit are rounded down, by less than a unit for each pair of base RBs.
        self.rounding = 1e-12 + self.scaled.is_rounded * float(self.scaled.unit) * np.prod(self.scenario.shape) ** 2

    def _tables(self, layouts):
        candidates, cells = Candidates(self.problem, layouts), range(len(layouts))
        own = [candidates.own_costs(cell) for cell in cells]
        linked = [candidates.link_costs(*ends) for ends in self.problem.link_ends.tolist()]
        choice = np.ix_(*(range(len(costs)) for costs in own))
        totals = sum(own[cell][choice[cell]] for cell in cells)
        for (low, high), costs in zip(self.problem.link_ends, linked, strict=True):
            totals = totals + costs[choice[low], choice[high]]
        return own, linked, totals

    def grid(self, flat_index):
        choice = np.unravel_index(flat_index, self.totals.shape)
        return np.stack([layouts[index] for layouts, index in zip(self.layouts, choice, strict=True)])

    def value(self, grid):
        for layout, layouts in zip(grid, self.layouts, strict=True):
            assert (layouts == layout).all(axis=(1, 2)).any(), "not a valid layout"
        return self._tables(grid[:, None])[2].item()

    def worst_incumbent(self):
        return BoundedIncumbent(self.scaled, self.grid(self.totals.argmax()), RunContext())


@cache
def tiny_case(seed, kind, near=False):
    """With rules, the seeds go through every mix of them, and two in three also have a cost of moving."""
    kind, _, rules = kind.partition(" with ")
    objective, previous, move_cost = None if kind == "arbitrary" else kind, None, 0.0
    if rules:
        scenario = ruled_scenario(seed % 32).with_options(objective=objective)
        previous = previous_plan(scenario, previous_allocation(scenario, seed // 3))
        move_cost = (0, 0.25, 1.5)[seed % 3] / (64 if kind == "physical" else 1)
    else:
        scenario = tiny_scenario(seed, objective, weighted=seed % 4 > 1)
    costs = arbitrary_costs(scenario, seed) if kind == "arbitrary" else make_problem(scenario).costs
    return BruteForce(scenario, near_part(scenario, costs) if near else costs, previous, move_cost)
