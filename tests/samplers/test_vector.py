"""The vector sampler as a dimod sampler, and as a stand-in for dwave-neal."""

import itertools
import signal
import threading
import time
import unittest

import dimod
import dimod.testing
import numpy as np
import pytest
from dwave.samplers import SimulatedAnnealingSampler

from qslice import InputError, VectorSampler
from qslice.samplers.backend import QuboArrays, Request
from qslice.samplers.vector.arrays import anneal_arrays

sample = VectorSampler().sample


@dimod.testing.load_sampler_bqm_tests(VectorSampler)
class TestConformance(unittest.TestCase):
    def test_api(self):
        dimod.testing.assert_sampler_api(VectorSampler())


def glass(size, seed=0, vartype="SPIN"):
    rng = np.random.default_rng(seed)
    return dimod.BQM(rng.normal(size=size), np.triu(rng.normal(size=(size, size)), 1), 0.5, vartype)


def test_takes_neals_parameters():
    assert SimulatedAnnealingSampler().parameters.items() <= VectorSampler().parameters.items()


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_default_range_and_columns_are_neals(vartype):
    bqm = glass(9, vartype=vartype).relabel_variables(dict(enumerate("qwertyuio")))
    ours, neals = sample(bqm, num_sweeps=1), SimulatedAnnealingSampler().sample(bqm, num_sweeps=1)
    assert ours.info["beta_range"] == pytest.approx(neals.info["beta_range"])
    assert list(ours.variables) == list(neals.variables)
    assert ours.info["timing"].keys() == neals.info["timing"].keys()


def test_a_cold_sweep_is_neals_flip_for_flip():
    bqm = glass(30).relabel_variables({index: f"v{index}" for index in range(30)})
    starts = (
        np.random.default_rng(1).choice([-1, 1], (37, 30)).astype(np.int8),
        [f"v{index}" for index in reversed(range(30))],
    )
    given = {"initial_states": starts, "beta_schedule_type": "custom", "beta_schedule": [np.inf]}
    assert (sample(bqm, **given).record.sample == SimulatedAnnealingSampler().sample(bqm, **given).record.sample).all()


@pytest.mark.parametrize(
    ("given", "betas"),
    [
        ({"beta_range": (0.25, 4), "num_sweeps": 5}, [0.25, 0.5, 1, 2, 4]),
        ({"beta_range": (0, 1), "num_sweeps": 3, "beta_schedule_type": "linear"}, [0, 0.5, 1]),
        ({"beta_range": (0.25, 1), "num_sweeps": 4, "num_sweeps_per_beta": 2}, [0.25, 0.25, 1, 1]),
        ({"beta_range": (0.1, 2), "num_sweeps": 1}, [2]),
    ],
)
def test_schedules(given, betas):
    common = {"bqm": glass(20), "num_reads": 16, "seed": 3}
    custom = sample(beta_schedule_type="custom", beta_schedule=betas, **common)
    assert (sample(**given, **common).record.sample == custom.record.sample).all()


def test_initial_states_are_tiled_extended_or_cut():
    bqm, states = glass(40), (np.array([[1] * 40, [0] * 40, [1, 0] * 20]), range(40))

    def starts(**given):
        return sample(bqm, initial_states=states, num_sweeps=0, seed=1, **given).record.sample > 0

    assert (starts() == states[0]).all()
    assert (starts(num_reads=2, initial_states_generator="none") == states[0][:2]).all()
    assert (starts(num_reads=35, initial_states_generator="tile") == states[0][np.arange(35) % 3]).all()
    extended = starts(num_reads=35)
    assert (extended[:3] == states[0]).all()
    assert len(np.unique(extended, axis=0)) == 35


@pytest.mark.parametrize("container", [list, tuple, iter])
def test_initial_states_may_list_their_variables_in_any_order(container):
    bqm = dimod.BQM(dict.fromkeys("abc", 1), {}, 0, "BINARY")
    states = [{name: int(name == "a") for name in order} for order in itertools.permutations("abc")]
    assert list(sample(bqm, initial_states=container(states), num_sweeps=0).samples()) == states


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("polls", [0, 3, 40])
@pytest.mark.parametrize("resample", [False, True])
def test_no_read_is_returned_without_a_sweep(resample, polls, threads):
    """One cold sweep clears every bit, so a read with a bit set was never swept."""
    bqm, counted = dimod.BQM(np.ones(300), {}, 0, "BINARY"), itertools.count()
    given = {"num_reads": 256, "num_sweeps": 5000, "num_sweeps_per_beta": 1000, "beta_range": (50, 50), "seed": 1}
    reads = sample(bqm, resample=resample, num_threads=threads, stop_function=lambda: next(counted) >= polls, **given)
    assert reads.info["num_sweeps"] > 0
    assert set(reads.record.energy) == {0}


@pytest.mark.parametrize("from_zero", [False, True])
def test_arrays_give_the_reads_of_their_model(from_zero):
    linear, couplings, _ = glass(40, vartype="BINARY").to_numpy_vectors()
    arrays, starts = QuboArrays(linear, *couplings), (np.zeros((20, 40)), range(40)) if from_zero else None
    ours = anneal_arrays(arrays, Request(arrays, 20, 5, (0.5, 2), seed=3, from_zero=from_zero))
    whole = sample(arrays.to_bqm(), (0.5, 2), num_reads=20, num_sweeps=5, seed=3, initial_states=starts)
    assert (ours.record.sample == whole.record.sample).all()
    assert ours.record.energy == pytest.approx(whole.record.energy)
    assert anneal_arrays(arrays, Request(arrays, 20, 5, (0.5, 2), seed=3, should_stop=lambda: True)) is None


