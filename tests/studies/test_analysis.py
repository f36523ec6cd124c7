import json
import math
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import qslice
from qslice.options.experiment import ReportOptions
from qslice.report.study.tables import study_tables
from qslice.studies import cases
from qslice.studies.analysis.provenance import study_warnings
from qslice.studies.analysis.sample import StudySample
from qslice.studies.store import StudyFolder
from tests.studies.support import SMALL, read_rows, run_here, write_study
from tests.support import WORKED

EXHAUSTIVE = '[[solvers]]\nname = "exhaustive"\n'
RANDOM = 'scenarios = ["*.json"]\nseeds = {seeds}\n[[solvers]]\nname = "random"\n'


@pytest.fixture
def analyse(tmp_path):
    def analyse(text, edit=None, target=0.0, scenarios=(), search_s=20, **sizes):
        for number, changes in enumerate(scenarios):
            (tmp_path / f"{number}.json").write_text(json.dumps(WORKED | changes))

        def with_total_cost(run, document):
            changes = edit(run, document)
            return changes | ({"total_cost": changes["objective"]} if "objective" in changes else {})

        run_here(write_study(tmp_path, text, **sizes), tmp_path / "out", edit and with_total_cost)
        sample = StudySample(StudyFolder(tmp_path / "out"), ReportOptions(target_gap=target, reference_time=search_s))
        tables = {name: table.rows for name, table in study_tables(sample).items()}
        return SimpleNamespace(**vars(sample), **tables, warnings=study_warnings(sample))

    return analyse


def row_of(rows, label):
    (row,) = [row for row in rows if row["configuration"] == label]
    return row


def t_interval(values, least=-math.inf):
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    return pytest.approx((np.mean(values), max(least, low), high, len(values)))


def test_gaps_and_pairs_go_by_problem_and_intervals_by_scenario(analyse, tmp_path):
    analysis = analyse(SMALL.replace("rbs = 8", "rbs = 8\nseed = 4") + EXHAUSTIVE, seeds=3, count=4)
    rows = read_rows(tmp_path / "out" / "runs.csv")
    references = {(row["scenario"], row["alpha"]): row for row in analysis.references}
    assert len(references) == 8
    for alpha in (0.2, 0.5):
        gaps, over_heuristic, sinr_gains = [], [], []
        for seed in range(4, 8):
            scenario = qslice.generate("full", cells=2, rbs=8, seed=seed).with_options(alpha=alpha)
            own = [row for row in rows if (row["scenario"], row["label"]) == (scenario.name, f"random alpha={alpha}")]
            objectives = [float(row["objective"]) for row in own]
            heuristic, reference = qslice.solve(scenario, "heuristic"), references[scenario.name, alpha]
            optimum = qslice.solve(scenario, "exhaustive").objective
            assert (reference["status"], reference["reference"]) == ("proven optimal", pytest.approx(optimum))
            span = reference["chance"] - reference["reference"]
            gaps.append(100 * (np.mean(objectives) - reference["reference"]) / span)
            over_heuristic.append(100 * (np.mean(objectives) - heuristic.objective) / span)
            sinr_gains.append(np.mean([float(row["oriented_sinr_db"]) for row in own]) - heuristic.oriented_sinr_db)
        assert row_of(analysis.summary, f"random alpha={alpha}")["gap_percent"] == t_interval(gaps, least=0)
        paired = row_of(analysis.paired, f"random alpha={alpha}")
        assert (paired["gap_points"], paired["sinr_db"]) == (t_interval(over_heuristic), t_interval(sinr_gains))
    assert row_of(analysis.paired, "exhaustive")["worse"] == 0


def test_the_chance_level_is_the_random_solvers_mean(analyse, worked):
    objectives = [qslice.solve(worked, "random", seed=seed).objective for seed in range(200)]
    (problem,) = analyse(RANDOM, scenarios=[{}]).problems
    assert problem.scale.chance == pytest.approx(np.mean(objectives), abs=0.4 * np.std(objectives))


def test_copies_of_one_network_are_not_independent_scenarios(analyse):
    analysis = analyse(RANDOM, scenarios=[{}, {"name": "copy"}, {"objective": {"alpha": 0.1}}])
    assert not analysis.over_scenarios
    assert [problem.name for problem in analysis.problems] == ["worked (0.json)", "worked (2.json)"]


