import json
from pathlib import Path

import dimod
import numpy as np
import openpyxl
import pytest

from qslice.core.errors import InputError
from qslice.qubo.export.samples import SampleSource, read_samples

LABELS = ["x_0_0_9_0", "x_0_0_10_0", "x_1_0_0_0", "idle_0_0_0"]  # not in sorted order
A, B, C, D = LABELS
TWO = [[1, 0, 0, 1], [0, 0, 0, 1]]
SCIPS = "Constant  1 \t(obj:240)\nquadobjvar  93.5 \t(obj:1)\n"


def sampleset(vartype="BINARY", labels=LABELS, packed=True, **changes):
    made = dimod.SampleSet.from_samples((TWO, labels), "BINARY", energy=[0, 0], num_occurrences=[3, 1])
    return json.dumps(made.change_vartype(vartype).to_serializable(pack_samples=packed) | changes)


def cplex(values):
    entries = zip(["Constant", *LABELS[::-1]], [1, *values[::-1]], strict=True)
    variables = "".join(f'<variable name="{name}" index="0" value="{value}"/>' for name, value in entries)
    return f'<CPLEXSolution version="1.2"><header/><variables>{variables}</variables></CPLEXSolution>'


def read(tmp_path, name, content):
    (path := tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_samples(SampleSource(path), LABELS)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("s.json", json.dumps(TWO)),
        ("s.json", '["1001", "0001"]'),
        ("s.json", '{"samples": [[1, -1, -1, 1], [false, false, false, true]]}'),
        ("s.json", json.dumps([dict(zip(LABELS[::-1], row[::-1], strict=True)) for row in TWO])),
        ("pool.sol", f"<CPLEXSolutions>{cplex(TWO[0])}{cplex(TWO[1])}</CPLEXSolutions>"),
        ("s.txt", "1001\n0001"),
        ("s.txt", "# two reads, best first\n+--+\n\n---+\n"),
        ("s.txt", "+1 -1 -1 +1\n-1  -1 -1  1\n"),
        ("s.txt", "[[1 0 0 1]\n [0 0 0 1]]"),
        ("s.txt", "1.000000000000000000e+00 0.000000000000000000e+00 -0 0.9999999\n0 0 1e-09 1"),
        ("s.csv", "1,0,0,1\r\n0,0,0,1\r\n,,,\r\n"),
        ("s.csv", '"1001"\n"0001"\n'),
        ("s.csv", "Reads of Monday\n1,0;0,0;0,0;1,0\n0,0;0,0;0,0;1,0\n"),
        ("s.csv", f"energy,{D},{C},{B},{A}\n-2.5,1,0,0,1\n7,TRUE,FALSE,FALSE,FALSE\n".encode("utf-16")),
        ("s.csv", f"# {D},{C},{B},{A}\n1,0,0,1\n1,0,0,0\n#\n"),
        ("s.tsv", "\t0\t1\t2\t3\n0\t1\t0\t0\t1\n1\t0\t0\t0\t1\n"),
    ],
)
def test_two_samples(tmp_path, name, content):
    samples = read(tmp_path, name, content)
    assert (samples.states.tolist(), samples.occurrences.tolist()) == (TWO, [1, 1])


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("s.json", sampleset()),
        ("s.json", sampleset("SPIN")),
        ("s.json", sampleset("SPIN", packed=False)),
        ("s.json", sampleset(labels=range(4))),
        ("s.csv", f",{A},{B},{C},{D},energy,num_occurrences\n0,1,0,0,1,-1.5,3\n1,0,0,0,1,2,1\n"),
    ],
)
def test_samples_with_their_counts(tmp_path, name, content):
    samples = read(tmp_path, name, content)
    assert (samples.states.tolist(), samples.occurrences.tolist()) == (TWO, [3, 1])


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("s.json", "[1, 0, 0, 1]"),
        ("s.json", '["1", "-1", "-1", "1"]'),
        ("s.json", '{"3": 1, "0": 1, "1": 0, "2": 0}'),
        ("s.json", json.dumps({"sample": dict(zip(LABELS, TWO[0], strict=True))})),
        ("s.txt", "[1, 0, 0, 1]"),
        ("s.txt", "1\n0\n0\n1\n"),
        ("s.sol", f"# Objective value = -2\n{D} 1\n{A} 1\n{B} 0\n{C} -0\n"),
        ("gurobi.sol", f"# Solution for model obj\n{A} 1\n{B} 0\n{C} 0\n{D} 1\nConstant 1\n"),
        ("gurobi.json", json.dumps({"SolutionInfo": {}, "Vars": [{"VarName": v, "X": 1} for v in (D, A)]})),
        ("scip.sol", f"solution status: optimal\nobjective value:  -2\n{A}   1 \t(obj:-16)\n{D}  1 \t(obj:0)\n{SCIPS}"),
        ("cplex.sol", f'<?xml version = "1.0" encoding="UTF-8" standalone="yes"?>\n{cplex(TWO[0])}'),
        ("s.json", json.dumps({"slack": 1, **dict(zip(LABELS, TWO[0], strict=True))})),
        ("s.csv", f"variable,value\n{A},1\n{B},0\n{C},0\n{D},1\n"),
    ],
)
def test_one_sample(tmp_path, name, content):
    assert read(tmp_path, name, content).states.tolist() == TWO[:1]


