import json
import threading
from pathlib import Path

import dimod
import neal
import pytest

import qslice
from qslice.core.context import RunContext
from qslice.samplers.backend import Backend, Effort
from qslice.solvers.controls import controls_of
from tests.support import WORKED, WORKED_ALLOCATION, instance, tiny_scenario


@pytest.mark.parametrize("options", [{}, {"aligned": True}, {"objective": "physical"}], ids=str)
@pytest.mark.parametrize("name", ["tiny-slots", "tiny-idle", "tiny-twins"])
def test_it_finds_the_optimum_of_the_tiny_scenarios(name, options):
    found = qslice.solve(instance(name), encoding="moves", rounds=100, **options)
    assert found.objective == pytest.approx(qslice.solve(instance(name), "exhaustive", **options).objective)
    assert not found.optimal


def test_it_finds_the_optimum_with_random_weights():
    for seed in range(8):
        scenario = tiny_scenario(seed, weighted=True)
        optimum = qslice.solve(scenario, "exhaustive").objective
        assert qslice.solve(scenario, rounds=60).objective == pytest.approx(optimum)


@pytest.mark.parametrize("solver", ["neal", "tabu", "sqa", "descent", "uniform", dimod.ExactSolver])
def test_every_sampler_runs_on_it_from_the_seeds_random_allocation(solver, worked):
    result, again = (qslice.solve(worked, solver, rounds=12, copies=1, seed=3, threads=n) for n in (1, 2))
    sampling = result.sampling
    assert (sampling["encoding"], sampling["rounds"], sampling["start"]) == ("moves", 12, "random")
    assert sampling["start_objective"] == qslice.solve(worked, "random", seed=3).objective
    assert sampling["feasible_reads"] == sampling["reads"] > 0
    assert result.objective == sampling["best_raw_objective"] < sampling["start_objective"]
    assert again.allocation == result.allocation


def test_a_sampler_that_sets_no_bit_leaves_the_start_as_it_is(worked):
    class Idle(dimod.Sampler):
        parameters = properties = {}  # noqa: RUF012

        def sample(self, bqm):
            return dimod.SampleSet.from_samples_bqm(dict.fromkeys(bqm.variables, 0), bqm)

    result = qslice.solve(worked, Idle(), rounds=50, seed=2)
    assert result.allocation == qslice.solve(worked, "random", seed=2).allocation
    assert result.sampling["best_raw_objective"] is None


def test_the_annealer_beats_its_controls_on_a_network():
    scenario = qslice.generate("hex", rings=2, slices=5, seed=7)
    annealed = qslice.solve(scenario, rounds=300)
    descent, uniform = (qslice.solve(scenario, name, **options) for name, options in controls_of(annealed))
    assert annealed.objective < descent.objective < uniform.objective
    for key in ("rounds", "reads", "copies", "moves_per_cell", "start_objective"):
        assert annealed.sampling[key] == descent.sampling[key] == uniform.sampling[key]


def test_neal_as_ones_own_sampler_gives_the_same_allocation(worked):
    for options in ({"rounds": 30}, {"reads": 6, "sweeps": 80}, {"max_variables": 30, "pieces": 9}, {}):
        ours, own = (qslice.solve(worked, seed=5, **who, **options) for who in ({}, {"sampler": neal.Neal()}))
        assert (ours.allocation, ours.sampling) == (own.allocation, own.sampling)


def test_defaults_and_recorded_options_repeat_the_run(worked, monkeypatch):
    monkeypatch.setattr(Backend, "effort", Effort(rounds=3, reads=2, pieces=2, decomposed_pieces=1, sweeps=9))
    city, keys = instance("city57-m5"), {}
    cases = [(worked, {}, "penalty"), (city, {}, "moves"), (city, {"repair": True}, "penalty")]
    for scenario, options, encoding in [*cases, (worked, {"moves_per_cell": 2}, "moves")]:
        result = qslice.solve(scenario, **options)
        assert result.sampling["encoding"] == result.options["encoding"] == encoding
        assert qslice.solve(scenario, **result.options).allocation == result.allocation
        keys[encoding] = set(result.sampling)
    released = json.loads((Path(__file__).parent / "released-sampling-keys.json").read_text())
    assert set(released) <= keys["moves"] & keys["penalty"]


def test_a_released_settings_file_keeps_the_penalty_encoding(tmp_path):
    (path := tmp_path / "old.json").write_text('{"format": 1, "solver": "neal", "options": {"sweeps": 5}}')
    assert qslice.solve(instance("city57-m5"), settings=path, time_limit=0.1).sampling["encoding"] == "penalty"


@pytest.mark.parametrize(
    "flags",
    [
        ("--encoding", "moves", "--penalty", 3),
        ("--encoding", "moves", "--no-repair"),
        ("--encoding", "moves", "--samples", "reads.json"),
        ("--encoding", "penalty", "--rounds", 3),
        ("--pieces", 3, "--start", "heuristic"),
    ],
)
def test_options_of_the_other_encoding_are_refused(cli, flags):
    outcome = cli("solve", "builtin:tiny-idle", *flags)
    assert (outcome.status, "is an option of the" in outcome.err) == (2, True)


