"""Whole runs of the move encoding under rules and a cost of moving, against a brute force."""

import dimod
import pytest

import qslice
from qslice.core.result import Run
from tests import plain_rules
from tests.support import instance


@pytest.mark.parametrize("seed", range(16))
def test_it_reaches_the_optimum_under_every_mix_of_rules(seed):
    scenario = plain_rules.ruled_scenario(seed)
    result = qslice.solve(scenario, encoding="moves", rounds=40)
    assert plain_rules.is_valid(scenario, result.allocation)
    assert result.objective == pytest.approx(plain_rules.optimum(scenario))


@pytest.mark.parametrize("seed", range(0, 16, 3))
def test_it_reaches_the_least_total_cost_from_the_previous_plan(seed):
    scenario = plain_rules.ruled_scenario(seed)
    previous, move_cost = plain_rules.previous_allocation(scenario, seed), 0.4
    result = qslice.solve(scenario, encoding="moves", rounds=60, previous=previous, move_cost=move_cost)
    assert result.sampling["start"] == "the previous plan"
    assert result.total_cost == pytest.approx(plain_rules.optimum(scenario, previous, move_cost))
    assert result.trace[-1][1] == result.total_cost


def test_a_high_cost_of_moving_keeps_the_previous_plan():
    scenario = instance("rules5-m4")
    previous = qslice.solve(scenario, "random", seed=4)
    kept, free = (qslice.solve(scenario, rounds=30, previous=previous, move_cost=cost) for cost in (1000, 0))
    assert (kept.allocation, kept.moved_rbs) == (previous.allocation, 0)
    assert (free.sampling["start"], free.moved_rbs > 0) == ("random", True)


@pytest.mark.parametrize("solver", ["vector", "tabu", "sqa", "descent", "uniform", dimod.RandomSampler])
@pytest.mark.parametrize("name", ["rules5-m3-slots", "rules21-m4-guard"])
def test_every_sampler_keeps_the_rules(name, solver):
    result = qslice.solve(instance(name), solver, rounds=6, copies=1)
    assert result.sampling["moves_applied"] > 0
    assert plain_rules.is_valid(instance(name), result.allocation)


@pytest.mark.parametrize("name", ["trio-m5", "rules5-m3-slots", "rules21-m4-guard"])
def test_an_exported_move_says_which_runs_it_removes_and_adds(name):
    scenario = instance(name)
    previous = qslice.solve(scenario, "heuristic").allocation
    qubo = qslice.compile_qubo(scenario, encoding="moves", start="random", previous=previous, move_cost=0.5)
    assert len(qubo.variables) == qubo.bqm.num_variables > 2
    held = plain_rules.held(qubo.start)
    for move in qubo.variables.values():
        removed, added = (
            plain_rules.held(Run(cell=move["cell"], **run) for run in move[key]) for key in ("removes", "adds")
        )
        held = dict(held.items() - removed.items()) | added
    every_move = dict.fromkeys(qubo.variables, 1)
    moved = qubo.decode(every_move)
    assert held == plain_rules.held(moved)
    before, after = (plain_rules.total_cost(scenario, plan, previous, 0.5) for plan in (qubo.start, moved))
    assert qubo.bqm.energy(every_move) == pytest.approx(after - before)


def test_a_long_run_is_divided_into_coolings_and_keeps_the_best_of_them():
    scenario = qslice.generate("hex", slices=4, contiguous=True, seed=3)
    one, three = (qslice.solve(scenario, "descent", rounds=rounds, copies=1) for rounds in (252, 3 * 252 + 1))
    assert (one.sampling["coolings"], three.sampling["coolings"], three.sampling["rounds"]) == (1, 3, 757)
    assert three.objective <= one.objective  # its first cooling is the shorter run
