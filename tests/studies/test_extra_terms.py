"""A user's extra terms in comparisons and studies."""

import json
from pathlib import Path

import dimod
import pytest

import qslice
from tests.studies.support import run_here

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


def against_the_optimum(scenario):
    """Terms that charge 100 for each block of the plain optimum, and a plain way to work out what they add."""
    qubo = qslice.compile_qubo(scenario)
    best = qubo.encode(qslice.solve(scenario, "exhaustive").allocation)
    charged = [label for label, bit in best.items() if bit][:2]

    def added(result):
        return 100 * sum(qubo.encode(result.allocation)[label] for label in charged)

    return dimod.BQM(dict.fromkeys(charged, 100), {}, 0, "BINARY"), added


def test_solvers_blind_to_the_terms_are_scored_with_them_and_prove_nothing(cli):
    scenario = qslice.load(TINY)
    bqm, added = against_the_optimum(scenario)
    compared = qslice.compare(scenario, ["neal", "exhaustive", "heuristic"], extra_terms=bqm, reads=8, sweeps=100)
    for result in compared.results:
        assert result.total_cost == pytest.approx(result.objective + added(result))
    neal, exhaustive, _ = rows = compared.rows()
    assert exhaustive["total_cost"] == pytest.approx(195.2)
    assert neal["total_cost"] < 50
    assert [(row["optimal"], row["bound"], row["gap_percent"]) for row in rows] == [(False, None, None)] * 3
    assert [row["ignores_terms"] for row in rows] == [False, True, True]
    Path("t.json").write_text(json.dumps(bqm.to_serializable()))
    shown = cli("compare", TINY, "--solvers", "neal,exhaustive", "--extra-terms", "t.json", "--reads", 4).out
    assert ("195.2" in shown, "exhaustive *" in shown, "optim" in shown) == (True, True, False)


@pytest.mark.parametrize("shared", [True, False])
def test_a_study_ranks_by_total_cost(tmp_path, shared):
    bqm, _ = against_the_optimum(qslice.load(TINY))
    given = {"extra_terms": bqm}
    solvers = [{"name": "neal", "reads": 8, "sweeps": 100} | ({} if shared else given), "exhaustive"]
    run_here({"scenarios": [TINY], "solvers": solvers, "options": given if shared else {}}, tmp_path)
    study = qslice.load_study(tmp_path)
    neal, exhaustive = study.table("summary")
    assert neal["gap_percent"] < 10 < 100 < exhaustive["gap_percent"]
    assert exhaustive["ignores_terms"]
    assert [row["status"] for row in study.table("references")] == ["best found"]
    assert not any(row["optimal"] for row in study.rows())
