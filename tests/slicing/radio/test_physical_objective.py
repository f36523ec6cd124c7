import tracemalloc

import pytest

import qslice
from qslice.slicing.radio import interference
from tests.support import WORKED, WORKED_ALLOCATION


def prioritised(*priorities):
    slices = [item | {"priority": priority} for item, priority in zip(WORKED["slices"], priorities, strict=True)]
    return qslice.Scenario.from_dict(WORKED | {"slices": slices, "objective": {"kind": "physical"}})


@pytest.mark.parametrize("priority", [1, 7.5])
def test_the_worked_example_under_equal_priorities(priority):
    result = qslice.score(prioritised(priority, priority, priority), WORKED_ALLOCATION)
    assert result.objective == pytest.approx(0.0450836, abs=5e-8)


def test_an_overwhelming_priority_leaves_only_that_slices_interference():
    video_sinr_db = 9.90
    result = qslice.score(prioritised(1, 1e9, 1), WORKED_ALLOCATION)
    assert result.objective == pytest.approx(10 ** (-video_sinr_db / 10), rel=2e-3)


def test_a_priority_protects_its_slice():
    def video_sinr_db(priority):
        metrics = qslice.solve(prioritised(1, priority, 1), "exhaustive").metrics
        return next(row["sinr_db"] for row in metrics if row["slice"] == "video")

    assert video_sinr_db(100) > video_sinr_db(0.01) + 1


def test_priorities_change_neither_the_papers_objective_nor_the_sinr():
    plain, weighted = (qslice.score(prioritised(1, p, 1), WORKED_ALLOCATION, objective="paper") for p in (1, 9))
    assert plain == weighted


def wide_band(num_rbs):
    return qslice.generate("full", cells=2, slices=4, rbs=num_rbs, slots=2, load=0.7, objective="physical", seed=1)


def test_a_wide_band_is_scored_as_a_narrow_one_is(monkeypatch):
    scenario = wide_band(273)
    for solver in ("random", "heuristic"):
        convolved = qslice.solve(scenario, solver)
        with monkeypatch.context() as patch:
            patch.setattr(interference, "_MOST_RBS_BY_MATRIX", 273)
            summed = qslice.score(scenario, convolved.allocation)
        assert convolved.objective == pytest.approx(summed.objective, rel=1e-12)
        assert [row["sir_ini_db"] for row in convolved.metrics] == pytest.approx(
            [row["sir_ini_db"] for row in summed.metrics], abs=1e-8
        )


def test_scoring_a_wide_band_makes_no_matrix_of_it():
    """Twenty of 60 MB each made every evaluation take seconds, which no time limit could cut short."""
    scenario = wide_band(2730)
    allocation = qslice.solve(scenario, "heuristic").allocation
    tracemalloc.start()
    qslice.score(scenario, allocation)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < 20e6