def test_a_workbook_gives_the_sheet_with_samples_or_the_one_named(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes", "on the run"])
    sheet = book.create_sheet("run 1")
    for row in (["Reads of Monday"], LABELS, TWO[0], list(map(bool, TWO[1]))):
        sheet.append(row)
    book.save(path := tmp_path / "s.xlsx")
    assert read_samples(SampleSource(path), LABELS).states.tolist() == TWO
    book.create_sheet("run 2").append(TWO[1])
    book.save(path)
    assert read_samples(SampleSource(path), LABELS, "run 2").states.tolist() == TWO[1:]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("s.txt", "", "is empty"),
        ("s.txt", "no luck today", "holds no samples"),
        ("s.txt", "1001\n100\n", "line 2: has 3 value.s., and the QUBO has 4 variables"),
        ("s.txt", "1x01\n1001\n", "line 1"),
        ("s.txt", "1 0 0 2\n1 0 0 1\n", f"line 1: {D} should be 0 or 1"),
        ("s.txt", "0.5 0.4 0.5 0.6\n1 0 0 1\n", f"line 1: {A} should be 0 or 1"),
        ("s.csv", "#DIV/0!,0,0,1\n1,0,0,1\n", f"line 1: {A} should be 0 or 1"),
        ("s.txt", "1 0 nan 1\n", f"{C} should be 0 or 1"),
        ("s.txt", "1 0 -1 1\n", "mixes bits and spins"),
        ("s.csv", f"{A},{B},{C}\n1,0,0\n", f"line 1: 1 variable.s. are missing, {D}"),
        ("s.csv", f"{A},{B},{C},{D},{A}\n1,0,0,1,0\n", "is repeated"),
        ("s.csv", f"{A},{B},{C},{D},x_9_9_9_9\n1,0,0,1,0\n", "unknown variable 'x_9_9_9_9'"),
        ("s.csv", f"{A},{B},{C},{D}\n1,0,,1\n", f"line 2: {C}"),
        ("s.csv", f"{A},{B},{C},{D}\n", "no sample follows"),
        ("s.csv", f"{A},{B},{C},{D},count\n1,0,0,1,0\n", "line 2: count: should be from 1"),
        ("s.sol", "solution status: infeasible\nno solution available\n", "SCIP found no solution"),
        ("s.sol", "objective value: 1\ny 1 (obj:1)\n", "4 variable.s. are missing"),
        ("s.sol", "objective value: 1\nx_9_9_9_9 1 (obj:1)\n", "unknown variable"),
        ("s.sol", f"objective value: 1\n{A} 0.5 (obj:1)\n", f"{A} should be 0 or 1"),
        ("s.sol", cplex(TWO[0])[:-9], "is not XML"),
        ("s.json", "[]", "holds no samples"),
        ("s.json", "7", "should be a list"),
        ("s.json", "[[1, 0, 0, 1], [1, 0, null, [1]]]", f"sample 2: {C}"),
        ("s.json", '{"allocation": []}', "qslice score"),
        ("s.json", '{"type": "SampleSet"}', "vectors is missing"),
        ("s.json", sampleset(sample_data=3), "not a SampleSet that dimod can read"),
        ("s.json", sampleset(info={"bqm": {}, "format": 2}), "newer"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, name, content, words):
    with pytest.raises(InputError, match=f"{name}: .*{words}"):
        read(tmp_path, name, content)


@pytest.mark.parametrize("seed", range(3))
def test_damage_never_causes_another_kind_of_error(tmp_path, seed):
    rng, refused = np.random.default_rng(seed), 0
    name, text = [("s.json", sampleset()), ("s.json", sampleset(packed=False)), ("s.csv", f"{A},{B},{C},{D}\n1,0,0,1")][
        seed
    ]
    for _ in range(200):
        place = rng.integers(len(text))
        try:
            samples = read(tmp_path, name, text[:place] + rng.choice(list('09-.,"[e\n ')) + text[place + 1 :])
            assert samples.states.shape == (len(samples.occurrences), 4)
        except InputError:
            refused += 1
    assert refused > 50


def test_a_solution_of_scip_may_decline_every_move(cli):
    Path("s.sol").write_text("solution status: optimal\nobjective value: 0\nConstant 1 (obj:0)\n")
    result = cli("decode", "builtin:tiny-slots", "s.sol", "--start", "heuristic", "--json").json
    assert (result["objective"], result["trace"]) == (10.5, [[0, 10.5]])
