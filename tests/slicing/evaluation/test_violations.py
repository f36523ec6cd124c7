import json

import numpy as np
import pytest

import qslice
from qslice.core.result import Run
from tests import plain
from tests.support import WORKED, WORKED_ALLOCATION, random_scenario, runs


def changed(number, **changes):
    return [run | changes if place == number else run for place, run in enumerate(WORKED_ALLOCATION)]


def places(result):
    return [(v["constraint"], v["cell"], v["slice"], v["slot"], v["start"]) for v in result.violations]


@pytest.mark.parametrize(
    ("allocation", "expected"),
    [
        (changed(0, length=3), [("share", "north", "iot", None, None)]),
        (WORKED_ALLOCATION[:-1], [("share", "south", "control", None, None)]),
        (changed(1, start=3), [("overlap", "north", "video", 0, 3)]),
        (changed(2, start=7), [("band", "north", "control", 0, 7)]),
        (changed(0, start=-1), [("band", "north", "iot", 0, -1)]),
        (changed(4, slot=1), [("band", "south", "control", 1, 6)]),
        (
            WORKED_ALLOCATION[:-1] + runs(("south", "control", 0, 6, 2), ("south", "control", 0, 8, 2)),
            [("block", "south", "control", 0, 6), ("block", "south", "control", 0, 8)],
        ),
    ],
)
def test_a_violation_names_its_constraint_and_place(worked, allocation, expected):
    result = qslice.score(worked, allocation)
    assert places(result) == expected
    assert (result.feasible, result.objective, result.mean_sinr_db, result.metrics) == (False, None, None, [])
    assert repr(expected[0][1]) in result.violations[0]["message"]


def test_alignment_counts_only_when_asked_for(worked):
    result = qslice.score(worked, WORKED_ALLOCATION, aligned=True)
    assert places(result) == [("aligned", "north", "control", 0, 6), ("aligned", "south", "control", 0, 6)]


def test_a_long_run_overlaps_every_run_inside_it(worked):
    allocation = runs(("north", "control", 0, 0, 8), ("north", "iot", 0, 1, 1), ("north", "iot", 0, 5, 1))
    assert [place[4] for place in places(qslice.score(worked, allocation)) if place[0] == "overlap"] == [1, 5]


def test_the_order_and_the_splitting_of_runs_do_not_matter(worked):
    split = WORKED_ALLOCATION[:0:-1] + runs(("north", "iot", 0, 1, 3), ("north", "iot", 0, 0, 1))
    assert qslice.score(worked, split).metrics == qslice.score(worked, WORKED_ALLOCATION).metrics


@pytest.mark.parametrize(
    ("allocation", "message"),
    [
        (changed(1, cell="nort"), r"allocation\[1\]: unknown cell 'nort'; did you mean 'north'"),
        (changed(1, slice="tv"), r"allocation\[1\]: unknown slice 'tv'"),
        (changed(2, start=1.5), r"allocation\[2\].start"),
        (changed(2, length=0), r"allocation\[2\].length"),
        (changed(2, start=10**30), r"allocation\[2\].start"),
        ("north", "should be a list"),
    ],
)
def test_a_malformed_allocation_is_an_input_error(worked, allocation, message):
    with pytest.raises(qslice.InputError, match=message):
        qslice.score(worked, allocation)


@pytest.mark.parametrize("changes", [{"start": 6.5}, {"length": 4.5}, {"start": 10**30}, {"slot": "0"}, {"cell": []}])
def test_a_run_changed_in_python_is_checked_like_one_from_a_file(worked, changes):
    with pytest.raises(qslice.InputError, match=r"allocation\[2\]"):
        qslice.score(worked, [Run(**run) for run in changed(2, **changes)])


def test_runs_of_numpy_numbers_give_a_result_that_can_be_saved(worked):
    allocation = [Run(**run | {"start": np.int64(run["start"])}) for run in WORKED_ALLOCATION]
    assert json.loads(json.dumps(qslice.score(worked, allocation).to_dict()))["allocation"] == WORKED_ALLOCATION


def test_a_network_without_shares_scores_zero():
    scenario = qslice.Scenario.from_dict(WORKED | {"cells": [{"name": "north"}, {"name": "south"}]})
    for objective in ("paper", "physical"):
        result = qslice.score(scenario, [], objective=objective)
        assert (result.feasible, result.objective, result.mean_sinr_db) == (True, 0, None)


def test_validity_agrees_with_the_plain_check_on_nudged_allocations():
    verdicts = []
    for seed in range(40):
        scenario, rng = random_scenario(seed), np.random.default_rng(seed)
        valid = list(qslice.solve(scenario, "random", seed=seed).allocation)
        for number in rng.permutation(len(valid))[:8]:
            field, run = str(rng.choice(["slot", "start", "start", "length"])), valid[number]
            nudged = run._replace(**{field: getattr(run, field) + int(rng.choice([-1, 1, 2]))})
            if nudged.length:
                allocation = [*valid[:number], nudged, *valid[number + 1 :]]
                verdicts.append(plain.is_valid(scenario, allocation))
                assert qslice.score(scenario, allocation).feasible == verdicts[-1]
    assert 10 < sum(verdicts) < len(verdicts) - 10
