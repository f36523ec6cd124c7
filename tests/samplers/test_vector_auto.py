"""`num_sweeps="auto"`, on a clock that only sweeps advance, so that nothing here depends on the machine."""

import itertools
from types import SimpleNamespace

import dimod
import networkx as nx
import numpy as np
import pytest

from qslice import VectorSampler
from qslice.samplers.vector import automatic, batches, schedule
from qslice.samplers.vector.elimination import reduced
from qslice.samplers.vector.model import NO_SUMS, binary_model


def sample(bqm, **given):
    return VectorSampler().sample(bqm, **{"num_sweeps": "auto", "seed": 1, "num_threads": 1} | given)


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """A sweep of one batch takes `sweep_s(now)`. `temperatures` has those of all sweeps."""
    clock = SimpleNamespace(now_s=0.0, sweep_s=lambda _: 1e-3, temperatures=[])
    sweep = batches.sweep_sparse

    def timed(table, states, reads, generators, temperatures, *more):
        clock.now_s += len(temperatures) * clock.sweep_s(clock.now_s)
        clock.temperatures.extend(temperatures)
        sweep(table, states, reads, generators, temperatures, *more)

    monkeypatch.setattr(batches, "sweep_sparse", timed)
    for module in (automatic, schedule):
        monkeypatch.setattr(module, "clock_s", lambda: clock.now_s)
    return clock


def glass(size=300, degree=10, scale=1.0):
    rng, graph = np.random.default_rng(1), nx.random_regular_graph(degree, size, seed=1)
    return dimod.BQM.from_ising({}, {edge: scale * rng.choice([-1, 1]) for edge in graph.edges})


@pytest.mark.parametrize("sweep_s", [lambda _: 1e-3, lambda now_s: 1e-3 if now_s < 2 else 3e-3])
def test_the_schedule_fills_the_time_even_if_the_machine_slows(clock, sweep_s):
    clock.sweep_s = sweep_s
    reads = sample(glass(), time_limit=5, beta_range=(0.1, 2))
    assert 4.8 < clock.now_s <= 5
    assert (len(reads), reads.info["num_sweeps"]) == (16, len(clock.temperatures))
    assert np.diff(clock.temperatures).max() < 1e-9
    assert clock.temperatures[0] / clock.temperatures[-1] == pytest.approx(20)


@pytest.mark.parametrize("scale", [1, 1e-6, 1e4])
def test_the_trial_starts_near_the_glass_transition(scale):
    """On a random graph of degree d it lies where (d − 1)·tanh²β is 1. The default range starts ten times hotter."""
    hot, cold = np.array(sample(glass(scale=scale), time_limit=5).info["beta_range"]) * scale
    assert 0.7 < hot / np.arctanh(1 / 3) < 1.5
    assert 1 < cold < 4


def test_without_time_for_a_trial_one_tiny_coupling_does_not_set_the_range():
    bqm = glass()
    bqm.add_quadratic(0, 299, 1e-9)
    hot, cold = sample(bqm, time_limit=0.2).info["beta_range"]
    assert 0.1 < hot < np.arctanh(1 / 3)
    assert 2 < cold < 10


def test_its_reads_end_lower_than_short_ones_in_the_same_time():
    bqm = glass(2000, 4)
    long, short = sample(bqm, time_limit=10).record.energy, sample(bqm, num_sweeps=1000, num_reads=160).record.energy
    assert long.mean() < short.mean() - short.std()


def test_a_cost_far_below_the_others_still_ends_at_its_best():
    bqm = glass()
    bqm.add_quadratic_from(dict.fromkeys(itertools.combinations("abcd", 2), -1e-7))
    assert {abs(sum(read[name] for name in "abcd")) for read in sample(bqm, time_limit=20).samples()} == {4}


@pytest.mark.parametrize("seed", range(30))
def test_elimination_keeps_every_energy_and_the_least(seed):
    rng, size = np.random.default_rng(seed), 12
    draw = (lambda: float(rng.integers(-2, 3))) if seed % 2 else rng.normal
    edges = nx.gnm_random_graph(size, 4 + seed, seed=seed).edges
    bqm = dimod.BQM({index: draw() for index in range(size)}, {edge: draw() for edge in edges}, 0, "BINARY")
    reduction = reduced(binary_model(bqm, bqm.variables, NO_SUMS, NO_SUMS))
    assert reduction.num_eliminated or min(dict(nx.Graph(edges).degree).values()) > 2
    bits = np.array(list(itertools.product([0, 1], repeat=len(reduction.kept))), dtype=np.int8)
    whole = bqm.energies((reduction.completed(bits), bqm.variables))
    assert np.ptp(whole - reduction.model.energies(bits)) < 1e-9
    assert whole.min() == pytest.approx(dimod.ExactSolver().sample(bqm).first.energy)


def test_a_ring_is_eliminated_unless_the_temperatures_are_given():
    ring = dimod.BQM.from_ising({}, {(f"s{index}", f"s{(index + 1) % 501}"): 1 for index in range(501)})
    reads = sample(ring, time_limit=0.1)
    assert (reads.info["num_eliminated"], set(reads.record.energy)) == (501, {-499})
    assert sample(ring, time_limit=0.1, beta_range=(1, 2)).info["num_eliminated"] == 0


def test_resampling_leaves_copies_of_the_best_reads():
    plain, resampled = (sample(glass(), time_limit=1, beta_range=(0.3, 9), resample=flag) for flag in (False, True))
    assert len(set(resampled.record.energy)) < len(set(plain.record.energy)) / 2
    assert resampled.record.energy.mean() < plain.record.energy.mean()


def test_each_thread_has_a_batch_unless_the_reads_are_given():
    assert len(sample(glass(), time_limit=1, num_threads=3)) == 48
    assert len(sample(glass(), time_limit=1, num_threads=3, num_reads=21)) == 21


@pytest.mark.parametrize("bqm", [dimod.BQM("SPIN"), dimod.BQM(3, "BINARY"), glass()])
@pytest.mark.parametrize("limit_s", [1e-9, 0.02, 1])
def test_any_model_and_limit_gives_swept_reads(bqm, limit_s, clock):
    reads = sample(bqm, time_limit=limit_s, num_reads=100)
    assert reads.info["num_sweeps"] > 0
    assert clock.now_s < limit_s + 0.03


def test_stop_function_ends_it_early(clock):
    polls = itertools.count()
    sample(glass(), time_limit=100, stop_function=lambda: next(polls) > 10)
    assert clock.now_s < 20


def test_it_takes_sums_and_inequalities():
    bqm = dimod.BQM({"a": -6, "b": -5, "c": -4, "d": 1}, {}, 0, "BINARY")
    penalties = {"constraints": [({"b": 1, "d": -1}, 9, 0)], "inequalities": [({"a": 5, "b": 4, "c": 3}, 4, -7)]}
    assert sample(bqm, time_limit=3, **penalties).first.energy == -8
