import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qslice.slicing.encodings.blocks.recombine import Costing
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model.packing import random_grid
from tests.support import random_scenario


@given(st.integers(0, 10**6))
def test_costs_are_the_evaluators_and_no_single_cell_can_improve_a_recombination(seed):
    problem, rng = make_problem(random_scenario(seed, weighted=True)), np.random.default_rng(seed)
    grids = np.array([random_grid(problem, rng) for _ in range(4)])
    costing, cells = Costing(problem), np.array([1, 0])
    assert costing.totals(grids) == pytest.approx([problem.value(grid) for grid in grids])

    def value(choice):
        grid = grids[0].copy()
        grid[cells] = grids[choice, cells]
        return problem.value(grid)

    choices = costing.choices(cells, grids[:, cells], grids[0])
    every = np.array(list(np.ndindex(4, 4)))
    offsets = choices.costs(every) - [value(choice) for choice in every]
    assert offsets == pytest.approx(offsets[0], abs=1e-9)
    for best in choices.improved(every[::5], np.ones((4, 2), dtype=bool)):
        assert all(value(best) <= value(other) + 1e-9 for other in every if (other == best).any())
