from collections import Counter

import numpy as np
import pytest

import qslice
from qslice.core.arrays import IDLE
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model.allocation import block_starts, grid_runs, index_runs, name_runs, paint_runs
from qslice.slicing.model.packing import Packer, random_grid
from tests import plain
from tests.support import WORKED, random_scenario, tiny_scenario


@pytest.mark.parametrize("seed", range(60))
def test_any_order_packs_into_a_valid_grid_that_runs_describe_exactly(seed):
    scenario = random_scenario(seed)
    grid = random_grid(make_problem(scenario), np.random.default_rng(seed))
    allocation = name_runs(scenario, grid_runs(grid))
    assert plain.is_valid(scenario, allocation)
    assert (paint_runs(scenario, index_runs(scenario, allocation)) == grid).all()
    starts = np.argwhere(block_starts(grid, scenario.widths) != IDLE).tolist()
    assert starts == [[scenario.cell_index[b.cell], b.slot, b.start] for b in plain.blocks(scenario, allocation)]


@pytest.mark.parametrize("aligned", [False, True])
@pytest.mark.parametrize("rbs", [16, 23, 50])
def test_full_grids_of_wide_blocks_pack(rbs, aligned):
    scenario = qslice.generate("hex", slices=5, rbs=rbs, slots=3, seed=rbs).with_options(aligned=aligned)
    for solver in ("random", "heuristic"):
        assert plain.is_valid(scenario, qslice.solve(scenario, solver).allocation)


@pytest.mark.parametrize("seed", range(15))
def test_the_order_of_a_valid_layout_packs_into_that_layout(seed):
    scenario = tiny_scenario(seed)
    for layout in map(np.array, plain.layouts(scenario, 0)):
        order = layout[(block_starts(layout, scenario.widths) != IDLE) | (layout == IDLE)]
        assert (Packer(make_problem(scenario)).pack(order) == layout).all()


def test_a_block_that_would_cross_the_end_of_a_slot_waits():
    scenario = qslice.Scenario.from_dict(WORKED | {"grid": {"num_rbs": 5, "num_slots": 2}})
    assert Packer(make_problem(scenario)).pack(np.array([1, 2, 0, 0, 0, 0])).tolist() == [
        [1, 1, 0, 0, 0],
        [2, 2, 2, 2, 0],
    ]


def test_random_orders_are_uniform_in_one_slot(worked):
    rng = np.random.default_rng(0)
    seen = Counter(tuple(random_grid(make_problem(worked), rng)[1, 0]) for _ in range(1400))
    assert len(seen) == 7  # one control block among six iot blocks
    assert all(150 < count < 250 for count in seen.values())