def test_a_start_is_named_and_never_made_worse(cli, worked):
    qslice.save(worked, "worked.json")
    qslice.save(best := qslice.score(worked, WORKED_ALLOCATION), "best.json")
    for start, name in [("best.json", "best.json"), ("exhaustive", "exhaustive"), (best, "a given allocation")]:
        result = qslice.solve(worked, "uniform", start=start, rounds=5)
        assert (result.objective, result.sampling["start_objective"]) == (-2, -2)
        assert result.sampling["start"] == result.to_dict()["options"]["start"] == name
    assert "start, from best.json" in cli("solve", "worked.json", "--start", "best.json", "--rounds", 2).out
    assert qslice.solve(worked, "exact", start=Path("best.json")).optimal


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        ({"allocation": WORKED_ALLOCATION[1:]}, "is invalid: share"),
        ({"allocation": WORKED_ALLOCATION, "scenario": "another"}, "for the scenario 'another'"),
        (None, "start.json"),
    ],
)
def test_a_wrong_start_is_refused(cli, saved, cause):
    Path("worked.json").write_text(json.dumps(WORKED))
    if saved:
        Path("start.json").write_text(json.dumps(saved))
    outcome = cli("solve", "worked.json", "--start", "start.json")
    assert (outcome.status, cause in outcome.err) == (2, True)


def test_a_time_limit_alone_sets_the_rounds_and_the_trace_falls_to_the_answer():
    result = qslice.solve(qslice.generate("hex"), encoding="moves", time_limit=0.4)
    seconds, objectives = zip(*result.trace, strict=True)
    assert result.stopped_by == "time_limit"
    assert (objectives[0], objectives[-1]) == (result.sampling["start_objective"], result.objective)
    assert list(seconds) == sorted(seconds)
    assert list(objectives) == sorted(set(objectives), reverse=True)


def test_a_round_is_exported_and_its_samples_decoded(cli):
    cli("solve", "builtin:trio-m3", "--solver", "random", "--out", "start.json")
    same = ("--encoding", "moves", "--start", "start.json")
    assert cli("compile", "builtin:trio-m3", *same, "--out", "round.bqm").status == 0
    with open("round.bqm", "rb") as file:
        reads = neal.Neal().sample(dimod.BQM.from_file(file), num_reads=3, seed=1)
    Path("reads.json").write_text(json.dumps(reads.to_serializable()))
    start, moved = qslice.load_result("start.json"), cli("decode", "builtin:trio-m3", "reads.json", *same, "--json")
    assert moved.json["objective"] == pytest.approx(start.objective + reads.first.energy)
    assert moved.json["objective"] < start.objective
    qubo = qslice.compile_qubo(instance("trio-m3"), encoding="moves", start=start)
    assert qubo.decode(reads) == qslice.Allocation(moved.json["allocation"])
    other_round = cli("decode", "builtin:trio-m3", "reads.json", *same, "--seed", 1)
    assert (other_round.status, "--seed" in other_round.err) == (2, True)


def test_descent_makes_use_of_further_reads():
    scenario = qslice.generate("hex", slices=5, seed=7)
    one, many = (qslice.solve(scenario, "descent", rounds=5, copies=1, reads=reads) for reads in (1, 30))
    assert many.allocation != one.allocation


@pytest.mark.parametrize("solver", ["neal", "vector"])
def test_strips_give_one_answer_whatever_the_threads_and_a_distant_time_limit(solver):
    """A move drawn before the last answer for its strip was applied would no longer fit the allocation."""
    scenario = qslice.generate("hex", rings=5, slices=5, seed=7)
    alone, *others = (
        qslice.solve(scenario, solver, rounds=25, threads=threads, time_limit=limit)
        for threads, limit in [(1, None), (2, None), (4, 1e7)]
    )
    assert alone.sampling["strips"] == 2
    assert 25 < alone.sampling["calls"] < 50  # a round of orders makes one call, and any other makes two
    assert alone.objective < alone.sampling["start_objective"]
    assert [other.allocation for other in others] == [alone.allocation] * 2


def test_the_running_cost_of_strips_is_the_evaluators(monkeypatch):
    """Two linked cells that moved at once would each have been costed against the other's old layout."""
    recorded = []
    monkeypatch.setattr(RunContext, "record", lambda _, cost: recorded.append(cost))
    result = qslice.solve(qslice.generate("hex", rings=5, slices=5), rounds=25)
    assert recorded[-2:] == pytest.approx([result.objective] * 2)


def test_strips_are_sampled_at_the_same_time():
    class Meeting(dimod.RandomSampler):
        thread_safe, both = True, threading.Barrier(2)

        def sample(self, bqm, **parameters):
            self.both.wait(timeout=60)
            return super().sample(bqm, **parameters)

    result = qslice.solve(qslice.generate("hex", rings=5), Meeting(), rounds=3, threads=2, start="heuristic")
    assert result.sampling["calls"] == 6


@pytest.mark.parametrize(("options", "strips"), [({}, 2), ({"region_cells": 273}, 1)])
def test_the_controls_get_the_same_strips(options, strips):
    scenario = qslice.generate("hex", rings=5)
    annealed = qslice.solve(scenario, rounds=1, start="heuristic", **options)
    runs = [annealed, *(qslice.solve(scenario, name, **same) for name, same in controls_of(annealed))]
    assert {(run.sampling["strips"], run.sampling["variables"]) for run in runs} == {
        (strips, annealed.sampling["variables"])
    }
