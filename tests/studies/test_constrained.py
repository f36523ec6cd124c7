"""Constrained problems in comparisons, studies and reports."""

import itertools
from pathlib import Path

import dimod
import pytest

import qslice
from tests.studies.support import read_rows, run_here

VALUES, WEIGHTS, LIMIT = [9, 7, 6, 5, 4, 3, 2], [6, 5, 4, 4, 3, 2, 1], 12
ITEMS = [f"x{number}" for number in range(len(VALUES))]
OPTIMUM = max(
    sum(itertools.compress(VALUES, bits))
    for bits in itertools.product((0, 1), repeat=len(VALUES))
    if sum(itertools.compress(WEIGHTS, bits)) <= LIMIT and bits[0] + bits[1] == 1
)
QUICK = {"reads": 8, "sweeps": 30}


def model(sign=1):
    cqm, x = dimod.ConstrainedQuadraticModel(), list(dimod.Binaries(ITEMS))
    cqm.set_objective(sum(sign * value * bit for value, bit in zip(VALUES, x, strict=True)))
    cqm.add_constraint(sum(weight * bit for weight, bit in zip(WEIGHTS, x, strict=True)) <= LIMIT, "load")
    cqm.add_constraint(x[0] + x[1] == 1, "pick")
    return cqm


@pytest.fixture
def knapsack():
    return qslice.ConstrainedProblem.from_cqm(model(), "=knap<sack> Γ", maximize=True)


def first_only(problem, seed):
    return dict.fromkeys(ITEMS, 0) | {"x0": 1}


def nothing(problem, seed):
    return dict.fromkeys(ITEMS, 0)


def test_a_comparison_has_a_relative_gap_in_the_models_own_sense(knapsack):
    compared = qslice.compare(knapsack, ["neal", first_only, nothing], controls=True, **QUICK)
    neal, poor, invalid, *controls = compared.rows()
    assert (poor["objective"], poor["gap_kind"]) == (9, "relative")
    assert poor["gap_percent"] == pytest.approx(100 * (OPTIMUM - 9) / OPTIMUM)
    assert (invalid["feasible"], len(controls)) == (False, 2)
    assert neal["violations_load"] == compared.results[0].sampling["violations"]["load"]
    assert not any("sinr" in key for key in neal)
    assert compared.plot().axes[0].lines[-1].get_ydata()[0] == OPTIMUM
    with pytest.raises(qslice.InputError, match="constrained problem"):
        compared.map()


def test_the_command_takes_a_file_and_refuses_what_needs_radio(cli):
    Path("k.lp").write_text(dimod.lp.dumps(model(-1)))
    shown = cli("compare", "k.lp", "--solvers", "neal,exact", "--reads", 8, "--plot", "k.png").out
    assert f"relative gap is the distance from {-OPTIMUM}, the proven optimum" in shown
    assert "SINR" not in shown
    for flags, cause in (
        (("--solvers", "heuristic"), "heuristic"),
        (("--map", "m.png"), "--map"),
        (("--alpha", 1), "alpha"),
    ):
        outcome = cli("compare", "k.lp", *flags)
        assert (outcome.status, cause in outcome.err) == (2, True)


@pytest.mark.filterwarnings("error:constrained_layout")
def test_a_study_ranks_a_maximum_and_its_folder_stands_alone(knapsack, tmp_path):
    solvers = [{"name": "neal", "inequalities": ["slack", "unbalanced"], "penalty": 10, **QUICK}, first_only, nothing]
    plan = {"scenarios": [knapsack], "seeds": 2, "solvers": solvers}
    assert (len(run_here(plan, tmp_path)), len(run_here(plan, tmp_path))) == (
        8,
        2,
    )  # an invalid answer is a failure, and is tried again
    study = qslice.load_study(tmp_path)
    (reference,) = study.table("references")
    assert (reference["reference"], reference["status"]) == (OPTIMUM, "proven optimal")
    *_, poor, invalid = study.table("summary")
    assert (poor["gap_percent"], invalid["gap_percent"]) == (pytest.approx(100 * (OPTIMUM - 9) / OPTIMUM), 100)
    best = max(row["objective"] for row in study.rows()[:2] if row["feasible"])
    assert study.table("by_scenario")[0]["best_objective"] == best
    hits = sum(
        n for r in list(study.results())[:2] for value, n in r.sampling["raw_objective_counts"] if value == OPTIMUM
    )
    assert study.table("read_times")[0]["reads_on_target"] == hits
    slack, unbalanced = study.table("formulations")
    for row in (slack, unbalanced):
        bqm = qslice.compile_qubo(knapsack, inequalities=row["inequalities"]).bqm
        assert (row["variables"], row["couplings"]) == bqm.shape
        assert 0 < row["least_coefficient"] < row["greatest_coefficient"]
    page = study.report().read_text(encoding="utf-8")
    assert ("relative gap" in page, "SINR" in page, "<sack>" in page) == (True, False, False)
    assert "Relative gap" in (tmp_path / "tables" / "summary.tex").read_text()
    assert "oriented_sinr_db" not in read_rows(tmp_path / "runs.csv")[0]


