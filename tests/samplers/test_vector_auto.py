"""`num_sweeps="auto"`, on a clock that only sweeps advance, so that nothing here depends on the machine."""

import itertools
from types import SimpleNamespace

import dimod
import networkx as nx
import numpy as np
import pytest

from qslice import VectorSampler
from qslice.samplers.vector import automatic, batches, sampler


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
    for module in (automatic, sampler):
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


def test_its_reads_end_lower_than_short_ones_in_the_same_time():
    bqm = glass(2000, 4)
    long, short = sample(bqm, time_limit=10).record.energy, sample(bqm, num_sweeps=1000, num_reads=160).record.energy
    assert long.mean() < short.mean() - short.std()


def test_a_cost_far_below_the_others_still_ends_at_its_best():
    bqm = glass()
    bqm.add_linear("small", 1e-7)
    assert {read["small"] for read in sample(bqm, time_limit=20).samples()} == {-1}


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
