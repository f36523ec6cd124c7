"""The imperfect machine, by the models that its child is handed."""

import json
from pathlib import Path

import dimod
import dimod.testing
import numpy as np
import pytest

import qslice
from qslice import NoiseComposite
from qslice.samplers.chip import simulation
from qslice.solvers.controls import controls_of
from tests.support import INSTANCES, instance


def handed_on(bqm, noise=0.0, bits=None, **parameters):
    child = dimod.TrackingComposite(dimod.RandomSampler())
    NoiseComposite(child, noise, bits).sample(bqm, num_reads=1, **parameters)
    return child.input["bqm"]


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize(("h", "j", "unit"), [(10, 70, 70), (600, 70, 300)])
def test_the_error_is_in_units_of_the_range_that_is_reached_first(vartype, h, j, unit):
    ring = dimod.BQM.from_ising(dict.fromkeys(range(3000), h), {(v, (v + 1) % 3000): -j for v in range(3000)})
    errors = handed_on(ring.change_vartype(vartype, inplace=False), noise=0.02, seed=1).spin - ring
    for values in (list(errors.linear.values()), list(errors.quadratic.values())):
        assert np.std(values) == pytest.approx(0.02 * unit, rel=0.05)
        assert abs(np.mean(values)) < 0.002 * unit


def test_three_bits_leave_seven_levels():
    bqm = dimod.BQM.from_ising({"a": 9, "b": -3.9, "c": 2.9}, {"ab": -9, "bc": 4.6, "ac": 1.4})
    rounded = handed_on(bqm, bits=3)  # J goes in steps of 3, and h in steps of 6
    assert dict(rounded.linear) == pytest.approx({"a": 12, "b": -6, "c": 0})
    assert [rounded.get_quadratic(*pair) for pair in ("ab", "bc", "ac")] == pytest.approx([-9, 6, 0])


