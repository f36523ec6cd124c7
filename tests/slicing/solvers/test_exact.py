import signal

import pytest

import qslice
from qslice.slicing.model.problem import Problem
from qslice.slicing.solvers.exact import cpsat, layout_graph
from qslice.slicing.solvers.exact import solver as exact
from tests.support import INSTANCES, instance, tiny_scenario


@pytest.mark.parametrize("objective", ["paper", "physical"])
@pytest.mark.parametrize(("start", "seeds"), [("none", range(40)), ("reorder", range(40, 50))])
def test_it_proves_the_exhaustive_optimum(objective, start, seeds):
    for seed in seeds:
        scenario = tiny_scenario(seed, objective, weighted=seed % 2)
        result = qslice.solve(scenario, "exact", start=start, seed=seed)
        assert result.objective == pytest.approx(qslice.solve(scenario, "exhaustive").objective, abs=1e-13), seed
        assert result.optimal, seed


@pytest.mark.parametrize(
    ("name", "aligned", "optimum"),
    [
        ("tiny-slots", False, 3.0),
        ("tiny-idle", False, -4.8),
        ("tiny-idle", True, -4.1),
        ("tiny-twins", True, -6.6),
        ("trio-m3", False, -31),
        ("trio-m5", False, -59),
        ("paper-hex-m3-a", False, -128),
    ],
)
def test_published_optima_from_cold(name, aligned, optimum):
    result = qslice.solve(instance(name), "exact", start="none", aligned=aligned)
    assert result.objective == result.bound == pytest.approx(optimum)
    assert result.optimal


@pytest.mark.parametrize("options", [{"alpha": 0.7071067811865476}, {"objective": "physical"}])
def test_costs_without_a_common_unit_are_proven(worked, options):
    result = qslice.solve(worked, "exact", start="none", **options)
    assert result.objective == pytest.approx(qslice.solve(worked, "exhaustive", **options).objective, rel=1e-12)
    assert result.optimal


def test_cells_too_large_for_the_dynamic_program_go_to_cpsat(monkeypatch):
    monkeypatch.setattr(layout_graph, "MAX_NODES", 0)
    result = qslice.solve(instance("tiny-idle"), "exact", start="none")
    assert result.objective == pytest.approx(-4.8)
    assert result.optimal
    assert "cpsat_s" in result.timing


def test_the_default_effort_ends_with_a_bound_and_repeats_on_any_threads(monkeypatch):
    monkeypatch.setattr(exact, "DEFAULT_CPSAT_WORK", 0.2)
    scenario = qslice.generate("full", cells=3, rbs=20, seed=1)
    one, two = (qslice.solve(scenario, "exact", objective="physical", seed=5, threads=threads) for threads in (1, 2))
    assert not one.optimal
    assert 0 < one.bound < one.objective
    assert (one.allocation, one.bound) == (two.allocation, two.bound)


@pytest.mark.parametrize("time_limit", [1e-6, 0.3])
def test_any_time_limit_gives_a_valid_allocation_and_a_bound(time_limit):
    result = qslice.solve(instance("city57-m5"), "exact", time_limit=time_limit)
    assert result.feasible
    assert not result.optimal
    assert result.bound <= -1780  # an allocation with this value is known
    assert result.stopped_by == "time_limit"


def test_it_says_when_too_little_time_is_left_for_cpsat(monkeypatch):
    monkeypatch.setattr(layout_graph, "MAX_NODES", 0)
    monkeypatch.setattr(cpsat, "_DEAF_BUILDS", 1e12)
    result = qslice.solve(instance("tiny-idle"), "exact", start="none", time_limit=600)
    assert (result.optimal, result.stopped_by) == (False, "time_limit")


@pytest.mark.parametrize("step", ["dynamic program", "CP-SAT"])
def test_ctrl_c_keeps_the_best_so_far(step):
    sent = []

    def press_once(fraction, state):
        assert 0 <= fraction <= 1
        if state.startswith(step) and not sent:
            sent.append(state)
            signal.raise_signal(signal.SIGINT)

    scenario, options = instance("trio-m3"), {"objective": "physical"}
    result = qslice.solve(scenario, "exact", start="heuristic", time_limit=600, progress=press_once, **options)
    assert result.stopped_by == "interrupt"
    assert result.bound < result.objective <= qslice.solve(scenario, "heuristic", **options).objective
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_scenario_that_is_too_large_is_refused(cli):
    outcome = cli("solve", INSTANCES / "metro993-m5.json", "--solver", "exact")
    assert outcome.status == 2
    for words in ("too large for exact", "993 cells", "model variables", "reorder"):
        assert words in " ".join(outcome.err.split())


def test_it_is_refused_before_the_costs_are_made(monkeypatch):
    monkeypatch.delattr(Problem, "costs")
    slices = [{"name": f"s{number}", "numerology": 0} for number in range(64)]
    scenario = qslice.Scenario.from_dict({"grid": {"num_rbs": 4096}, "slices": slices, "cells": [{"name": "a"}]})
    with pytest.raises(qslice.InputError, match=r"costs of pairs of blocks .* reorder"):
        qslice.solve(scenario, "exact")


@pytest.mark.parametrize(
    ("start", "message"),
    [("reordr", "did you mean 'reorder'"), ("exact", "cannot start from"), ("qpu", "cannot start from")],
)
def test_a_start_must_be_another_local_solver(worked, start, message):
    with pytest.raises(qslice.InputError, match=message):
        qslice.solve(worked, "exact", start=start)
