"""Slicing as a constrained model. SCIP reads the files, and the brute force of tests/plain_rules.py judges it."""

import json

import dimod
import pytest
from pyscipopt import Model

import qslice
from tests import plain_rules


def solved_by_scip(path):
    model = Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    assert model.getStatus() == "optimal"
    return model


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("seed", range(16))
def test_scip_finds_the_least_total_cost(seed, linear, tmp_path):
    scenario = plain_rules.ruled_scenario(seed, most_allocations=60)
    again = {"previous": plain_rules.previous_allocation(scenario, seed), "move_cost": 0.7} if seed % 3 else {}
    cqm = qslice.to_cqm(scenario, linear=linear, **again)
    assert cqm.objective.is_linear() or not linear
    qslice.save(cqm, tmp_path / "model.lp")
    found = solved_by_scip(tmp_path / "model.lp").getObjVal()
    assert found == pytest.approx(plain_rules.optimum(scenario, **again), abs=1e-5)


@pytest.mark.parametrize("seed", range(16, 48))
def test_it_has_as_many_solutions_as_there_are_valid_allocations(seed, tmp_path):
    scenario, cqm = (scenario := plain_rules.ruled_scenario(seed, most_allocations=60)), qslice.to_cqm(scenario)
    cqm.set_objective(dimod.BQM(dimod.BINARY))
    qslice.save(cqm, tmp_path / "model.lp")
    model = Model()
    model.hideOutput()
    model.readProblem(str(tmp_path / "model.lp"))
    model.setParamsCountsols()
    model.count()
    assert model.getNCountedSols() == len(plain_rules.allocations(scenario))


@pytest.mark.parametrize("rules", [[], ["--contiguous", "--reserve", "0:1"]])
def test_a_solution_of_the_lp_file_comes_back_through_decode(rules, cli, tmp_path):
    assert cli("compile", "builtin:tiny-idle", "--constrained", "--out", "tiny.lp", *rules).status == 0
    solved_by_scip(tmp_path / "tiny.lp").writeBestSol(str(tmp_path / "tiny.sol"))
    decoded = cli("decode", "builtin:tiny-idle", "tiny.sol", "--formulation", "tuned", "--no-repair", "--json", *rules)
    proven = cli("solve", "builtin:tiny-idle", "--solver", "exhaustive", "--json", *rules)
    assert json.loads(decoded.out)["objective"] == pytest.approx(json.loads(proven.out)["objective"])


def test_the_cqm_file_is_the_model_and_cp_sat_proves_its_optimum(cli, tmp_path):
    sizes = json.loads(cli("compile", "builtin:tiny-idle", "--aligned", "--out", "tiny.cqm", "--json").out)
    with open(tmp_path / "tiny.cqm", "rb") as file:
        cqm = dimod.CQM.from_file(file)
    assert cqm.is_equal(qslice.to_cqm("builtin:tiny-idle", aligned=True))
    assert (sizes["variables"], sizes["constraints"]) == (len(cqm.variables), len(cqm.constraints))
    result = qslice.solve(tmp_path / "tiny.cqm", "exact")
    assert (result.objective, result.optimal) == (pytest.approx(-4.1), True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--out", "a.cqm", "--penalty", "3"], "--penalty is for a QUBO"),
        (["--out", "a.qubo", "--constrained"], ".cqm"),
        (["--out", "a.lp", "--linear"], "add --constrained"),
    ],
)
def test_refusals(words, message, cli, tmp_path):
    outcome = cli("compile", "builtin:tiny-idle", *words)
    assert (outcome.status, message in outcome.err, list(tmp_path.iterdir())) == (2, True, [])


def test_a_constrained_problem_is_one_already():
    with pytest.raises(qslice.InputError, match="is one already"):
        qslice.to_cqm(qslice.to_cqm("builtin:tiny-idle"))
