import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qslice.slicing.encodings.blocks.decoding import decode
from qslice.slicing.encodings.blocks.model import BlockModel
from qslice.slicing.encodings.blocks.pieces import choose_piece, linked_group
from qslice.slicing.encodings.blocks.terms import BlockWeights, tile
from qslice.slicing.encodings.blocks.variables import Positions, whole_problem
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model.enumeration import list_layouts
from qslice.slicing.model.packing import random_grid
from tests.support import instance, random_scenario, tiny_scenario

seeds = st.integers(0, 10**6)

WEIGHTS = {"share": 2, "overlap": 3}


@given(seeds, st.sampled_from(["tuned", "textbook", "onehot"]), st.integers(8, 300))
def test_a_piece_is_the_whole_qubo_with_the_rest_fixed(seed, formulation, most_variables):
    problem, rng = make_problem(random_scenario(seed, weighted=True)), np.random.default_rng(seed)
    model, grid = BlockModel(problem, formulation, 0), random_grid(problem, rng)
    piece = choose_piece(model.positions, grid, linked_group(problem, 1, 3, rng), most_variables, rng)
    assert len(piece) <= most_variables
    weights, whole = BlockWeights.uniform((problem.num_cells, model.positions.num_kinds), WEIGHTS), model.terms.piece
    part = tile(model.patterns, piece, grid).bqm(BlockWeights.uniform(piece.counts.shape, WEIGHTS), labels=piece.labels)
    full = model.terms.bqm(weights, labels=whole.labels)
    held = dict(zip(whole.labels, whole.encode(grid).astype(int), strict=True))
    constant = problem.value(grid) - part.energy({label: held[label] for label in piece.labels})
    for _ in range(4):
        state = dict(zip(piece.labels, rng.integers(0, 2, len(piece)), strict=True))
        assert part.energy(state) + constant == pytest.approx(full.energy(held | state), abs=1e-8)
    reads = decode(piece, piece.encode(grid)[None])
    assert reads.valid_cells.all()
    assert (reads.layouts(grid[piece.cells])[0] == grid[piece.cells]).all()


@given(seeds, st.sampled_from(["tuned", "textbook", "onehot"]))
def test_the_shares_kept_apart_as_sums_give_the_same_qubo(seed, formulation):
    model = BlockModel(make_problem(random_scenario(seed, max_rbs=8)), formulation, 0)
    terms = model.tile_whole(model.whole(presolve=True))
    share, overlap, multiplier = np.random.default_rng(seed).uniform(1, 3, (3, *terms.piece.counts.shape))
    weights = BlockWeights(share, {"overlap": overlap}, multiplier)
    bqm, sums = terms.bqm_and_sums(weights)
    for members, weight, constant in sums:
        bqm.add_linear_equality_constraint(members.items(), weight, constant)
    assert bqm.is_almost_equal(terms.bqm(weights))


@given(seeds)
def test_presolve_keeps_every_block_of_every_valid_layout(seed):
    problem = make_problem(tiny_scenario(seed))
    positions = Positions(problem, with_idle=True)
    kept = np.zeros((*problem.shape[:2], len(positions)), dtype=bool)
    kept[whole_problem(problem, positions, presolve=True).variables] = True
    for cell in range(problem.num_cells):
        assert not (positions.occupied(list_layouts(problem, cell)).any(axis=0) & ~kept[cell]).any()


def test_presolve_drops_the_odd_starts_of_a_full_cell_without_narrow_blocks():
    problem = make_problem(instance("paper-hex-m3-a"))
    assert problem.shares[1].tolist() == [0, 10, 40]
    positions = Positions(problem)
    cell, _, position = whole_problem(problem, positions, presolve=True).variables
    assert set(positions.start[position[cell == 1]]) == set(range(0, 50, 2))
