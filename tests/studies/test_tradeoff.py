"""Tuning by family on any problem, the exact least weight, and the figures and tables of the trade-off."""

import csv
import itertools
import shutil
import subprocess

import dimod
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qslice
from experiments.constrained_problems import random_assignment
from qslice.options.penalty import CompileOptions
from qslice.problems.interface import build_problem
from qslice.qubo.ground_state import enumerate_states
from tests.support import instance

QUICK = {"reads": 16, "sweeps": 30}


def knapsack(seed=0, label="weight"):
    rng, cqm = np.random.default_rng(seed), dimod.CQM()
    x = list(dimod.Binaries("abcdef"))
    cqm.set_objective(-sum(int(value) * bit for value, bit in zip(rng.integers(1, 30, 6), x, strict=True)))
    cqm.add_constraint(sum(int(size) * bit for size, bit in zip(rng.integers(2, 6, 6), x, strict=True)) <= 9, label)
    return cqm


def plain_ground_states(cqm, weight, **options):
    """Whether all are valid, and the distance to the next energy."""
    qubo = qslice.compile_qubo(cqm, penalty=weight, **options)
    states = dimod.ExactSolver().sample(qubo.bqm)
    levels = np.unique(states.record.energy.round(8))
    valid = all(cqm.check_feasible(qubo.decode(state)) for state in states.lowest(rtol=0, atol=1e-8).samples())
    return valid, levels[1] - levels[0]


@pytest.mark.parametrize("inequalities", ["slack", "unbalanced"])
@settings(max_examples=10)
@given(seed=st.integers(0, 1000))
def test_the_least_weight_and_the_gap_are_those_of_a_brute_force(inequalities, seed):
    cqm = knapsack(seed)
    spectrum = enumerate_states(build_problem(cqm).whole_qubo(CompileOptions(inequalities=inequalities)))
    least = spectrum.least_weight(["weight"], {})
    for weight, expected in ((least * 0.999, False), (least * 1.001, True), (least * 3, True)):
        valid, gap = plain_ground_states(cqm, weight, inequalities=inequalities)
        assert valid == expected == spectrum.is_ground_state_valid({"weight": weight})
        assert spectrum.energy_gap({"weight": weight}) == pytest.approx(gap, abs=1e-6)


def test_one_familys_least_weight_depends_on_the_others():
    cqm = random_assignment(3, np.random.default_rng(2))
    for held in (0.0, 5.0, 500.0):
        tuned = qslice.tune(cqm, penalty={"items": [1, 1000], "places": held}, **QUICK)
        assert tuned.ground_state["families"] == ["items"]
        if (least := tuned.ground_state["least_weight"]) is None:
            assert not plain_ground_states(cqm, {"items": 1e6, "places": held})[0]
        else:
            assert plain_ground_states(cqm, {"items": least + 0.01, "places": held})[0]
            assert not plain_ground_states(cqm, {"items": max(0, least - 0.01), "places": held})[0]


@pytest.mark.parametrize("maximize", [False, True])
def test_a_points_counts_are_those_of_its_runs(tmp_path, maximize):
    cqm = knapsack()
    problem = qslice.ConstrainedProblem.from_cqm(cqm, maximize=maximize)
    best = qslice.solve(problem, "exact").objective
    tuned = qslice.tune(problem, penalty=[0.5, 4, 40], keep_samples=True, folder=tmp_path, reads=48, sweeps=30)
    results = {result.options["penalty"]: result for result in qslice.load_study(tmp_path).results()}
    for row in tuned.rows():
        reads = results[row["penalty"]].samples.record
        assert row["optimal_reads"] == (reads.objective == best).sum()
        assert row["violations_weight"] == (~reads.feasible).sum()
        assert (
            row["optimal_percent_low"] <= row["optimal_percent"] < row["optimal_percent_high"]
            or row["optimal_reads"] == 48
        )
    assert any(row["optimal_reads"] for row in tuned.rows())


