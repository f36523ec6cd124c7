import numpy as np
import pytest

from qslice.core.context import RunContext
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.solvers.exact.counting import counting_bounds
from qslice.slicing.solvers.exact.integer_costs import integer_costs
from tests.slicing.solvers.exact.brute_force import KINDS, tiny_case


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("time_limit_s", [None, 1e-12])
def test_no_bound_is_above_the_least_cost_of_its_part(kind, time_limit_s):
    for seed in range(60):
        scaled, near = tiny_case(seed, kind), tiny_case(seed, kind, near=True)
        counted, real = counting_bounds(scaled.scaled, RunContext(time_limit_s=time_limit_s)), scaled.scaled.real
        for bound, costs in zip(counted.cells + counted.links, near.own + near.linked, strict=True):
            assert real(bound) <= costs.min() + 2 * abs(np.spacing(costs.min())) + 1e-15, seed
        assert real(counted.far) <= (scaled.totals - near.totals).min() + 1e-15, seed


def test_the_worked_example(worked):
    scaled = integer_costs(make_problem(worked))
    counted = counting_bounds(scaled, RunContext())
    assert [scaled.real(bound) for bound in counted.cells] == [1, 5]  # two cheap boundaries, and one dear one
    assert [scaled.real(bound) for bound in counted.links] == [-8]  # four RBs each of iot and control can match
    assert scaled.real(counted.total) == -2
