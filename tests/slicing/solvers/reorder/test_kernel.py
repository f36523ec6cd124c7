import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import qslice
from qslice.core.arrays import IDLE
from qslice.slicing.evaluation.evaluator import valid_grid
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model.allocation import block_starts, grid_runs, name_runs
from qslice.slicing.model.costs import PairCosts, shared_rbs
from qslice.slicing.model.enumeration import list_layouts
from qslice.slicing.model.packing import random_grid
from qslice.slicing.model.previous import previous_plan
from qslice.slicing.solvers.reorder.tiles import TileAnnealer, TileTask
from tests import plain_rules
from tests.slicing.solvers.exact.brute_force import with_costs
from tests.support import random_scenario

GO_ON = np.zeros(1, dtype=bool)


def placed(scenario, grid, tile, visit):
    """The whole grid after a visit. Raises if it is not valid."""
    grid = grid.copy()
    grid[tile.cells] = visit.layouts
    return valid_grid(scenario, name_runs(scenario, grid_runs(grid)))


def plain_value(scenario, costs, grid):
    """The definition of PairCosts, block by block."""
    starts = block_starts(grid, scenario.widths)
    total = 0.0
    for cell, slot, start in np.argwhere(starts != IDLE):
        victim = starts[cell, slot, start]
        for other in (cell, *make_problem(scenario).neighbours[cell]):
            table = costs.within if other == cell else costs.across
            at = np.flatnonzero(starts[other, slot] != IDLE)
            paid = table[victim, starts[other, slot, at], at - start + costs.num_rbs - 1]
            total += costs.weight[cell, victim] * paid.sum()
    return total


@pytest.mark.parametrize("objective", ["paper", "physical"])
def test_changes_in_cost_agree_with_the_evaluator(objective):
    moved = 0
    for seed in range(40):
        scenario, rng = (
            random_scenario(seed, max_cells=6, objective=objective, weighted=seed % 2),
            np.random.default_rng(seed),
        )
        annealer, grid = TileAnnealer(make_problem(scenario)), random_grid(make_problem(scenario), rng)
        heat = 3.0 if objective == "paper" else 3e-3
        for tile in (annealer.whole, annealer.tiles(2, rng)[0]):
            report = annealer.anneal(TileTask(grid, tile, 2_000, seed, heat, heat / 3), GO_ON)
            for visit in (report.last, report.best):
                after = make_problem(scenario).value(placed(scenario, grid, tile, visit))
                assert visit.change == pytest.approx(after - make_problem(scenario).value(grid), abs=1e-9)
            assert report.best.change <= min(0, report.last.change) + 1e-9
            moved += report.last.change != 0
    assert moved > 50


@pytest.mark.parametrize("reach_rbs", [1, 3, 100])
def test_any_table_of_pair_costs_will_do(reach_rbs):
    for seed in range(15):
        scenario, rng = random_scenario(seed), np.random.default_rng(seed)
        num_rbs = scenario.grid.num_rbs
        apart = shared_rbs(scenario.widths, num_rbs) == 0
        within, across = rng.normal(size=(2, *apart.shape)) * (np.abs(np.arange(1 - num_rbs, num_rbs)) <= reach_rbs)
        costs = PairCosts(rng.random(scenario.shares.shape), within * apart, across)
        annealer, grid = TileAnnealer(with_costs(scenario, costs)), random_grid(make_problem(scenario), rng)
        visit = annealer.anneal(TileTask(grid, annealer.whole, 1_000, seed, 5, 1), GO_ON).last
        after = plain_value(scenario, costs, placed(scenario, grid, annealer.whole, visit))
        assert visit.change == pytest.approx(after - plain_value(scenario, costs, grid), abs=1e-9)


@pytest.mark.parametrize("aligned", [False, True])
@pytest.mark.parametrize(
    ("num_rbs", "num_slots", "shares"), [(9, 1, (2, 2, 4)), (5, 2, (1, 4, 4)), (4, 2, (2, 2, 4)), (4, 3, (0, 2, 8))]
)
def test_every_valid_layout_is_reached(num_rbs, num_slots, shares, aligned):
    scenario = qslice.Scenario.from_dict(
        {
            "grid": {"num_rbs": num_rbs, "num_slots": num_slots, "aligned": aligned},
            "slices": [{"name": name, "numerology": numerology} for numerology, name in enumerate("abc")],
            "cells": [{"name": "only", "shares": dict(zip("abc", shares, strict=True))}],
        }
    )
    annealer, layouts = TileAnnealer(make_problem(scenario)), list_layouts(make_problem(scenario), 0)
    tasks = (TileTask(layouts[:1], annealer.whole, 300, seed, 1e9, 1e9) for seed in range(15 * len(layouts)))
    reached = {annealer.anneal(task, GO_ON).last.layouts.tobytes() for task in tasks}
    assert reached == {layout.tobytes() for layout in layouts}


