import threading

import dimod
import neal
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qslice
from tests.support import instance, random_scenario, tiny_scenario

QUICK = {"reads": 6, "sweeps": 100}
STEPS = ("best_raw", "repaired", "recombined", "start", "pieces", "polished")


class Spy(dimod.Sampler):
    """neal, with a record of each call."""

    parameters = properties = None

    def __init__(self, fail_after=None):
        self.parameters = {name: [] for name in ("num_reads", "num_sweeps", "seed", "beta_range", "randomize_order")}
        self.calls, self.threads, self._fail_after = [], set(), fail_after

    def sample(self, bqm, **parameters):
        if len(self.calls) == self._fail_after:
            raise qslice.ServiceError("out of quota")
        sampleset = neal.SimulatedAnnealingSampler().sample(bqm, **parameters)
        self.calls.append((bqm, parameters, sampleset))
        self.threads.add(threading.get_ident())
        return sampleset


def reached(result):
    return [value for step in STEPS if (value := result.sampling[f"{step}_objective"]) is not None]


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(["tuned", "textbook", "onehot"]), st.sampled_from([None, 40]))
def test_each_step_keeps_or_improves_on_the_last(seed, formulation, max_variables):
    options = {"formulation": formulation, "max_variables": max_variables, "pieces": 10, **QUICK}
    result = qslice.solve(random_scenario(seed), seed=seed, **options)
    assert result.feasible
    assert (np.diff(reached(result)) <= 1e-12).all()
    assert result.objective == pytest.approx(reached(result)[-1], abs=1e-12)
    assert result.sampling["max_variables"] <= (max_variables or result.sampling["variables"])


@pytest.mark.parametrize("seed", range(8))
def test_neal_finds_the_optimum_of_tiny_scenarios(seed):
    scenario = tiny_scenario(seed)
    assert qslice.solve(scenario, seed=seed).objective == pytest.approx(qslice.solve(scenario, "exhaustive").objective)


def test_neal_has_valid_reads_and_beats_the_heuristic_with_five_slices():
    scenario = instance("trio-m5")
    result = qslice.solve(scenario, reads=32, sweeps=500, pieces=40)
    assert result.sampling["feasible_reads"] > 0
    assert result.objective < qslice.solve(scenario, "heuristic").objective


@pytest.mark.parametrize("options", [{}, {"max_variables": 60}])
def test_the_answer_does_not_depend_on_the_threads(options):
    one, three = (qslice.solve(instance("trio-m3"), threads=n, pieces=20, **QUICK, **options) for n in (1, 3))
    assert (one.allocation, one.sampling) == (three.allocation, three.sampling)


@pytest.mark.parametrize("penalty", ["adaptive", 6])
def test_the_raw_figures_are_those_of_the_kept_reads_under_the_evaluator(worked, penalty):
    result = qslice.solve(worked, reads=41, sweeps=10, penalty=penalty, keep_samples=True)
    qubo = qslice.compile_qubo(worked)
    scored = [qslice.score(worked, qubo.decode(sample)) for sample in result.samples.samples(sorted_by=None)]
    valid, sampling = [read.objective for read in scored if read.feasible], result.sampling
    assert 0 < len(valid) < len(scored) == 41
    assert (sampling["reads"], sampling["feasible_reads"], sampling["best_raw_objective"]) == (
        41,
        len(valid),
        min(valid),
    )
    assert result.samples.record.feasible.tolist() == [read.feasible for read in scored]
    assert result.samples.record.energy[result.samples.record.feasible] == pytest.approx(valid)

    def reads_with(field, value):
        return sum(any(violation[field] == value for violation in read.violations) for read in scored)

    assert sampling["violations"] == {
        "share": reads_with("constraint", "share"),
        "overlap": reads_with("constraint", "overlap"),
        "by_cell": {name: reads_with("cell", name) for name in ("north", "south")},
    }


def test_a_static_penalty_samples_exactly_the_compiled_qubo_and_nothing_else(worked):
    spy = Spy()
    result = qslice.solve(worked, sampler=spy, penalty=7, reads=10)
    compiled = qslice.compile_qubo(worked, penalty=7).bqm.relabel_variables_as_integers(inplace=False)[0]
    assert all(bqm == compiled for bqm, *_ in spy.calls)
    assert sum(len(sampleset) for *_, sampleset in spy.calls) == result.sampling["reads"] == 10
    assert qslice.solve(worked, penalty=7, **QUICK).sampling["pieces"] == 0


def test_adaptive_moves_weights_and_temperatures(worked):
    spy = Spy()
    qslice.solve(worked, sampler=spy, reads=60, sweeps=20)
    (first, early, _), (last, late, _) = spy.calls[0], spy.calls[-1]
    assert first != last
    assert early["beta_range"] != late["beta_range"]


def test_adaptive_does_not_care_about_the_objectives_scale(worked):
    plain = worked.to_dict() | {"objective": {"alpha": 0.5, "kind": "physical"}}
    near, far = (qslice.Scenario.from_dict(plain | {"radio": {"user_distance_m": metres}}) for metres in (5, 150))
    for scenario in (near, far):
        result = qslice.solve(scenario, reads=60, sweeps=300)
        assert result.sampling["feasible_reads"] > 5
        assert result.objective == pytest.approx(qslice.solve(scenario, "exhaustive").objective)


def test_without_repair_a_run_can_come_back_empty(worked):
    result = qslice.solve(worked, penalty=0, repair=False, **QUICK)
    assert not result.feasible
    assert reached(result) == []
    assert qslice.solve(worked, penalty=0, **QUICK).feasible


