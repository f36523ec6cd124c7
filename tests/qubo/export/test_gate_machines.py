import json
from pathlib import Path

import dimod
import numpy as np
import pytest

import qslice
from tests.problems.plain_models import KNAPSACK_LP

TINY = {
    "name": "tiny",
    "grid": {"num_rbs": 3},
    "slices": [{"name": "a", "numerology": 0}, {"name": "b", "numerology": 1}],
    "cells": [{"name": "north", "shares": {"a": 1, "b": 2}}, {"name": "south", "shares": {"a": 1, "b": 2}}],
    "links": [["north", "south"]],
}
KINDS = {
    "blocks": ("tiny.json", {}),
    "runs": ("tiny.json", {"formulation": "runs"}),
    "moves": ("builtin:trio-m3", {"encoding": "moves", "moves_per_cell": 3}),
    "problem": ("m.lp", {}),
}


@pytest.fixture(params=KINDS.values(), ids=KINDS)
def exported(request, cli):
    """The file, its options and flags, and the Pauli terms."""
    qslice.save(qslice.Scenario.from_dict(TINY), "tiny.json")
    Path("m.lp").write_text(KNAPSACK_LP)
    file, options = request.param
    flags = [word for name, value in options.items() for word in (f"--{name.replace('_', '-')}", value)]
    assert cli("compile", file, "--out", "q.pauli.json", *flags).status == 0
    return file, options, flags, json.loads(Path("q.pauli.json").read_text())


def diagonal(operator):
    """From Kronecker products, with qubit 0 as the last factor."""
    total = np.full(2 ** operator["num_qubits"], operator["offset"])
    for letters, qubits, coefficient in operator["terms"]:
        assert letters == "Z" * len(qubits)
        term = np.ones(1)
        for qubit in range(operator["num_qubits"]):
            term = np.kron([1, -1] if qubit in qubits else [1, 1], term)
        total += coefficient * term
    return total


def test_every_basis_state_has_the_qubos_energy(exported):
    file, options, _, operator = exported
    bits = np.arange(2 ** operator["num_qubits"])[:, None] >> np.arange(operator["num_qubits"]) & 1
    energies = qslice.compile_qubo(file, **options).bqm.energies((bits, operator["variables"]))
    assert len(set(energies)) > 1
    assert diagonal(operator) == pytest.approx(energies)


def test_counts_decode_as_the_same_samples_do(cli, exported):
    file, options, flags, operator = exported
    size, energies = operator["num_qubits"], diagonal(operator)
    shots = dict(zip(energies.argsort()[[0, -1]].tolist(), (17, 3), strict=True))
    rows = [[state >> qubit & 1 for qubit in range(size)] for state in shots]
    samples = dimod.SampleSet.from_samples((rows, operator["variables"]), "BINARY", 0, num_occurrences=[17, 3])
    expected = qslice.decode(file, samples, **options)
    assert (expected.feasible, expected.sampling["reads"]) == (True, 20)
    for order, step in (("qiskit", 1), ("index", -1)):
        counts = {f"{state:0{size}b}"[::step]: count for state, count in shots.items()}
        Path("c.json").write_text(json.dumps(counts))
        decoded = cli("decode", file, "c.json", "--bit-order", order, "--json", *flags).json
        assert decoded["sampling"] == qslice.decode(file, counts, bit_order=order, **options).to_dict()["sampling"]
        for key in ("sampling", "allocation", "objective"):
            assert decoded[key] == expected.to_dict()[key]


@pytest.mark.parametrize(
    ("content", "flags", "words"),
    [
        ({"0000110": 17}, [], "add --bit-order qiskit"),
        ({"0110": 17}, ["--bit-order", "qiskit"], "'0110': has 4 value(s), and the QUBO has 7"),
        ({"0000110": 0.5}, ["--bit-order", "index"], "whole number of shots"),
        ({"0000110": -1}, ["--bit-order", "index"], "whole number of shots"),
        ({"0000110": 0}, ["--bit-order", "index"], "holds no samples"),
        (["0000110"], ["--bit-order", "qiskit"], "are not counts"),
    ],
)
def test_bad_counts_exit_2(cli, content, flags, words):
    Path("m.lp").write_text(KNAPSACK_LP)
    Path("c.json").write_text(json.dumps(content))
    outcome = cli("decode", "m.lp", "c.json", *flags)
    assert outcome.status == 2
    assert "c.json: " in outcome.err
    assert words in outcome.err
