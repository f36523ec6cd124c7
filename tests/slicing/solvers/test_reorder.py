import threading
from dataclasses import replace

import pytest

import qslice
from qslice.core.context import RunContext
from qslice.options.solver import ReorderOptions
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model.problem import Problem
from qslice.slicing.solvers.reorder import solver as reorder
from tests.support import instance, random_scenario, tiny_scenario


@pytest.mark.parametrize("objective", ["paper", "physical"])
def test_it_equals_the_exhaustive_optimum(objective):
    for seed in range(30):
        scenario = tiny_scenario(seed, objective, weighted=seed % 2)
        result = qslice.solve(scenario, "reorder", seed=seed)
        assert result.objective == pytest.approx(qslice.solve(scenario, "exhaustive").objective, abs=1e-12), seed
        assert (result.optimal, result.bound, result.sampling) == (False, None, None)


@pytest.mark.parametrize(
    ("name", "aligned", "optimum"),
    [
        ("tiny-slots", False, 3.0),
        ("tiny-slots", True, 3.0),
        ("tiny-idle", False, -4.8),
        ("tiny-idle", True, -4.1),
        ("tiny-twins", False, -6.6),
        ("trio-m5", False, -59.0),
    ],
)
def test_it_finds_published_optima(name, aligned, optimum):
    assert qslice.solve(instance(name), "reorder", aligned=aligned).objective == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("recipe", "sweeps"),
    [({"slices": 5, "slots": 2, "load": 0.9}, 300), ({"layout": "hex", "rings": 4, "slices": 5}, 30)],
    ids=["copies", "tiles"],
)
@pytest.mark.parametrize("objective", ["paper", "physical"])
def test_the_answer_depends_on_the_seed_and_not_on_the_threads(recipe, sweeps, objective):
    scenario = qslice.generate(**recipe).with_options(objective=objective)
    one, three, other = (
        qslice.solve(scenario, "reorder", sweeps=sweeps, seed=seed, threads=threads)
        for seed, threads in ((1, 1), (1, 3), (2, 1))
    )
    assert one.allocation == three.allocation != other.allocation
    assert one.objective < qslice.solve(scenario, "heuristic").objective


def test_the_least_effort_is_no_worse_than_algorithm_1():
    for scenario in (*map(random_scenario, range(15)), qslice.generate("hex", rings=4, rbs=12)):
        found = qslice.solve(scenario, "reorder", sweeps=1)
        assert found.objective <= qslice.solve(scenario, "heuristic").objective + 1e-12


@pytest.mark.parametrize("scale", [2.0**-40, 2.0**40])
def test_temperatures_follow_the_scale_of_the_costs(monkeypatch, scale):
    scenario = qslice.generate("hex", slices=5)
    unscaled, costs = qslice.solve(scenario, "reorder", sweeps=200), make_problem(scenario).costs
    monkeypatch.setattr(Problem, "costs", replace(costs, weight=scale * costs.weight))
    assert qslice.solve(scenario, "reorder", sweeps=200).allocation == unscaled.allocation


def test_a_time_limit_alone_is_used_up_and_progress_is_shown(worked):
    fractions = []
    result = qslice.solve(worked, "reorder", time_limit=0.3, progress=lambda fraction, _: fractions.append(fraction))
    assert result.stopped_by == "time_limit"
    assert result.timing["solve_s"] >= 0.3
    assert fractions == sorted(fractions)
    assert fractions[-1] == pytest.approx(1, abs=0.1)


def test_sweeps_end_a_run_before_a_distant_limit(worked):
    assert qslice.solve(worked, "reorder", sweeps=100, time_limit=1e6).stopped_by is None


def test_ctrl_c_ends_an_endless_run_with_what_it_has_gained():
    scenario = qslice.generate("hex", rings=4, slices=5)
    context = RunContext(progress=lambda fraction, _: setattr(context, "interrupted", fraction > 0))
    grid = reorder.propose(make_problem(scenario), ReorderOptions(sweeps=10**12), context).answer
    assert make_problem(scenario).value(grid) < qslice.solve(scenario, "heuristic").objective


def test_an_exception_leaves_no_thread_running():
    def give_up(*_):
        raise KeyboardInterrupt

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        qslice.solve(qslice.generate(), "reorder", sweeps=10**9, progress=give_up)
    assert set(threading.enumerate()) <= before
