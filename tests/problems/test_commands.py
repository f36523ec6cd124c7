"""Constrained problems through the commands and calls, as a user would go."""

import csv
import json
from pathlib import Path

import dimod
import numpy as np
import pytest

import qslice
from qslice import ConstrainedProblem, InputError
from tests.problems.plain_models import KNAPSACK_LP

BEST = {"x": 0, "y": 1, "n": 2}
LABELS = {
    "tuples": [("x", 0, 1), ("x", np.int64(1), 0), ("y", (2, 1.5))],
    "numbers": [2, 0, 7],
    "twins": ["x", "X", "v1"],
    "spaces": ["a b", "x[1,2]", "x[3]"],
    "markup": ["=1+1", "[bold]$a^$[/i]", "<b>é</b>"],
    "keywords": ["samples", "count", "Constant"],
    "objects": [frozenset({1}), b"x", "end"],
}


@pytest.fixture
def knapsack(cli):
    Path("m.lp").write_text(KNAPSACK_LP)
    return "m.lp"


@pytest.fixture(params=LABELS.values(), ids=LABELS)
def labelled(request, cli):
    """The best solution sets the last two of three bits. It is saved as p.json."""
    labels, cqm = request.param, dimod.CQM()
    cqm.set_objective(dimod.BQM(dict(zip(labels, (-1, -2, -4), strict=True)), {}, 0, "BINARY"))
    cqm.add_constraint(zip(labels, (2, 2, 3), strict=True), "<=", 5, label=labels[1])
    qslice.save(problem := ConstrainedProblem.from_cqm(cqm), "p.json")
    return problem


def test_labels_come_back_from_results_and_samples(cli, labelled):
    assert qslice.solve(labelled, "exact").solution == dict(zip(labelled.variables, (0, 1, 1), strict=True))
    qslice.save(qslice.solve(labelled, "neal", seed=1, reads=20), "python.json")
    solved = cli("solve", "p.json", "--solver", "neal", "--reads", 20, "--out", "r.json", "--samples", "s.json")
    assert solved.status == 0, solved.err
    last = list(qslice.load_result("r.json").solution)[-1]
    assert f"{last} = 1" in solved.out
    for words in (("score", "python.json"), ("score", "r.json"), ("decode", "s.json")):
        outcome = cli(words[0], "p.json", words[1], "--json")
        assert outcome.status == 0, outcome.err
        assert outcome.json["objective"] == -6


