"""A user's formulation in every command. `orders` is the manual's own example."""

import json
import re

import dimod
import pytest

import qslice
from tests.support import ROOT

TRIO, OPTIMUM = "builtin:trio-m3", -31.0  # under contiguous
ORDERS = re.search(r"title=orders.py\n(.*?)```", (ROOT / "docs" / "formulations.md").read_text("utf-8"), re.DOTALL)[1]
VARIANTS = """

def changed(scenario, change):
    right = orders(scenario)
    return qslice.Formulation(right.problem, lambda solution: change(right.decode(solution)))

def raises(scenario): raise KeyError("no such band")
def exits(scenario): raise SystemExit(0)
def returns_a_cqm(scenario): return dimod.CQM()
def has_a_real(scenario): return qslice.Formulation(dimod.CQM.from_quadratic_model(dimod.Real("r")), list)
def decode_raises(scenario): return changed(scenario, lambda runs: 1 / 0)
def decode_gives_nothing(scenario): return changed(scenario, lambda runs: None)
def decode_misnames(scenario): return changed(scenario, lambda runs: [run | {"cell": "moon"} for run in runs])
def overlaps(scenario): return changed(scenario, lambda runs: [run | {"start": 0} for run in runs])

def boasts(scenario):
    cqm = dimod.CQM()
    cqm.set_objective(dimod.Binary("x") - 1e6)
    return qslice.Formulation(cqm, lambda solution: qslice.solve(scenario, "heuristic").allocation)

import neal
annealer = neal.SimulatedAnnealingSampler()

def by_function(scenario, seed=0, time_limit=None):
    return qslice.solve(scenario, "heuristic").allocation
"""
QUICK = {"reads": 16, "sweeps": 100}


@pytest.fixture(autouse=True)
def users_file(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(ORDERS + VARIANTS)


@pytest.fixture
def orders():
    exec(ORDERS, names := {})
    return names["orders"]


def test_the_example_is_short_and_its_objective_is_the_evaluators(orders):
    assert len(ORDERS.splitlines()) < 60
    scenario = qslice.generate("full", cells=2, rbs=14, seed=3, load=0.9)
    formulation = orders(scenario)
    for seed in range(3):
        solution = qslice.solve(formulation.problem, "descent", reads=8, seed=seed).solution
        scored = qslice.score(scenario, formulation.decode(solution))
        assert scored.objective == pytest.approx(qslice.score(formulation.problem, solution).objective)


@pytest.mark.parametrize("integers", [None, "domain-wall"])
@pytest.mark.parametrize("solver", ["neal", "tabu", "mine.py:annealer"])
def test_solve(solver, integers):
    result = qslice.solve(TRIO, solver, formulation="mine.py:orders", integers=integers, reads=32)
    assert (result.objective, result.sampling["best_raw_objective"]) == (OPTIMUM, OPTIMUM)
    assert (result.sampling["formulation"], result.sampling["repaired_objective"]) == ("mine.py:orders", None)
    assert json.loads(json.dumps(result.to_dict()))["options"]["formulation"] == "mine.py:orders"


def test_a_results_options_repeat_it():
    result = qslice.solve(TRIO, "neal", formulation="mine.py:orders", **QUICK)
    assert qslice.solve(TRIO, "neal", **result.options).sampling == result.sampling


def test_the_evaluator_scores_and_not_the_users_objective():
    assert qslice.solve(TRIO, "neal", formulation="mine.py:boasts", reads=2).objective == -25.0


def test_an_invalid_allocation_is_no_answer_and_one_warning_says_why(caplog):
    result = qslice.solve(TRIO, "neal", formulation="mine.py:overlaps", **QUICK)
    assert (result.feasible, result.sampling["feasible_reads"]) == (False, 0)
    assert caplog.text.count("its allocation is invalid: overlap") == 1


def test_it_starts_from_a_previous_plan(orders):
    previous = qslice.solve(TRIO, "random")
    result = qslice.solve(TRIO, "neal", formulation=orders, previous=previous, move_cost=50, **QUICK)
    assert (result.moved_rbs, result.sampling["start_objective"]) == (0, previous.objective)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("raises", "no such band"),
        ("exits", "SystemExit"),
        ("returns_a_cqm", "should return a qslice.Formulation"),
        ("has_a_real", "'r' is continuous"),
        ("decode_raises", "decode failed: ZeroDivisionError"),
        ("decode_gives_nothing", "decode failed"),
        ("decode_misnames", "moon"),
        ("missing", "missing"),
    ],
)
def test_failing_code_exits_2_with_its_name(name, cause, cli):
    outcome = cli("solve", TRIO, "--formulation", f"mine.py:{name}", "--reads", 16)
    assert (outcome.status, "Traceback" in outcome.err) == (2, False)
    assert "mine.py" in outcome.err
    assert cause in outcome.err


