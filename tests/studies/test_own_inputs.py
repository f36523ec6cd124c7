"""A user's formulations, penalty rules and previous plans in a study: found beside it, and part of a run's identity."""

import pytest

import qslice
from tests.studies.support import run_here

TINY = "builtin:tiny-idle"
CODE = """
import dimod, qslice

def rule(cost, constraint):
    return {weight}

def blocks(scenario):
    plans = [qslice.solve(scenario, name).allocation for name in ("heuristic", "random")]
    cqm = dimod.CQM()
    cqm.add_constraint(dimod.Binary("first") + dimod.Binary("second") == 1, "share")
    return qslice.Formulation(cqm, decode=lambda chosen: plans[chosen["second"]])
"""
OWN = f"""
scenarios = ["{TINY}"]
[[solvers]]
name = "neal"
reads = 4
sweeps = 20
formulation = ["tuned", "mine.py:blocks"]
penalty.share = "2*mine.py:rule"
[[solvers]]
name = "heuristic"
"""
REPLANNING = f"""
scenarios = ["{TINY}"]
solvers = ["exhaustive"]
[options]
previous = "before.json"
move_cost = [0, 100]
"""


def test_edited_formulations_and_rules_run_again(tmp_path):
    (tmp_path / "study.toml").write_text(OWN)
    made = []
    for weight in (4, 4, 5):
        (tmp_path / "mine.py").write_text(CODE.format(weight=weight))
        made.append(len(run_here(tmp_path / "study.toml", tmp_path / "out")))
    assert made == [3, 0, 2]
    (tmp_path / "mine.py").unlink()
    study = qslice.load_study(tmp_path / "out")
    assert [result.sampling["weights"]["share"] for result in study.results() if result.sampling] == [10, 10]
    assert [row["formulation"] for row in study.table("formulations")] == ["tuned", "mine.py:blocks"]


def test_a_sweep_of_the_cost_of_moving_shows_sinr_against_rbs_moved(tmp_path):
    (tmp_path / "study.toml").write_text(REPLANNING)
    for seed, runs in ((1, 2), (1, 0), (3, 2)):
        before = qslice.solve(qslice.load(TINY), "random", seed=seed)
        (tmp_path / "before.json").write_text(str(before.allocation.to_list()).replace("'", '"'))
        assert len(run_here(tmp_path / "study.toml", tmp_path / "out")) == runs
    (tmp_path / "before.json").unlink()
    study = qslice.load_study(tmp_path / "out")
    free, dear = study.table("axes")
    assert (free["gap_percent"], dear["gap_percent"], dear["moved_rbs"]) == (0, 0, 0)
    assert free["moved_rbs"] == study.rows()[0]["moved_rbs"] > 0
    assert [row["reference"] for row in study.table("references")] == pytest.approx([-4.8, before.objective])
    assert dear["sinr_db"] == before.mean_sinr_db < before.oriented_sinr_db
    study.report()
    assert (tmp_path / "out" / "figures" / "replanning.pdf").exists()


def test_each_set_of_rules_is_a_problem_of_its_own(tmp_path):
    run_here({"scenarios": [TINY], "solvers": [{"name": "exhaustive", "reserve": ["0:1", "3:1"]}]}, tmp_path)
    study = qslice.load_study(tmp_path)
    references = [row["reference"] for row in study.table("references")]
    assert references == pytest.approx([row["objective"] for row in study.rows()])
    assert references[0] != references[1]