def test_with_every_step_off_the_answer_is_the_best_raw_read(worked):
    result = qslice.solve(worked, repair=False, recombine=False, pieces=0, reads=20, sweeps=100)
    assert reached(result) == [result.sampling["best_raw_objective"]] == [result.objective]


def test_polish_is_reported_apart():
    options = {"reads": 2, "sweeps": 5, "pieces": 0}
    plain, polished = (qslice.solve(instance("trio-m3"), polish=on, **options) for on in (False, True))
    assert plain.sampling["polished_objective"] is None
    assert polished.sampling["recombined_objective"] == plain.objective
    assert polished.sampling["polished_objective"] == polished.objective < plain.objective


def test_decomposition_starts_at_random_and_reports_the_largest_piece_sent():
    spy, scenario = Spy(), instance("trio-m3")
    result = qslice.solve(scenario, sampler=spy, max_variables=50, pieces=30, sweeps=100, seed=4)
    assert result.sampling["max_variables"] == max(bqm.num_variables for bqm, *_ in spy.calls) <= 50
    assert result.sampling["start_objective"] == qslice.solve(scenario, "random", seed=4).objective > result.objective
    assert result.sampling["decomposed"]
    assert result.sampling["best_raw_objective"] is None
    assert len(spy.threads) == 1


def test_a_large_network_is_decomposed_unasked():
    result = qslice.solve(instance("city57-m5"), pieces=10, sweeps=50)
    assert result.sampling["decomposed"]
    assert result.objective < result.sampling["start_objective"]


@pytest.mark.parametrize("options", [{"pieces": 0}, {"keep_samples": True}])
def test_whole_reads_cannot_be_had_from_pieces(worked, options):
    with pytest.raises(qslice.InputError, match="needs reads of the whole QUBO"):
        qslice.solve(worked, max_variables=20, **options)


def test_pieces_too_small_to_hold_a_choice_are_refused(worked):
    with pytest.raises(qslice.InputError, match="no piece of at most 2 variables"):
        qslice.solve(worked, max_variables=2)


@pytest.mark.parametrize("options", [{"reads": 40}, {"max_variables": 25}])
def test_a_failing_sampler_keeps_the_best_so_far(worked, options):
    with pytest.raises(qslice.ServiceError, match="out of quota") as failure:
        qslice.solve(worked, sampler=Spy(fail_after=2), **options)
    assert failure.value.result.feasible
    assert failure.value.result.stopped_by == "failure"
    assert failure.value.result.sampling["reads"] > 0


def test_a_sampler_gets_its_own_parameters_and_only_those(worked):
    spy = Spy()
    result = qslice.solve(worked, sampler=spy, num_reads=3, num_sweeps=7, randomize_order=True, pieces=0)
    _, parameters, _ = spy.calls[0]
    assert len(spy.calls) == 1
    assert set(parameters) == set(spy.parameters)
    assert (parameters["num_reads"], parameters["num_sweeps"], parameters["randomize_order"]) == (3, 7, True)
    assert (result.solver, result.options["randomize_order"]) == ("Spy", True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"sampler": dimod.RandomSampler(), "sweeps": 5}, "no parameter num_sweeps"),
        ({"sampler": dimod.ExactSolver(), "reads": 5}, "no parameter num_reads"),
        ({"sampler": Spy(), "num_raeds": 5}, "did you mean 'num_reads'"),
        ({"sampler": Spy(), "num_reads": 5, "reads": 5}, "not both"),
        ({"sampler": Spy(), "beta_range": (1, 2), "hot": 2}, "not both"),
        ({"sampler": Spy(), "solver": "neal"}, "not both"),
        ({"sampler": dimod.BQM}, "should be a dimod.Sampler"),
        ({"solver": "tabu", "sweeps": 5}, "unknown option 'sweeps'"),
    ],
)
def test_an_option_that_the_sampler_does_not_take_is_an_error(worked, arguments, cause):
    with pytest.raises(qslice.InputError, match=cause):
        qslice.solve(worked, **arguments)


def test_spins_in_another_order_and_aggregated_reads_are_understood(worked):
    class Awkward(Spy):
        def sample(self, bqm, **parameters):
            spins = super().sample(bqm, **parameters).change_vartype("SPIN", inplace=False)
            columns = (spins.record.sample[:, ::-1], list(spins.variables)[::-1])
            return dimod.SampleSet.from_samples(columns, "SPIN", 0, sort_labels=False, aggregate_samples=True)

    plain, awkward = (qslice.solve(worked, sampler=kind(), reads=24, penalty=6) for kind in (Spy, Awkward))
    assert plain.sampling["feasible_reads"] > 0
    for key in ("reads", "feasible_reads", "best_raw_objective", "violations"):
        assert awkward.sampling[key] == plain.sampling[key]


def test_an_exact_sampler_is_called_once_and_gives_the_optimum():
    scenario = qslice.generate("full", cells=2, slices=2, rbs=4, seed=1)
    result = qslice.solve(scenario, sampler=dimod.ExactSolver())
    assert result.sampling["reads"] == 2 ** result.sampling["max_variables"]
    assert result.sampling["best_raw_objective"] == qslice.solve(scenario, "exhaustive").objective
    assert not result.optimal


def test_a_scenario_without_shares_needs_no_repair():
    assert qslice.solve(qslice.generate(load=0), repair=False).feasible