@pytest.mark.parametrize("option", [{"pieces": 2}, {"extra_terms": dimod.Binary("order_0")}])
def test_what_it_cannot_have_is_refused(option, orders):
    with pytest.raises(qslice.InputError, match=f"{next(iter(option))} is for the"):
        qslice.solve(TRIO, "neal", formulation=orders, **option)


def test_compare_gives_it_to_the_samplers_and_their_controls(cli, caplog):
    solvers = "neal,heuristic,mine.py:by_function,mine.py:annealer"
    outcome = cli("compare", TRIO, "--solvers", solvers, "--controls", "--formulation", "mine.py:orders", "--json")
    assert ("error" in outcome.err, caplog.text) == (False, ""), outcome.err
    found = {row["solver"]: row["objective"] for row in outcome.json["results"]}
    assert [found[name] for name in solvers.split(",")] == [OPTIMUM, -25.0, -25.0, OPTIMUM]
    assert found["uniform"] is None  # random bits are not one order for each cell, and nothing repairs them
    assert found["descent"] >= OPTIMUM  # blocks would go below it


def test_compare_and_tune_take_the_function_itself(orders):
    compared = qslice.compare(TRIO, ["neal"], formulation=orders, **QUICK)
    assert [row["objective"] for row in compared.rows()] == [OPTIMUM]
    tuned = qslice.tune(TRIO, formulation=orders, penalty=[0.001, 40], **QUICK)
    assert "40" in str(tuned.best)


def test_a_study_survives_a_failing_one_and_notices_an_edit(tmp_path):
    folder = tmp_path / "elsewhere"
    folder.mkdir()
    (tmp_path / "mine.py").rename(folder / "mine.py")
    solver = 'name = "neal"\nreads = 32\nformulation = ["runs", "mine.py:orders", "mine.py:decode_raises"]'
    (folder / "study.toml").write_text(f'scenarios = ["{TRIO}"]\n[[solvers]]\n{solver}\n')

    def objectives():
        return [row["objective"] for row in qslice.run_study(folder / "study.toml", out="out", jobs=1).rows()]

    assert sorted(objectives(), key=str) == [OPTIMUM, OPTIMUM, None]
    (folder / "mine.py").write_text(ORDERS + VARIANTS.replace("1 / 0", "runs"))
    assert objectives() == [OPTIMUM] * 3


def test_compile_and_decode(cli, tmp_path):
    flags = ["--formulation", "mine.py:orders", "--integers", "domain-wall"]
    assert cli("compile", TRIO, "--out", "mine.bqm", *flags).status == 0
    with open("mine.bqm", "rb") as file:
        samples = dimod.ExactSolver().sample(dimod.BQM.from_file(file)).truncate(3)
    (tmp_path / "samples.json").write_text(json.dumps(samples.to_serializable()))
    assert cli("decode", TRIO, "samples.json", "--json", *flags).json["objective"] == OPTIMUM

    qubo = qslice.compile_qubo(TRIO, formulation="mine.py:orders", integers="domain-wall")
    assert qslice.score(TRIO, qubo.decode(samples)).objective == samples.first.energy == OPTIMUM
    assert qslice.solve(qubo, "neal", reads=32).sampling["formulation"] == "mine.py:orders"
    with pytest.raises(qslice.InputError, match="has no encode function"):
        qubo.encode(qubo.decode(samples))
