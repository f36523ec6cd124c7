"""Inequalities without slack bits, against energies worked out by brute force."""

import itertools

import dimod
import numpy as np
import pytest
from scipy import stats

from qslice import InputError, VectorSampler

sample = VectorSampler().sample


def energy(state, bqm, constraints=(), inequalities=()):
    def total(terms, constant):
        return sum(a * int(state[name]) for name, a in terms.items()) + constant

    squared = sum(weight * total(terms, constant) ** 2 for terms, weight, constant in constraints)
    excess = sum(weight * max(0, total(terms, constant)) for terms, weight, constant in inequalities)
    return bqm.energy(state) + squared + excess


def all_energies(bqm, **penalties):
    states = itertools.product(sorted(bqm.vartype.value), repeat=len(bqm))
    return np.array([energy(dict(enumerate(state)), bqm, **penalties) for state in states])


def p_value(reads, energies, beta):
    seen = np.bincount((reads.record.sample > 0) @ 2 ** np.arange(5)[::-1], minlength=32)
    weights = np.exp(-beta * (energies - energies.min()))
    assert not seen[weights == 0].any()
    return stats.chisquare(seen[weights > 0], weights[weights > 0] / weights.sum() * len(reads)).pvalue


def costs(vartype, size=5):
    rng = np.random.default_rng(4)
    return dimod.BQM(rng.normal(size=size) / 2, np.triu(rng.normal(size=(size, size)), 1) / 3, 1, vartype)


INEQUALITIES = {
    "whole": [({0: 2, 1: 1, 2: 3}, 0.5, -3), ({2: -1, 3: -1, 4: -2}, 0.4, 2), ({}, 2, 1)],
    "real": [({0: 0.31, 1: -1.7, 4: 2.21}, 0.5, -0.4), ({1: 0.1, 3: 0.2}, 3.3, -0.15)],
    # The last unit of twelve digits decides whether the pair is allowed.
    "large": [({0: 10**12, 1: 10**12 + 1}, 1.5, -2 * 10**12), ({2: 3 * 10**9, 3: -(10**9)}, 4e-10, 7)],
    "hard": [({0: 1, 1: 1, 2: 1}, 1e12, -1), ({3: 1, 4: -1}, 0.5, 0)],
}


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
@pytest.mark.parametrize("kind", INEQUALITIES)
@pytest.mark.parametrize(("criterion", "constraints"), [("Metropolis", []), ("Gibbs", [({0: 1, 3: 2}, 0.1, -1)])])
def test_boltzmann(vartype, kind, criterion, constraints):
    bqm, penalties = costs(vartype), {"constraints": constraints, "inequalities": INEQUALITIES[kind]}
    given = {"beta_range": (0.6, 0.6), "num_sweeps": 60, "proposal_acceptance_criteria": criterion}
    reads = sample(bqm, num_reads=8000, seed=1, **given, **penalties)
    assert p_value(reads, all_energies(bqm, **penalties), 0.6) > 0.001
    assert p_value(reads, all_energies(bqm, constraints=constraints), 0.6) < 0.001  # the test can tell
    for state, reported in reads.aggregate().data(["sample", "energy"]):
        assert reported == pytest.approx(energy(state, bqm, **penalties))


def test_resampling_weighs_the_excess():
    """Two wells that a sweep at the last β cannot cross, and that differ only by an inequality."""
    given = {"num_reads": 4000, "beta_schedule_type": "custom", "beta_schedule": [1e-3, 0.01, 0.5, 2, 6], "seed": 1}
    penalties = {"constraints": [({0: 1, 1: 1}, 40, -1)], "inequalities": [({0: 2}, 0.1, -1)]}
    reads = sample(dimod.BQM(2, "BINARY"), num_sweeps_per_beta=10, resample=True, **given, **penalties)
    assert reads.record.sample[:, 0].mean() == pytest.approx(1 / (1 + np.exp(0.6)), abs=0.035)


@pytest.mark.parametrize("seed", range(3))
def test_the_default_schedule_solves_a_knapsack(seed):
    rng = np.random.default_rng(seed)
    bqm = dimod.BQM(-rng.integers(10, 100, 10), {}, 0, "BINARY")
    limits = [(dict(enumerate(sizes)), 5, -sum(sizes) // 2) for sizes in rng.integers(1, 60, (3, 10)).tolist()]
    reads = sample(bqm, inequalities=limits, num_reads=100, seed=1)
    assert reads.first.energy == all_energies(bqm, inequalities=limits).min()


@pytest.mark.parametrize(
    ("inequality", "words"),
    [(({"z": 1}, 1, 0), "no variable 'z'"), (({0: 1}, 1), "should be"), (({0: 1}, np.inf, 0), "finite")],
)
def test_bad_inequalities(inequality, words):
    with pytest.raises(InputError, match=f"inequalities.*{words}"):
        sample(costs("BINARY"), inequalities=[inequality])
