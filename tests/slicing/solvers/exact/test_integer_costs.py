from fractions import Fraction

import numpy as np
import pytest

from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model.costs import PairCosts
from qslice.slicing.solvers.exact.integer_costs import integer_costs
from tests.slicing.solvers.exact.brute_force import KINDS, tiny_case, with_costs


def costs_of(scenario, **options):
    scenario = scenario.with_options(**options)
    return integer_costs(make_problem(scenario))


@pytest.mark.parametrize(("alpha", "unit"), [(0.5, Fraction(1, 2)), (0.3, Fraction(1, 10)), (1 / 3, Fraction(1, 3))])
def test_simple_costs_keep_their_common_unit(worked, alpha, unit):
    scaled = costs_of(worked, alpha=alpha)
    assert (scaled.unit, scaled.is_rounded) == (unit, False)


@pytest.mark.parametrize("size", [1e-12, 1, 1e9])
def test_other_costs_are_rounded_down_by_less_than_a_unit(worked, size):
    rng = np.random.default_rng(0)
    shape = make_problem(worked).costs.across.shape
    costs = PairCosts(np.ones(worked.shares.shape), np.zeros(shape), size * rng.normal(size=shape))
    scaled = integer_costs(with_costs(worked, costs))
    assert scaled.is_rounded
    assert scaled.unit < 1e-11 * size
    for start in range(10):
        real = costs.pair_matrix(0, (np.array([0]), np.array([start])), 1, (np.array([2]), np.array([3]))).item()
        units = int(scaled.across[0, 0, 2, scaled.centre + 3 - start])
        assert units * scaled.unit <= Fraction(real) < (units + 1) * scaled.unit


def test_mirror_symmetry_is_read_from_the_data(worked):
    assert costs_of(worked).is_mirrored
    assert not costs_of(worked, objective="physical").is_mirrored  # a block leaks more on one side
    assert not costs_of(worked, aligned=True).is_mirrored  # 4 does not divide 10


@pytest.mark.parametrize("kind", KINDS)
def test_a_claimed_mirror_symmetry_holds(kind):
    cases = [case for seed in range(30) if (case := tiny_case(seed, kind)).scaled.is_mirrored]
    assert cases or kind.startswith("arbitrary")
    for case in cases:
        for index in np.random.default_rng(0).integers(case.totals.size, size=5):
            assert case.value(case.grid(index)[..., ::-1]) == pytest.approx(case.totals.flat[index])
