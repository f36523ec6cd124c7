"""That the vector sampler's reads have the right distribution, in each of its number formats."""

import dimod
import numpy as np
import pytest
from dwave.samplers import SimulatedAnnealingSampler
from scipy import stats

from qslice import VectorSampler
from qslice.samplers.vector import batches, table
from qslice.samplers.vector.model import binary_model, read_sums
from qslice.samplers.vector.thresholds import SPAN, draw_thresholds

sample = VectorSampler().sample


@pytest.fixture(params=["sparse", "dense"])
def either_kernel(request, monkeypatch):
    monkeypatch.setattr(table, "_DENSE_ENTRIES", {"sparse": np.inf, "dense": -np.inf}[request.param])


def small_model(kind):
    """Five variables, whose coefficients need 16 bits, 32 bits or doubles."""
    rng = np.random.default_rng(4)
    values = rng.integers(1, 4, (6, 5)) * rng.choice([-0.5, 0.5], (6, 5)) if kind == "16" else rng.normal(size=(6, 5))
    bqm = dimod.BQM(values[0], np.triu(values[1:], 1), 0, "BINARY")
    if kind == "double":
        bqm.add_quadratic(0, 1, 1e9)
    return bqm


def expanded(bqm, constraints):
    whole = bqm.copy()
    for terms, weight, constant in constraints:
        whole.add_linear_equality_constraint(terms.items(), weight, constant)
    return whole


def codes(sampleset):
    return (sampleset.record.sample[:, np.argsort(list(sampleset.variables))] > 0) @ 2 ** np.arange(5)


def boltzmann_p_value(sampleset, bqm, beta):
    exact = dimod.ExactSolver().sample(bqm)
    weight = np.exp(-beta * (exact.record.energy - exact.first.energy))
    seen = np.bincount(codes(sampleset), minlength=32)[codes(exact)]
    assert not seen[weight == 0].any()
    return stats.chisquare(seen[weight > 0], weight[weight > 0] / weight.sum() * len(sampleset)).pvalue


@pytest.mark.parametrize("criterion", ["Metropolis", "Gibbs"])
@pytest.mark.parametrize("kind", ["16", "32", "double"])
@pytest.mark.usefixtures("either_kernel")
def test_boltzmann(kind, criterion):
    bqm = small_model(kind)
    given = {"beta_range": (0.8, 0.8), "num_sweeps": 60, "proposal_acceptance_criteria": criterion}
    sampleset = sample(bqm, num_reads=16_000, seed=1, **given)
    assert boltzmann_p_value(sampleset, bqm, 0.8) > 0.001
    assert boltzmann_p_value(sampleset, bqm, 0.9) < 0.001  # the test can tell


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
@pytest.mark.parametrize("coefficient", [2, 0.7])
@pytest.mark.usefixtures("either_kernel")
def test_boltzmann_with_sums(vartype, coefficient):
    bqm = small_model("32").change_vartype(vartype, inplace=False)
    constraints = [({0: 1, 1: 1, 2: 1}, 0.3, -1), ({4: coefficient, 1: -1, 3: 1}, 0.1, 0.5), ({}, 2, 1)]
    sampleset = sample(bqm, constraints=constraints, num_reads=8000, beta_range=(0.6, 0.6), num_sweeps=60, seed=1)
    whole = expanded(bqm, constraints)
    assert boltzmann_p_value(sampleset, whole, 0.6) > 0.001
    assert sampleset.record.energy == pytest.approx(whole.energies(sampleset))


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
def test_resampling_brings_a_population_to_equilibrium(vartype):
    """Two wells that a sweep at the last β cannot cross: only the resampling can weigh them."""
    bqm = dimod.BQM({0: 0.3, 1: 0.2}, {}, 0, vartype)
    constraints = [({0: 1, 1: 1}, 40, -1 if vartype == "BINARY" else 0)]
    given = {"num_reads": 4000, "beta_schedule_type": "custom", "beta_schedule": [1e-3, 0.01, 0.5, 2, 6], "seed": 1}
    wanted = 1 / (1 + np.exp(6 * (0.1 if vartype == "BINARY" else 0.2)))
    for resample in (True, False):
        reads = sample(bqm, constraints=constraints, num_sweeps_per_beta=10, resample=resample, **given).record.sample
        assert (abs((reads[:, 0] == 1).mean() - wanted) < 0.035) == resample


