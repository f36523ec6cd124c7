from itertools import permutations

import numpy as np
import pytest

import qslice
from qslice.slicing.evaluation.evaluator import valid_grid
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.evaluation.objectives.paper import linked_and_boundary
from qslice.slicing.model.allocation import mirrored
from qslice.slicing.model.candidates import Candidates
from qslice.slicing.model.packing import random_grid
from tests import plain
from tests.support import WORKED_ALLOCATION, random_scenario

KINDS = ("paper", "physical")


def test_the_worked_example(worked):
    assert linked_and_boundary(make_problem(worked), valid_grid(worked, WORKED_ALLOCATION)) == (16, 12)
    assert qslice.score(worked, WORKED_ALLOCATION).objective == -2
    assert qslice.score(worked, WORKED_ALLOCATION, alpha=0).objective == -16
    assert qslice.score(worked, WORKED_ALLOCATION, alpha=1).objective == 12


def test_mirroring_the_band_changes_only_the_ini(worked):
    result, image = (qslice.score(worked, runs) for runs in (WORKED_ALLOCATION, mirrored(worked, WORKED_ALLOCATION)))
    assert (valid_grid(worked, image.allocation) == valid_grid(worked, result.allocation)[..., ::-1]).all()
    assert image.objective == result.objective
    assert [row["ici_exposure"] for row in image.metrics] == [row["ici_exposure"] for row in result.metrics]
    assert image.mean_sinr_db > result.mean_sinr_db + 1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(20))
def test_the_value_and_the_pair_costs_match_the_plain_definition(seed, kind):
    scenario = random_scenario(seed, max_rbs=14, objective=kind, weighted=seed % 2)
    result = qslice.solve(scenario, "random", seed=seed)
    expected = pytest.approx(plain.objective(scenario, result.allocation), abs=1e-12)
    assert result.objective == expected

    costs, total = make_problem(scenario).costs, 0.0
    for victim, other in permutations(plain.blocks(scenario, result.allocation), 2):
        if victim.slot == other.slot and other.cell in (victim.cell, *plain.linked_cells(scenario, victim.cell)):
            table = costs.within if victim.cell == other.cell else costs.across
            own, theirs = scenario.slice_index[victim.slice], scenario.slice_index[other.slice]
            entry = table[own, theirs, other.start - victim.start + scenario.grid.num_rbs - 1]
            entry *= plain.linked_cells(scenario, victim.cell).get(other.cell, 1)
            total += costs.weight[scenario.cell_index[victim.cell], own] * entry
    assert total == expected


@pytest.mark.parametrize("seed", range(20))
def test_the_costs_of_candidates_add_up_to_the_objective(seed):
    problem, rng = make_problem(random_scenario(seed, weighted=seed % 2)), np.random.default_rng(seed)
    layouts = np.stack([random_grid(problem, rng) for _ in range(3)], axis=1)
    candidates = Candidates(problem, list(layouts))
    choice = rng.integers(3, size=len(layouts)).tolist()
    total = sum(candidates.own_costs(cell)[index] for cell, index in enumerate(choice))
    total += sum(candidates.link_costs(a, b)[choice[a], choice[b]] for a, b in problem.link_ends)
    assert total == pytest.approx(problem.value(candidates.grid(choice)), abs=1e-12)