def test_failed_runs_are_misses_and_are_listed(analyse):
    endings = iter(
        [{"objective": -2.0}, {"objective": -1.9}, {"objective": -2.0, "error": "lost"}, {"feasible": False}]
    )
    analysis = analyse(RANDOM, lambda *_: next(endings) | {"timing": {"solve_s": 3.0}}, scenarios=[{}], seeds=4)
    (summary,), (times,), (paired,) = analysis.summary, analysis.times, analysis.paired
    assert [summary[key] for key in ("valid", "invalid", "failed")] == [2, 1, 1]
    second_gap = 10 / (analysis.problems[0].scale.chance + 2)
    assert summary["gap_percent"] == t_interval([0, second_gap, 100, 100], least=0)
    assert (summary["valid_gap_percent"].value, paired["without_allocation"]) == (pytest.approx(second_gap / 2), 2)
    assert analysis.convergence[-1]["gap_percent"] == pytest.approx(summary["gap_percent"])
    assert times["time_to_solution_s"].value == pytest.approx(3 * math.log(0.01) / math.log(0.75))
    assert [row["cause"] for row in analysis.failures] == ["lost", "found no valid allocation"]
    assert analyse(RANDOM, target=5, seeds=4).times[0]["hits"] >= 2


def test_unreached_problems_stay_in_the_median_and_the_profile(analyse):
    def miss(run, result):
        missed = result["solver"] == "random" and not run.scenario.name.endswith("seed0")
        best = qslice.solve(run.scenario.load(), "exhaustive").objective
        return {"objective": best + missed, "timing": {"solve_s": 2.0 if result["solver"] == "random" else 0.5}}

    analysis = analyse(SMALL.replace("[0.2, 0.5]", "0.5"), miss, count=3)
    times = row_of(analysis.times, "random")
    assert (times["unreached"], times["time_to_solution_s"].value) == (2, math.inf)
    assert [row["time_ratio"] for row in analysis.profiles] == [1, 4, 1, math.inf, 1, math.inf]


def test_raw_reads_repair_and_pieces_are_kept_apart(analyse):
    samplings = iter(
        [
            {"reads": 10, "feasible_reads": 0, "repaired_objective": -2.0},
            {"reads": 10, "feasible_reads": 4, "best_raw_objective": 0.0, "repaired_objective": -2.0},
            {"reads": 100, "feasible_reads": 100, "decomposed": True, "pieces_objective": -2.0},
        ]
    )
    analysis = analyse(RANDOM, lambda *_: {"objective": -2.0, "sampling": next(samplings)}, scenarios=[{}], seeds=3)
    assert [(r["reads_of"], r["valid_reads_percent"].value, r["runs_with_valid_read"]) for r in analysis.reads] == [
        ("whole QUBO", 20, 1),
        ("pieces", 100, 1),
    ]
    assert analysis.reads[1]["valid_reads_percent"].low == pytest.approx(96.3, abs=0.01)
    assert [(row["step"], row["valid"], row["gap_percent"].value) for row in analysis.steps] == [
        ("best valid raw read", 1, pytest.approx(50 + 100 / (analysis.problems[0].scale.chance + 2))),
        ("after repair (classical)", 2, 0),
        ("after annealing pieces", 1, 0),
    ]


def test_a_bound_short_of_the_best_proves_nothing(analyse):
    bounds = count(-9.0)
    (row,) = analyse(RANDOM, lambda *_: {"bound": next(bounds)}, scenarios=[{}], search_s=0).references
    assert (row["status"], row["bound"]) == ("best found", -8)


def test_a_problem_whose_allocations_are_all_equal_is_left_out_of_the_gaps(analyse):
    alone = analyse(RANDOM, scenarios=[{}]).summary[0]["gap_percent"].value
    analysis = analyse(RANDOM, scenarios=[{}, {"name": "empty", "cells": [{"name": "idle"}], "links": []}])
    assert analysis.summary[0]["gap_percent"].value == analysis.convergence[-1]["gap_percent"].value == alone > 0
    assert analysis.summary[0]["scenarios"] == 1
    assert "as good as the reference on empty" in analysis.warnings[0]


def test_a_lone_solver_is_not_its_own_reference_and_the_search_is_stored(analyse, cli, tmp_path, monkeypatch):
    text = '[[generate]]\nlayout = "full"\ncells = [3, 8]\nrbs = 12\n[[solvers]]\nname = "heuristic"\n'
    analysis = analyse(text)
    small, large = analysis.references
    assert (small["status"], small["found_by"]) == ("proven optimal", "exact (reference search)")
    assert (large["status"], large["found_by"][:25]) == ("best found", "reorder (reference search")
    assert analysis.summary[0]["gap_percent"].value > 1
    stored = {json.loads(file.read_text())["objective"]: file for file in (tmp_path / "out" / "references").iterdir()}
    scenario = tmp_path / "out" / "scenarios" / f"{analysis.plan.scenarios[1].digest}.json"
    assert cli("score", scenario, stored[large["reference"]], "--json").json["objective"] == large["reference"]
    monkeypatch.setattr(cases, "solve", pytest.fail)
    assert analyse(text).references == analysis.references


