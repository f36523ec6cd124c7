import json
from pathlib import Path

import networkx as nx
import pytest

import qslice
from qslice.core.context import RunContext
from qslice.samplers.chip.search import search_chains
from tests.support import INSTANCES, WORKED


def test_a_small_qubo_fits_both_chips_even_with_no_time_to_search(cli):
    Path("worked.json").write_text(json.dumps(WORKED))
    found = cli("embed", "worked.json", "--time-limit", 0.001, "--json").json
    assert [(device["topology"], device["qubits"]) for device in found["devices"]] == [
        ("pegasus", 5640),
        ("zephyr", 4800),
    ]
    assert [device["largest_piece_variables"] for device in found["devices"]] == [180, 184]
    for device in found["devices"]:
        assert device["h_range"] == {"pegasus": [-4, 4], "zephyr": [-6, 6]}[device["topology"]]
        assert device["moves"]["copies"] > 1
        whole = device["whole"]
        assert (device["embedded"], whole["method"], whole["variables"]) == (True, "clique", 43)
        assert whole["qubits"] == pytest.approx(43 * whole["mean_chain_length"])
        assert device["h_range"][0] <= whole["h_range"][0] < whole["h_range"][1] <= device["h_range"][1]
        assert -2 <= whole["j_range"][0] < 0 < whole["weakest_coupling"] < whole["j_range"][1] <= 1


def test_the_search_finds_shorter_chains_than_a_clique_has(cli):
    Path("one.json").write_text(json.dumps(WORKED | {"cells": WORKED["cells"][1:], "links": []}))
    (device,) = cli(
        "embed", "one.json", "--topology", "zephyr", "--time-limit", 120, "--encoding", "penalty", "--json"
    ).json["devices"]
    assert device["whole"]["method"] == "minorminer"
    assert 17 <= device["whole"]["qubits"] < device["whole_as_clique"]["qubits"]


def test_the_search_places_variables_without_couplings_and_admits_defeat():
    path = nx.path_graph(4)
    assert sorted(search_chains(3, [(0, 1)], path, RunContext())) == [0, 1, 2]
    assert search_chains(3, [(0, 1), (1, 2), (0, 2)], path, RunContext()) is None


@pytest.mark.parametrize(("name", "words"), [("paper-hex-m3-a", "none was found in"), ("city57-m5", "none exists")])
def test_no_embedding_is_said_plainly_and_a_piece_is_shown(cli, name, words):
    outcome = cli(
        "embed", INSTANCES / f"{name}.json", "--topology", "pegasus", "--time-limit", 0.2, "--encoding", "penalty"
    )
    assert outcome.status == 0
    for expected in (f"no embedding of the whole QUBO: {words}", "up to 180 variables", "a piece, clique"):
        assert expected in outcome.out


def test_embed_costs_the_run_that_a_dry_run_foretells(cli):
    path, flags = INSTANCES / "trio-m3.json", ("--moves-per-cell", 2, "--copies", 3, "--rounds", 100)
    found = cli("embed", path, "--topology", "pegasus", *flags, "--json").json
    planned = cli("solve", path, "--solver", "qpu", "--dry-run", *flags, "--json").json
    (device,) = found["devices"]
    assert (found["encoding"], found["variables"], found["couplings"]) == ("moves", 18, 3 * 15)
    assert (device["embedded"], device["whole"]) == (True, device["moves"])
    for key in ("qubits", "max_chain_length", "problems", "reads", "access_time_s", "copies"):
        assert device["moves"][key] == planned[key]
    assert planned["access_time_s"] == pytest.approx(100 * (0.0151 + 10 * 0.00016), rel=0.03)
    options = {"topology": "pegasus", "moves_per_cell": 2, "copies": 3, "rounds": 100}
    assert qslice.embed(qslice.load(path), **options) == found
    assert "100 rounds take 100 problems" in cli("embed", path, "--topology", "zephyr", *flags).out


def test_embed_refuses_options_of_the_other_encoding(cli):
    outcome = cli("embed", INSTANCES / "trio-m3.json", "--encoding", "moves", "--penalty", "vlm")
    assert (outcome.status, "an option of the penalty encoding" in outcome.err) == (2, True)
