import copy
import json
import math

import networkx as nx
import numpy as np
import pytest

from qslice import InputError, Scenario
from qslice.core import limits
from tests.support import WORKED

SLICES = {"iot": 0, "video": 1, "control": 2}


def changed(path, value):
    """The worked example with the value at a dotted path replaced."""
    data = holder = copy.deepcopy(WORKED)
    *parents, last = (int(step) if step.isdigit() else step for step in path.split("."))
    for step in parents:
        holder = holder.setdefault(step, {}) if isinstance(holder, dict) else holder[step]
    holder[last] = value
    return data


BAD = [
    ("grid.num_rb", 10, "grid: unknown key 'num_rb'; did you mean 'num_rbs'?"),
    ("cells.0.shares.video", 3, "cells[0] ('north').shares.video: 3 is not a multiple of the slice's block width, 2"),
    ("cells.1.shares.iot", 7, "cells[1] ('south').shares: do not fit: the shares need 11"),
    ("grid", {"num_rbs": 3, "num_slots": 4}, "blocks of 4 or more base RBs need 4"),
    ("cells.0.shares.vidoe", 2, "unknown slice 'vidoe'; did you mean 'video'?"),
    ("cells.0.shares.iot", -1, "shares.iot: should be greater than or equal to 0"),
    ("cells.0.shares.iot", 1.5, "shares.iot: should be a whole number"),
    ("cells.0.shares.iot", True, "shares.iot: should be a number, not True"),
    ("cells.0.shares.iot", math.nan, "shares.iot: should be a finite number"),
    ("cells.0.shares.iot", 10**300, "shares.iot: should be less than or equal to 2621440, not a very long number"),
    ("cells.1.name", "north", "cells[1]: the name 'north' is repeated"),
    ("cells.1.name", 7, "cells[1].name: should be text, in quotes"),
    ("cells.1.name", "x" * 201, "201 characters in a name is over the limit"),
    ("cells", [], "cells: at least one"),
    ("links.0.1", "suoth", "links: ['north', 'suoth']: unknown cell 'suoth'; did you mean 'south'?"),
    ("links.0.1", "north", "cell 'north' is linked to itself"),
    ("links", ["north", "south"], "links[0]: should be a list"),
    ("objective.alpha", math.nan, "objective.alpha: should be a finite number"),
    ("objective.alpha", 1.5, "objective.alpha: should be less than or equal to 1"),
    ("objective.gap_cost", 10**399, "objective.gap_cost: should be"),
    ("slices.1.numerology", 30, "30 kHz is numerology 1"),
    *(
        ("slices.2.priority", bad, "slices[2] ('control').priority: should be")
        for bad in (0, -1, math.inf, math.nan, "2")
    ),
    ("radio.user_distance_m", 250, "radio: user_distance_m (250) must be at least 1 m short of the next site"),
    ("radio.user_distance_m", 0, "radio.user_distance_m: should be"),
    ("radio.side_lobe_db", 11, "side_lobe_db (11) is above main_lobe_db (10)"),
    ("radio.beamwidth_deg", 400, "radio.beamwidth_deg: should be"),
    ("radio.num_beams", 0, "radio.num_beams: should be"),
    ("radio.carrier_ghz", -4, "radio.carrier_ghz: should be"),
    ("radio.path_loss_exponent", 0, "radio.path_loss_exponent: should be"),
    ("grid.num_rbs", limits.MAX_RBS + 1, "grid.num_rbs: should be less than or equal to 4096"),
    ("grid.num_slots", limits.MAX_SLOTS + 1, "grid.num_slots: should be less than or equal to 640"),
    ("cells", [{}] * (limits.MAX_CELLS + 1), "50,001 cells is over the limit of 50,000"),
    ("slices", [{}] * (limits.MAX_SLICES + 1), "65 slices is over the limit of 64"),
]


