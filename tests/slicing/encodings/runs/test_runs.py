"""The formulation by runs, against the brute force of tests/plain_rules.py."""

import json
from itertools import product

import dimod
import numpy as np
import pytest

import qslice
from qslice.cli.main import main
from tests import plain_rules

INTEGERS = ["onehot", "domain-wall"]
CONTIGUOUS = [seed for seed in range(48) if plain_rules.MIXES[seed % 16][0]]


def planning_again(scenario, seed):
    return {"previous": plain_rules.previous_allocation(scenario, seed), "move_cost": 0.7} if seed % 3 else {}


def all_states(bqm):
    states = np.array(list(product((0, 1), repeat=bqm.num_variables)), dtype=np.int8)
    return states.reshape(2**bqm.num_variables, -1), list(bqm.variables)


@pytest.mark.parametrize("integers", INTEGERS)
@pytest.mark.parametrize("seed", CONTIGUOUS)
def test_it_has_exactly_the_valid_allocations_each_at_its_total_cost(seed, integers):
    scenario = plain_rules.ruled_scenario(seed, most_allocations=60)
    again = planning_again(scenario, seed)
    qubo, allocations = qslice.compile_qubo(scenario, integers=integers, **again), plain_rules.allocations(scenario)
    for allocation in allocations:
        sample = qubo.encode(allocation)
        assert qubo.bqm.energy(sample) == pytest.approx(plain_rules.total_cost(scenario, allocation, **again), abs=1e-6)
        assert plain_rules.held(qubo.decode(sample)) == plain_rules.held(allocation)
    if integers == "onehot":  # no bit is wasted
        used = {(run.cell, run.slice, run.start) for allocation in allocations for run in allocation}
        assert {(run["cell"], run["slice"], run["start"]) for run in qubo.variables.values()} == used
    if qubo.bqm.num_variables <= 14:
        states = all_states(qubo.bqm)
        penalties = qubo.constraint_bqm.energies(states)
        assert (penalties.min(), (penalties == 0).sum()) == (0, len(allocations))
        assert penalties[qubo.bqm.energies(states).argmin()] == 0


@pytest.mark.parametrize("integers", INTEGERS)
def test_full_cells_are_valid_only_end_to_end(integers):
    shares = {"a": 1, "b": 2, "c": 4}
    slices = [{"name": name, "numerology": mu} for mu, name in enumerate(shares)]
    cells = [{"name": "only", "shares": shares}]
    scenario = qslice.Scenario.from_dict({"grid": {"num_rbs": 7}, "slices": slices, "cells": cells})
    penalty = qslice.compile_qubo(scenario, formulation="runs", integers=integers).constraint_bqm
    assert (penalty.energies(all_states(penalty)) <= 0).sum() == 6


def test_an_objective_of_ones_own_counts_the_pairs_within_a_run():
    def crowding(scenario):
        near = lambda one, other: 1 / (1 + abs(one.start - other.start)) + (one.start < other.start) * one.width  # noqa: E731
        return qslice.PairCosts.from_functions(scenario, within=near, across=near, weight=lambda b, m: len(b + m))

    scenario = qslice.generate("full", cells=3, rbs=20, slots=2, load=0.8, contiguous=True)
    qubo = qslice.compile_qubo(scenario, objective=crowding)
    result = qslice.solve(scenario, "random", objective=crowding)
    assert qubo.bqm.energy(qubo.encode(result.allocation)) == pytest.approx(result.objective)


def test_a_cell_of_many_slices():
    slices = [{"name": f"s{number}", "numerology": 0} for number in range(10)]
    cells = [{"name": name, "shares": {item["name"]: 1 for item in slices}} for name in "ab"]
    data = {"grid": {"num_rbs": 10}, "slices": slices, "cells": cells, "links": [["a", "b"]]}
    result = qslice.solve(qslice.Scenario.from_dict(data), "neal", contiguous=True, reads=32, sweeps=200)
    assert (result.feasible, result.sampling["variables"]) == (True, 200)


