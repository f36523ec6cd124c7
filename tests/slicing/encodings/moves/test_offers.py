"""What makes the move encoding right: any bits are valid, their energy is exact, and everything can be reached."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qslice
from qslice.options.problem import ProblemOptions
from qslice.slicing.encodings.moves.offers import Offers
from qslice.slicing.encodings.moves.regions import make_region, split_network
from qslice.slicing.evaluation.objectives import pose
from qslice.slicing.model.allocation import grid_runs, name_runs
from qslice.slicing.model.enumeration import list_layouts
from qslice.slicing.model.packing import random_grid
from tests.support import random_scenario


def scored(problem, layouts, **options):
    return qslice.score(
        problem.scenario, name_runs(problem.scenario, grid_runs(layouts.reshape(problem.shape))), **options
    )


def lopsided_costs(scenario):
    """Asymmetric, far-reaching, and also between blocks of one slice."""
    rng, shape = np.random.default_rng(0), (len(scenario.slices),) * 2 + (2 * scenario.grid.num_rbs - 1,)
    return qslice.PairCosts(rng.uniform(0.5, 2, scenario.shares.shape), rng.normal(size=shape), rng.normal(size=shape))


@given(st.integers(0, 10**6), st.integers(1, 6), st.booleans())
def test_any_bits_are_valid_and_their_energy_is_the_change(seed, per_cell, own_costs):
    options = {"objective": lopsided_costs} if own_costs else {}
    problem = pose(random_scenario(seed, max_cells=6, max_rbs=30, weighted=seed % 2), ProblemOptions(**options))
    rng = np.random.default_rng(seed)
    layouts = np.stack([random_grid(problem, rng) for _ in range(2)]).reshape(2 * problem.num_cells, -1)
    for cells in split_network(problem, int(rng.integers(1, 8))):
        offer = Offers(problem, per_cell).draw(layouts, make_region(problem, cells, 2), seed)
        before = sum(scored(problem, copy, **options).objective for copy in np.split(layouts, 2))
        bits = rng.random(len(offer)) < 0.6
        offer.apply(layouts, bits)
        after = [scored(problem, copy, **options) for copy in np.split(layouts, 2)]
        assert [result.feasible for result in after] == [True, True]
        change = sum(result.objective for result in after) - before
        assert offer.bqm().energy(dict(enumerate(bits.astype(int)))) == pytest.approx(change, abs=1e-9)
        assert offer.energies(bits).sum() == pytest.approx(change, abs=1e-9)


@given(st.integers(0, 10**6))
def test_couplings_stay_on_the_networks_own_graph(seed):
    problem = pose(random_scenario(seed, max_cells=7))
    layouts = np.tile(random_grid(problem, np.random.default_rng(seed)).reshape(problem.num_cells, -1), (2, 1))
    offer = Offers(problem, 3).draw(layouts, make_region(problem, np.arange(problem.num_cells), 2), seed)
    assert (offer.nodes // 3 == offer.rows).all()
    for ends in zip(offer.rows[offer.first], offer.rows[offer.second], strict=True):
        (copy, cell), (other_copy, other) = (divmod(end, problem.num_cells) for end in ends)
        assert copy == other_copy
        assert other == cell or other in problem.neighbours[cell]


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
    problem, copies = pose(scenario), 200
    every = {layout.tobytes() for layout in list_layouts(problem, 0)}
    layouts = np.tile(random_grid(problem, np.random.default_rng(0)).reshape(1, -1), (copies, 1))
    offers, region, seen = Offers(problem, 1), make_region(problem, np.arange(1), copies), set()
    for seed in range(300):
        offer = offers.draw(layouts, region, seed)
        offer.apply(layouts, np.ones(len(offer), dtype=bool))
        seen |= {layout.tobytes() for layout in layouts}
    assert seen == every


@pytest.mark.parametrize("most", [1, 7, 20, 57, 100])
def test_regions_cover_the_network_once_and_keep_most_links(most):
    problem = pose(qslice.generate("hex", rings=2))
    parts = split_network(problem, most)
    assert sorted(np.concatenate(parts)) == list(range(57))
    assert max(map(len, parts)) <= most
    inside = sum(np.isin(problem.link_ends, part).all(axis=1).sum() for part in parts)
    assert most < 20 or inside > 0.7 * len(problem.link_ends)