def test_errors_repeat_with_the_seed_and_leave_the_model_alone():
    bqm = dimod.generators.gnp_random_bqm(8, 0.5, "BINARY", random_state=1)
    before = bqm.copy()
    first, again, other = (handed_on(bqm, noise=0.1, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    assert bqm == before


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_sums_are_expanded_and_energies_are_those_of_the_true_model(vartype):
    bqm = dimod.generators.gnp_random_bqm(list("abcde"), 0.5, vartype, random_state=2)
    sums = [({"a": 1, "c": 2, "e": -1}, 3, -1), ({"b": 1, "c": 1}, 0.5, 2)]
    reads = NoiseComposite(dimod.ExactSolver(), 0.3, 4).sample(bqm, constraints=sums, seed=1)
    for sample, energy in reads.data(["sample", "energy"]):
        penalty = sum(w * (sum(a * int(sample[v]) for v, a in terms.items()) + c) ** 2 for terms, w, c in sums)
        assert energy == pytest.approx(bqm.energy(sample) + penalty)
    assert handed_on(bqm, noise=0.1, constraints=sums).get_quadratic("a", "e") != 0


def test_it_is_a_dimod_composite_and_refuses_what_no_machine_holds():
    sampler = NoiseComposite(qslice.VectorSampler(), noise=0.1)
    dimod.testing.assert_sampler_api(sampler)
    dimod.testing.assert_composite_api(sampler)
    assert len(sampler.sample(dimod.BQM("SPIN"), num_reads=2).variables) == 0
    with pytest.raises(qslice.InputError, match="slack bits"):
        sampler.sample(dimod.BQM(2, "BINARY"), inequalities=[({0: 1}, 1, 0)])
    for bad in ({"noise": -1}, {"noise": float("nan")}, {"bits": 1}, {"bits": 2.5}):
        with pytest.raises(qslice.InputError, match=next(iter(bad))):
            NoiseComposite(dimod.ExactSolver(), **bad)


@pytest.mark.parametrize("solver", ["neal", "vector", "tabu", "sqa", "descent", "dwave.samplers:SteepestDescentSolver"])
def test_every_local_sampler_is_spoilt_and_scored_by_the_true_model(solver):
    scenario = instance("tiny-twins")

    def run(**options):
        return qslice.solve(scenario, solver, reads=16, pieces=0, penalty=20, keep_samples=True, seed=1, **options)

    clean, noisy, coarse = run(), run(noise=0.3), run(bits=2)
    true = qslice.compile_qubo(scenario, penalty=20).bqm
    for spoilt in (noisy, coarse):
        assert spoilt.samples.record.energy == pytest.approx(true.energies(spoilt.samples))
        assert spoilt.samples.record.energy.mean() > clean.samples.record.energy.mean()
        assert spoilt.objective == qslice.score(scenario, spoilt.allocation).objective
    assert run(noise=0.3, threads=1).allocation == noisy.allocation


def test_controls_get_the_same_errors_but_not_those_of_a_chip_s_qubits(worked):
    noisy = qslice.solve(worked, "neal", rounds=3, noise=0.1, bits=6)
    assert [(options["noise"], options["bits"]) for _, options in controls_of(noisy)] == [(0.1, 6)] * 2
    chip = qslice.solve(worked, "embedded", rounds=3, noise=0.1, bits=6)
    assert not any({"noise", "bits"} & options.keys() for _, options in controls_of(chip))


def test_embedded_rounds_over_its_chip_s_own_ranges(worked, monkeypatch):
    sent, sample = [], simulation.SimulatedAnnealingSampler.sample
    monkeypatch.setattr(
        simulation.SimulatedAnnealingSampler,
        "sample",
        lambda self, bqm, **parameters: sent.append(bqm) or sample(self, bqm, **parameters),
    )
    qslice.solve(worked, "embedded", rounds=3, bits=4)
    for name, step in (("linear", 4 / 7), ("quadratic", 2 / 7)):
        steps = np.array([value for bqm in sent for value in getattr(bqm, name).values()]) / step
        assert steps == pytest.approx(steps.round())
        assert 0 < np.abs(steps).max() < 7.5


OWN = """
import json, dimod
class Own(dimod.RandomSampler):
    def sample(self, bqm, num_reads=1, bits=None, noise=None, reverse=None, anneal_schedule=None, gauges=None):
        given = dict(bits=bits, noise=noise, reverse=reverse, anneal_schedule=anneal_schedule, gauges=gauges)
        json.dump(given | {"linear": list(bqm.linear.values())}, open("given.json", "w"))
        return super().sample(bqm, num_reads=num_reads)
"""


def test_a_user_s_own_parameters_of_the_same_names_are_still_the_user_s(cli):
    Path("own.py").write_text(OWN)
    words = ("solve", INSTANCES / "tiny-twins.json", "--solver", "own.py:Own", "--penalty", 9, "--reads", 2, "--json")
    cli(*words)
    plain = json.loads(Path("given.json").read_text())
    flags = ("--bits", "1,0", "--noise", 7, "--anneal-schedule", "[[0,0],[5,1]]", "--gauges", "all", "--reverse")
    own = {"bits": [1, 0], "noise": 7, "anneal_schedule": [[0, 0], [5, 1]], "gauges": "all", "reverse": True}
    outcome = cli(*words, *flags)
    assert json.loads(Path("given.json").read_text()) == plain | own
    assert outcome.json["options"].items() >= own.items()


@pytest.mark.parametrize("flags", [("--bits", 1), ("--bits", "many"), ("--noise", -0.1), ("--noise", "nan")])
def test_bad_values_exit_2(cli, flags):
    outcome = cli("solve", INSTANCES / "tiny-twins.json", *flags)
    assert (outcome.status, flags[0][2:] in outcome.err) == (2, True)


def test_a_paid_sampler_is_given_no_made_up_errors(worked):
    class Paid(dimod.RandomSampler):
        paid = True

    for solver in (Paid(), "qpu", "hybrid"):
        with pytest.raises(qslice.InputError, match="unknown option 'noise'"):
            qslice.solve(worked, solver, noise=0.1)