def test_unknown_keywords_are_warned_of():
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning, match="did you mean 'num_reads'"):
        assert len(sample(glass(2), num_read=3)) == 1
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning, match="'initial_state'"):
        reads = dimod.TrackingComposite(VectorSampler()).sample(glass(2), num_reads=3, initial_state={0: 1, 1: 1})
    assert len(reads) == 3


@pytest.mark.parametrize("reads", [1, 15, 17, 33])
def test_any_labels_and_number_of_reads(reads):
    bqm = dimod.BQM({"alone": -1, ("a", 1): 0, 7: 1, frozenset([2]): 0}, {(("a", 1), 7): -3}, 2, "BINARY")
    sampleset = sample(bqm, num_reads=reads, num_sweeps=100, seed=1)
    dimod.testing.assert_sampleset_energies(sampleset, bqm)
    assert (len(sampleset), sampleset.first.energy) == (reads, -1)


@pytest.mark.parametrize("shuffled", [False, True])
def test_an_empty_model_has_its_offset(shuffled):
    sampleset = sample(dimod.BQM({}, {}, 1.5, "SPIN"), num_reads=3, randomize_order=shuffled)
    assert sampleset.record.energy.tolist() == [1.5] * 3


@pytest.mark.parametrize("more", [{}, {"resample": True, "num_sweeps_per_beta": 200}])
def test_a_seed_gives_the_same_reads_on_any_number_of_threads(more):
    one, three, other = (
        sample(glass(60), num_reads=70, num_sweeps=600, beta_range=(0.01, 0.1), seed=seed, num_threads=threads, **more)
        for seed, threads in [(5, 1), (5, 3), (6, 3)]
    )
    assert (one.record.sample == three.record.sample).all()
    assert len(np.unique(np.concatenate([one.record.sample, other.record.sample]), axis=0)) == 140


@pytest.mark.parametrize("threads", [1, 2])
def test_stopping(threads):
    given = {"bqm": glass(60), "num_reads": 10**9, "beta_range": (0.1, 1), "num_threads": threads}
    calls = itertools.count(1)
    assert len(sample(**given, num_sweeps=600, interrupt_function=lambda: next(calls) == 21)) == 21
    polls = itertools.count()
    finished = sample(**given, num_sweeps=10, stop_function=lambda: next(polls) > 5)
    assert finished.info["num_sweeps"] == 10
    unfinished = sample(**given, num_sweeps=10**12, time_limit=0.05)
    assert (len(unfinished), unfinished.info["num_sweeps"] < 10**12) == (16, True)
    dimod.testing.assert_sampleset_energies(unfinished, given["bqm"])


def test_ctrl_c_stops_the_threads():
    sample(glass(3))  # compiled first
    before, began_s = threading.active_count(), time.monotonic()

    def press_ctrl_c():
        if time.monotonic() > began_s + 0.05:
            signal.default_int_handler(signal.SIGINT, None)

    with pytest.raises(KeyboardInterrupt):
        sample(glass(30), num_reads=64, num_sweeps=10**12, num_threads=2, stop_function=press_ctrl_c)
    assert threading.active_count() <= before


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_coefficients_must_be_finite(bad):
    for bqm, constraints in [
        (dimod.BQM({0: bad}, {}, 0, "SPIN"), None),
        (dimod.BQM({}, {(0, 1): bad}, 0, "BINARY"), None),
        (dimod.BQM({0: 1}, {}, bad, "BINARY"), None),
        (glass(2), [({0: bad}, 1, 0)]),
        (glass(2), [({0: 1}, bad, 0)]),
    ]:
        with pytest.raises(InputError, match="finite"):
            sample(bqm, constraints=constraints)


@pytest.mark.parametrize(
    ("given", "error", "words"),
    [
        ({"num_reads": 0}, ValueError, "at least 1"),
        ({"num_sweeps": 1.5}, TypeError, "whole number"),
        ({"num_sweeps": 7, "num_sweeps_per_beta": 2}, ValueError, "multiple"),
        ({"seed": -1}, ValueError, "seed"),
        ({"beta_range": (0, 1)}, ValueError, "geometric"),
        ({"beta_range": (1, np.nan)}, ValueError, "NaN"),
        ({"beta_range": (1, 2, 3)}, ValueError, "two numbers"),
        ({"beta_schedule": [1]}, ValueError, "custom"),
        ({"beta_schedule_type": "custom", "beta_schedule": [1], "num_sweeps": 2}, ValueError, "makes 1"),
        ({"beta_schedule_type": "custom", "beta_schedule": [1], "beta_range": (1, 2)}, ValueError, "two ends"),
        ({"initial_states": {0: 1}}, ValueError, "such as 1"),
        ({"initial_states": {0: 1, 1: 2}}, ValueError, "only 0 and 1"),
        ({"initial_states_generator": "tile"}, ValueError, "from 0"),
        ({"proposal_acceptance_criteria": "gibs"}, ValueError, "gibbs"),
        ({"interrupt_function": 1}, TypeError, "callable"),
        ({"num_sweeps": "all"}, TypeError, "or 'auto'"),
        ({"num_sweeps": "auto"}, ValueError, "needs a finite time_limit"),
        ({"num_sweeps": "auto", "time_limit": 1, "num_sweeps_per_beta": 2}, ValueError, "its own schedule"),
        ({"time_limit": 0}, ValueError, "positive"),
        ({"constraints": [({"z": 1}, 1, 0)]}, ValueError, "no variable 'z'"),
        ({"constraints": [({0: 1}, 1)]}, ValueError, r"constraints\[0\] should be"),
    ],
)
def test_bad_parameters(given, error, words):
    with pytest.raises(error, match=words):
        sample(glass(2), **given)
