import itertools
import warnings

import dimod
import numpy as np
import pyqubo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qslice
from qslice.core import limits
from qslice.slicing.encodings.blocks.model import BlockModel
from qslice.slicing.evaluation.objectives import make_problem
from tests.support import WORKED_ALLOCATION, instance, random_scenario

seeds = st.integers(0, 10**6)
formulations = st.sampled_from(["tuned", "textbook", "onehot"])
penalties = st.sampled_from(["safe", "adaptive", "vlm", 0, 3.7])

SMALL = {
    "grid": {"num_rbs": 4},
    "slices": [{"name": "a", "numerology": 0}, {"name": "b", "numerology": 1}],
    "cells": [{"name": "p", "shares": {"a": 1, "b": 2}}, {"name": "q", "shares": {"a": 2, "b": 2}}],
    "links": [["p", "q"]],
}


def random_costs(scenario):
    rng, table = np.random.default_rng(0), (len(scenario.slices), len(scenario.slices), 2 * scenario.grid.num_rbs - 1)
    return qslice.PairCosts(rng.random(scenario.shares.shape), rng.normal(size=table), rng.normal(size=table))


@given(seeds, formulations, penalties)
def test_a_valid_allocation_has_its_objective_as_energy_and_decodes_to_itself(seed, formulation, penalty):
    scenario = random_scenario(seed, weighted=seed % 3 > 0)
    qubo = qslice.compile_qubo(scenario, formulation=formulation, penalty=penalty)
    result = qslice.solve(scenario, "random", seed=seed)
    sample = qubo.encode(result.allocation)
    assert qubo.bqm.energy(sample) == pytest.approx(result.objective, abs=1e-9)
    assert qubo.constraint_bqm.energy(sample) == 0
    assert qubo.decode(sample) == result.allocation
    assert qubo.decode(sample, repair=True) == result.allocation


@pytest.mark.parametrize("name", ["paper-full-m5-a", "paper-hex-m3-b"])
def test_the_physical_energy_is_the_evaluators_at_the_papers_size(name):
    scenario = instance(name).with_options(objective="physical")
    qubo, result = qslice.compile_qubo(scenario), qslice.solve(scenario, "random")
    assert qubo.bqm.energy(qubo.encode(result.allocation)) == pytest.approx(result.objective, rel=1e-9)


@pytest.mark.parametrize(("objective", "value"), [("paper", -2), ("physical", 0.0450836)])
def test_the_worked_example(worked, objective, value):
    qubo = qslice.compile_qubo(worked, objective=objective)
    assert qubo.bqm.energy(qubo.encode(WORKED_ALLOCATION)) == pytest.approx(value, abs=5e-8)
    assert qubo.bqm.num_variables == (10 + 9 + 7) + (10 + 7)


@given(seeds, formulations)
def test_tiling_equals_pyqubo_on_the_whole_expression(seed, formulation):
    scenario = random_scenario(seed, max_rbs=12, weighted=True)
    if scenario.shares.any():
        qubo = qslice.compile_qubo(scenario, formulation=formulation, share_penalty=3, overlap_penalty=7)
        difference = qubo.bqm - qubo.to_pyqubo().to_bqm(feed_dict={"share": 3, "overlap": 7})
        assert max(map(abs, [difference.offset, *difference.linear.values(), *difference.quadratic.values()])) < 1e-9
        problem = BlockModel(make_problem(scenario), formulation, 0)
        assert (problem.num_variables, problem.num_couplings) == qubo.bqm.shape


def test_no_scenario_or_option_makes_pyqubo_build_more_than_its_templates(monkeypatch):
    """PyQUBO never frees an expression, so this is what keeps memory flat."""
    for formulation in ("tuned", "textbook", "onehot"):
        qslice.compile_qubo(random_scenario(0), formulation=formulation)
    monkeypatch.setattr(pyqubo.Base, "compile", None)
    monkeypatch.setattr(pyqubo.Binary, "__init__", None)
    for seed, formulation in enumerate(("tuned", "textbook", "onehot") * 4, 1):
        assert qslice.compile_qubo(random_scenario(seed), formulation=formulation, cutoff=seed / 100).bqm.num_variables
    with pytest.raises(TypeError):
        qslice.compile_qubo(random_scenario(0)).to_pyqubo()


def test_pyqubo_names_the_broken_constraints(worked):
    qubo = qslice.compile_qubo(worked)
    sample = qubo.encode(WORKED_ALLOCATION) | {"x_1_0_0_0": 1}
    decoded = qubo.to_pyqubo().decode_sample(sample, vartype="BINARY", feed_dict={"share": 1, "overlap": 1})
    assert set(decoded.constraints(only_broken=True)) == {"share[1,0]", "overlap[0,0]"}


