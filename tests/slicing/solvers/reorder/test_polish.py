import numpy as np

import qslice
from qslice.core.context import RunContext
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model.allocation import grid_runs, name_runs
from qslice.slicing.model.packing import random_grid
from qslice.slicing.solvers.reorder.polish import polish
from tests.support import random_scenario


def test_it_stays_valid_and_never_worsens():
    for seed in range(25):
        scenario = random_scenario(seed)
        grid = random_grid(make_problem(scenario), np.random.default_rng(seed))
        for _ in range(2):  # the second time there is little or nothing to gain
            given, before = grid.copy(), make_problem(scenario).value(grid)
            polished = polish(make_problem(scenario), grid, RunContext(seed))
            assert (grid == given).all()
            result = qslice.score(scenario, name_runs(scenario, grid_runs(polished)))
            assert result.feasible
            assert result.objective <= before
            grid = polished


def test_a_seed_repeats_and_a_random_grid_ends_below_algorithm_1():
    scenario = qslice.generate(slices=5, seed=1)
    grid = random_grid(make_problem(scenario), np.random.default_rng(0))
    one, other = (polish(make_problem(scenario), grid, RunContext(3, threads=threads)) for threads in (1, 3))
    assert (one == other).all()
    assert make_problem(scenario).value(one) < qslice.solve(scenario, "heuristic").objective


def test_it_still_gains_when_time_is_up():
    scenario = qslice.generate()
    grid = random_grid(make_problem(scenario), np.random.default_rng(0))
    polished = polish(make_problem(scenario), grid, RunContext(time_limit_s=1e-9))
    assert make_problem(scenario).value(polished) < make_problem(scenario).value(grid)