def test_the_two_kinds_of_gap_are_never_averaged(tmp_path, monkeypatch):
    monkeypatch.setattr("qslice.report.study.page._save_figures", lambda *_: {})
    solvers = [{"name": "uniform", "reads": 40, "pieces": 0}]
    problems = {"both": ["builtin:tiny-idle", model(-1)], "scenario": ["builtin:tiny-idle"], "model": [model(-1)]}
    rows = {}
    for name, scenarios in problems.items():
        run_here({"scenarios": scenarios, "seeds": 2, "solvers": solvers}, tmp_path / name)
        rows[name] = [(row["gap_kind"], row["gap_percent"]) for row in qslice.load_study(tmp_path / name).table()]
    assert rows["both"] == rows["scenario"] + rows["model"]
    assert "Constrained problems" in qslice.load_study(tmp_path / "both").report().read_text(encoding="utf-8")
    assert (tmp_path / "both" / "tables" / "summary-relative.tex").exists()


@pytest.mark.parametrize(
    ("solver", "cause"),
    [
        ("reorder", "needs a slicing scenario"),
        ({"name": "neal", "penalty.lod": [1, 2]}, "load"),
        ({"name": "neal", "polish": True}, "polish"),
        ({"name": "neal", "beta_range": [[0.1, 1], [2, 1]]}, "beta_range"),
    ],
)
def test_mistakes_are_found_before_anything_runs(knapsack, tmp_path, solver, cause):
    with pytest.raises(qslice.InputError, match=cause):
        qslice.run_study({"scenarios": [knapsack], "solvers": [solver]}, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_weights_by_family_and_temperatures_are_axes(knapsack, tmp_path):
    solver = {"name": "neal", "penalty": 20, "penalty.load": [1, 2], "beta_range": [[0.1, 1], [0.1, 5]], **QUICK}
    held = {"name": "sqa", "penalty": {"load": 3, "pick": [4]}, "beta_range": [0.1, 1], **QUICK}
    run_here({"scenarios": [knapsack], "solvers": [solver, held]}, tmp_path)
    study = qslice.load_study(tmp_path)
    used = [(result.sampling["weights"], result.options["beta_range"]) for result in study.results()]
    swept = [({"load": load, "pick": 20}, [0.1, cold]) for load in (1, 2) for cold in (1, 5)]
    assert used == [*swept, ({"load": 3, "pick": 4}, [0.1, 1])]
    assert {row["option"] for row in study.table("axes")} == {"penalty.load", "beta_range"}


def test_kept_reads_come_back_and_agree_with_the_violations(knapsack, tmp_path):
    plan = {"scenarios": [knapsack], "solvers": [{"name": "neal", "penalty": 0.3, "keep_samples": True, **QUICK}]}
    (run,) = run_here(plan, tmp_path)
    study = qslice.load_study(tmp_path)
    (result,), (row,) = study.results(), study.rows()
    direct = qslice.solve(knapsack, "neal", seed=run.seed, penalty=0.3, keep_samples=True, **QUICK).samples
    assert list(map(dict, result.samples.samples(sorted_by=None))) == list(map(dict, direct.samples(sorted_by=None)))
    assert result.samples.info["bqm"] == direct.info["bqm"]
    loads = [sum(weight * read[item] for weight, item in zip(WEIGHTS, ITEMS, strict=True)) for read in result.samples]
    assert row["violations_load"] == sum(load > LIMIT for load in loads)
    assert next(study.results(samples=False)).samples is None
    (tmp_path / "results" / f"{run.key}.samples.json").unlink()
    assert (len(run_here(plan, tmp_path)), len(run_here(plan, tmp_path))) == (1, 0)
