import numpy as np
import pytest
from ortools.sat.python import cp_model

import qslice
from qslice.core.context import RunContext
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model.packing import random_grid
from qslice.slicing.solvers.exact import flow_model
from qslice.slicing.solvers.exact.cpsat import run_cpsat
from qslice.slicing.solvers.exact.incumbent import BoundedIncumbent
from qslice.slicing.solvers.exact.integer_costs import integer_costs
from tests.slicing.solvers.exact.brute_force import KINDS, tiny_case


@pytest.mark.parametrize("kind", KINDS)
def test_it_proves_the_optimum_alone(kind):
    for seed in range(20):
        case = tiny_case(seed, kind)
        incumbent = case.worst_incumbent()
        run_cpsat(case.scaled, incumbent, RunContext(), hinted=seed % 2 == 0)
        assert incumbent.value == pytest.approx(case.optimum, rel=1e-9, abs=1e-13), seed
        assert case.optimum - case.rounding <= incumbent.bound <= case.highest_bound, seed


@pytest.mark.parametrize("kind", KINDS)
def test_no_cut_removes_an_allocation_and_none_is_overcharged(kind):
    for seed in range(20):
        case = tiny_case(seed, kind)
        model = flow_model.flow_model(case.scaled, RunContext())
        solver = cp_model.CpSolver()
        solver.parameters.num_workers, solver.parameters.fix_variables_to_their_hinted_value = 1, True
        for index in np.random.default_rng(seed).integers(case.totals.size, size=8):
            model.cp.clear_hints()
            for block, value in model.blocks_of(case.grid(index)):
                model.cp.add_hint(block, value)
            assert solver.solve(model.cp) == cp_model.OPTIMAL, seed
            real = case.totals.flat[index]
            assert real - case.rounding <= case.scaled.real(round(solver.objective_value)) <= real + 1e-14, seed
            assert case.value(model.grid(solver.value)) == pytest.approx(real), seed


@pytest.mark.parametrize("kind", ["physical", "arbitrary"])
def test_leaving_out_penalties_only_lowers_the_bound(monkeypatch, kind):
    monkeypatch.setattr(flow_model, "MAX_PENALTY_PRODUCTS", 10)
    shortfalls = []
    for seed in range(12):
        case = tiny_case(seed, kind)
        incumbent = case.worst_incumbent()
        run_cpsat(case.scaled, incumbent, RunContext())
        shortfalls.append(case.optimum - incumbent.bound)
    assert min(shortfalls) >= -1e-15
    assert max(shortfalls) > 1e-6


@pytest.mark.parametrize(("seed", "threads"), [(0, 1), (1, 2), (2, 8)])
def test_it_agrees_with_the_dynamic_program_beyond_the_reach_of_brute_force(seed, threads):
    scenario = qslice.generate("full", cells=4, rbs=14, seed=seed)
    program = qslice.solve(scenario, "exact", start="none")
    assert program.optimal
    assert "cpsat_s" not in program.timing
    scaled = integer_costs(make_problem(scenario))
    incumbent = BoundedIncumbent(scaled, random_grid(make_problem(scenario), np.random.default_rng(0)), RunContext())
    run_cpsat(scaled, incumbent, RunContext(time_limit_s=600, threads=threads))
    assert incumbent.value == incumbent.bound == program.objective
