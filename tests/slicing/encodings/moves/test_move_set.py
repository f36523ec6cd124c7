"""What makes the move encoding right: any bits are valid, their energy is exact, and everything can be reached."""

from contextlib import suppress
from itertools import count

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qslice
from qslice.options.problem import ProblemOptions
from qslice.slicing.encodings.moves.layouts import Layouts
from qslice.slicing.encodings.moves.move_set import NO_ORDER, MoveSource
from qslice.slicing.encodings.moves.regions import cut_into_strips, make_region, split_network
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model.allocation import grid_runs, name_runs
from qslice.slicing.model.enumeration import list_layouts
from qslice.slicing.model.packing import random_grid
from tests import plain_rules
from tests.support import random_scenario


def allocation_of(problem, grid):
    return name_runs(problem.scenario, grid_runs(grid))


def begin(problem, seed, per_cell, copies):
    source = MoveSource(problem, per_cell)
    return source, Layouts(source.rules, random_grid(problem, np.random.default_rng(seed)), copies)


def check_rounds(problem, seed, per_cell, cost_if_valid, rounds=3):
    """Applies random bits to two copies, a region at a time. Returns the most moves that one cell made at once."""
    rng, (source, layouts), most = np.random.default_rng(seed), begin(problem, seed, per_cell, 2), 0

    def cost():
        return sum(cost_if_valid(allocation_of(problem, layouts.grid(copy))) for copy in range(2))

    before = cost()
    for number in range(rounds):
        for cells in split_network(problem, int(rng.integers(1, 8))):
            order = source.draw_order(layouts, rng) if number == 1 else NO_ORDER
            moves = source.draw(layouts, make_region(problem, cells, 2), seed + number, order)
            bits = rng.random(len(moves.rows)) < 0.7
            moves.apply(layouts, bits)
            energy, after = moves.qubo.to_bqm().energy(dict(enumerate(bits.astype(int)))), cost()
            assert energy == pytest.approx(after - before, abs=1e-9)
            before, most = after, max(most, np.bincount(moves.rows[bits], minlength=1).max())
    return most


def lopsided_costs(scenario):
    """Asymmetric, far-reaching, and also between blocks of one slice."""
    rng, shape = np.random.default_rng(0), (len(scenario.slices),) * 2 + (2 * scenario.grid.num_rbs - 1,)
    return qslice.PairCosts(rng.uniform(0.5, 2, scenario.shares.shape), rng.normal(size=shape), rng.normal(size=shape))


@given(st.integers(0, 10**6), st.integers(1, 6), st.booleans())
def test_any_bits_are_valid_and_their_energy_is_the_change(seed, per_cell, own_costs):
    options = {"objective": lopsided_costs} if own_costs else {}
    problem = make_problem(random_scenario(seed, max_cells=6, max_rbs=30, weighted=seed % 2), ProblemOptions(**options))

    def objective(allocation):
        result = qslice.score(problem.scenario, allocation, **options)
        assert result.feasible
        return result.objective

    check_rounds(problem, seed, per_cell, objective)


def roomy_scenario(seed):
    """Under mix `seed % 16` of the rules, and wide enough for several moves in a cell."""
    for attempt in count():
        data = plain_rules.ruled_data(seed, attempt, num_rbs=10 + seed % 7, objective="paper")
        data["grid"]["num_rbs"] += 8
        with suppress(qslice.InputError):
            return make_problem(qslice.Scenario.from_dict(data)).scenario


