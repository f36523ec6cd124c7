"""The adaptive penalty, on a user's problems and on slicing."""

import numpy as np
import pytest

import qslice
from experiments import constrained_problems as problems
from qslice.qubo.adaptive import Penalties
from qslice.qubo.constrained_qubo import CheckedReads, Constraints, PenaltyStart


def test_one_step_is_the_documented_rule():
    """An equality that half the reads miss from below, an inequality that a quarter break, and a fixed weight."""
    ones, constraints = np.ones(3), Constraints(("a", "b", "c"), np.arange(3), np.zeros(3, dtype=int))
    start = PenaltyStart(2 * ones, 0 * ones, 0 * ones, 99 * ones, 9 * ones, ones, 3 * ones, np.arange(3) == 1, 0.5, 0.1)
    penalties = Penalties(constraints, start, {"a": None, "b": None, "c": 7.0})
    residuals = np.array([[-1.0, -5, 1], [-2, -5, 1], [0, 4, 1], [0, 0, 1]])
    broken = np.column_stack([residuals[:, 0] != 0, residuals[:, 1:] > 0])
    reads = CheckedReads(residuals, broken, np.zeros(4, dtype=bool), ones, ones, int)
    penalties.learn(np.arange(3), reads, valid_share=0.8, rate=0.1)
    common = 0.8 * (0.75 - 0.2)
    assert penalties.weights.weight == pytest.approx([*2 * np.exp(0.1 * (0.8 * np.array([0.125, -0.125]) + common)), 7])
    assert penalties.weights.multiplier == pytest.approx([0.1 * 6 * -0.5, 0.1 * 6 * (0.25 - 0.1), 0])


def late_valid_share(result):
    late = result.sampling["weight_history"][-len(result.sampling["weight_history"]) // 2 :]
    return sum(call["feasible_reads"] for call in late) / sum(call["reads"] for call in late)


@pytest.mark.parametrize(("generate", "size"), [(problems.random_assignment, 6), (problems.random_independent_set, 40)])
def test_weights_that_start_too_high_fall_until_about_two_fifths_of_the_reads_are_valid(generate, size):
    result = qslice.solve(generate(size, np.random.default_rng(0)), "neal", reads=1280, reads_per_call=16, sweeps=100)
    assert 0.25 < late_valid_share(result) < 0.6
    first = result.sampling["weight_history"][0]["weights"]
    assert all(weight < 0.7 * first[family] for family, weight in result.sampling["weights"].items())


def test_a_weight_that_starts_too_low_rises():
    """One dear set must be taken, and the field's mean says little of it."""
    cqm = problems._cqm({"dear": 1000.0, "dearer": 1100.0} | {f"x{number}": 1.0 for number in range(400)})
    cqm.add_constraint_from_iterable(
        [("dear", 1), ("dearer", 1), *((f"x{number}", 0.0) for number in range(5))], ">=", 1, "a"
    )
    cqm.add_constraint_from_iterable([("dear", 100), ("x0", 1), ("x1", 1)], ">=", 3, "b")
    history = qslice.solve(cqm, "neal", reads=640, reads_per_call=16, sweeps=20, penalty={"a": 0}).sampling[
        "weight_history"
    ]
    assert history[0]["weights"]["a"] == history[-1]["weights"]["a"] == 0
    assert sum(call["feasible_reads"] for call in history[-10:]) >= 16


def test_slicings_weights_move_toward_a_fifth_of_the_reads_being_valid():
    scenario = qslice.generate("full", cells=2, slices=3, rbs=16, seed=5)
    result = qslice.solve(scenario, "neal", reads=1600, reads_per_call=8, sweeps=60, pieces=0, repair=False)
    assert 0.1 < late_valid_share(result) < 0.45


@pytest.mark.parametrize("solver", ["neal", "vector"])
def test_it_reaches_optima_that_oceans_weight_does_not(solver):
    cqm = problems.random_knapsack(20, np.random.default_rng(1), limits=3)
    optimum = qslice.solve(cqm, "exact").objective
    assert qslice.solve(cqm, solver, reads=256, sweeps=200).objective == optimum
    assert qslice.solve(cqm, solver, reads=256, sweeps=200, penalty="ocean", inequalities="slack").objective > optimum


@pytest.mark.parametrize(("valid_reads", "last_weight"), [(1, 8), (0, 99)])
def test_weights_pass_the_ceiling_only_while_no_read_is_valid(valid_reads, last_weight):
    one, only = np.ones(1), np.zeros(1, dtype=int)
    start = PenaltyStart(one, 0 * one, 0 * one, 99 * one, one, one, 0 * one, one < 0, 0.5, 0.1, first_ceiling=8)
    penalties = Penalties(Constraints(("a",), only, only), start, {"a": None})
    valid = np.arange(16) < valid_reads
    reads = CheckedReads(1.0 * ~valid[:, None], ~valid[:, None], valid, np.ones(16), np.ones(16), int)
    for _ in range(100):
        penalties.learn(only, reads, valid_share=0.4, rate=0.3)
    assert penalties.weights.weight == pytest.approx([last_weight])