def test_under_rules_every_move_is_valid_and_its_total_cost_is_right():
    moved = 0
    for seed in range(32):
        scenario, rng = plain_rules.ruled_scenario(seed), np.random.default_rng(seed)
        previous, move_cost = plain_rules.previous_allocation(scenario, seed // 3), (0, 0.01, 0.7)[seed % 3]
        problem = replace(make_problem(scenario), previous=previous_plan(scenario, previous), move_cost=move_cost)
        annealer, grid = TileAnnealer(problem), random_grid(problem, rng)
        for tile in (annealer.whole, annealer.tile(np.array([1]))):
            visit = annealer.anneal(TileTask(grid, tile, 500, seed, 1e3, 1e3), GO_ON).last
            after = grid.copy()
            after[tile.cells] = visit.layouts
            old, new = (name_runs(scenario, grid_runs(layouts)) for layouts in (grid, after))
            assert plain_rules.is_valid(scenario, new), seed
            old_cost, new_cost = (plain_rules.total_cost(scenario, runs, previous, move_cost) for runs in (old, new))
            assert visit.change == pytest.approx(new_cost - old_cost, abs=1e-9), seed
            moved += visit.change != 0
    assert moved > 32


def test_under_rules_every_valid_layout_is_reached():
    for seed in range(32):
        problem = make_problem(plain_rules.ruled_scenario(seed))
        annealer, layouts = TileAnnealer(problem), list_layouts(problem, 0)
        grid, first_cell = random_grid(problem, np.random.default_rng(seed)), annealer.tile(np.array([0]))
        missing = {layout.tobytes() for layout in layouts}
        for draw in range(100 * len(layouts)):
            if missing:
                report = annealer.anneal(TileTask(grid, first_cell, 1_000, draw, 1e9, 1e9), GO_ON)
                missing.discard(report.last.layouts.tobytes())
        assert not missing, seed


def test_linked_cells_move_together():
    """Two cells agree with each other, and a third, which is fixed, wants both mirrored. Neither gains alone."""
    scenario = qslice.Scenario.from_dict(
        {
            "grid": {"num_rbs": 3},
            "objective": {"alpha": 0},
            "slices": [{"name": "wide", "numerology": 1}, {"name": "narrow", "numerology": 0}],
            "cells": [{"name": name, "shares": {"wide": 2, "narrow": 1}} for name in "ab"]
            + [{"name": "fixed", "shares": {"narrow": 1}}],
            "links": [["a", "b"], ["b", "fixed"]],
        }
    )
    grid = np.array([[[0, 0, 1]], [[0, 0, 1]], [[1, IDLE, IDLE]]], dtype=np.int8)
    annealer = TileAnnealer(make_problem(scenario))
    descent = annealer.anneal(TileTask(grid, annealer.tile(np.array([0, 1])), 1_000, 0), GO_ON)
    assert descent.last.layouts.tolist() == [[[1, 0, 0]], [[1, 0, 0]]]


def test_tiles_are_not_linked_and_between_them_cover_the_network():
    scenario, rng = qslice.generate("hex", rings=4), np.random.default_rng(0)
    annealer, covered = TileAnnealer(make_problem(scenario)), set()
    for _ in range(20):
        tile_of = {}
        for number, tile in enumerate(annealer.tiles(32, rng)):
            assert len(tile.cells) <= 32
            assert tile_of.keys().isdisjoint(tile.cells.tolist())
            tile_of |= dict.fromkeys(tile.cells.tolist(), number)
        assert all(
            tile_of[a] == tile_of[b] for a, b in make_problem(scenario).link_ends.tolist() if {a, b} <= tile_of.keys()
        )
        covered |= tile_of.keys()
    assert len(covered) == len(scenario.cells)


def test_it_loads_where_no_cache_can_be_written(tmp_path):
    # Numba may use only its own cache folder, and a file is in the way of that. This holds for root too.
    (tmp_path / "file").touch()
    nowhere = {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
    }
    code = "from qslice.slicing.solvers.reorder.kernel import anneal;"
    code += "print(anneal.stats.cache_path, anneal.targetoptions['nogil'])"
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | nowhere, capture_output=True, text=True)
    assert done.stdout.split() == ["None", "True"], done.stderr