@pytest.mark.parametrize("mix", range(16))
def test_any_bits_keep_the_rules_and_their_energy_has_the_cost_of_moving(mix):
    most = 0
    for seed in range(mix, 64, 16):
        scenario = roomy_scenario(seed) if seed >= 16 else plain_rules.ruled_scenario(seed)
        previous = plain_rules.previous_allocation(scenario, seed // 16)
        problem = make_problem(scenario, ProblemOptions(previous=previous, move_cost=0.3))

        def total_cost(allocation, scenario=scenario, previous=previous):
            assert plain_rules.is_valid(scenario, allocation)
            return plain_rules.total_cost(scenario, allocation, previous, 0.3)

        most = max(most, check_rounds(problem, seed, 6, total_cost, rounds=8))
    assert most > 1 or problem.contiguous


def test_moves_are_drawn_blind_to_the_objective():
    drawn = []
    for objective in ("paper", "physical", lopsided_costs):
        problem = make_problem(qslice.generate("hex", slices=4, seed=2), ProblemOptions(objective=objective))
        source, layouts = begin(problem, 0, 6, 1)
        moves = source.draw(layouts, make_region(problem, np.arange(problem.num_cells), 1), 5)
        drawn.append((moves.rows.tolist(), [moves.runs[first:end].tolist() for first, end in moves.spans]))
    assert drawn[0] == drawn[1] == drawn[2]
    assert len(drawn[0][0]) >= problem.num_cells


def test_costing_a_wide_band_stops_part_of_the_way():
    """Under the physical objective every run meets every other, and one round of this took longer than a time limit."""
    problem = make_problem(qslice.generate("hex", slices=5, rbs=2730, objective="physical"))
    (source, layouts), answers = begin(problem, 0, 6, 1), iter([False, False, True])
    region = make_region(problem, np.arange(problem.num_cells), 1)
    assert source.draw(layouts, region, 0, should_stop=lambda: next(answers)) is None
    moves = source.draw(layouts, region, 0)
    before, bits = problem.value(layouts.grid()), np.ones(len(moves.rows), bool)
    moves.apply(layouts, bits)
    energy = moves.qubo.linear.sum() + moves.qubo.coupling.sum()
    assert energy == pytest.approx(problem.value(layouts.grid()) - before, abs=1e-9)


@given(st.integers(0, 10**6))
def test_couplings_stay_on_the_networks_own_graph(seed):
    problem = make_problem(random_scenario(seed, max_cells=7))
    source, layouts = begin(problem, seed, 3, 2)
    moves = source.draw(layouts, make_region(problem, np.arange(problem.num_cells), 2), seed)
    assert (moves.nodes // 3 == moves.rows).all()
    for ends in zip(moves.rows[moves.qubo.first], moves.rows[moves.qubo.second], strict=True):
        (copy, cell), (other_copy, other) = (divmod(end, problem.num_cells) for end in ends)
        assert copy == other_copy
        assert other == cell or other in problem.neighbours[cell]


def layouts_reached(problem, cell, rounds, copies=200):
    source, layouts = begin(problem, 0, 1, copies)
    region, seen = make_region(problem, np.array([cell]), copies), set()
    for seed in range(rounds):
        moves = source.draw(layouts, region, seed)
        moves.apply(layouts, np.ones(len(moves.rows), dtype=bool))
        seen |= {layout.tobytes() for layout in layouts.owners[cell :: problem.num_cells]}
    return seen


@pytest.mark.parametrize("seed", range(48))
def test_every_layout_that_the_rules_allow_is_reached(seed):
    problem = make_problem(scenario := plain_rules.ruled_scenario(seed))
    data, index = scenario.to_dict(), scenario.slice_index | {None: -1}
    for name, cell in scenario.cell_index.items():
        every = [layout[:1] if problem.contiguous else layout for layout in plain_rules.layouts(data, name)]
        as_bytes = {np.array([index[owner] for row in layout for owner in row], np.int8).tobytes() for layout in every}
        assert layouts_reached(problem, cell, 60, copies=100) == as_bytes


@pytest.mark.parametrize("aligned", [False, True])
@pytest.mark.parametrize(
    ("rbs", "slots", "shares"),
    [(9, 1, (2, 2, 4)), (4, 3, (3, 4, 4)), (5, 2, (1, 4, 4)), (7, 2, (0, 4, 8)), (1, 4, (2, 0, 0))],
)
def test_every_valid_layout_is_reached(rbs, slots, shares, aligned):
    scenario = qslice.Scenario.from_dict(
        {
            "grid": {"num_rbs": rbs, "num_slots": slots, "aligned": aligned},
            "slices": [{"name": f"s{index}", "numerology": index} for index in range(3)],
            "cells": [{"name": "only", "shares": {f"s{index}": share for index, share in enumerate(shares)}}],
        }
    )
    problem = make_problem(scenario)
    assert layouts_reached(problem, 0, 300) == {layout.tobytes() for layout in list_layouts(problem, 0)}


@pytest.mark.parametrize("strips", [2, 3])
def test_no_link_joins_two_strips_and_every_cell_is_in_one(strips):
    problem = make_problem(qslice.generate("hex", rings=8))
    ways = cut_into_strips(problem, np.arange(problem.num_cells), strips)
    assert [len(way) for way in ways] == [strips, strips]
    for way in ways:
        strip = np.full(problem.num_cells, -1)
        for number, cells in enumerate(way):
            strip[cells] = number
        one, other = strip[problem.link_ends].T
        assert ((one == other) | (one < 0) | (other < 0)).all()
    assert len(np.unique(np.concatenate([*ways[0], *ways[1]]))) == problem.num_cells


def test_a_network_that_would_be_all_seam_is_not_cut():
    [[cells]] = cut_into_strips(make_problem(qslice.generate("full", cells=30)), np.arange(30), 2)
    assert len(cells) == 30


@pytest.mark.parametrize("most", [1, 7, 20, 57, 100])
def test_regions_cover_the_network_once_and_keep_most_links(most):
    problem = make_problem(qslice.generate("hex", rings=2))
    parts = split_network(problem, most)
    assert sorted(np.concatenate(parts)) == list(range(57))
    assert max(map(len, parts)) <= most
    inside = sum(np.isin(problem.link_ends, part).all(axis=1).sum() for part in parts)
    assert most < 20 or inside > 0.7 * len(problem.link_ends)