def test_boltzmann_in_random_order():
    bqm = small_model("32")
    sampleset = sample(bqm, num_reads=2000, beta_range=(0.5, 0.5), num_sweeps=30, randomize_order=True, seed=1)
    assert boltzmann_p_value(sampleset, bqm, 0.5) > 0.001


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.usefixtures("either_kernel")
def test_lanes_are_independent(shuffled):
    """Far from equilibrium, where a shared random number or order would show most."""
    size = 4000
    bqm = dimod.BQM(np.ones(size), {}, 0, "BINARY")
    given = {"initial_states": (np.zeros((32, size)), range(size)), "randomize_order": shuffled}
    reads = sample(bqm, num_sweeps=1, beta_range=(0.5, 0.5), seed=2, **given).record.sample
    scores = np.corrcoef(reads)[np.triu_indices(32, 1)] * size**0.5
    assert stats.kstest(scores, "norm").pvalue > 0.001
    assert np.abs(scores).max() < 4.5


def test_thresholds_are_minus_the_log_of_numpys_sfc64():
    bits = np.random.SFC64(7)
    generators = np.repeat(bits.state["state"]["state"][:, None], 8, axis=1)
    thresholds = np.zeros((SPAN, 16), np.float32)
    for words in bits.random_raw((100, SPAN // 2 + 1)):
        draw_thresholds(generators, thresholds, False)
        halves = words.view(np.uint32).reshape(-1, 2).astype(np.int64)
        own_bits = np.stack([halves[1:] % 2**16, halves[1:] >> 16], axis=1).reshape(SPAN, 2)
        uniform = (own_bits << 15 | halves[0] >> 17 | 1) / 2**31
        assert thresholds[:, :2] == pytest.approx(-np.log(uniform), abs=1.5e-4)


@pytest.mark.usefixtures("either_kernel")
@pytest.mark.parametrize("size", [16, 47, 130])
@pytest.mark.parametrize("scale", [1, 1001, 1e10 + 1])
def test_cold_sweeps_are_neals_flip_for_flip(size, scale):
    """Fields are odd, so there are no ties. The scales need 16 bits, 32 bits and doubles."""
    rng = np.random.default_rng(size)
    bqm = dimod.BQM(rng.choice([-1, 1], size), np.triu(2 * scale * rng.integers(-3, 4, (size, size)), 1), 0, "SPIN")
    constraints = [({0: 1, 5: -2, size - 1: 1}, 2, 1), ({3: 1, 5: 1}, 1, 0)]
    starts = rng.choice([-1, 1], (21, size)).astype(np.int8), range(size)
    given = {"initial_states": starts, "beta_schedule_type": "custom", "beta_schedule": [100] * 3}
    ours = sample(bqm, constraints=constraints, **given)
    neals = SimulatedAnnealingSampler().sample(expanded(bqm, constraints), **given)
    assert (ours.record.sample == neals.record.sample).all()


@pytest.mark.usefixtures("either_kernel")
def test_a_long_chain_has_its_exact_share_of_broken_bonds():
    """Bonds of an open chain are independent, and this one spans several blocks and draws of thresholds."""
    bqm = dimod.BQM.from_ising({}, {(spin, spin + 1): -1 for spin in range(150)})
    given = {"beta_range": (0.5, 0.5), "proposal_acceptance_criteria": "Gibbs"}  # Metropolis in order mixes badly here
    spins = sample(bqm, num_reads=400, num_sweeps=60, seed=1, **given).record.sample
    broken = spins[:, 1:] != spins[:, :-1]
    assert stats.binomtest(int(broken.sum()), broken.size, 1 / (1 + np.e)).pvalue > 0.001


def banded_model(rng, size=90):
    """Runs of equal couplings, which the table keeps as differences."""
    matrix = np.zeros((size, size))
    for _ in range(25):
        row, column = rng.integers(size, size=2)
        matrix[row : row + rng.integers(1, 30), column : column + rng.integers(1, 30)] += rng.integers(-3, 4)
    rows = [dict.fromkeys(range(first, first + 20), 1) for first in (0, 20, 30)] + [{5: 2, 70: -3, 80: 1}]
    bqm = dimod.BQM(rng.integers(-9, 9, size), np.triu(matrix, 1), 0, "BINARY")
    return bqm, [(row, int(rng.integers(1, 4)), -4) for row in rows]


@pytest.mark.parametrize("seed", range(6))
def test_sums_and_differences_change_no_read(seed, monkeypatch):
    bqm, constraints = banded_model(np.random.default_rng(seed))
    given = {"num_reads": 20, "num_sweeps": 100, "beta_range": (0.05, 0.2), "seed": seed}
    nothing = [({0: 1}, 0, 0)]  # a model without any sum uses its random numbers in another order
    monkeypatch.setattr(table, "_DENSE_ENTRIES", np.inf)
    apart = sample(bqm, constraints=constraints, **given)
    together = sample(expanded(bqm, constraints), constraints=nothing, **given)
    monkeypatch.setattr(batches, "_LONG_SWEEPS", np.inf)
    plain = sample(expanded(bqm, constraints), constraints=nothing, **given)
    assert (apart.record.sample == plain.record.sample).all()
    assert (together.record.sample == plain.record.sample).all()
    assert (apart.record.energy == plain.record.energy).all()


def test_a_zero_coupling_or_weight_on_the_first_variable_changes_nothing():
    bqm = dimod.BQM({0: 1, 1: -5, 2: -5}, {(0, 1): 0}, 0, "BINARY")
    reads = sample(bqm, constraints=[({0: 1, 2: 1}, 0, 0)], num_reads=16, beta_range=(1, 30), seed=1)
    assert set(reads.record.energy) == {-10}


def test_each_model_gets_the_form_that_suits_it():
    def arranged(couplings):
        bqm = dimod.BQM(np.zeros(len(couplings)), np.triu(couplings, 1), 0, "BINARY")
        model = binary_model(bqm, bqm.variables, *[read_sums("", None, bqm.variables)] * 2)
        return table.arranged(model, np.int32, in_order=True, is_long=True)

    random = np.random.default_rng(0).integers(1, 100, (200, 200))
    assert isinstance(arranged(random), np.ndarray)
    assert arranged(random * (random < 10)).structure is None
    assert len(arranged(np.ones((200, 200))).entries[1]) < 3 * 200


def test_sums_give_the_default_range_of_their_couplings():
    bqm = dimod.BQM({0: 1, 1: -2, 2: 0.5, 3: 0}, {(0, 3): 4}, 0, "BINARY")
    constraints = [({0: 1, 1: 1, 2: 1}, 3, -1)]
    expected = sample(expanded(bqm, constraints)).info["beta_range"]
    assert sample(bqm, constraints=constraints).info["beta_range"] == pytest.approx(expected)


@pytest.mark.parametrize("apart", [False, True])
@pytest.mark.parametrize("penalty", [1e9, 1e13])
@pytest.mark.usefixtures("either_kernel")
def test_a_huge_penalty_leaves_small_costs_their_say(penalty, apart):
    rng = np.random.default_rng(0)
    costs = dimod.BQM(rng.normal(size=10), np.triu(rng.normal(size=(10, 10)), 1), 0, "BINARY")
    constraints = [({0: 1, 1: 1, 2: 1}, penalty, -1)]
    whole = expanded(costs, constraints)
    sampleset = sample(costs if apart else whole, constraints=constraints * apart, num_reads=32, seed=1)
    assert sampleset.first.sample == dimod.ExactSolver().sample(whole).first.sample


@pytest.mark.parametrize("scale", [1e-100, 1e-9, 1e100])
@pytest.mark.usefixtures("either_kernel")
def test_any_scale(scale):
    bqm = small_model("32")
    best = dimod.ExactSolver().sample(bqm).first.sample
    bqm.scale(scale)
    assert sample(bqm, num_reads=16, seed=1).lowest(rtol=1e-9, atol=0).aggregate().first.sample == best
