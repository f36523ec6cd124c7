"""The formulations by blocks under rules and a cost of moving, against the brute force of tests/plain_rules.py."""

from itertools import product

import dimod
import numpy as np
import pytest

import qslice
from qslice.slicing.encodings.blocks.first_weights import FOR_PIECES, first_weights
from qslice.slicing.encodings.blocks.model import BlockModel
from qslice.slicing.encodings.blocks.pieces import choose_piece
from qslice.slicing.encodings.blocks.qubo import BlockQubo
from qslice.slicing.model.packing import random_grid
from qslice.slicing.problem import build
from tests import plain_rules

BLOCKS = ["tuned", "textbook", "onehot"]


def case(seed):
    scenario = plain_rules.ruled_scenario(seed, most_allocations=60)
    again = {"previous": plain_rules.previous_allocation(scenario, seed), "move_cost": 0.7} if seed % 5 else {}
    return scenario, again


@pytest.mark.parametrize("seed", range(32))
def test_a_valid_allocation_has_its_total_cost_and_no_other_state_is_free_of_penalty(seed):
    scenario, again = case(seed)
    qubo = qslice.compile_qubo(scenario, formulation=BLOCKS[seed % 3], **again)
    rules = {"guard": scenario.rules.guard_rbs, "contiguous": scenario.rules.contiguous}
    assert list(qubo.weights) == ["share", "overlap", *filter(rules.get, rules)]
    allocations = plain_rules.allocations(scenario)
    for allocation in allocations:
        energy = qubo.bqm.energy(qubo.encode(allocation))
        assert energy == pytest.approx(plain_rules.total_cost(scenario, allocation, **again), abs=1e-6)

    # Each cell in turn takes every layout that has its shares, whether or not it obeys the rules.
    data, label_of = scenario.to_dict(), {tuple(run.values()): label for label, run in qubo.variables.items()}
    widths = dict(zip(scenario.slice_index, scenario.widths.tolist(), strict=True))
    for cell in scenario.cell_index:
        others = {k: bit * (qubo.variables[k]["cell"] != cell) for k, bit in qubo.encode(allocations[0]).items()}
        for layout in plain_rules.layouts(data | {"rules": {}}, cell)[:150]:
            blocks = [
                (cell, run.slice, run.slot, start, widths[run.slice])
                for run in plain_rules.runs_of(cell, layout)
                for start in range(run.start, run.start + run.length, widths[run.slice])
            ]
            broken = plain_rules.broken_rules(data, cell, layout)
            assert ("reserved" in broken) == any(block not in label_of for block in blocks)
            if "reserved" in broken:
                continue
            idle = [(cell, None, t, n, 1) for t, row in enumerate(layout) for n, name in enumerate(row) if not name]
            sample = others | {label_of[block]: 1 for block in blocks + idle if block in label_of}
            assert (qubo.constraint_bqm.energy(sample) >= 1) == bool(broken)
            assert not broken or qubo.bqm.energy(sample) > plain_rules.optimum(scenario, **again)


@pytest.mark.parametrize("seed", range(16))
def test_a_read_breaks_exactly_the_families_whose_penalty_it_pays(seed):
    model = BlockModel(build(case(seed)[0]), "tuned", 0)
    qubo = BlockQubo(model, model.whole(), first_weights(model, FOR_PIECES))
    states = np.random.default_rng(seed).random((200, len(qubo.labels))) < 0.15
    broken, family = qubo.check(states).broken, qubo.constraints.family[qubo.active]
    for number, name in enumerate(model.families):
        paid = model.penalty_bqm(name).energies((states.astype(np.int8), qubo.labels))
        assert ((paid > 0) == broken[:, family == number].any(axis=1)).all()


@pytest.mark.parametrize("seed", range(32))
def test_a_valid_read_of_a_piece_is_valid_with_the_rest(seed):
    scenario, rng = case(seed)[0], np.random.default_rng(seed)
    problem = build(scenario)
    model = BlockModel(problem, "tuned", 0)
    for _ in range(6):
        grid = random_grid(problem, rng)
        piece = choose_piece(model.positions, grid, rng.permutation(problem.num_cells)[:1], 11, rng)
        if not len(piece):
            continue
        states = np.array(list(product((False, True), repeat=len(piece))))
        reads = BlockQubo(model, piece, first_weights(model, FOR_PIECES), grid).check(states)
        assert reads.valid[(states == piece.encode(grid)).all(axis=1)].all()
        for layouts in reads.blocks.layouts(grid[piece.cells])[reads.valid]:
            grid[piece.cells] = layouts
            assert plain_rules.is_valid(scenario, problem.spelled(grid))


@pytest.mark.parametrize("seed", [4, 7, 13, 14])
def test_pyqubo_gives_the_same_model(seed):
    scenario, again = case(seed)
    qubo = qslice.compile_qubo(scenario, formulation=BLOCKS[seed % 3], **again)
    weights = {family: 2.0 + number for number, family in enumerate(qubo.weights)}
    ours, theirs = qubo.reweighted(penalty=weights).bqm, qubo.to_pyqubo().to_bqm(feed_dict=weights)
    samples = np.random.default_rng(0).integers(2, size=(50, ours.num_variables)), list(ours.variables)
    assert theirs.energies(samples) == pytest.approx(ours.energies(samples))


@pytest.mark.parametrize("seed", range(16))
def test_any_sample_is_repaired(seed):
    scenario, rng = case(seed)[0], np.random.default_rng(seed)
    qubo = qslice.compile_qubo(scenario, formulation=BLOCKS[seed % 3])
    for density in (0, 0.2, 1):
        sample = {label: int(rng.random() < density) for label in qubo.variables}
        assert plain_rules.is_valid(scenario, qubo.decode(sample, repair=True))


@pytest.mark.parametrize("seed", range(1, 17))
def test_neal_finds_the_least_total_cost(seed):
    scenario, again = case(seed)
    result = qslice.solve(scenario, "neal", formulation=BLOCKS[seed % 3], reads=16, sweeps=200, pieces=8, **again)
    assert result.total_cost == pytest.approx(plain_rules.optimum(scenario, **again))
    assert result.sampling["feasible_reads"] > 0
    assert result.trace[-1][1] == pytest.approx(result.total_cost)


@pytest.mark.parametrize(
    "options", [{"formulation": "runs"}, {"formulation": "tuned"}, {"max_variables": 60, "pieces": 2}]
)
def test_a_run_starts_from_the_previous_plan_and_the_sampler_gets_no_credit(options):
    scenario = qslice.load("builtin:paper-full-m5-a").with_options(contiguous=True)
    previous = qslice.solve(scenario, "random", seed=5)
    result = qslice.solve(scenario, "uniform", reads=2, previous=previous, move_cost=100, **options)
    assert (result.moved_rbs, result.sampling["start_objective"]) == (0, previous.objective)
    assert (result.sampling["best_raw_objective"], result.sampling["feasible_reads"]) == (None, 0)
    if "formulation" in options:
        assert not qslice.solve(scenario, "uniform", reads=2, previous=previous, raw=True, **options).feasible


def test_extra_terms_cannot_name_a_reserved_block():
    with pytest.raises(qslice.InputError, match="x_0_0_0_0 is not a variable"):
        qslice.solve(qslice.load("builtin:tiny-idle"), "neal", reserve="0:1", extra_terms=dimod.Binary("x_0_0_0_0"))