def test_labels_come_back_from_every_exported_model(cli, labelled):
    qubo = qslice.compile_qubo(labelled)
    for suffix in ("bqm", "json", "lp", "qubo", "ising"):
        qubo.save(f"q.{suffix}")
    with open("q.bqm", "rb") as file:
        models = [dimod.BQM.from_file(file), dimod.BQM.from_serializable(json.loads(Path("q.json").read_text()))]
    for bqm in models:
        samples = dimod.ExactSolver().sample(bqm)
        assert list(qubo.decode(samples).values()) == [0, 1, 1]
        Path("s.json").write_text(json.dumps(samples.to_serializable()))
        with open("s.csv", "w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([list(map(str, samples.variables)), *samples.record.sample])
        for name in ("s.json", "s.csv"):
            outcome = cli("decode", "p.json", name, "--json")
            assert outcome.status == 0, outcome.err
            assert (outcome.json["objective"], outcome.json["sampling"]["reads"]) == (-6, len(samples))
    best = dimod.ExactCQMSolver().sample_cqm(dimod.lp.load("q.lp").fix_variables({"Constant": 1}, inplace=False)).first
    Path("s.sol").write_text("".join(f"{name} {value}\n" for name, value in best.sample.items()))
    assert cli("decode", "p.json", "s.sol", "--json").json["objective"] == best.energy == -6


@pytest.mark.parametrize("labelled", [LABELS["markup"]], indirect=True)
def test_the_energy_plot_names_the_families(cli, labelled):
    outcome = cli("solve", "p.json", "--solver", "neal", "--reads", 20, "--energy-plot", "e.svg")
    assert outcome.status == 0, outcome.err
    assert "reads that broke the family" in Path("e.svg").read_text()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("s.json", json.dumps(BEST)),
        ("s.csv", "variable,value\nn,2\ny,1\nx,0\n"),
        ("s.csv", "A report,,\n,,\nValue,Variable,Remarks\n2,n,checked\n1,y,\n0,x,\n"),
        ("s.csv", "x;y;n\n0;1;2\n"),
        ("s.sol", "# Objective value = 13\nx -0\ny 0.9999999\nn 2\n"),
        ("s.sol", "solution status: optimal\nobjective value: 13\ny   1 \t(obj:5)\nn  2 \t(obj:4)\n"),
        ("s.json", '{"SolutionInfo": {}, "Vars": [{"VarName": "y", "X": 1}, {"VarName": "n", "X": "2"}]}'),
        (
            "s.sol",
            "<CPLEXSolution>{}</CPLEXSolution>".format(
                "".join(f'<variable name="{k}" value="{v}"/>' for k, v in BEST.items())
            ),
        ),
    ],
)
def test_score_reads_other_tools_solutions(cli, knapsack, name, text):
    Path(name).write_text(text)
    outcome = cli("score", knapsack, name, "--json")
    assert outcome.status == 0, outcome.err
    assert (outcome.json["solution"], outcome.json["objective"]) == (BEST, 13)


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        ("x 1\ny 1\nn 2\n", 1, "constraint 'weight' is broken by 3"),
        ("x 0\ny 0\nn 3\n", 1, "variable 'n' cannot be 3"),
        ("x 0\ny 1\n", 2, "'n' is missing"),
        ("x 0\ny 1\nn 0.5\n", 2, "'n' should be a whole number"),
        ("x 0\ny 1\nn 1\nq 1\n", 2, "unknown variable 'q'"),
        ("x 0\ny 1\nn 1\nn 2\n", 2, "'n' is repeated"),
        ("x 0\ny one\nn 1\n", 2, "'one' is not a number"),
    ],
)
def test_score_names_what_is_wrong(cli, knapsack, text, status, words):
    Path("s.sol").write_text(text)
    outcome = cli("score", knapsack, "s.sol")
    assert outcome.status == status
    assert words in outcome.err


@pytest.mark.parametrize("solver", ["neal", "vector", "exact", dimod.ExactSolver(), lambda problem, seed: BEST])
def test_solvers_of_every_kind(knapsack, solver):
    result = qslice.solve(knapsack, solver, seed=1)
    assert (result.solution, result.objective) == (BEST, 13)


@pytest.mark.parametrize(
    "flags",
    [
        "--solver heuristic",
        "--solver reorder",
        "--encoding moves",
        "--plot a.png",
        "--map a.png",
        "--out a.csv",
        "--aligned",
    ],
)
def test_what_needs_slicing_is_refused_by_name(cli, knapsack, flags):
    outcome = cli("solve", knapsack, "--solver", "neal", *flags.split())
    assert outcome.status == 2
    assert any(word.strip("-") in outcome.err for word in flags.split())
    assert "slicing" in outcome.err


@pytest.mark.parametrize("call", ["plot", "plot_map", "bandwidth_parts"])
def test_calls_that_need_slicing_say_so(knapsack, call):
    problem = qslice.load(knapsack)
    with pytest.raises(InputError, match="a Scenario"):
        getattr(qslice, call)(problem, qslice.score(problem, BEST))


def test_a_run_without_a_valid_read_exits_1_and_names_the_families(cli):
    Path("m.lp").write_text("min\n x\nst\n many: x + y >= 2\n few: x + y <= 1\nbin\n x y\nend\n")
    outcome = cli("solve", "m.lp", "--solver", "neal", "--reads", 10, "--penalty", 1, "--energy-plot", "e.png")
    assert outcome.status == 1
    assert "broke many" in outcome.err
    assert Path("e.png").exists()


def test_a_qubo_past_the_limit_is_refused_before_it_is_built(cli):
    Path("m.lp").write_text(KNAPSACK_LP.replace("n <= 2", "n <= 1e12"))
    outcome = cli("compile", "m.lp", "--integers", "unary", "--out", "q.bqm")
    assert outcome.status == 2
    assert "over the limit" in outcome.err
    assert "'n'" in outcome.err
