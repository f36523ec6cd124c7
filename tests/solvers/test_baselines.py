import math
from itertools import product

import numpy as np
import pytest

import qslice
from qslice.slicing.evaluation.evaluator import valid_grid
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.solvers import exhaustive
from tests import plain
from tests.support import instance, tiny_scenario

# The library's first scenarios came with these values, from another implementation.
BEST_KNOWN = {
    row["name"]: row
    for row in qslice.list_instances()
    if row["name"].startswith(("trio", "paper", "nr21-m3", "city", "metro"))
}


@pytest.mark.parametrize("name", BEST_KNOWN)
def test_the_heuristic_gives_its_recorded_value(name):
    assert qslice.solve(instance(name), "heuristic").objective == float(BEST_KNOWN[name]["heuristic"])


def test_the_heuristic_pads_with_the_nearest_numerology(worked):
    # iot 4 in both; video 2, which south pads with iot; control 4 in both.
    grid = valid_grid(worked, qslice.solve(worked, "heuristic").allocation)
    assert grid[:, 0].tolist() == [[0, 0, 0, 0, 1, 1, 2, 2, 2, 2], [0, 0, 0, 0, 0, 0, 2, 2, 2, 2]]


def test_random_averages_its_recorded_value():
    scenario = instance("trio-m3")
    values = [qslice.solve(scenario, "random", seed=seed).objective for seed in range(150)]
    error = np.std(values) / math.sqrt(len(values))
    assert np.mean(values) == pytest.approx(float(BEST_KNOWN["trio-m3"]["random_mean"]), abs=4 * error)


@pytest.mark.parametrize(
    ("name", "optimum", "aligned_optimum"),
    [("tiny-slots", 3, 3), ("tiny-idle", -4.8, -4.1), ("tiny-twins", -6.6, -6.6)],
)
def test_exhaustive_finds_the_tiny_optima(name, optimum, aligned_optimum):
    for aligned, expected in ((False, optimum), (True, aligned_optimum)):
        result = qslice.solve(instance(name), "exhaustive", aligned=aligned)
        assert result.optimal
        assert result.objective == result.bound == pytest.approx(expected)


def small_enough_for_brute_force(count):
    for seed in range(1000):
        scenario = tiny_scenario(seed)
        layouts = [plain.layouts(scenario, cell) for cell in range(len(scenario.cells))]
        if scenario.links and 30 < math.prod(map(len, layouts)) < 600:
            yield scenario, layouts
            if not (count := count - 1):
                return


@pytest.mark.parametrize("chunk", [7, 10**6])
def test_exhaustive_equals_brute_force(monkeypatch, chunk):
    monkeypatch.setattr(exhaustive, "_CHUNK_ALLOCATIONS", chunk)
    cases = list(small_enough_for_brute_force(10))
    assert {scenario.objective.kind for scenario, _ in cases} == {"paper", "physical"}
    for scenario, layouts in cases:
        optimum = min(make_problem(scenario).value(np.array(grid, dtype=np.int8)) for grid in product(*layouts))
        result = qslice.solve(scenario, "exhaustive")
        assert result.optimal
        assert result.objective == pytest.approx(optimum, abs=1e-12)


def test_exhaustive_claims_no_proof_when_it_is_cut_short(monkeypatch):
    monkeypatch.setattr(exhaustive, "_CHUNK_ALLOCATIONS", 7)
    result = qslice.solve(instance("tiny-idle"), "exhaustive", time_limit=1e-9)
    assert (result.feasible, result.optimal, result.bound, result.stopped_by) == (True, False, None, "time_limit")


@pytest.mark.parametrize("options", [{}, {"slots": 4}, {"layout": "hex", "rings": 10}])
def test_exhaustive_refuses_with_a_count_and_another_solver(options):
    with pytest.raises(qslice.InputError, match=r"(about|at least) \d\.\de\d+\. Use the solver exact"):
        qslice.solve(qslice.generate(**options), "exhaustive")


def test_the_count_in_a_refusal_is_right(monkeypatch, worked):
    monkeypatch.setattr(exhaustive, "MAX_ALLOCATIONS", 100)
    with pytest.raises(qslice.InputError, match=": 210, "):  # 6!/4! orders in north, and 7 in south
        qslice.solve(worked, "exhaustive")
