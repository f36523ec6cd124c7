"""`exact`, `reorder` and polish under every mix of rules, against a brute force that shares no code with them."""

import numpy as np
import pytest

import qslice
from qslice.core.context import RunContext
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model.allocation import grid_runs, name_runs
from qslice.slicing.model.packing import random_grid
from qslice.slicing.solvers.reorder import solver as reorder
from qslice.slicing.solvers.reorder.polish import polish
from tests import plain_rules
from tests.support import instance

SEEDS = range(32)


@pytest.mark.parametrize("plans_again", [False, True])
@pytest.mark.parametrize(("solver", "options"), [("exact", {"start": "none"}), ("reorder", {})])
def test_it_finds_the_least_total_cost(solver, options, plans_again):
    for seed in SEEDS:
        scenario, again = plain_rules.ruled_scenario(seed), {}
        if plans_again:
            move_cost = 0.3 if scenario.objective.kind == "paper" else 0.002
            again = {"previous": plain_rules.previous_allocation(scenario, seed // 3), "move_cost": move_cost}
        result = qslice.solve(scenario, solver, seed=seed, **options, **again)
        assert plain_rules.is_valid(scenario, result.allocation), seed
        assert result.total_cost == pytest.approx(plain_rules.optimum(scenario, **again), rel=1e-9, abs=1e-12), seed
        assert (result.optimal, result.bound) == ((True, result.total_cost) if solver == "exact" else (False, None))


def test_polish_obeys_the_rules_and_gains():
    gains = 0
    for seed in SEEDS:
        problem = make_problem(scenario := plain_rules.ruled_scenario(seed))
        grid = random_grid(problem, np.random.default_rng(seed))
        polished = polish(problem, grid, RunContext(seed))
        assert plain_rules.is_valid(scenario, name_runs(scenario, grid_runs(polished))), seed
        assert problem.value(polished) <= problem.value(grid), seed
        gains += problem.value(polished) < problem.value(grid)
    assert gains > len(SEEDS) / 2


@pytest.mark.parametrize("objective", ["paper", "physical"])
def test_they_agree_on_contiguous_runs_beyond_the_reach_of_brute_force(objective):
    scenario = instance("trio-m5").with_options(contiguous=True, objective=objective)
    proof, found = qslice.solve(scenario, "exact", start="none"), qslice.solve(scenario, "reorder", sweeps=2_000)
    assert proof.optimal
    assert "cpsat_s" not in proof.timing
    assert found.objective == pytest.approx(proof.objective)


def test_tiles_obey_the_rules_and_do_not_depend_on_the_threads():
    data = qslice.generate("hex", rings=4, rbs=24, slots=2, load=0.5).to_dict()
    reserved = [{"start": 9, "length": 2, "cells": [cell["name"] for cell in data["cells"][::3]], "slots": [1]}]
    scenario = qslice.Scenario.from_dict(data | {"format": 3, "rules": {"guard_rbs": 1, "reserved": reserved}})
    start = qslice.solve(scenario, "heuristic")
    again = {"previous": start, "move_cost": 0.05, "sweeps": 20}
    one, three = (qslice.solve(scenario, "reorder", threads=threads, **again) for threads in (1, 3))
    assert one.feasible
    assert one.allocation == three.allocation
    assert one.total_cost < start.objective


def test_matching_a_solved_sample_beats_cooling_alone_on_a_large_network(monkeypatch):
    scenario = qslice.generate("hex", rings=5, slices=5).with_options(contiguous=True)

    def objectives():
        return [qslice.solve(scenario, "reorder", sweeps=100, seed=seed).objective for seed in range(3)]

    matched = objectives()
    monkeypatch.setattr(reorder._Coolings, "_try_one_order", lambda *_: None)
    assert sum(matched) < sum(objectives())


def test_a_high_cost_of_moving_keeps_a_plan_that_is_still_valid():
    scenario = instance("city57-m5")
    previous = qslice.solve(scenario, "random")
    assert qslice.solve(scenario, "reorder", previous=previous, move_cost=1e3, sweeps=1).moved_rbs == 0
