from itertools import product

import dimod
import pytest

import qslice
from qslice import ConstrainedProblem
from tests.problems.plain_models import feasible_objectives, random_cqm


@pytest.mark.parametrize("seed", range(30))
def test_it_proves_the_optimum_of_a_brute_force(seed):
    cqm, maximize = random_cqm(seed), bool(seed % 2)
    best = (max if maximize else min)(objective for _, objective in feasible_objectives(cqm))
    result = qslice.solve(ConstrainedProblem.from_cqm(cqm, maximize=maximize), "exact")
    assert result.optimal
    assert result.objective == result.bound == pytest.approx(best, abs=1e-12)
    assert cqm.check_feasible(result.solution, rtol=0, atol=1e-12)


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
@pytest.mark.parametrize("seed", range(3))
def test_constraints_that_are_qubos(seed, vartype):
    a, b, c, d, e = dimod.Binaries(range(5))
    cost = dimod.generators.gnp_random_bqm(5, 1, vartype, random_state=seed)
    penalties = {"two": (a + b + c + d - 2) ** 2 / 3, "implies": e * (1 - a) + 0.5 * b * c}
    penalties = {label: bqm.change_vartype(vartype, inplace=False) for label, bqm in penalties.items()}
    states = [dict(enumerate(values)) for values in product(sorted(cost.vartype.value), repeat=5)]
    valid = [state for state in states if all(bqm.energy(state) < 1e-9 for bqm in penalties.values())]
    result = qslice.solve(ConstrainedProblem.from_qubos(cost, penalties), "exact")
    assert result.optimal
    assert result.objective == pytest.approx(min(map(cost.energy, valid)))


def test_a_model_that_is_proven_infeasible_is_a_run_without_a_solution(cli, tmp_path, caplog):
    (tmp_path / "m.lp").write_text("min\n x\nst\n x + y >= 2\n x + y <= 1\nbin\n x y\nend\n")
    outcome = cli("solve", "m.lp", "--solver", "exact", "--json")
    assert (outcome.status, outcome.json["feasible"], outcome.json["optimal"]) == (1, False, False)
    assert "cannot all hold together" in outcome.err + caplog.text