def test_the_textbook_penalty_is_the_sum_of_squared_shares_and_pairs_on_each_rb(worked):
    qubo = qslice.compile_qubo(worked, formulation="textbook")
    rng = np.random.default_rng(1)
    for _ in range(10):
        sample = {label: int(rng.random() < 0.3) for label in qubo.variables}
        blocks = [block for label, block in qubo.variables.items() if sample[label]]
        expected = 0
        for cell in worked.cells:
            own = [block for block in blocks if block["cell"] == cell.name]
            for name, share in cell.shares.items():
                expected += (sum(block["length"] for block in own if block["slice"] == name) - share) ** 2
            for rb in range(10):
                cover = sum(block["start"] <= rb < block["start"] + block["length"] for block in own)
                expected += cover * (cover - 1) // 2
        assert qubo.constraint_bqm.energy(sample) == expected


@pytest.mark.parametrize(("seed", "formulation"), [(0, "tuned"), (1, "textbook"), (2, "onehot")])
@pytest.mark.parametrize(
    "options",
    [{}, {"penalty": 1e4}, {"objective": "physical"}, {"aligned": True, "alpha": 1}, {"objective": random_costs}],
)
def test_every_ground_state_is_the_exhaustive_optimum(seed, formulation, options):
    weight = 10 ** np.random.default_rng(seed).uniform(-1, 1)
    scenario = qslice.Scenario.from_dict(SMALL | {"links": [["p", "q", weight]]})
    qubo = qslice.compile_qubo(scenario, formulation=formulation, **options)
    posed = {name: value for name, value in options.items() if name != "penalty"}
    optimum = qslice.solve(scenario, "exhaustive", **posed).objective
    for sample in dimod.ExactSolver().sample(qubo.bqm).lowest(rtol=0, atol=1e-10).samples():
        assert qslice.score(scenario, qubo.decode(sample), **posed).objective == pytest.approx(optimum)


@given(seeds, formulations, st.sampled_from([0, 0.3, 0.8]))
def test_a_users_objective_is_the_energy_to_within_the_cutoffs_bound(seed, formulation, cutoff):
    scenario = random_scenario(seed, max_rbs=10, weighted=True)
    qubo = qslice.compile_qubo(scenario, objective=random_costs, formulation=formulation, cutoff=cutoff, penalty=5)
    result = qslice.solve(scenario, "random", seed=seed, objective=random_costs)
    assert abs(qubo.bqm.energy(qubo.encode(result.allocation)) - result.objective) <= qubo.cutoff_error_bound + 1e-9


def test_the_sums_complete_the_model_without_them(worked):
    qubo = qslice.compile_qubo(worked, penalty="adaptive")
    bqm, sums = qubo.bqm_and_sums()
    assert bqm.num_interactions < qubo.bqm.num_interactions
    for members, weight, constant in sums:
        bqm.add_linear_equality_constraint(members.items(), weight, constant)
    assert bqm.is_almost_equal(qubo.bqm)


@pytest.mark.parametrize("formulation", ["tuned", "textbook"])
def test_the_constraints_cost_at_least_one_exactly_when_the_evaluator_objects(formulation):
    scenario = qslice.Scenario.from_dict(SMALL | {"cells": SMALL["cells"][:1], "links": []})
    qubo = qslice.compile_qubo(scenario, formulation=formulation)
    for values in itertools.product((0, 1), repeat=qubo.bqm.num_variables):
        sample = dict(zip(qubo.bqm.variables, values, strict=True))
        penalty = qubo.constraint_bqm.energy(sample)
        assert penalty == 0 if qslice.score(scenario, qubo.decode(sample)).feasible else penalty >= 1


@given(seeds, formulations, st.floats(0, 1))
def test_repair_makes_any_state_valid(seed, formulation, density):
    scenario = random_scenario(seed, weighted=seed % 3 > 0)
    qubo = qslice.compile_qubo(scenario, formulation=formulation)
    state = np.random.default_rng(seed).random(qubo.bqm.num_variables) < density**2
    assert qslice.score(scenario, qubo.decode((state, qubo.bqm.variables), repair=True)).feasible


@pytest.mark.parametrize("change", [{"x_0_0_2_0": 0}, {"x_0_0_5_0": 1}, {"x_2_1_6_0": 0}, {"x_1_0_4_0": 0}])
def test_repair_undoes_one_wrong_bit(worked, change):
    qubo = qslice.compile_qubo(worked)
    repaired = qubo.decode(qubo.encode(WORKED_ALLOCATION) | change, repair=True)
    assert repaired == qslice.Allocation(WORKED_ALLOCATION)


