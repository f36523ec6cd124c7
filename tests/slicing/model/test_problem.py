import copy
import pickle

import numpy as np
import pytest

import qslice
from qslice import InputError, Scenario
from qslice.options.problem import ProblemOptions
from qslice.slicing.evaluation.objectives import make_problem
from qslice.slicing.files.scenarios import save_scenario
from qslice.slicing.model.cost_scale import measure_cost_scale
from qslice.slicing.studies.case import ScenarioCase
from tests import plain
from tests.support import WORKED, WORKED_ALLOCATION, random_scenario

PLACED = [WORKED["cells"][0] | {"x_m": 0, "y_m": -2.5, "azimuth_deg": 120}, WORKED["cells"][1]]


@pytest.mark.parametrize("suffix", [".json", ".toml"])
@pytest.mark.parametrize("change", [{"links": [["north", "south", 0.4]]}, {"cells": PLACED}])
def test_weights_and_places_are_saved_as_format_2(tmp_path, change, suffix):
    scenario = Scenario.from_dict(WORKED | change)
    assert scenario.to_dict().items() >= (change | {"format": 2}).items()
    save_scenario(tmp_path / f"a{suffix}", scenario)
    assert qslice.load(tmp_path / f"a{suffix}") == scenario


def test_a_scenario_that_uses_neither_keeps_format_1_and_its_identity(worked):
    spelled = Scenario.from_dict(WORKED | {"format": 2, "links": [["north", "south", 1], ["south", "north"]]})
    assert spelled.to_dict() == worked.to_dict()
    assert (spelled.format, spelled.links, list(spelled.to_dict()["cells"][0])) == (
        1,
        (("north", "south"),),
        ["name", "shares"],
    )
    assert ScenarioCase.digest_of(spelled) == "04fda427543f39b5cb97"  # as released


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        *(({"links": [["north", "south", bad]]}, "above 0 .* leave the link out") for bad in (0, -1, 1e13)),
        *(({"links": [["north", "south", bad]]}, r"links\[0\]\[2\]: should be") for bad in (np.nan, "2", True, None)),
        ({"links": [["north", "south", 1, 2]]}, "two cells' names and perhaps a weight"),
        ({"links": [["north", "south", 0.4], ["south", "north"]]}, "two weights, 0.4 and 1"),
        ({"cells": [{"name": "north", "x_m": 1}, {"name": "south"}]}, "x_m and y_m go together"),
    ],
)
def test_a_bad_weight_or_place_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        Scenario.from_dict(WORKED | change)


@pytest.mark.parametrize("copied", [lambda s: s, copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_nothing_can_be_changed_in_place(worked, copied):
    scenario = copied(worked)
    assert (scenario, hash(scenario), Scenario(**dict(scenario))) == (worked, hash(worked), worked)
    for table in (scenario.cells[0].shares, scenario.cell_index):
        for change in (table.clear, table.popitem, lambda table=table: table.update(iot=1)):
            with pytest.raises(TypeError, match="cannot be changed"):
                change()
    problem = make_problem(scenario)
    for array in (
        scenario.shares,
        problem.allowed.in_band,
        problem.link_weights,
        *problem.adjacency,
        problem.costs.across,
    ):
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.flags.writeable = True
    with pytest.raises((AttributeError, ValueError)):
        scenario.shares = None


def test_a_changed_copy_is_checked_and_scored_anew(worked):
    assert qslice.score(worked, WORKED_ALLOCATION).objective == -2
    assert qslice.score(worked.model_copy(update={"links": ()}), WORKED_ALLOCATION).objective == 6
    emptied = worked.cells[1].model_copy(update={"shares": {}})
    assert worked.copy(update={"cells": (worked.cells[0], emptied)}).shares.tolist() == [[4, 2, 4], [0, 0, 0]]
    with pytest.raises(InputError, match="user_distance_m"):
        worked.model_copy(update={"radio": worked.radio.model_copy(update={"user_distance_m": -1})})


@pytest.mark.parametrize("seed", range(10))
def test_the_adjacency_holds_each_link_both_ways(seed):
    scenario = random_scenario(seed, max_cells=8, weighted=True)
    problem = make_problem(scenario)
    for number, cell in enumerate(scenario.cells):
        names = [scenario.cells[other].name for other in problem.neighbours[number]]
        assert dict(zip(names, problem.weights_from(number), strict=True)) == plain.linked_cells(scenario, cell.name)


def test_the_cost_scale_follows_a_links_weight(worked):
    heavy = worked.model_copy(update={"links": [("north", "south", 3)]})
    assert measure_cost_scale(make_problem(heavy)).link[0].tolist() == [
        3,
        0,
        12,
    ]  # 2·F·(1 − α)·weight, where south has it too


def test_a_tiny_objective_is_not_optimal_for_being_tiny():
    one_numerology = {"slices": [{"name": name, "numerology": 0} for name in ("iot", "video", "control")]}
    options = {"objective": "physical", "user_distance_m": 1, "path_loss_exponent": 6}
    scenario = Scenario.from_dict(WORKED | one_numerology)
    best, chance = (qslice.solve(scenario, solver, **options) for solver in ("exact", "random"))
    assert best.optimal
    assert 0 < best.objective < chance.objective < 1e-13
    assert not make_problem(scenario, ProblemOptions(**options)).equal(chance.objective, best.bound)


def test_rounding_left_by_cancelling_terms_is_equal_to_zero(worked):
    assert make_problem(worked).equal(0.1 + 0.2 - 0.3, 0)
    assert not make_problem(worked, ProblemOptions(gap_cost=1e6)).equal(1e-6, 0)
