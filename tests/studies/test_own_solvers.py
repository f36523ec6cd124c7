"""Users' own solvers and objectives, and samplers from other packages, in all three kinds of experiment."""

import json
import threading
from pathlib import Path

import dimod
import pandas as pd
import pytest

import qslice
from qslice.slicing.files.scenarios import save_scenario
from qslice.studies import request
from tests.studies.support import read_rows, run_here

MINE = """
import os
from pathlib import Path

import qslice

Path(__file__).with_name("imported").touch()

def best_of(scenario, seed, tries=1):
    draws = (qslice.solve(scenario, "random", seed=seed + n) for n in range(tries))
    return min(draws, key=lambda result: result.objective).allocation

def faulty(scenario, seed, fault):
    if fault == "exit":
        os._exit(3)
    if fault == "abort":
        os.kill(os.getpid(), 9)
    return list(best_of(scenario, seed))[1:] if fault == "invalid" else 1 / 0

def touching(scenario):
    def within(victim, other):
        return float(victim.slice != other.slice and victim.end == other.start)

    return qslice.PairCosts.from_functions(scenario, within=within)
"""
STUDY = 'scenarios = ["worked.json"]\nseeds = 2\n[[solvers]]\nname = "mine.py:best_of"\ntries = [1, 8]\n'


@pytest.fixture
def home(tmp_path, worked):
    """A folder beside the working directory, so that paths have to start at the study."""
    folder = tmp_path / "home"
    folder.mkdir()
    save_scenario(folder / "worked.json", worked)
    (folder / "mine.py").write_text(MINE)
    (folder / "study.toml").write_text(STUDY)
    return folder


def best_of(scenario, seed, tries=1):
    draws = (qslice.solve(scenario, "random", seed=seed + n) for n in range(tries))
    return min(draws, key=lambda result: result.objective).allocation


def test_every_kind_of_fault_is_a_failed_row_and_the_study_goes_on(cli, home):
    faults = '[[solvers]]\nname = "mine.py:faulty"\nfault = ["exit", "raise", "invalid", "abort"]\n'
    (home / "study.toml").write_text(STUDY.replace("seeds = 2", "seeds = 1") + faults)
    assert cli("run", home / "study.toml", "--out", "out", "--jobs", 2).status == 0
    errors = [row["error"] for row in read_rows(Path("out/runs.csv"))]
    causes = ["", "", "exited with status 3", "ZeroDivisionError", "the allocation is invalid", "was killed"]
    assert [cause in error and bool(cause) == bool(error) for cause, error in zip(causes, errors, strict=True)] == [
        True
    ] * 6


def test_a_hard_exit_in_a_comparison_loses_no_other_result(cli, home):
    solvers = f"heuristic,{home}/mine.py:faulty"
    outcome = cli("compare", home / "worked.json", "--solvers", solvers, "--fault", "exit", "--json")
    assert (outcome.status, [result["solver"] for result in outcome.json["results"]]) == (1, ["heuristic"])
    assert "exited with status 3" in outcome.json["failures"][0]["error"]


def test_an_edited_solver_runs_again_on_the_same_seeds(home):
    study, out = home / "study.toml", home / "out"
    before = run_here(study, out)
    assert run_here(study, out) == []
    (home / "mine.py").write_text(MINE + "# edited\n")
    assert [run.seed for run in run_here(study, out)] == [run.seed for run in before] != []


def test_a_report_with_own_solver_and_objective_imports_neither(home, worked):
    (home / "study.toml").write_text(STUDY + '[objective]\nkind = "mine.py:touching"\n')
    run_here(home / "study.toml", home / "out")
    optimum = qslice.solve(worked, "exhaustive", objective=f"{home}/mine.py:touching").objective
    (home / "mine.py").write_text(MINE + "# a text that has not been run\n")
    (home / "imported").unlink()
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(home)
        study = qslice.load_study("out")
        (row,) = study.table("references")
        assert len(list(study.results())) == 4
        assert all(line["gap_percent"] is not None for line in study.table())
    assert (row["objective"], row["reference"]) == ("mine.py:touching", pytest.approx(optimum))
    assert not (home / "imported").exists()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("best_of", "best_off"), "did you mean 'best_of'"),
        (("mine.py", "yours.py"), "cannot be read"),
        (("best_of", "os"), "should be a dimod.Sampler or a function"),
        (("tries", "trys"), "did you mean 'tries'"),
        (("tries = [1, 8]", "[radio]\nuser_distance_m = [50, 900]"), "short of the next site"),
        (("tries = [1, 8]", "[radio]\ndistance = 5"), "radio: unknown key"),
        (("tries = [1, 8]", 'objective = "mine.py:nothing"'), "unknown name 'nothing'"),
    ],
)
def test_a_mistake_exits_2_before_any_run(cli, home, change, cause):
    (home / "study.toml").write_text(STUDY.replace(*change))
    outcome = cli("run", home / "study.toml", "--out", "out")
    assert (outcome.status, Path("out").exists()) == (2, False)
    assert cause in outcome.err


def test_objects_travel_to_workers_and_rows_go_into_pandas(tmp_path, worked):
    solvers = [
        "heuristic",
        {"name": best_of, "tries": range(1, 3)},
        lambda s, seed: best_of(s, seed),
        dimod.RandomSampler,
    ]
    study = qslice.run_study({"scenarios": [worked], "seeds": [7], "solvers": solvers}, tmp_path / "out")
    frame = pd.DataFrame(study.rows())
    assert list(frame.columns) == list(pd.read_csv(tmp_path / "out" / "runs.csv").columns)
    assert list(frame.label) == ["heuristic", "best_of tries=1", "best_of tries=2", "<lambda>", "RandomSampler"]
    assert (frame.error.isna().all(), frame.objective.dtype) == (True, float)
    assert frame.objective[1] == frame.objective[3] == qslice.solve(worked, "random", seed=7).objective
    assert "&lt;lambda&gt;" in study._repr_html_()


