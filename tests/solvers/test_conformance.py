"""What every solver that runs locally must do. A solver's name is the only input."""

import json
import signal
from dataclasses import replace
from itertools import product

import pytest

import qslice
from qslice.solvers.registry import SOLVERS, find_solver
from tests import plain_rules
from tests.support import WORKED, tiny_scenario

pytestmark = pytest.mark.parametrize("name", [name for name in SOLVERS if name not in ("qpu", "hybrid")])

LITTLE_EFFORT = {"sweeps": 50, "reads": 4, "pieces": 2}
HUGE_EFFORT = {"sweeps": 10**5, "reads": 10**5, "pieces": 10**6}
WAYS_TO_SAMPLE = [{"encoding": "penalty", "pieces": 0}, {"formulation": "onehot", "pieces": 2}, {"rounds": 2}]
NORTH, SOUTH = WORKED["cells"]
DEGENERATE = {
    "one cell": {"cells": [NORTH], "links": []},
    "one slice": {
        "slices": WORKED["slices"][:1],
        "cells": [{"name": "north", "shares": {"iot": 10}}, {"name": "south", "shares": {"iot": 2}}],
    },
    "one RB": {"grid": {"num_rbs": 1}, "cells": [{"name": name, "shares": {"iot": 1}} for name in ("north", "south")]},
    "no links": {"links": []},
    "an empty cell": {"cells": [NORTH, {"name": "south"}]},
    "all cells empty": {"cells": [{"name": "north"}, {"name": "south"}]},
    "alpha 0": {"objective": {"alpha": 0}},
    "alpha 1": {"objective": {"alpha": 1}},
    "no costs": {"objective": {"alpha": 0}, "links": []},
    "slots": {"grid": {"num_rbs": 5, "num_slots": 2}},
    "idle": {"grid": {"num_rbs": 11}},
    "aligned": {"grid": {"num_rbs": 10, "aligned": True}},
}


def solve(scenario, name, effort=LITTLE_EFFORT, **options):
    taken = {key: value for key, value in effort.items() if key in find_solver(name).option_names}
    return qslice.solve(scenario, name, **taken, **options)


def has_effort(name):
    return bool(HUGE_EFFORT.keys() & find_solver(name).option_names)


def check_valid(scenario, result):
    rescored = qslice.score(scenario, result.allocation)
    assert (result.feasible, rescored.feasible) == (True, True)
    assert result.objective == rescored.objective


def check_against_optimum(scenario, result):
    check_valid(scenario, result)
    optimum = qslice.solve(scenario, "exhaustive").objective
    assert result.objective >= optimum - 1e-9
    assert result.bound is None or result.bound <= optimum + 1e-9
    assert not result.optimal or result.objective == pytest.approx(optimum, abs=1e-9)


@pytest.fixture
def press_ctrl_c():
    """Sends this process one SIGINT, however often it is called."""
    previous, pressed = signal.signal(signal.SIGINT, signal.default_int_handler), []

    def press(*_):
        if not pressed:
            pressed.append(True)
            signal.raise_signal(signal.SIGINT)

    press.pressed = pressed
    yield press
    signal.signal(signal.SIGINT, previous)


def test_the_result_is_valid_and_holds_what_repeats_it(name, worked):
    result = solve(worked, name, seed=7)
    check_valid(worked, result)
    saved = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (saved["solver"], saved["seed"], saved["stopped_by"]) == (name, 7, None)
    assert saved["timing"]["solve_s"] > 0
    assert qslice.solve(worked, name, seed=7, **saved["options"]).allocation == result.allocation


def test_a_seed_repeats_on_any_threads(name):
    scenario = qslice.generate("full", cells=3, rbs=9, load=0.9, seed=2)
    one, three = (solve(scenario, name, seed=2**40, threads=threads) for threads in (1, 3))
    assert one.allocation == three.allocation


@pytest.mark.parametrize("objective", ["paper", "physical"])
def test_it_is_never_below_the_optimum(name, objective):
    for seed in range(6):
        scenario = tiny_scenario(seed, objective)
        check_against_optimum(scenario, solve(scenario, name, seed=seed))


def test_it_obeys_every_mix_of_rules_and_pays_for_moving(name):
    ways = WAYS_TO_SAMPLE if find_solver(name).samples_qubo else [{}]
    for seed, options in product(range(len(plain_rules.MIXES)), ways):
        scenario = plain_rules.ruled_scenario(seed, most_allocations=60)
        previous = plain_rules.previous_allocation(scenario, seed)
        move_cost = 0.0 if seed % 3 else 0.7 if scenario.objective.kind == "paper" else 0.004
        given = {"previous": previous, "move_cost": move_cost} if seed % 3 < 2 else {}
        result = solve(scenario, name, {"sweeps": 20, "reads": 2}, seed=seed, **given, **options)
        assert result.feasible, result.violations
        assert plain_rules.is_valid(scenario, result.allocation)
        assert result.total_cost == pytest.approx(
            plain_rules.total_cost(scenario, result.allocation, previous, move_cost)
        )
        optimum = plain_rules.optimum(scenario, previous, move_cost)
        assert result.bound is None or result.bound <= optimum + 1e-9
        assert not result.optimal or result.total_cost == pytest.approx(optimum, abs=1e-9)


@pytest.mark.parametrize("case", DEGENERATE)
def test_degenerate_scenarios(name, case):
    for objective in ("paper", "physical"):
        scenario = qslice.Scenario.from_dict(WORKED | DEGENERATE[case]).with_options(objective=objective)
        check_against_optimum(scenario, solve(scenario, name))


def test_a_time_limit_that_is_over_at_once_still_gives_an_allocation(name, worked):
    result = solve(worked, name, HUGE_EFFORT, time_limit=1e-9)
    check_against_optimum(worked, result)
    assert result.stopped_by == "time_limit"


def test_a_short_time_limit_ends_a_huge_effort(name, worked):
    scenario = qslice.generate() if has_effort(name) else worked  # exhaustive would refuse the larger
    # An abandoned read runs on in its thread. One of sqa's would slow other tests for minutes.
    result = solve(scenario, name, HUGE_EFFORT | ({"sweeps": 1000} if name == "sqa" else {}), time_limit=0.3)
    check_valid(scenario, result)
    assert result.stopped_by == "time_limit" or not has_effort(name)


def test_ctrl_c_at_the_start_still_gives_an_allocation(name, worked, monkeypatch, press_ctrl_c):
    propose = find_solver(name).load()
    pressing = replace(SOLVERS[name], load=lambda: lambda *given: press_ctrl_c() or propose(*given))
    monkeypatch.setitem(SOLVERS, name, pressing)
    result = solve(worked, name, HUGE_EFFORT)
    check_against_optimum(worked, result)
    assert result.stopped_by == "interrupt"


def test_ctrl_c_at_the_first_sign_of_progress_keeps_the_best_so_far(name, worked, press_ctrl_c):
    result = solve(worked, name, HUGE_EFFORT | {"sweeps": 200}, progress=press_ctrl_c)
    check_against_optimum(worked, result)
    assert result.stopped_by == ("interrupt" if press_ctrl_c.pressed else None)
    assert press_ctrl_c.pressed or not has_effort(name)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limt": 1}, "unknown option 'time_limt'; did you mean 'time_limit'"),
        ({"time_limit": 0}, "time_limit"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
        ({"sweeps": 0}, "sweeps"),
    ],
)
def test_wrong_options_are_refused(name, worked, options, message):
    with pytest.raises(qslice.InputError, match=message):
        qslice.solve(worked, name, **options)
