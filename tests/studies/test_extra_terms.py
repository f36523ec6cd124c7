"""A user's extra terms in comparisons and studies."""

import json
from pathlib import Path

import dimod

import qslice

TINY = "builtin:tiny-idle"
STUDY = f"""
scenarios = ["{TINY}"]
solvers = [{{ name = "neal", reads = 2, sweeps = 20, pieces = 0, extra_terms = "terms.json" }}]
"""


def terms(bias):
    return dimod.BQM({"x_0_0_0_0": bias}, {}, 0, "BINARY")


def test_a_file_is_found_beside_the_study_and_runs_again_once_edited(cli):
    Path("sub").mkdir()
    Path("sub/study.toml").write_text(STUDY)

    def keys(bias):
        Path("sub/terms.json").write_text(json.dumps(terms(bias).to_serializable()))
        return [run["key"] for run in cli("run", "sub/study.toml", "--dry-run", "--json").json["todo"]]

    assert "no such file" in cli("run", "sub/study.toml", "--dry-run").err
    assert keys(1) == keys(1) != keys(2)
    assert cli("solve", TINY, "--extra-terms", "sub/terms.json", "--out", "sub/terms.json").status == 2


def test_models_are_an_axis_with_short_labels(tmp_path):
    solver = {"name": "neal", "reads": 2, "sweeps": 20, "pieces": 0, "extra_terms": [terms(1), terms(2)]}
    rows = qslice.run_study({"scenarios": [TINY], "solvers": [solver]}, out=tmp_path / "out").rows()
    assert [(row["feasible"], len(row["label"]) < 70) for row in rows] == [(True, True)] * 2
    assert len({row["key"] for row in rows}) == 2


def test_controls_get_terms_too_many_for_a_result_to_hold():
    scenario = qslice.load(TINY)
    many = dimod.generators.combinations(list(qslice.compile_qubo(scenario).bqm.variables)[:46], 3)
    compared = qslice.compare(scenario, ["neal"], extra_terms=many, reads=2, sweeps=20, pieces=0, controls=True)
    assert [result.sampling["extra_energy"] >= 0 for result in compared.results] == [True] * 3
