import pytest

import qslice
from qslice.options.problem import ProblemOptions
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.files.results import read_allocation
from qslice.slicing.instances import FOLDER, expand_builtin, instance_for, library
from tests.support import ROOT


@pytest.mark.parametrize("name", library())
def test_a_row_holds_for_its_scenario_and_its_stored_allocation(name):
    row, scenario = library()[name], qslice.load(f"builtin:{name}")
    result = qslice.score(scenario, read_allocation(row.allocation_path, scenario)[0])
    assert (scenario.name, result.objective) == (name, pytest.approx(row.best_known, rel=1e-10))
    assert row.bound <= row.best_known <= row.heuristic
    assert row.best_known < row.random_mean
    assert row.proven == (row.bound == row.best_known)
    assert instance_for(make_problem(scenario)) == row
    if row.cells < 100:
        assert qslice.solve(scenario, "heuristic").objective == pytest.approx(row.heuristic)


def test_every_file_has_a_row():
    for folder in ("scenarios", "best"):
        assert {path.stem for path in (FOLDER / folder).iterdir()} == set(library())


def test_a_clone_has_the_scenarios_at_their_released_paths():
    path = ROOT / "experiments" / "instances" / "trio-m3.json"
    assert qslice.load(path) == qslice.load("builtin:trio-m3")


@pytest.mark.parametrize("name", ["tiny-slots", "tiny-idle", "trio-m5"])
def test_the_variables_are_the_qubos(name):
    assert library()[name].variables == len(qslice.compile_qubo(qslice.load(f"builtin:{name}")).bqm)


def test_values_are_found_by_content_and_only_where_they_hold():
    trio = qslice.load("builtin:trio-m5")
    renamed = trio.model_copy(update={"name": "mine", "links": [link[::-1] for link in trio.links[::-1]]})
    assert instance_for(make_problem(renamed, ProblemOptions(user_distance_m=80))).best_known == -59
    for options in ({"alpha": 0.4}, {"gap_cost": 2}, {"aligned": True}, {"objective": "physical"}):
        assert instance_for(make_problem(trio, ProblemOptions(**options))) is None
    assert instance_for(make_problem(trio.model_copy(update={"links": [(*link, 2) for link in trio.links]}))) is None


def test_globs():
    assert expand_builtin("builtin:trio-*") == ["builtin:trio-m3", "builtin:trio-m5"]
    with pytest.raises(qslice.InputError, match="matches 2 scenarios"):
        qslice.load("builtin:trio-*")


@pytest.mark.parametrize(
    ("name", "cause"), [("trio-m4", "did you mean 'trio-m"), ("../best-known", "qslice instances")]
)
def test_an_unknown_name_exits_2(cli, name, cause):
    outcome = cli("solve", f"builtin:{name}", "--solver", "heuristic")
    assert outcome.status == 2
    assert cause in outcome.err


def test_the_command_lists_them(cli):
    rows = cli("instances", "--json").json
    assert rows == qslice.list_instances()
    assert all(row.keys() >= {"name", "cells", "variables", "best_known", "bound", "proven"} for row in rows)
    assert [line.split()[0] for line in cli("instances", "trio*").out.splitlines() if "proven" in line] == [
        "trio-m3",
        "trio-m5",
    ]


def test_the_stored_allocation_stands_where_a_result_does(cli):
    assert cli("score", "builtin:trio-m5", "builtin:trio-m5", "--json").json["objective"] == -59