@given(seeds, st.sampled_from([1e-3, 0.03, 0.3, 1]))
def test_a_cutoff_stays_within_its_bound(seed, cutoff):
    scenario = random_scenario(seed, weighted=seed % 3 > 0)
    qubo, result = qslice.compile_qubo(scenario, cutoff=cutoff), qslice.solve(scenario, "random", seed=seed)
    assert abs(qubo.bqm.energy(qubo.encode(result.allocation)) - result.objective) <= qubo.cutoff_error_bound + 1e-9


def test_a_small_cutoff_drops_only_weak_couplings_for_a_small_bound():
    scenario = instance("trio-m3").with_options(objective="physical")
    whole, cut = qslice.compile_qubo(scenario), qslice.compile_qubo(scenario, cutoff=1e-3)
    assert whole.cutoff_error_bound == 0
    dropped = {pair: bias for pair, bias in (whole.cost_bqm - cut.cost_bqm).quadratic.items() if bias}
    assert 0 < max(dropped.values()) < 1e-3 * max(whole.cost_bqm.quadratic.values())
    assert 0 < cut.cutoff_error_bound < 0.2 * qslice.solve(scenario, "heuristic").objective


def test_reweighting_equals_compiling_again(worked):
    again = qslice.compile_qubo(worked, share_penalty=2, overlap_penalty="mqc")
    assert qslice.compile_qubo(worked).reweighted(share_penalty=2, overlap_penalty="mqc").bqm == again.bqm
    assert (again.share_weight, again.overlap_weight) == (2, 5)
    assert qslice.compile_qubo(worked, penalty=4).bqm == again.cost_bqm + 4 * again.constraint_bqm


def test_a_sample_set_and_its_rows_are_read_by_label():
    qubo = qslice.compile_qubo(qslice.generate("full", cells=2, rbs=12))
    best = qslice.solve(qubo.scenario, "heuristic").allocation
    valid = qubo.encode(best)
    reads = dimod.SampleSet.from_samples_bqm([dict.fromkeys(valid, 1), valid], qubo.bqm)
    assert list(reads.variables) != list(qubo.bqm.variables)
    row = reads.record.sample[1]
    forms = [reads, reads.change_vartype("SPIN", inplace=False), reads.first, reads.samples()[0], next(reads.data())]
    forms += [(row, reads.variables), list(valid.values()), valid | {"energy": -3.5}]
    with warnings.catch_warnings(action="error"):
        assert all(qubo.decode(form) == best for form in forms)
        qubo.decode(dict.fromkeys(valid, 1))
    for bare in (row, reads.record[1]):
        with pytest.warns(UserWarning, match="order"):
            qubo.decode(bare, repair=True)
    with pytest.raises(qslice.InputError, match="no reads"):
        qubo.decode(reads.truncate(0))


def test_spins_decode_like_bits(worked):
    qubo = qslice.compile_qubo(worked)
    spins = {label: 2 * bit - 1 for label, bit in qubo.encode(WORKED_ALLOCATION).items()}
    assert qubo.decode(spins) == qslice.Allocation(WORKED_ALLOCATION)


@pytest.mark.parametrize(
    ("sample", "cause"),
    [({}, "x_0_0_0_0 is missing"), ({"y": 1}, "unknown variable"), ([0], "each of the 43"), ([2] * 43, "0 or 1")],
)
def test_a_wrong_sample_is_refused(worked, sample, cause):
    with pytest.raises(qslice.InputError, match=cause):
        qslice.compile_qubo(worked).decode(sample)


@pytest.mark.parametrize("penalty", [-1, float("nan"), float("inf"), True, "vml"])
def test_a_wrong_penalty_is_refused(worked, penalty):
    with pytest.raises(qslice.InputError, match=r"penalty: .*(finite number|did you mean 'vlm')"):
        qslice.compile_qubo(worked, penalty=penalty)


def test_too_many_couplings_are_refused_before_they_are_made():
    with pytest.raises(qslice.InputError, match=f"QUBO couplings is over the limit of {limits.MAX_COUPLINGS:,}"):
        qslice.compile_qubo(qslice.generate(slots=200))


def test_the_default_weight_breaks_the_tie_that_ub_allows():
    one_cell = {"grid": {"num_rbs": 3, "aligned": True}, "cells": SMALL["cells"][:1], "links": []}
    scenario = qslice.Scenario.from_dict(SMALL | one_cell)

    def ground_states_valid(qubo):
        lowest = dimod.ExactSolver().sample(qubo.bqm).lowest()
        return {qslice.score(scenario, qubo.decode(sample)).feasible for sample in lowest.samples()}

    assert ground_states_valid(qslice.compile_qubo(scenario, penalty="ub")) == {True, False}
    assert ground_states_valid(qslice.compile_qubo(scenario)) == {True}