def test_an_object_that_cannot_travel_runs_here_unless_jobs_are_asked_for(tmp_path, worked):
    lock = threading.Lock()
    study = {"scenarios": [worked], "solvers": [lambda scenario, seed: lock and best_of(scenario, seed)]}
    with pytest.raises(qslice.InputError, match="cannot be sent to another process"):
        qslice.run_study(study, tmp_path / "out", jobs=2)
    assert qslice.run_study(study, tmp_path / "out").counts["valid"] == 1


def test_compare_gives_one_result_for_each_in_order(worked):
    solvers = [lambda s, seed: 1 / 0, "heuristic", lambda s, seed: best_of(s, seed), {"name": best_of, "tries": 9}]
    comparison = qslice.compare(worked, solvers, seed=3)
    assert [(result.solver, result.feasible) for result in comparison.results] == [
        ("<lambda>", False),
        ("heuristic", True),
        ("<lambda> (2)", True),
        ("best_of", True),
    ]
    assert comparison.results[3].allocation == best_of(worked, 3, 9)
    assert "ZeroDivisionError" in pd.DataFrame(comparison.rows()).error[0]
    assert "&lt;lambda&gt; (2)" in comparison._repr_html_()


def test_tune_sweeps_a_functions_parameter_and_can_find_it_better(worked):
    tuned = qslice.tune(worked, best_of, tries=[1, 30], confirm=True)
    assert (tuned.best, tuned.better_than_defaults) == ({"tries": 30}, True)
    assert list(pd.DataFrame(tuned.rows()).tries) == [1, 30]
    assert tuned.plot().axes[0].get_xlabel() == "tries"
    assert all(type(row["tries"]) is int for row in qslice.tune(worked, best_of, tries=[1, 5], trials=3).rows())


@pytest.mark.parametrize(
    ("name", "parameter", "values"),
    [("openjij:SASampler", "num_sweeps", [5, 50]), ("dwave.samplers:TabuSampler", "tenure", [1, 4])],
)
def test_outside_samplers_work_unchanged_in_all_three(tmp_path, worked, name, parameter, values):
    module, _, attribute = name.partition(":")
    sampler = getattr(pytest.importorskip(module), attribute)()
    effort = {"reads": 2, "pieces": 0}
    compared = qslice.compare(worked, ["heuristic", sampler], **effort).results[1]
    assert (compared.feasible, compared.sampling["reads"]) == (True, 2)
    rows = qslice.tune(worked, sampler, **{parameter: values}, **effort).rows()
    assert [(row[parameter], row["error"]) for row in rows] == [(value, None) for value in values]
    run_here({"scenarios": [worked], "solvers": [{"name": name, parameter: values, **effort}]}, tmp_path / "out")
    rows = qslice.load_study(tmp_path / "out").rows()
    assert [(json.loads(row["options"])[parameter], row["reads"], row["error"]) for row in rows] == [
        (value, 2, None) for value in values
    ]


def test_a_paid_run_is_not_repeated_unasked(tmp_path, worked, monkeypatch):
    """No service is reached: the solver is replaced."""
    sent, ending = [], KeyboardInterrupt

    def solve(scenario, solver, **options):
        if solver != "qpu":
            return qslice.solve(scenario, solver, **options)
        sent.append(options["seed"])
        raise ending

    monkeypatch.setattr(request, "solve", solve)
    study, out = {"scenarios": [worked], "seeds": [1, 2], "solvers": ["qpu"]}, tmp_path / "out"
    with pytest.raises(KeyboardInterrupt):
        run_here(study, out)
    ending = qslice.ServiceError("the line dropped")
    ending.result = qslice.solve(worked, "heuristic")
    for _ in range(2):
        run_here(study, out)
    assert sent == [1, 2]
    assert "may have been charged" in read_rows(out / "runs.csv")[0]["error"]
    ending = qslice.InputError("over the budget; nothing was sent")
    run_here(study, out, retry_paid=True)
    run_here(study, out)
    assert sent == [1, 2] * 3


def test_a_paid_run_that_never_reached_the_service_is_tried_again(tmp_path, worked):
    """There is no token."""
    study = {"scenarios": [worked], "solvers": ["qpu"]}
    assert [len(run_here(study, tmp_path / "out")) for _ in range(2)] == [1, 1]
    assert "token" in read_rows(tmp_path / "out" / "runs.csv")[0]["error"]


def test_a_parameter_named_like_a_later_option_goes_to_that_solver_alone(tmp_path, worked):
    def namesake(scenario, seed, guard_rbs=None, previous=None):
        assert (guard_rbs, previous) in [("auto", 2), ("auto", 3)]
        return best_of(scenario, seed)

    options = {"guard_rbs": "auto", "previous": 2}
    assert [row["error"] for row in qslice.compare(worked, ["heuristic", namesake], **options).rows()] == [None, None]
    run_here({"scenarios": [worked], "options": options, "solvers": ["heuristic", namesake]}, tmp_path / "out")
    assert [row["gap_percent"] is not None for row in qslice.load_study(tmp_path / "out").table()] == [True, True]
    tuned = qslice.tune(worked, namesake, guard_rbs="auto", previous=[2, 3])
    assert [row["error"] for row in tuned.rows()] == [None, None]