def test_the_default_sweep_spans_the_trade_off_and_its_best_point_solves(tmp_path):
    tuned = qslice.tune(cqm := knapsack(), **QUICK)
    shares = [row["valid_percent"] for row in tuned.rows()]
    assert shares[0] < 20 < 60 < shares[-1]
    tuned.save(tmp_path / "best.json")
    assert qslice.solve(cqm, settings=tmp_path / "best.json").sampling["weights"] == {"weight": tuned.best["penalty"]}


def test_two_families_are_two_axes_and_a_search_takes_them_too():
    cqm = random_assignment(3, np.random.default_rng(2))
    tuned = qslice.tune(cqm, trials=3, confirm=False, **QUICK)
    assert {"penalty.items", "penalty.places"} < tuned.rows()[0].keys()
    assert qslice.solve(cqm, **tuned.best).feasible


def test_rules_are_marked_where_they_fall():
    cqm = knapsack()
    tuned = qslice.tune(cqm, penalty=[0.5, "0.5*vlm", 300, "adaptive"], **QUICK)
    rules = {rule: qslice.compile_qubo(cqm, penalty=rule).weights["weight"] for rule in ("mqc", "vlm", "ub", "moc")}
    assert rules.items() <= tuned.to_dict()["rules"]["penalty"].items()
    top = tuned.plot().axes[0]
    assert list(top.lines[0].get_xdata()) == [0.5, 0.5 * rules["vlm"], 300]
    marked = {line.get_xdata()[0] for line in top.lines[2:]}
    assert {*rules.values(), tuned.ground_state["least_weight"]} <= marked


def test_a_scenario_is_swept_by_family_over_two_weights(cli, tmp_path):
    flags = "--penalty", "share=1,3", "--penalty", "overlap=2,6", "--beta-range", "0.1,5", "--raw", "--sweeps", 30
    assert cli("tune", "builtin:tiny-idle", *flags, "--table", "t.csv", "--plot", "t.svg").status == 0
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines()))
    points = [(float(row["penalty.share"]), float(row["penalty.overlap"])) for row in rows]
    assert sorted(points) == list(itertools.product((1, 3), (2, 6)))
    assert {"violations_share", "violations_overlap"} < rows[0].keys()


def test_one_command_takes_a_cqm_to_the_figure_and_a_latex_table(cli, tmp_path):
    (tmp_path / "model.cqm").write_bytes(knapsack(label="50% of $Δ_&").to_file().read())
    assert cli("tune", "model.cqm", "--reads", 8, "--sweeps", 20, "--plot", "t.pdf", "--table", "t.tex").status == 0
    assert (tmp_path / "t.pdf").stat().st_size
    assert r"50\%" in (tmp_path / "t.tex").read_text("utf-8")
    if shutil.which("pdflatex"):
        paper = r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{t}\end{document}"
        subprocess.run(["pdflatex", "-halt-on-error", paper], cwd=tmp_path, check=True, capture_output=True)


@pytest.mark.parametrize(
    ("subjects", "options", "words"),
    [
        ([knapsack()], {"penalty": {"wait": [1, 2]}}, "unknown family 'wait'.*weight"),
        ([knapsack(), instance("tiny-idle")], {}, "never averaged"),
        ([knapsack()], {"beta_range": [(1, 2), (3, 1)]}, "gets hotter"),
    ],
)
def test_a_bad_sweep_is_refused_before_it_runs(subjects, options, words):
    with pytest.raises(qslice.InputError, match=words):
        qslice.tune(subjects, **options)


def test_the_history_plot_has_each_familys_weights(cli, tmp_path):
    result = qslice.solve(instance("tiny-idle"), "neal", reads=12, sweeps=20, pieces=0)
    history = result.sampling["weight_history"]
    drawn = {line.get_label(): list(line.get_ydata()) for line in qslice.plot_history(result).axes[0].lines}
    assert drawn == {family: [call["weights"][family] for call in history] for family in ("share", "overlap")}
    assert cli("solve", "builtin:tiny-idle", "--reads", 4, "--history-plot", "h.png").status == 0
    assert (tmp_path / "h.png").stat().st_size
    assert cli("solve", "builtin:tiny-idle", "--solver", "heuristic", "--history-plot", "h.png").status == 2
