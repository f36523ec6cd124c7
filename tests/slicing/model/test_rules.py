"""The rules against the brute force: the decision, the check, and the layouts that solvers start from."""

import random
import re
from itertools import product

import numpy as np
import pytest

import qslice
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model import placing, placing_blocks
from qslice.slicing.model.allocation import grid_runs, name_runs
from qslice.slicing.model.enumeration import count_layouts, list_layouts
from qslice.slicing.model.first_fit import cell_tasks, first_fit
from qslice.slicing.model.fitting import nearest_layouts
from qslice.slicing.model.packing import random_grid
from qslice.slicing.model.placing_runs import order_runs
from qslice.slicing.model.validity import obeys_rules
from tests import plain_rules
from tests.plain_rules import ruled_data, ruled_scenario


def named(scenario, layout):
    names = [*scenario.slice_index, None]
    return tuple(tuple(names[index] for index in row) for row in layout.tolist())


def is_valid(problem, grid):
    return plain_rules.is_valid(problem.scenario, name_runs(problem.scenario, grid_runs(grid)))


@pytest.mark.parametrize("with_first_fit", [True, False])
def test_a_cell_is_refused_only_if_it_has_no_layout_and_the_missing_rbs_are_exact(with_first_fit, monkeypatch):
    if not with_first_fit:  # it would settle nearly every placeable cell before the exact searches saw it
        monkeypatch.setattr(placing, "try_first_fit", lambda *_, **__: None)
    refused = 0
    for seed in range(160) if with_first_fit else range(160, 320):
        data = ruled_data(seed, num_cells=1)
        partial = plain_rules.layouts(data, "c0", exact_shares=False)
        most_rbs = max(sum(name is not None for row in layout for name in row) for layout in partial)
        if missing_rbs := sum(data["cells"][0]["shares"].values()) - most_rbs:
            refused += 1
            with pytest.raises(
                qslice.InputError, match=rf"cell 'c0'.* the rules? .*: {missing_rbs} base RB\(s\) are missing"
            ):
                qslice.Scenario.from_dict(data)
        else:
            qslice.Scenario.from_dict(data)
    assert 20 < refused < 100


@pytest.mark.parametrize("seed", range(48))
def test_each_way_of_placing_gives_a_valid_layout(seed):
    problem = make_problem(scenario := ruled_scenario(seed))
    for cell, task in enumerate(cell_tasks(scenario, problem.allowed, np.arange(problem.num_cells))):
        valid, nothing = plain_rules.layouts(scenario.to_dict(), f"c{cell}"), (0,) * len(task.demands)
        quick = [first_fit(task, nothing, random.Random(draw)) for draw in range(10)]
        for placement in [
            order_runs(task) if problem.contiguous else placing_blocks.most_blocks(task)[0],
            *filter(None, quick),
        ]:
            assert named(scenario, np.broadcast_to(task.layout(placement), problem.shape[1:])) in valid


@pytest.mark.parametrize("seed", [seed for seed in range(96) if not plain_rules.MIXES[seed % 16][0]])
def test_the_integer_programs_place_as_much_as_dynamic_programming(seed, monkeypatch):
    data = ruled_data(seed, num_cells=1, num_rbs=11 + seed % 7)
    shares = np.array([[data["cells"][0]["shares"][item["name"]] for item in data["slices"]]])
    problem = make_problem(empty := qslice.Scenario.from_dict(data | {"cells": [{"name": "c0"}]}))
    (task,) = cell_tasks(empty, problem.allowed, np.arange(1), shares)
    _, most_rbs = placing_blocks.most_blocks(task)
    monkeypatch.setattr(placing_blocks, "_MOST_COUNT_STATES", 0)
    placement, bound_rbs = placing_blocks.most_blocks(task, time_limit_s=600)
    layout = task.layout(placement)
    assert (layout >= 0).sum() == bound_rbs == most_rbs
    assert not plain_rules.broken_rules(data, "c0", named(empty, layout))
    assert obeys_rules(problem, 0, layout)
    assert (placing_blocks.most_blocks(task)[1] == shares.sum()) == (most_rbs == shares.sum())


