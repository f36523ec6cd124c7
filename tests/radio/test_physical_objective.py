import pytest

import qslice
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