@pytest.mark.parametrize("integers", INTEGERS)
@pytest.mark.parametrize("name", ["trio-m3", "paper-full-m5-a"])
def test_raw_reads_reach_the_proven_optimum(name, integers):
    scenario = qslice.load(f"builtin:{name}")
    result = qslice.solve(scenario, "neal", formulation="runs", integers=integers, raw=True, reads=64, sweeps=500)
    assert result.sampling["feasible_reads"] >= 32
    assert result.objective == result.sampling["best_raw_objective"]
    assert result.objective == qslice.solve(scenario, "exact", contiguous=True).objective


@pytest.mark.parametrize("integers", INTEGERS)
def test_repair_and_recombination_are_reported_apart(integers):
    scenario = qslice.load("builtin:paper-hex-m5-a").with_options(contiguous=True)
    result = qslice.solve(scenario, "uniform", reads=16, integers=integers)
    steps = [result.sampling[f"{step}_objective"] for step in ("best_raw", "repaired", "recombined")]
    assert steps[0] is None
    assert steps[1] > steps[2] == result.objective
    assert plain_rules.is_valid(scenario, result.allocation)
    assert not qslice.solve(scenario, "uniform", reads=16, integers=integers, raw=True).feasible


@pytest.mark.parametrize(
    ("options", "formulation"),
    [({}, "runs"), ({"pieces": 0}, "runs"), ({"max_variables": 999}, "runs"), ({"formulation": "onehot"}, "onehot")]
    + [({name: value}, "tuned") for name, value in {"pieces": 1, "cutoff": 0.1, "max_variables": 150}.items()],
)
def test_it_is_the_default_under_contiguous(options, formulation):
    result = qslice.solve(
        qslice.load("builtin:paper-full-m5-b"), "uniform", contiguous=True, reads=2, time_limit=0.2, **options
    )
    assert result.sampling["formulation"] == formulation


@pytest.mark.parametrize(
    "size", [{"layout": "hex", "rings": 1, "rbs": 106}, {"layout": "full", "cells": 2, "rbs": 350}]
)
def test_a_large_network_or_a_wide_band_defaults_to_moves(size):
    scenario = qslice.generate(**size, slices=4, load=0.6, contiguous=True)
    assert qslice.solve(scenario, "uniform", time_limit=0.05).sampling["encoding"] == "moves"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"integers": "binary"}, "writes a start as onehot or domain-wall, not as binary"),
        ({"pieces": 3}, "pieces is for the formulations by blocks, not for runs"),
        ({"reserve": "3:1", "shares": 5}, "formulation runs: cell 'only': .*contiguous"),
    ],
)
def test_refusals(options, message):
    cells = [{"name": "only", "shares": {"a": options.pop("shares", 2)}}]
    data = {"grid": {"num_rbs": 7}, "slices": [{"name": "a", "numerology": 0}], "cells": cells}
    with pytest.raises(qslice.InputError, match=message):
        qslice.solve(qslice.Scenario.from_dict(data), "neal", formulation="runs", **options)


def test_a_split_share_cannot_be_encoded():
    scenario = qslice.load("builtin:paper-full-m5-a")
    with pytest.raises(qslice.InputError, match=r"contiguous: .* is not one run"):
        qslice.compile_qubo(scenario, formulation="runs").encode(qslice.solve(scenario, "random").allocation)


def test_too_large_a_model_is_refused_before_it_is_built():
    scenario = qslice.generate("full", cells=5, rbs=2000, slices=4, load=0.5)
    with pytest.raises(qslice.InputError, match=r"formulation runs: .* over the limit"):
        qslice.compile_qubo(scenario, formulation="runs")


@pytest.mark.parametrize("integers", INTEGERS)
def test_compile_and_decode_commands(integers, tmp_path, capsys):
    flags = ["builtin:trio-m3", "--contiguous", "--integers", integers]
    assert main(["compile", *flags, "--out", str(tmp_path / "runs.lp")]) == 0
    labels = [label for label in dimod.lp.load(str(tmp_path / "runs.lp")).variables if label != "Constant"]
    (tmp_path / "samples.json").write_text(json.dumps([dict.fromkeys(labels, 0)]))
    capsys.readouterr()
    assert main(["decode", flags[0], str(tmp_path / "samples.json"), *flags[1:], "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["feasible"], result["sampling"]["feasible_reads"]) == (True, 0)
    assert main(["decode", flags[0], str(tmp_path / "samples.json"), *flags[1:], "--no-repair"]) == 1