@pytest.mark.parametrize("seed", range(48))
def test_layouts_are_listed_counted_and_checked_as_the_brute_force_has_them(seed):
    problem = make_problem(scenario := ruled_scenario(seed))
    data = scenario.to_dict()
    free = make_problem(qslice.Scenario.from_dict(data | {"rules": {}}))
    for cell, name in enumerate(scenario.cell_index):
        valid = plain_rules.layouts(data, name)
        listed = [named(scenario, layout) for layout in list_layouts(problem, cell)]
        assert (set(listed), len(listed), count_layouts(problem, cell)) == (set(valid), len(valid), len(valid))
        every = list_layouts(free, cell)
        assert obeys_rules(problem, cell, every).tolist() == [named(scenario, layout) in valid for layout in every]
    for draw in range(10):
        grid = random_grid(free, np.random.default_rng(draw))
        result = qslice.score(scenario, name_runs(scenario, grid_runs(grid)))
        assert {(row["cell"], row["constraint"]) for row in result.violations} == {
            (name, rule)
            for name, layout in zip(scenario.cell_index, grid, strict=True)
            for rule in plain_rules.broken_rules(data, name, named(scenario, layout))
        }


@pytest.mark.parametrize("seed", range(48))
def test_any_rows_are_made_valid_and_contiguous_ones_move_the_fewest_rbs(seed):
    problem, rng = make_problem(ruled_scenario(seed)), np.random.default_rng(seed)
    cells = np.arange(problem.num_cells)
    for _ in range(5):
        wanted = rng.integers(-1, problem.num_slices, problem.shape, dtype=np.int8)
        grid = nearest_layouts(problem, cells, wanted, rng)
        assert is_valid(problem, grid)
        assert np.array_equal(nearest_layouts(problem, cells, grid, rng), grid)
        for cell in cells if problem.contiguous else ():
            layouts = np.concatenate([grid[cell, None], list_layouts(problem, cell)])
            moved = ((layouts != wanted[cell]) & (layouts >= 0)).sum(axis=(1, 2))
            assert moved[0] == moved.min()


@pytest.mark.parametrize("seed", range(16))
def test_random_layouts_are_valid_seeded_and_varied(seed):
    problem = make_problem(ruled_scenario(seed))
    grids = [random_grid(problem, np.random.default_rng(draw)) for draw in (0, *range(20))]
    assert all(is_valid(problem, grid) for grid in grids)
    assert np.array_equal(grids[0], grids[1])
    assert len({grid.tobytes() for grid in grids}) > 4


@pytest.mark.parametrize(("contiguous", "solver"), list(product([False, True], ["random", "heuristic"])))
def test_a_full_cell_of_many_slices_is_placed_around_a_reservation(contiguous, solver):
    shares = {f"s{index}": 2 * (index + 3) for index in range(14)}
    scenario = qslice.Scenario.from_dict(
        {
            "grid": {"num_rbs": sum(shares.values()) + 6},
            "rules": {"contiguous": contiguous, "guard_rbs": 1, "reserved": [{"start": 100, "length": 5}]},
            "slices": [{"name": name, "numerology": index % 2} for index, name in enumerate(shares)],
            "cells": [{"name": "a", "shares": shares}],
        }
    )
    assert plain_rules.is_valid(scenario, qslice.solve(scenario, solver, seed=1).allocation)


@pytest.mark.parametrize(
    ("reservation", "words"),
    [
        ({"start": 8, "length": 3}, "rules.reserved[0]: base RBs 8 to 10 leave the band"),
        ({"start": -1, "length": 3}, "rules.reserved[0].start"),
        ({"start": 0, "length": 0}, "rules.reserved[0].length"),
        ({"start": 0, "length": 1, "cells": ["nort"]}, "unknown cell 'nort'; did you mean 'north'"),
        ({"start": 0, "length": 1, "slices": ["vido"]}, "unknown slice 'vido'; did you mean 'video'"),
        ({"start": 0, "length": 1, "slots": [1]}, "there is no slot 1"),
        ({"start": 0, "length": 1, "cells": []}, "leave it out to mean all cells"),
        ({"start": 0, "length": 1, "cells": ["south"]}, "cell 'south': its shares cannot be placed under the rule res"),
    ],
)
def test_a_wrong_reservation_is_named(worked, reservation, words):
    with pytest.raises(qslice.InputError, match=re.escape(words)):
        qslice.Scenario.from_dict(worked.to_dict() | {"rules": {"reserved": [reservation]}})


def test_a_share_that_the_slots_cannot_split_equally_is_refused(worked):
    data = worked.to_dict() | {"grid": {"num_rbs": 10, "num_slots": 2}}
    with pytest.raises(qslice.InputError, match=r"'north'.* contiguous: slice 'video' .* 2 base RB\(s\) are missing"):
        qslice.Scenario.from_dict(data).with_options(contiguous=True)