@pytest.mark.parametrize(("path", "value", "cause"), BAD, ids=[row[0] for row in BAD])
def test_a_bad_scenario_exits_2_with_the_file_the_place_and_the_cause(cli, tmp_path, path, value, cause):
    (tmp_path / "bad.json").write_text(json.dumps(changed(path, value)))
    (tmp_path / "out.json").write_text("kept")
    outcome = cli("solve", "bad.json", "--solver", "heuristic", "--json", "--out", "out.json")
    assert (outcome.status, outcome.out, (tmp_path / "out.json").read_text()) == (2, "", "kept")
    assert outcome.err.startswith("qslice: error: bad.json: ")
    assert cause in outcome.err


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.toml", "[grid]\nnum_rbs = 4\nnum_rbs = 5\n", "line 3"),
        ("a.json", '{"grid": {"num_rbs": 4,\n"num_rbs": 5}}', "line 2, column 1: the key 'num_rbs' is repeated"),
        ("a.toml", "[objective]\nalpha = nan\n", "objective.alpha: should be a finite number"),
        ("a.toml", "format = 4\nnovelty = 1\n", "scenario format 4 is newer than this qslice reads (3)"),
        ("a.json", "[]", "should be a table"),
        ("a.json", '{"allocation": []}', "is a result, not a scenario"),
        ("a.csv", "cell,iot\n", "qslice import"),
    ],
)
def test_a_malformed_scenario_exits_2(cli, tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    outcome = cli("solve", name, "--solver", "heuristic")
    assert outcome.status == 2
    assert outcome.err.startswith(f"qslice: error: {name}: ")
    assert cause in outcome.err


DEGENERATE = {
    "one cell": WORKED | {"cells": WORKED["cells"][:1], "links": []},
    "one slice": WORKED | {"slices": WORKED["slices"][:1], "cells": [{"name": "a", "shares": {"iot": 3}}], "links": []},
    "no links": changed("links", []),
    "an empty cell": changed("cells.1", {"name": "south"}),
    "only empty cells": changed("cells", [{"name": "north"}, {"name": "south"}]),
    "alpha 0": changed("objective.alpha", 0),
    "alpha 1": changed("objective.alpha", 1),
    "whole floats": changed("grid.num_rbs", 10.0) | {"format": 1.0},
}


@pytest.mark.parametrize("solver", ["heuristic", "random", "exhaustive"])
@pytest.mark.parametrize("case", DEGENERATE)
def test_a_degenerate_scenario_solves(cli, tmp_path, case, solver):
    (tmp_path / "a.json").write_text(json.dumps(DEGENERATE[case]))
    outcome = cli("solve", "a.json", "--solver", solver, "--json")
    assert (outcome.status, outcome.json["feasible"]) == (0, True)


def test_a_link_given_twice_or_both_ways_is_one(worked):
    assert Scenario.from_dict(changed("links", [["north", "south"], ["south", "north"]] * 2)) == worked


def test_the_released_arrays_follow_a_copy(worked):
    assert worked.block_counts.tolist() == [[4, 1, 1], [6, 0, 1]]
    assert (worked.link_ends.tolist(), worked.neighbours) == ([[0, 1]], ((1,), (0,)))
    apart = worked.model_copy(update={"links": ()})
    assert (apart.link_ends.shape, apart.neighbours) == ((0, 2), ((), ()))


def test_names_that_only_look_alike_are_explained():
    with pytest.raises(InputError, match="encodes its accents differently"):
        Scenario.from_dict(changed("cells.1.name", "Köln") | {"links": [["north", "Ko\u0308ln"]]})


def test_the_whole_grid_has_a_limit():
    cells = [{"name": str(number)} for number in range(20)]
    with pytest.raises(InputError, match="52,428,800 base RBs"):
        Scenario.from_dict(WORKED | {"grid": {"num_rbs": 4096, "num_slots": 640}, "cells": cells})


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
def test_a_graph_and_dictionaries_give_the_worked_example(worked, kind):
    graph = kind([("north", "south"), ("south", "north")], name="worked")
    shares = {cell["name"]: cell["shares"] for cell in WORKED["cells"]}
    assert Scenario.from_graph(graph, slices=SLICES, shares=shares, num_rbs=10) == worked
    nx.set_node_attributes(graph, shares, "shares")
    assert Scenario.from_graph(graph, slices=SLICES, num_rbs=10) == worked


def test_a_graph_may_have_any_nodes_and_numpy_numbers():
    graph = nx.grid_2d_graph(1, 2)
    scenario = Scenario.from_graph(
        graph,
        slices={"a": np.int64(1), "b": {"numerology": 2, "priority": 5}},
        shares={node: {"a": np.int32(3), "b": np.float64(2)} for node in graph},
        num_rbs=np.int64(4),
        num_slots=2,
        objective={"kind": "physical"},
    )
    assert scenario.links == (("(0, 0)", "(0, 1)"),)
    assert scenario.shares.tolist() == [[3, 2], [3, 2]]
    assert (scenario.shape, scenario.slices[1].priority, scenario.objective.kind) == ((2, 2, 4), 5, "physical")


@pytest.mark.parametrize(
    ("graph", "shares", "cause"),
    [
        ([(0, 1)], {}, "should be a networkx graph"),
        (nx.path_graph(2), {0: {}}, "the node 1 has none"),
        (nx.path_graph(1), {0: {}, "0": {}}, "'0' is not a node"),
        (nx.Graph([(0, 0)]), {0: {}}, "linked to itself"),
        (nx.Graph([(0, "0")]), {0: {}, "0": {}}, "the name '0' is repeated"),
        (nx.path_graph(1), {0: {"iot": np.True_}}, "should be a number"),
    ],
)
def test_a_bad_graph_is_an_input_error(graph, shares, cause):
    with pytest.raises(InputError, match=cause):
        Scenario.from_graph(graph, slices=SLICES, shares=shares, num_rbs=10)
