import math

import pytest

from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.model.enumeration import count_layouts, least_layouts_log10, list_layouts
from tests import plain
from tests.support import random_scenario


@pytest.mark.parametrize("aligned", [False, True])
@pytest.mark.parametrize("seed", range(30))
def test_listing_and_counting_match_brute_force(seed, aligned):
    size = {"max_rbs": 8, "max_slots": 1} if seed % 2 else {"max_rbs": 4, "max_slots": 2}
    scenario = random_scenario(seed, max_cells=2, **size).with_options(aligned=aligned)
    for cell in range(2):
        expected = plain.layouts(scenario, cell)
        assert sorted(
            tuple(map(tuple, rows)) for rows in list_layouts(make_problem(scenario), cell).tolist()
        ) == sorted(expected)
        assert count_layouts(make_problem(scenario), cell) == len(expected)
        log10, is_exact = least_layouts_log10(make_problem(scenario), cell)
        assert log10 <= math.log10(len(expected)) + 1e-9
        assert not is_exact or round(10**log10) == len(expected)