def test_a_search_that_was_cut_short_is_made_again_when_there_is_more_time(analyse):
    assert analyse(RANDOM, scenarios=[{}], search_s=0).problems[0].scale.cut_short
    assert analyse(RANDOM).problems[0].scale.proven


def test_the_library_is_the_reference_until_a_run_beats_it(analyse):
    text = RANDOM.replace("*.json", "builtin:tiny-i*")
    (row,) = analyse(text, seeds=1).references
    assert (row["reference"], row["found_by"][:20], row["status"]) == (-4.8, "the built-in library", "proven optimal")
    (row,) = analyse(text, lambda *_: {"objective": -5.0}).references
    assert (row["reference"], row["best_known"], row["found_by"]) == (-5, -4.8, "random")
    assert "beats the library's" in row["status"]


def test_radio_values_are_an_axis_that_shares_the_papers_reference(analyse, worked):
    analysis = analyse(RANDOM.replace("random", "heuristic") + "[radio]\nuser_distance_m = [50, 100]", scenarios=[{}])
    near, far = analysis.axes
    assert (near["option"], near["value"], far["value"]) == ("user_distance_m", 50, 100)
    assert near["gap_percent"] == far["gap_percent"]
    assert far["sinr_db"].value == qslice.solve(worked, "heuristic", user_distance_m=100).oriented_sinr_db
    assert [row["variant"] for row in analysis.references] == ["user_distance_m=50", "user_distance_m=100"]


def test_pairs_are_counted_by_scenario_tested_and_corrected(analyse):
    def ranked(run, result):
        place = int(run.scenario.name[-1])
        if run.configuration.options.get("threads") == 2 and place == 0:
            return {"error": "lost"}
        return {"objective": 50.0 + place * (result["solver"] == "random")}

    text = SMALL.replace("alpha = [0.2, 0.5]", "threads = [1, 2]").replace("rbs = 8", "rbs = 16")
    first, second, third = analyse(text, ranked, seeds=2, count=8).pairwise
    assert [(row["wins"], row["ties"], row["losses"]) for row in (first, second, third)] == [
        (7, 1, 0),
        (8, 0, 0),
        (1, 7, 0),
    ]
    # Of 2^n equally likely signs, two are as one-sided. Holm multiplies the least p by 3, and the next by 2.
    assert [row["p_value"] for row in (first, second, third)] == pytest.approx([2 / 2**7, 2 / 2**8, 1])
    assert [row["p_holm"] for row in (first, second, third)] == pytest.approx([4 / 2**7, 6 / 2**8, 1])
    assert (first["significant"], third["significant"], second["gap_points"].observations) == (True, False, 8)


def test_convergence_is_the_mean_of_the_best_so_far(analyse):
    traces = iter([[[1.0, 6.0], [4.0, -2.0]], [[2.0, 2.0]]])

    def traced(*_):
        trace = next(traces)
        return {"trace": trace, "objective": trace[-1][1], "timing": {"solve_s": 8.0}}

    analysis = analyse(RANDOM, traced, scenarios=[{}])
    per_unit = 100 / (analysis.problems[0].scale.chance + 2)
    for row in analysis.convergence:
        first, second = (8 * per_unit if row["seconds"] < 4 else 0), (100 if row["seconds"] < 2 else 4 * per_unit)
        assert row["gap_percent"].value == pytest.approx((first + second) / 2)
    assert [analysis.convergence[end]["seconds"] for end in (0, -1)] == [1, 8]


def test_time_to_solution_of_single_reads_counts_every_read_and_no_repair(analyse):
    sampling = {"reads": 50, "feasible_reads": 20, "raw_objective_counts": [[-2.0, 5], [3.0, 15]]}
    changes = {"objective": -2.0, "sampling": sampling, "timing": {"solve_s": 9.0, "sample_cpu_s": 1.0}}
    (row,) = analyse(RANDOM, lambda *_: changes, scenarios=[{}]).read_times
    rates = np.array([0.1, *stats.binomtest(10, 100).proportion_ci(method="wilson")[::-1]])
    assert row["time_to_solution_s"][:3] == pytest.approx(0.02 * np.log(0.01) / np.log(1 - rates))
