"""Each export is read back by a reader that is not qslice's, and its energies are compared."""

import json

import dimod
import numpy as np
import pytest
from dimod.serialization import coo

import qslice
from tests.support import WORKED, random_scenario


def comments(path, word):
    return [line.split(" ", 2)[2] for line in path.read_text().splitlines() if line.split()[1:2] == [word]]


def read_bqm(path):
    with path.open("rb") as file:
        return dimod.BQM.from_file(file)


def read_lp(path):
    model = dimod.lp.load(str(path))
    assert not model.constraints
    assert (model.lower_bound("Constant"), model.upper_bound("Constant"), model.objective.offset) == (1, 1, 0)
    model.fix_variable("Constant", 1)
    assert all(model.vartype(variable) is dimod.BINARY for variable in model.variables)
    return model.objective


def read_coordinates(path):
    bqm = coo.loads(path.read_text(), vartype="BINARY" if path.suffix == ".qubo" else None)
    bqm.offset = float(*comments(path, "offset"))
    return bqm.relabel_variables({v["index"]: v["label"] for v in map(json.loads, comments(path, "variable"))})


READERS = {
    ".bqm": read_bqm,
    ".json": lambda path: dimod.BQM.from_serializable(json.loads(path.read_text())),
    ".lp": read_lp,
    ".qubo": read_coordinates,
    ".ising": read_coordinates,
}


@pytest.mark.parametrize("suffix", READERS)
@pytest.mark.parametrize("seed", range(6))
def test_an_export_has_the_same_variables_and_energies(tmp_path, seed, suffix):
    scenario = random_scenario(seed, max_rbs=12, objective=["paper", "physical"][seed % 2])
    qubo = qslice.compile_qubo(scenario, formulation=["tuned", "textbook", "onehot"][seed % 3])
    qubo.save(path := tmp_path / f"model{suffix}")
    model, labels = READERS[suffix](path), list(qubo.bqm.variables)
    result = qslice.solve(scenario, "random")
    states = np.random.default_rng(seed).integers(0, 2, (10, len(labels)))
    states[0] = list(qubo.encode(result.allocation).values())
    energies = model.energies((2 * states - 1 if suffix == ".ising" else states, labels))
    assert list(model.variables) == labels
    assert energies[1:] == pytest.approx(qubo.bqm.energies((states, labels))[1:], rel=1e-11)
    assert energies[0] == pytest.approx(result.objective, abs=1e-6)
    if suffix != ".ising":  # not one digit is lost
        assert dimod.BQM(dict(model.linear), dict(model.quadratic), model.offset, "BINARY") == qubo.bqm


def test_a_qubo_file_has_qbsolv_s_layout(tmp_path, worked):
    qubo = qslice.compile_qubo(worked)
    qubo.save(path := tmp_path / "model.qubo")
    program, *rows = [line.split() for line in path.read_text().splitlines() if not line.startswith("c ")]
    assert program == ["p", "qubo", "0", "43", "43", str(len(rows) - 43)]
    assert [row[:2] for row in rows[:43]] == [[str(index)] * 2 for index in range(43)]
    assert all(int(i) < int(j) and float(bias) for i, j, bias in rows[43:])


@pytest.mark.parametrize("suffix", [".json", ".lp", ".qubo", ".ising"])
def test_the_map_places_blocks_whatever_the_names(tmp_path, suffix):
    name = 'Zürich "1" \\ vartype=BINARY End'
    scenario = qslice.Scenario.from_dict(WORKED | {"cells": [WORKED["cells"][0] | {"name": name}], "links": []})
    qubo, result = qslice.compile_qubo(scenario), qslice.solve(scenario, "heuristic")
    qubo.save(path := tmp_path / f"model{suffix}")
    if suffix == ".json":
        heading = json.loads(path.read_text())
        variables = heading["variables"]
    else:
        heading, variables = json.loads(*comments(path, "qslice")), map(json.loads, comments(path, "variable"))
    sample = qubo.encode(result.allocation)
    blocks = [
        {key: v[key] for key in ("cell", "slice", "slot", "start", "length")} for v in variables if sample[v["label"]]
    ]
    assert heading["format"] == 1
    assert qslice.score(scenario, blocks).objective == result.objective
    assert READERS[suffix](path).num_variables == len(sample)
