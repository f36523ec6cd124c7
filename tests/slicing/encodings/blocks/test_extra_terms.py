import itertools
import json

import dimod
import numpy as np
import pytest

import qslice
from qslice.slicing.encodings.blocks.model import BlockModel
from qslice.slicing.encodings.blocks.pieces import choose_piece
from qslice.slicing.encodings.blocks.recombine import Costing
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model.enumeration import list_layouts
from qslice.slicing.model.packing import random_grid
from tests.support import WORKED_ALLOCATION, random_scenario

EFFORT = {"reads": 8, "sweeps": 100, "pieces": 30, "threads": 1}


def random_terms(labels, rng):
    chosen = [*map(str, rng.permutation(labels)[:24]), "slack_0_1", ("aux", 2), 7]
    pairs = [pair for pair in itertools.combinations(chosen, 2) if rng.random() < 0.3]
    return dimod.BQM({v: rng.normal() for v in chosen}, {pair: 3 * rng.normal() for pair in pairs}, 1.5, "BINARY")


def plain_energy(terms, blocks):
    auxiliary = [label for label in terms.variables if label not in blocks]
    states = itertools.product((0, 1), repeat=len(auxiliary))
    return min(terms.energy(blocks | dict(zip(auxiliary, state, strict=True))) for state in states)


def blocks_of(whole, grid):
    return dict(zip(whole.labels, whole.encode(grid).astype(int).tolist(), strict=True))


@pytest.mark.parametrize("seed", range(8))
def test_allocations_pieces_and_recombinations_cost_what_dimod_says(seed):
    problem, rng = make_problem(random_scenario(seed, max_rbs=8, weighted=True)), np.random.default_rng(seed)
    formulation = ["tuned", "onehot"][seed % 2]
    whole = BlockModel(problem, formulation, 0).terms.piece
    terms = random_terms(whole.labels, rng)
    model, grids = BlockModel(problem, formulation, 0, terms), np.array([random_grid(problem, rng) for _ in range(3)])
    assert model.extra.energies(grids) == pytest.approx([plain_energy(terms, blocks_of(whole, g)) for g in grids])

    cells, every = np.array([1, 0]), np.array(list(np.ndindex(3, 3)))
    costs = Costing(problem, model.extra).choices(cells, grids[:, cells], grids[0]).costs(every)
    mixed = np.repeat(grids[:1], len(every), axis=0)
    mixed[:, cells] = grids[every, cells]
    assert np.ptp(costs - [problem.value(g) + plain_energy(terms, blocks_of(whole, g)) for g in mixed]) < 1e-9

    piece = choose_piece(model.positions, grids[0], cells, 12, rng)
    part, held, differences = model.extra.on_piece(piece, grids[0]), blocks_of(whole, grids[0]), []
    for state in rng.integers(0, 2, (4, len(piece))).tolist():
        in_whole = plain_energy(terms, held | dict(zip(piece.labels, state, strict=True)))
        differences.append(plain_energy(part, dict(enumerate(state))) - in_whole)
    assert np.ptp(differences) < 1e-9


@pytest.mark.parametrize(
    "options", [EFFORT, EFFORT | {"polish": True}, {"max_variables": 16, "pieces": 80, "sweeps": 50, "threads": 1}]
)
def test_solve_finds_the_best_allocation_under_the_terms_and_reports_them_apart(options):
    scenario = qslice.generate("full", cells=2, rbs=6, slices=2, seed=1)
    qubo, problem = qslice.compile_qubo(scenario, alpha=0.3), make_problem(scenario.with_options(alpha=0.3))
    terms, whole = random_terms(list(qubo.variables), np.random.default_rng(0)), qubo._blocks.piece
    qubo.bqm.update(terms)
    grids = map(np.array, itertools.product(list_layouts(problem, 0), list_layouts(problem, 1)))
    best = min(problem.value(grid) + plain_energy(terms, blocks_of(whole, grid)) for grid in grids)
    result = qslice.solve(qubo, **options)
    assert result.objective == qslice.score(scenario, result.allocation, alpha=0.3).objective
    assert result.objective + result.sampling["extra_energy"] == pytest.approx(best)
    assert qubo.reweighted(penalty=3).bqm.energy(qubo.encode(result.allocation)) == pytest.approx(best)
    assert result.sampling["max_variables"] <= options.get("max_variables", qubo.bqm.num_variables)
    assert qslice.solve(scenario, **json.loads(json.dumps(result.options))).allocation == result.allocation


def test_the_samples_of_an_edited_model_decode_and_keep_their_auxiliary_variables(worked):
    qubo = qslice.compile_qubo(worked, penalty=20)
    video = [(label, 1) for label, block in qubo.variables.items() if block["slice"] == "video" and block["start"] > 1]
    qubo.bqm.add_linear_inequality_constraint([*video, ("x_0_0_0_0", 2)], 30, label=0, ub=2)
    result = qslice.solve(qubo, reads=10, sweeps=200, keep_samples=True)
    assert result.sampling["extra_energy"] == 0
    assert result.samples.record.energy == pytest.approx(qubo.bqm.energies(result.samples))
    assert qslice.score(worked, qubo.decode(result.samples, repair=True)).feasible


def test_a_file_of_terms_bars_a_block(cli, worked):
    dimod_json = dimod.BQM({"x_2_0_6_0": 99, "x_2_0_0_0": 99}, {}, 0, "BINARY").to_serializable()
    for name, data in (("terms.json", dimod_json), ("worked.json", worked.to_dict())):
        with open(name, "w") as file:
            json.dump(data, file)
    result = cli("solve", "worked.json", "--extra-terms", "terms.json", "--reads", 8, "--json").json
    assert result["sampling"]["extra_energy"] == 0
    assert result["objective"] > qslice.score(worked, WORKED_ALLOCATION).objective


@pytest.mark.parametrize(
    ("terms", "options", "words"),
    [
        ({"x_1_1_0_0": 1}, {}, "x_1_1_0_0 is not a variable"),
        ({"x_2_0_7_0": 1}, {}, "x_2_0_7_0 is not a variable"),
        ({0: 1}, {}, "names no block"),
        ({"x_0_0_0_0": np.inf}, {}, "not finite"),
        ({"x_0_0_0_0": 1}, {"orient": True}, "mirror image"),
        ({"x_0_0_0_0": 1}, {"encoding": "moves"}, "option of the penalty encoding"),
        ({"x_0_0_0_0": 1}, {"solver": "reorder"}, "unknown option"),
    ],
)
def test_terms_that_cannot_be_respected_are_refused(worked, terms, options, words):
    with pytest.raises(qslice.InputError, match=words):
        qslice.solve(worked, extra_terms=dimod.BQM(terms, {}, 0, "BINARY"), **options)
